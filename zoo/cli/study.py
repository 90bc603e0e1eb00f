"""`zoo study`."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import zoo
from zoo.cli import flags, options, output
from zoo.errors import InputError, check_choice
from zoo.models.suggesting import suited_model
from zoo.options.fitting import METHODS, FitOptions
from zoo.options.kinds import Amount, OneOf, Text, Whole
from zoo.options.tables import Options, row, rows

if TYPE_CHECKING:
    from zoo.model import Model


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


_NUMBERS = Text("A,B", numbers, wanted="numbers with commas between")


@dataclass(frozen=True)
class StudyFlags(Options):
    replicates: int = row(100, "Replicates", "Data sets at each scale.", Whole(1))
    scales: Sequence[float] = row((1,), "Scales", "Factors on the expected counts.", _NUMBERS)
    threshold: float = row(1, "Threshold", "The risk that divides high from low.", Amount("RISK"))
    probabilities: Sequence[float] = row((0.8, 0.9, 0.95), "Probabilities", "How sure a call must be.", _NUMBERS)
    estimate: str = row("mean", "Estimate", "What is scored.", OneOf({"mean": "Mean", "median": "Median"}))


STUDY = rows(StudyFlags)
FLAGS = flags.SHARED | STUDY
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
    meaning = f"any of {', '.join(METHODS)} (default {FitOptions.method})"
    parser.add_argument("--method", metavar="A,B", default=argparse.SUPPRESS, help=meaning)
    options.add_fitting(parser, without=["method", *options.FORECASTING])


def _parameters(texts: list[str]) -> dict[str, float]:
    found = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        try:
            found[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--true {text!r} must be a name and a number, such as sd_spatial=0.2.") from None
    return found


def _words(changes: str) -> list[str]:
    """Spaces part them, but not within brackets, as in `term=season(12, by='state')`."""
    words, depth = [""], 0
    for piece in re.findall(r"""'[^']*'|"[^"]*"|.""", changes, re.DOTALL):
        depth += (piece in "([") - (piece in ")]")
        if piece.isspace() and depth <= 0:
            words.append("")
        else:
            words[-1] += piece
    return list(filter(None, words))


def _changed(model: "Model", changes: str) -> "Model":
    parser = argparse.ArgumentParser(prog="zoo study --fit", add_help=False, allow_abbrev=False)
    options.add_model(parser)
    words = ["--" + word.removeprefix("--") for word in _words(changes)]
    return model.replace(**options.model_options(parser.parse_args(words)))


def _methods(fitting: dict[str, object]) -> dict[str, dict[str, object]]:
    """Each method takes those of the flags that apply to it."""
    methods = {}
    for name in map(str.strip, str(fitting.pop("method", FitOptions.method)).split(",")):
        check_choice("method", name, METHODS)
        valid = {"device", "partition", *rows(METHODS[name])}
        methods[name] = {option: value for option, value in fitting.items() if option in valid}
    for option in fitting.keys() - {option for taken in methods.values() for option in taken}:
        raise InputError(f"{flags.flag_of(FLAGS[option])} does not apply to --method {','.join(methods)}.")
    return methods


def run(arguments: argparse.Namespace) -> int:
    from zoo.results.export import write_table

    output.check_folder(arguments.out, options.inputs(arguments))
    chosen, fitting = options.model_options(arguments), options.fit_options(arguments)
    settings = flags.given(arguments, STUDY) | {name: fitting.pop(name) for name in _WHOLE_STUDY if name in fitting}
    settings |= {"parameters": _parameters(arguments.true), "methods": _methods(fitting)}
    data = options.read_data(arguments)
    model = zoo.Model(
        **chosen if chosen.keys() & set(options.STRUCTURE) else suited_model(data, {"terms": []} | chosen)
    )
    models = {changes.strip() or model.label: _changed(model, changes) for changes in arguments.fit or [""]}
    output.introduce(arguments, data)
    output.say(arguments, f"Simulating from {arguments.true_risk or model.label}")
    study = zoo.study(data, arguments.true_risk or model, models, **settings)
    with output.staged(arguments.out) as stage:
        for name in (field.name for field in fields(study)):
            table = getattr(study, name)
            write_table(table.reset_index(drop=table.index.nlevels == 1), stage / f"study_{name}.csv")
        written = output.written(stage, arguments.out)
    output.say(arguments, "", "\n\n".join(flags.spelled(text, FLAGS) for text in study.paragraphs()), "", written)
    return output.status(study.doubts, FLAGS)
