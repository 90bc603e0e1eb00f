"""Tables with a column for each period, age group or area."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.calendars import look_like_periods
from zoo.data.rows.labels import says_total
from zoo.data.values import ages
from zoo.data.values.covariates import free_name
from zoo.data.values.ids import as_text, factorise, loose
from zoo.data.values.roles import AMOUNTS, names_in, role_named
from zoo.data.values.sexes import sexes
from zoo.data.values.unknown import is_unknown
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.wording import counted, listed

LEVELS = " | "  # between the rows of a header that has several
_YEAR = r"(?:19|20)\d\d"
_WITH_YEAR = re.compile(rf"(\D+?)[ _.-]*({_YEAR})|({_YEAR})[ _.-]+(\D+)")
_WITH_AGE = re.compile(r"([^\W\d]\D*?)[ _.]*([<\d].*)")


@dataclass(frozen=True)
class Spread:
    """The columns over which a table is spread: for each, its label on the axis, and the rest of its heading."""

    axis: str  # "time", "age" or "area"
    columns: dict[str, tuple[str, str]]


def _readings(heading: str, axis: str) -> list[tuple[str, str]]:
    """Each way to part a heading into a label and the rest."""
    parts = heading.split(LEVELS)
    ways = [(part, LEVELS.join(parts[:at] + parts[at + 1 :])) for at, part in enumerate(parts)]
    if axis == "time" and len(parts) == 2 and re.fullmatch(_YEAR, parts[0]):
        ways.insert(0, (" ".join(parts), ""))  # a year over its months
    if axis == "time" and (dated := _WITH_YEAR.fullmatch(heading)):
        ways.append((dated[2] or dated[3], dated[1] or dated[4]))
    if axis == "age" and (aged := _WITH_AGE.fullmatch(heading)):
        ways.append((aged[2], aged[1]))
    return ways


def find_spread(headings: Sequence[str]) -> Spread | None:
    """Periods if two or more headings name them, or else age groups."""
    for axis in ("time", "age"):
        ways = [(heading, way) for heading in headings for way in _readings(heading, axis)]
        labels = [label for _, (label, _) in ways]
        fits = look_like_periods(labels) if axis == "time" else [bool(ages.age_group(label)) for label in labels]
        found: dict[str, tuple[str, str]] = {}
        for (heading, (label, rest)), is_fit in zip(ways, fits):
            if is_fit:
                found.setdefault(heading, (re.sub(r"^X(?=\d{4})", "", label), rest))
        uses = Counter(rest for _, rest in found.values())
        if found := {heading: way for heading, way in found.items() if uses[way[1]] > 1}:
            return Spread(axis, found)
    return None


def area_spread(
    headings: list[str],
    asked: Mapping[str, object],
    knows: Callable[[list[str]], np.ndarray | None],
    layout: str | None,
) -> Spread | None:
    """The columns after the keys are areas if the map knows most of them, or if the table is said to be wide."""
    keys = [loose(as_text(name)) for role in ("time", "outcome", "strata") for name in names_in(asked[role], headings)]
    named = [at for at, x in enumerate(headings) if loose(x) in keys or role_named(x) == "time"]
    rest = [heading for heading in headings[max(named, default=0) + 1 :] if not says_total(heading)]
    if len(rest) < 2 or loose(as_text(asked["area"] or "area")) in map(loose, headings):
        return None
    if layout != "wide" and ((known := knows(rest)) is None or known.mean() <= 0.5):
        return None
    return Spread("area", {heading: (heading, "") for heading in rest})


def is_certain(spread: Spread, headings: list[str], observed: object) -> bool:
    """Whether the columns can only be counts. Those such as `income2010` or `x1` may be anything."""
    stubs = [role_named(heading) for heading in headings if heading not in spread.columns]
    labels, rests = ({way[at] for way in spread.columns.values()} for at in (0, 1))
    if spread.axis in stubs or ("observed" in stubs and not observed):
        return False
    if spread.axis == "age" and len(labels) < 10 and all(map(str.isdigit, labels)):
        return False
    is_named = any(loose(x) == loose(as_text(observed)) if observed else role_named(x) == "observed" for x in rests)
    return "" in rests or is_named or bool(sexes(list(rests))) or ages.is_age_column("", list(rests))


def _with_strays(spread: Spread, headings: list[str]) -> dict[str, tuple[str, str]]:
    """A column that stands among the others, or that is for the unknown, holds cases too and must not be lost."""
    places = [headings.index(heading) for heading in spread.columns]
    rests = {rest for _, rest in spread.columns.values()}
    strays = {}
    for at, heading in enumerate(headings):
        if heading in spread.columns or at < min(places):
            continue
        ways = _readings(heading, spread.axis) if rests != {""} else [(heading, "")]
        way = next((way for way in ways if way[1] in rests), None)
        if way and not says_total(way[0]) and (at < max(places) or is_unknown(way[0]) or re.match(r"\W*\d", way[0])):
            strays[heading] = way
    return {heading: each for heading in headings if (each := (spread.columns | strays).get(heading))}


def _stacked(columns: list[pd.Series | None], rows: int) -> pd.Series:
    """One column under another. Those of a text file stay categories, so that each distinct text is read once."""
    present = [column for column in columns if column is not None]
    if all(column.dtype.kind in "iuf" for column in present):
        blank = np.full(rows, np.nan)
        return pd.Series(np.concatenate([blank if x is None else x.to_numpy(float, na_value=np.nan) for x in columns]))
    cells = np.concatenate([np.full(rows, "", object) if x is None else x.to_numpy(object) for x in columns])
    return pd.Series(pd.Categorical(cells) if all(column.dtype == "category" for column in present) else cells)


def _refuse_whole_populations(name: str, columns: list[str]) -> None:
    if columns:
        raise InputError(
            f"{name} has counts for each group, but {columns[0]!r} is for all groups together. Give each group's "
            "population in ",
            Message(option("join"), ", with ", option("population", ""), "; or read the column of all groups' cases."),
        )


def lengthen(
    name: str, frame: pd.DataFrame, spread: Spread | None, asked: Mapping[str, object], value: str
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The table with a row for each cell, and the column options that its layout implies.

    `asked` holds the user's names for the roles; those that the table lacks are given to the new columns. Cells whose
    headings do not say what they hold play the role `value`.
    """
    if spread is None:
        raise InputError(
            f"No two columns of {name} are headed by periods or age groups, as ",
            option("layout", "wide"),
            f" needs. Its columns are {listed(frame.columns, 30)}.",
        )
    headings = list(frame.columns)
    columns = _with_strays(spread, headings)
    totals = [x for x in headings if x not in columns and any(map(says_total, re.split(r" \| |_", x)))]
    stubs = [heading for heading in headings if heading not in columns and heading not in totals]
    rests = list(dict.fromkeys(rest for _, rest in columns.values()))
    given = {loose(as_text(asked.get(role))): role for role in ("observed", *AMOUNTS) if asked.get(role)}
    measures = {rest: given.get(loose(rest)) or role_named(rest) for rest in rests if rest}
    measures = {rest: role for rest, role in measures.items() if role in ("observed", *AMOUNTS)}
    is_grouped = len(rests) > 1 and not measures

    def new(wanted: object, usual: str) -> str:
        return wanted if isinstance(wanted, str) and wanted and wanted not in stubs else free_name(usual, stubs, "_")

    spare = [each for each in names_in(asked.get("strata"), stubs) if each not in stubs]
    age = new(next((each for each in spare if ages.is_age_column(each, [])), None), "age")
    axis = age if spread.axis == "age" else new(asked.get(spread.axis), spread.axis)
    implied: dict[str, object] = {"strata": [axis]} if spread.axis == "age" else {spread.axis: axis}
    keys = list(dict.fromkeys((label, rest * is_grouped) for label, rest in columns.values()))
    limits.check_memory(f"Reading {name}", len(frame) * len(columns) * limits.MEMORY_PER_CELL_AND_COLUMN * 3)
    rows = np.tile(np.arange(len(frame)), len(keys))
    long = {stub: frame[stub].iloc[rows].reset_index(drop=True) for stub in stubs}
    long[axis] = pd.Series(pd.Categorical([label for label, _ in keys]).repeat(len(frame)))
    if is_grouped:
        kind = "sex" if sexes(rests) else "age" if spread.axis == "time" and ages.is_age_column("", rests) else "group"
        group = (
            age if kind == "age" else new(next((x for x in [*spare, asked.get("outcome")] if x != axis), None), kind)
        )
        long[group] = pd.Series(pd.Categorical([rest for _, rest in keys]).repeat(len(frame)))
        if kind != "group":
            implied["strata"] = [axis] * (spread.axis == "age") + [group]
    heading_of = {each: heading for heading, each in columns.items()}
    if len(heading_of) < len(columns):
        twice = [heading for heading, each in columns.items() if heading_of[each] != heading]
        raise InputError(f"{name} has two columns for one period or age, such as {listed(twice)}. Keep one.")
    for rest in [""] if is_grouped else rests:
        is_value = is_grouped or not rest or (len(rests) == 1 and not measures)
        title = new(asked.get(value), rest or value) if is_value else new(rest, rest)
        picked = [heading_of.get((label, group if is_grouped else rest)) for label, group in keys]
        long[title] = _stacked([None if heading is None else frame[heading] for heading in picked], len(frame))
        if role := value if is_value else measures.get(rest):
            implied.setdefault(role, title)
    leading = [stub for stub in stubs if headings.index(stub) < headings.index(next(iter(columns)))]
    if len(leading) == 1 and len(factorise(frame[leading[0]]).labels) == len(frame):
        implied.setdefault("time" if spread.axis == "area" else "area", leading[0])
    if "strata" in implied and value == "observed":
        _refuse_whole_populations(
            name, [x for x in stubs if loose(x) in given or (loose(x) in AMOUNTS and asked.get(loose(x)) is None)]
        )
    what = {"time": "periods", "age": "ages", "area": "areas"}[spread.axis]
    dropped = f", and left out {listed(totals)}" if totals else ""
    note(f"{name}: read {counted(len(columns), 'column')} as {what}: {listed(columns, 3)}{dropped}.")
    return pd.DataFrame(long).set_axis(frame.index[rows]), implied
