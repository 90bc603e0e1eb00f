"""`zoo ask`."""

import argparse
import sys
import warnings
from typing import TYPE_CHECKING

import zoo
from zoo.cli import flags, output
from zoo.errors import InputError
from zoo.messages import Message
from zoo.options.asking import POOL, QUESTIONS, mentioned
from zoo.options.tables import rows

if TYPE_CHECKING:
    import pandas as pd

    from zoo.results.answers.asking import Answers

FLAGS = flags.SHARED | {name: each for question in QUESTIONS for name, each in mentioned(question).items()}
MOST_ROWS = 200  # printed to a terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT.nc", help="a saved fit, as `zoo fit` writes")
    questions = parser.add_subparsers(metavar="QUESTION", required=True)
    for name, question in QUESTIONS.items():
        spelling = name.replace("_", "-")
        own = questions.add_parser(
            spelling,
            aliases=[name] * (name != spelling),
            help=question.help,
            description=question.help,
            allow_abbrev=False,
        )
        own.set_defaults(question=name)
        own.add_argument("--out", metavar="FILE", help="a .csv or .xlsx file to write; otherwise the table is printed")
        if name == "effect":
            own.add_argument("name", metavar="NAME", help="the term's column, or season")
        flags.add(own, "question", flags.flagged(rows(question.table)))
        flags.add(own, "pooling", POOL)


def _pooled(fit: "Answers", arguments: argparse.Namespace) -> "Answers":
    given: dict = {name.removeprefix("pool."): value for name, value in flags.given(arguments, POOL).items()}
    strata = given.pop("strata", {})
    if strata.keys() & {"area", "time"}:
        raise InputError("--pool-strata is for strata such as age. Use --pool-area and --pool-time for those.")
    return fit.pool(**given, **strata) if given or strata else fit


def _print(table: "pd.DataFrame") -> None:
    """As CSV, unless a person is reading."""
    if not sys.stdout.isatty():
        from zoo.results.export import write_table

        sys.stdout.flush()
        return write_table(table, sys.stdout.buffer)
    shown = table.drop(columns=["log_mean", "log_sd"], errors="ignore")
    print(shown.to_string(index=shown.index.name is not None, max_rows=MOST_ROWS, float_format="{:.5g}".format))
    if len(table) > MOST_ROWS:
        print(f"{MOST_ROWS} of {len(table):,} rows are shown. --out writes them all.")
    return None


def run(arguments: argparse.Namespace) -> int:
    fit = _pooled(zoo.load(arguments.fit), arguments)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # its notes are printed below
        table = getattr(fit, arguments.question)(**flags.given(arguments, rows(QUESTIONS[arguments.question].table)))
    if arguments.out is None:
        _print(table)
    else:
        zoo.write_answer(table, arguments.out)
        print(f"Wrote {arguments.out}", file=sys.stderr)
    notes = list(map(Message.of, table.attrs["notes"]))
    plain = [f"  - {flags.spelled(note, FLAGS)}" for note in notes if note.severity != "doubt"]
    print(table.attrs["caption"], *plain, sep="\n", file=sys.stderr)
    return output.status([note for note in notes if note.severity == "doubt"], FLAGS)
