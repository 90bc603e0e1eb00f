"""The flags that commands share. Each is named after the argument that it stands for, and is passed only if given."""

import argparse
import re
import shlex
from typing import Any

Flags = dict[str, dict[str, Any]]


def _list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _or_none(text: str) -> str | None:
    return None if text.lower() == "none" else text


def rows_by_columns(text: str) -> tuple[int, int]:
    rows, _, columns = text.lower().partition("x")
    return int(rows), int(columns or rows)


def _flag(metavar: str, help: str, **options: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, **options}


READING: Flags = {
    "map": _flag("FILE", "the areas' shapes; neighbours come from it unless --neighbours is given"),
    "neighbours": _flag("FILE", "an edge list, matrix, GAL, R-INLA graph, GeoBUGS list or R file"),
    "area": _flag("COLUMN", "the areas' ids; this and the next five default to the column of that name"),
    "time": _flag("COLUMN", "the periods"),
    "outcome": _flag("COLUMN", "the disease or cause, if there are several"),
    "observed": _flag("COLUMN", "the counts"),
    "expected": _flag("COLUMN", "the expected counts; without it, they are computed from the population"),
    "population": _flag("COLUMN", "the populations or person-years"),
    "strata": _flag("A,B", "columns to standardise over, such as age,sex", type=_list),
    "reference": _flag("RATE|FILE", "reference rates per person, in place of the table's own"),
    "suppressed": _flag("LOW-HIGH", "the range that a suppressed count lies in, such as 0-9"),
    "missing": _flag("A,B", "further marks for an unknown value, such as --missing=-99", type=_list),
    "map_area": _flag("COLUMN", "the map's ids (default: the column that matches the table's)"),
    "contiguity": _flag("RULE", "queen (default) or rook"),
    "snap": _flag("DISTANCE", "areas this close, in the map's units, are neighbours", type=float),
    "islands": _flag("RULE", "keep (default), or link each separate piece to its nearest area"),
    "sheet": _flag("NAME", "the table's sheet in a workbook"),
    "object": _flag("NAME", "the table's name in an R file"),
    "layer": _flag("NAME", "the map's layer or R object"),
    "neighbours_object": _flag("NAME", "the neighbours' sheet or R object"),
    "encoding": _flag("NAME", "the code page of text that is not UTF-8 or UTF-16"),
    "separator": _flag("CHARACTER", "what divides the table's columns (default: found from the file)"),
    "decimal": _flag("MARK", "the table's decimal mark (default: found from the file)"),
    "date_format": _flag("FORMAT", "how dates are written, such as %%d/%%m/%%Y"),
}
MODEL: Flags = {
    "spatial": _flag("NAME", "bym2 (default), icar, bym, leroux, pcar or iid"),
    "temporal": _flag("NAME", "none, rw1, rw2 or iid", type=_or_none),
    "temporal_iid": {"action": "store_true", "help": "add an unstructured temporal term beside a walk"},
    "interaction": _flag("TYPE", "none, I, II, III or IV", type=_or_none),
    "slopes": _flag("RULE", "shrunk (default), free or removed: the areas' trends under rw2 with Type II or IV"),
    "components": _flag("RULE", "free (default) or tied: whether each piece of the map has its own level"),
    "covariates": _flag("A,B", "columns to adjust for; text columns are categories", type=_list),
    "likelihood": _flag("NAME", "poisson (default), binomial or negative_binomial"),
    "outcomes": _flag("RULE", "correlated (default), independent or m-model"),
    "priors": _flag("NAME", "pc (default), flat, gamma or joint-pc"),
    "prior": _flag("NAME=PRIOR", "one parameter's prior, such as 'sd_spatial=PC(0.5,0.01)'", action="append"),
    "scale": {"action": argparse.BooleanOptionalAction, "help": "scale the structure matrices (the default), or not"},
}
FITTING: Flags = {
    "method": _flag("NAME", "inla (default), nuts or advi"),
    "seed": _flag("N", "the same seed gives the same result (default 0)", type=int),
    "device": _flag("NAME", "cpu or gpu"),
    "strategy": _flag("NAME", "INLA: simplified (default), gaussian, vb or laplace"),
    "integration": _flag("NAME", "INLA: auto (default), eb, ccd, grid or sample"),
    "solver": _flag("NAME", "INLA: auto (default), sparse, dense or decoupled"),
    "chains": _flag("N", "NUTS: how many chains (default 4)", type=int),
    "warmup": _flag("N", "NUTS: warm-up steps for each chain (default 1000)", type=int),
    "draws": _flag("N", "draws for each chain (default 1000); for INLA, joint draws", type=int),
    "sampler": _flag("NAME", "NUTS: numpyro (default), blackjax or mclmc"),
    "parameterisation": _flag("NAME", "NUTS: rotated (default), noncentred or centred"),
    "target_accept": _flag("P", "NUTS: the acceptance rate to aim for; raise it against divergences", type=float),
    "thin": _flag("N", "NUTS: how many transitions to make for each draw", type=int),
    "retries": _flag("N", "NUTS: how many times a doubtful run may be made again", type=int),
    "steps": _flag("N", "ADVI: how many steps to optimise for", type=int),
    "learning_rate": _flag("RATE", "ADVI: the optimiser's learning rate", type=float),
    "partition_by": _flag("COLUMN", "fit a local model for each value of this column, and merge them"),
    "partition_grid": _flag("ROWSxCOLUMNS", "or one for each cell of a grid, such as 3x4", type=rows_by_columns),
    "partition_parts": _flag("N", "or one for each of N connected parts of like size", type=int),
    "partition_order": _flag("N", "how many rings of neighbours each part borrows (default 1)", type=int),
    "merge": _flag("RULE", "how to merge the parts' estimates: original (default) or mixture"),
    "resume": _flag("DIR", "a folder that keeps finished parts, or a study's fits, for a later run to take up"),
    "scheduler": _flag("ADDRESS", "a Dask scheduler to run on; or a number of local workers, or local"),
}
FORECASTING: Flags = {
    "forecast": _flag("N", "how many periods to forecast", type=int),
    "future": _flag("FILE", "expected counts, populations and covariates for those periods"),
}


def add(parser: argparse.ArgumentParser, title: str, flags: Flags) -> None:
    group = parser.add_argument_group(title)
    for name, options in flags.items():
        group.add_argument("--" + name.replace("_", "-"), default=argparse.SUPPRESS, **options)


def given(arguments: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in flags}


_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NAMES = "|".join(name for name in READING | MODEL | FITTING | FORECASTING if name != "prior")
_VALUE = rf"{_TEXT}|\[(?:(?:{_TEXT})(?:, )?)+\]|\(\d+, \d+\)|True|False|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_MENTION = re.compile(rf"(?<!\w)(?:{_TEXT})|(?<![\w.(-])({_NAMES})=({_VALUE})?(, (?=(?:{_NAMES})=['\"\[]))?")


def _as_flag(found: re.Match[str]) -> str:
    name, value, comma = found.groups()
    if name is None:  # a user's own text
        return found[0]
    flag = "--" + "no-" * (value == "False") + name.replace("_", "-")
    if value and value not in ("True", "False"):
        texts = [text[1:-1] for text in re.findall(_TEXT, value)]
        flag += " " + shlex.quote(",".join(texts) if texts else value.strip("()").replace(", ", "-"))
    return flag + " " * bool(comma)


def in_flags(message: str) -> str:
    """The library's messages name options as Python does, such as `map_area='FIPS'`. Name their flags instead."""
    return _MENTION.sub(_as_flag, message)
