"""`zoo fit`."""

import argparse
from typing import TYPE_CHECKING

import zoo
from zoo.cli import flags, options, output
from zoo.errors import InputError, check_positive
from zoo.models.suggesting import suited_model
from zoo.options.publishing import CRUDE, PUBLISHING, AtlasOptions

if TYPE_CHECKING:
    from zoo.data import Data
    from zoo.results.fit import Fit

FLAGS = flags.SHARED | PUBLISHING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder for the results")
    parser.add_argument("--report", action="store_true", help="also write report.html")
    parser.add_argument("--atlas", action="store_true", help="also write atlas.html, an interactive map to publish")
    parser.add_argument("--plot", action="store_true", help="also write risk-map.png")
    flags.add(parser, "report and atlas", PUBLISHING)
    options.add_data(parser)
    options.add_model(parser)
    options.add_fitting(parser)


def _criteria(fit: "Fit") -> str:
    criteria = fit.criteria()
    figures = ", ".join(f"{name}={value:.1f}" for name, value in criteria.dropna().items())
    notes = [flags.spelled(note) for note in criteria.attrs["notes"] if note not in fit.diagnostics.notes]
    return "\n".join([figures, *notes])


def _publishing(arguments: argparse.Namespace) -> AtlasOptions:
    """A flag that would do nothing is a mistake."""
    given, has_page = flags.given(arguments, PUBLISHING), arguments.report or arguments.atlas
    uses = {
        "title": (has_page or arguments.plot, "--report, --atlas or --plot"),
        "standard": (has_page, "--report or --atlas"),
        "limit": (arguments.atlas, "--atlas"),
    }
    for name, (is_used, needed) in uses.items():
        if name in given and not is_used:
            raise InputError(f"{flags.flag_of(PUBLISHING[name])} needs {needed}.")
    pages = AtlasOptions(**given)  # type: ignore[arg-type]
    check_positive("threshold", pages.threshold)
    return pages


def _check_standard(data: "Data", standard: object) -> None:
    """Before the fit, which may be long."""
    if standard not in (None, CRUDE):
        data.subset(data.areas[:1]).rates(standard=str(standard))


def run(arguments: argparse.Namespace) -> int:
    output.check_folder(arguments.out, options.inputs(arguments))
    pages = _publishing(arguments)
    chosen, fitting = options.model_options(arguments), options.fit_options(arguments)
    asked = zoo.Model(**chosen) if chosen.keys() & set(options.STRUCTURE) else None
    data = options.read_data(arguments)
    if arguments.plot and not data.has_map:
        raise InputError("--plot draws a map, so it needs --map.")
    _check_standard(data, pages.standard)
    model = asked or zoo.Model(**suited_model(data, chosen))
    output.introduce(arguments, data)
    hint = "" if asked else ", chosen to suit the table. Change it with --spatial, --temporal and --interaction."
    output.say(arguments, f"Model: {model.label}{hint}")
    output.propose(arguments, data, model)
    fit = model.fit(data, **fitting)
    with output.staged(arguments.out) as stage:
        output.write_fit(fit, stage, threshold=pages.threshold)
        shared = {"title": pages.title, "threshold": pages.threshold, "standard": pages.standard}
        if arguments.report:
            fit.report(stage / "report.html", **shared)
        if arguments.atlas:
            fit.atlas(stage / "atlas.html", limit=pages.limit, **shared)
        if arguments.plot:
            fit.plot.map(title=pages.title).savefig(stage / "risk-map.png")
        written = output.written(stage, arguments.out)
    output.say(arguments, "", output.described(fit), "", _criteria(fit), "", written)
    return output.verdict({fit.method.upper(): fit})
