"""From flags to the arguments of `zoo.read`, `zoo.Model` and `model.fit`."""

import argparse
import contextlib
import re
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import zoo
from zoo.cli import flags
from zoo.errors import InputError, check_choice

if TYPE_CHECKING:
    from zoo.data import Data

STRUCTURE = ("spatial", "temporal", "interaction")
_PARTITION = {f"partition_{name}": name for name in ("by", "grid", "parts", "order")} | {"merge": "merge"}


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="the counts: a row for each area, period, outcome and stratum")
    flags.add(parser, "data", flags.READING)


def add_model(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    flags.add(parser, "model", {name: flag for name, flag in flags.MODEL.items() if name not in without})


def add_fitting(parser: argparse.ArgumentParser) -> None:
    flags.add(parser, "fitting", flags.FITTING)
    add_quiet(parser)


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", "-q", action="store_true", help="print only errors and doubts")


def inputs(arguments: argparse.Namespace) -> list[str]:
    """The files that the command reads."""
    return [
        vars(arguments)[name] for name in ("table", "map", "neighbours", "reference", "future") if name in arguments
    ]


def read_data(arguments: argparse.Namespace) -> "Data":
    options = flags.given(arguments, flags.READING)
    with contextlib.suppress(KeyError, ValueError):  # anything but a number is a file
        options["reference"] = float(options["reference"])
    return zoo.read(arguments.table, **options)


def _named_prior(text: str) -> tuple[str, Any]:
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


def model_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `zoo.Model` that were given."""
    options = flags.given(arguments, flags.MODEL)
    if named := options.pop("prior", None):
        options["priors"] = {"default": options.get("priors", "pc"), **dict(map(_named_prior, named))}
    return options


def _future(arguments: argparse.Namespace) -> Any:
    """The table of future values, whose columns may be named as the main table's are."""
    from zoo.data import read_table

    reading = flags.given(arguments, flags.READING)
    frame = read_table(arguments.future, encoding=reading.get("encoding"))
    roles = {
        reading[role].casefold(): role
        for role in ("area", "time", "outcome", "expected", "population")
        if role in reading
    }
    return frame.rename(columns=lambda name: roles.get(name.casefold(), name))


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `model.fit`."""
    options = flags.given(arguments, flags.FITTING | flags.FORECASTING) | {"progress": not arguments.quiet}
    if partition := {name: options.pop(flag) for flag, name in _PARTITION.items() if flag in options}:
        if not partition.keys() - {"order", "merge"}:
            raise InputError(
                "--partition-order and --merge need --partition-by, --partition-grid or --partition-parts."
            )
        options["partition"] = zoo.Partition(**partition)
    if "scheduler" in options:
        options["client"] = options.pop("scheduler")
    if "future" in options:
        options["future"] = _future(arguments)
    return options
