"""`zoo fit`."""

import argparse
from typing import TYPE_CHECKING

import zoo
from zoo.cli import flags, options, output
from zoo.errors import InputError
from zoo.models.suggesting import suited_structure

if TYPE_CHECKING:
    from zoo.results.fit import Fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    parser.add_argument("--report", action="store_true", help="also write report.html")
    parser.add_argument("--plot", action="store_true", help="also write risk-map.png")
    options.add_data(parser)
    options.add_model(parser)
    options.add_fitting(parser)


def _criteria(fit: "Fit") -> str:
    criteria = fit.criteria()
    figures = ", ".join(f"{name}={value:.1f}" for name, value in criteria.dropna().items())
    notes = [flags.spelled(note) for note in criteria.attrs["notes"] if note not in fit.diagnostics.notes]
    return "\n".join([figures, *notes])


def run(arguments: argparse.Namespace) -> int:
    output.check_folder(arguments.out, options.inputs(arguments))
    chosen, fitting = options.model_options(arguments), options.fit_options(arguments)
    asked = zoo.Model(**chosen) if chosen.keys() & set(options.STRUCTURE) else None
    data = options.read_data(arguments)
    if arguments.plot and not data.has_map:
        raise InputError("--plot draws a map, so it needs --map.")
    model = asked or zoo.Model(**suited_structure(data, chosen.get("outcomes")) | chosen)
    output.introduce(arguments, data)
    hint = "" if asked else ", chosen to suit the table. Change it with --spatial, --temporal and --interaction."
    output.say(arguments, f"Model: {model.label}{hint}")
    fit = model.fit(data, **fitting)
    with output.staged(arguments.out) as stage:
        output.write_fit(fit, stage)
        if arguments.report:
            fit.report(stage / "report.html")
        if arguments.plot:
            fit.plot.map().savefig(stage / "risk-map.png")
        written = output.written(stage, arguments.out)
    output.say(arguments, "", output.described(fit), "", _criteria(fit), "", written)
    return output.verdict({fit.method.upper(): fit})
