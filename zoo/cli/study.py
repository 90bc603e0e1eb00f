"""`zoo study`."""

import argparse
import importlib
import inspect
import sys
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import zoo
from zoo.cli import DONE, DOUBTFUL, flags, options, output
from zoo.errors import InputError, check_choice
from zoo.models.suggesting import suited_structure

if TYPE_CHECKING:
    from zoo.model import Model


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


STUDY: flags.Flags = {
    "replicates": {"metavar": "N", "type": int, "help": "data sets at each scale (default 100)"},
    "scales": {"metavar": "A,B", "type": numbers, "help": "factors on the expected counts (default 1)"},
    "threshold": {"metavar": "RISK", "type": float, "help": "the risk that divides high from low (default 1)"},
    "probabilities": {"metavar": "A,B", "type": numbers, "help": "how sure a call must be (default 0.8,0.9,0.95)"},
    "estimate": {"metavar": "NAME", "help": "mean (default) or median"},
}
_WHOLE_STUDY = ("seed", "client", "resume", "progress")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder for the scores")
    parser.add_argument(
        "--true", metavar="NAME=VALUE", action="append", default=[], help="a true parameter, such as sd_spatial=0.2"
    )
    parser.add_argument("--true-risk", metavar="COLUMN", help="simulate from these risks, not from the model")
    parser.add_argument(
        "--fit",
        metavar="CHANGES",
        action="append",
        help="a model to fit, as changes to the model's flags, such as 'spatial=leroux no-scale'; '' is none",
    )
    flags.add(parser, "study", STUDY)
    options.add_data(parser)
    options.add_model(parser)
    several = {"metavar": "A,B", "help": "any of inla (default), nuts and advi"}
    flags.add(parser, "fitting", flags.FITTING | {"method": several})
    options.add_quiet(parser)


def _parameters(texts: list[str]) -> dict[str, float]:
    found = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        try:
            found[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--true {text!r} must be a name and a number, such as sd_spatial=0.2.") from None
    return found


def _changed(model: "Model", changes: str) -> "Model":
    parser = argparse.ArgumentParser(prog="zoo study --fit", add_help=False, allow_abbrev=False)
    options.add_model(parser)
    words = ["--" + word.removeprefix("--") for word in changes.split()]
    return model.replace(**options.model_options(parser.parse_args(words)))


def _methods(fitting: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each method takes those of the flags that apply to it."""
    from zoo.model import METHODS

    methods = {}
    for name in map(str.strip, fitting.pop("method", "inla").split(",")):
        check_choice("method", name, METHODS)
        valid = {"device", "partition", *inspect.signature(importlib.import_module(METHODS[name]).fit).parameters}
        methods[name] = {option: value for option, value in fitting.items() if option in valid}
    for option in fitting.keys() - {option for taken in methods.values() for option in taken}:
        raise InputError(f"--{option.replace('_', '-')} does not apply to --method {','.join(methods)}.")
    return methods


def run(arguments: argparse.Namespace) -> int:
    from zoo.results.export import write_table

    output.check_folder(arguments.out, options.inputs(arguments))
    chosen, fitting = options.model_options(arguments), options.fit_options(arguments)
    settings = flags.given(arguments, STUDY) | {name: fitting.pop(name) for name in _WHOLE_STUDY if name in fitting}
    settings |= {"parameters": _parameters(arguments.true), "methods": _methods(fitting)}
    data = options.read_data(arguments)
    structure = {} if chosen.keys() & set(options.STRUCTURE) else suited_structure(data, chosen.get("outcomes"))
    model = zoo.Model(**structure | chosen)
    models = {changes.strip() or model.label: _changed(model, changes) for changes in arguments.fit or [""]}
    output.introduce(arguments, data)
    output.say(arguments, f"Simulating from {arguments.true_risk or model.label}")
    study = zoo.study(data, arguments.true_risk or model, models, **settings)
    with output.staged(arguments.out) as stage:
        for name in (field.name for field in fields(study)):
            table = getattr(study, name)
            write_table(table.reset_index(drop=table.index.nlevels == 1), stage / f"study_{name}.csv")
        written = output.written(stage, arguments.out)
    output.say(arguments, "", study, "", written)
    for doubt in study.doubts:
        print(f"zoo: warning: {doubt}", file=sys.stderr)
    return DOUBTFUL if study.doubts else DONE
