"""`zoo compare`."""

import argparse
import warnings
from typing import TYPE_CHECKING

import zoo
from zoo.cli import flags, options, output
from zoo.errors import InputError
from zoo.models.suggesting import possible_interactions, suited_structure, suited_terms
from zoo.options.comparing import CRITERIA, RANKING, checked_criterion

if TYPE_CHECKING:
    from zoo.data import Data
    from zoo.model import Model
    from zoo.results.fit import Fit

FLAGS = flags.SHARED | RANKING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="a folder for comparison.csv and the best model's results")
    flags.add(parser, "ranking", RANKING)
    options.add_data(parser)
    options.add_model(parser, without=["interaction"])
    options.add_fitting(parser, without=options.FORECASTING)


def _models(data: "Data", chosen: dict[str, object]) -> "dict[str, Model]":
    season = {} if chosen.keys() & set(options.STRUCTURE) else {"terms": suited_terms(data)}
    chosen = suited_structure(data, chosen.get("outcomes")) | season | chosen
    if data.axes["time"] < 2 or not chosen["temporal"]:
        raise InputError(
            "zoo compare ranks space-time interactions, so it needs two or more periods (name their column with "
            "--time) and a temporal term. For one period, use zoo fit."
        )
    kinds = {f"Type {kind}" if kind else "additive": kind for kind in possible_interactions(chosen["temporal"], data)}
    return {name: zoo.Model(**chosen | {"interaction": kind}) for name, kind in kinds.items()}


def run(arguments: argparse.Namespace) -> int:
    from zoo.results.export import write_table

    if arguments.out is not None:
        output.check_folder(arguments.out, options.inputs(arguments))
    chosen, fitting = options.model_options(arguments), options.fit_options(arguments)
    asked = checked_criterion(getattr(arguments, "by", None))
    data = options.read_data(arguments)
    models, fits = _models(data, chosen), dict[str, "Fit"]()
    output.introduce(arguments, data)
    output.propose(arguments, data, models["additive"])
    for name, model in models.items():
        output.say(arguments, f"Fitting {len(fits) + 1} of {len(models)}: {model.label}")
        fits[name] = model.fit(data, **fitting)
    with warnings.catch_warnings(action="ignore"):  # its notes are printed below
        table = zoo.compare(fits, asked)
    best, by = table.index[0], table.attrs["by"]
    if arguments.out is not None:
        with output.staged(arguments.out) as stage:
            write_table(table, stage / "comparison.csv")
            output.write_fit(fits[best], stage)
            written = output.written(stage, arguments.out)
        output.say(arguments, f"{written}. The fit is that of the first model below.")
    output.say(arguments, "")
    shown = table[[by, f"delta_{by}", f"se_{by}", *(name for name in CRITERIA if name != by), "p_dic", "converged"]]
    print(shown.rename_axis(None).to_string(float_format="{:.1f}".format))
    close = ", ".join(table.index[1:][(table[f"delta_{by}"] < 2 * table[f"se_{by}"])[1:]])
    output.say(arguments, "", f"Best by {by}: {best}." + (close and f" Within two standard errors of it: {close}."))
    output.say(arguments, *(flags.spelled(note, FLAGS) for note in table.attrs["notes"]))
    return output.verdict(fits)
