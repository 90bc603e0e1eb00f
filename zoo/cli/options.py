"""From flags to the arguments of `zoo.read`, `zoo.Model` and `model.fit`."""

import argparse
import re
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import zoo
from zoo.cli import flags
from zoo.errors import InputError, check_choice
from zoo.options.kinds import FilePath
from zoo.options.reading import roles_among

if TYPE_CHECKING:
    import pandas as pd

    from zoo.data import Data

STRUCTURE = ("spatial", "temporal", "interaction")
FORECASTING = ("forecast", "future")


def _but(options: flags.Flags, names: Collection[str]) -> flags.Flags:
    return {name: option for name, option in options.items() if name not in names}


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="the counts: a row for each area, period, outcome and stratum")
    group = flags.add(parser, "data", flags.READING)
    group.description = "--area, and each of the next five, defaults to the column of that name."


def add_model(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    group = flags.add(parser, "model", _but(flags.MODEL, without))
    meaning = "One parameter's prior, such as 'sd_spatial=PC(0.5,0.01)'."
    group.add_argument("--prior", metavar="NAME=PRIOR", action="append", help=meaning)


def add_fitting(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    flags.add(parser, "fitting", _but(flags.FITTING, without))
    flags.add(parser, "partitions", flags.PARTITION)
    add_quiet(parser)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", "-q", action="store_true", help="print only errors and doubts")


def inputs(arguments: argparse.Namespace) -> list[str]:
    """The files that the command reads."""
    files = {name: option for name, option in flags.SHARED.items() if isinstance(option.kind, FilePath)}
    given = [each if isinstance(each, list) else [each] for each in flags.given(arguments, files).values()]
    return [arguments.table, *(path for paths in given for path in paths if isinstance(path, str))]


def read_data(arguments: argparse.Namespace) -> "Data":
    return zoo.read(arguments.table, **flags.given(arguments, flags.READING))


def _named_prior(text: str) -> tuple[str, object]:
    from zoo import priors

    fault = f"--prior {text!r} must be a name and a prior with its numbers, such as 'sd_spatial=PC(0.5,0.01)'."
    if not (found := re.fullmatch(r"\s*(.+?)\s*=\s*(\w+)\s*(?:\((.*)\))?\s*", text)):
        raise InputError(fault)
    check_choice("--prior", found[2], [name for name in priors.__all__ if name != "Prior"])
    try:
        return found[1], getattr(priors, found[2])(*map(float, (found[3] or "").replace(",", " ").split()))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(fault) from None


def model_options(arguments: argparse.Namespace) -> dict[str, object]:
    """The arguments of `zoo.Model` that were given."""
    options = flags.given(arguments, flags.MODEL)
    if isinstance(terms := options.get("terms"), list):
        options["terms"] = [text for text in terms if text.strip().lower() != "none"]
    if named := getattr(arguments, "prior", None):
        options["priors"] = {"default": options.get("priors", "pc"), **dict(map(_named_prior, named))}
    return options


def _future(arguments: argparse.Namespace) -> "pd.DataFrame":
    """The table of future values, whose columns may be named as the main table's are."""
    from zoo.data import read_table

    frame = read_table(arguments.future, encoding=getattr(arguments, "encoding", None))
    return frame.rename(columns=roles_among(frame.columns, flags.given(arguments, flags.READING)))


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `model.fit`."""
    options = flags.given(arguments, flags.FITTING) | {"progress": not arguments.quiet}
    if partition := flags.given(arguments, flags.PARTITION):
        if not partition.keys() - {"order", "merge"}:
            raise InputError(
                "--partition-order and --merge need --partition-by, --partition-grid or --partition-parts."
            )
        options["partition"] = zoo.Partition(**partition)
    if "future" in options:
        options["future"] = _future(arguments)
    return options
