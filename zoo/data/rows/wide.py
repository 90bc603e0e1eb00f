"""Tables with a column for each period, age group, sex or area."""

import math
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
from zoo.data.values.roles import AMOUNTS, names_an_id, names_in, role_named
from zoo.data.values.sexes import sexes
from zoo.data.values.unknown import is_unknown
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.wording import counted, listed

LEVELS = " | "  # between the rows of a header that has several
_YEAR = r"(?:19|20)\d\d"
_WITH_YEAR = re.compile(rf"(\D+?)[ _.-]*({_YEAR})|({_YEAR})[ _.-]+(\D+)")
_WITH_AGE = re.compile(r"([^\W\d]\D*?)[ _.]*([<\d].*)")
_FOOTNOTED = re.compile(rf"({_YEAR}) ?(?:[a-z¹²³⁴⁵†‡*]|[(\[]?[a-z¹²³⁴⁵][)\]⁾]|[ (\[]\d[)\]])")
_AXES = {"time": "periods", "age": "ages", "sex": "sexes", "area": "areas"}


@dataclass(frozen=True)
class Spread:
    """The columns over which a table is spread: for each, its label on the axis, and the rest of its heading."""

    axis: str  # one of _AXES
    columns: dict[str, tuple[str, str]]

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for label, _ in self.columns.values()))

    @property
    def rests(self) -> list[str]:
        return list(dict.fromkeys(rest for _, rest in self.columns.values()))

    @property
    def is_numbering(self) -> bool:
        """A few bare numbers, as in `x1` and `x2`, are no ages."""
        return self.axis == "age" and len(self.labels) < 10 and all(x.lstrip("xX_.").isdigit() for x in self.labels)


def _readings(heading: str, axis: str) -> list[tuple[str, str]]:
    """Each way to part a heading into a label and the rest."""
    parts = heading.split(LEVELS)
    ways = [(part, LEVELS.join(parts[:at] + parts[at + 1 :])) for at, part in enumerate(parts)]
    if axis == "time" and len(parts) == 2 and re.fullmatch(_YEAR, parts[0]):
        ways.insert(0, (" ".join(parts), ""))  # a year over its months
    if axis == "time" and (marked := _FOOTNOTED.fullmatch(heading)):
        ways.insert(0, (marked[1], ""))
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


def sex_spread(headings: Sequence[str]) -> Spread | None:
    found = sexes(headings).values()
    return Spread("sex", {heading: (heading, "") for heading in headings if heading in found}) if found else None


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
    rests = spread.rests
    if spread.axis in stubs or ("observed" in stubs and not observed) or spread.is_numbering:
        return False
    is_named = any(loose(x) == loose(as_text(observed)) if observed else role_named(x) == "observed" for x in rests)
    return "" in rests or is_named or bool(sexes(rests)) or ages.is_age_column("", rests)


def _with_strays(spread: Spread, headings: list[str]) -> Spread:
    """A column that stands among the others, or that is for the unknown, holds cases too and must not be lost."""
    places, rests = [headings.index(heading) for heading in spread.columns], spread.rests
    found = dict(spread.columns)
    for at, heading in enumerate(headings):
        ways = _readings(heading, spread.axis) if rests != [""] else [(heading, "")]
        way = next((way for way in ways if way[1] in rests), None)
        if heading in found or way is None or says_total(way[0]):
            continue
        if is_unknown(way[0]) or (at > min(places) and (at < max(places) or re.match(r"\W*\d", way[0]))):
            found[heading] = way
    return Spread(spread.axis, {heading: found[heading] for heading in headings if heading in found})


def unread_ends(frame: pd.DataFrame, spread: Spread) -> list[str]:
    """Columns of counts that seem to carry on the spread at either end, as `Infants` or `Provisional 2021` do."""
    headings = list(frame)
    places = [headings.index(heading) for heading in _with_strays(spread, headings).columns]
    groups = [group for group in ages.age_groups(spread.labels) if group] if spread.axis == "age" else []
    is_short = (min(groups)[0] > 0, math.isfinite(max(groups)[1])) if groups else (False, False)
    ends = []
    for at, lacks_ages in zip((min(places) - 1, max(places) + 1), is_short):
        if not 0 < at < len(headings) or spread.rests != [""]:
            continue
        heading = headings[at]
        years = re.findall(_YEAR, heading) if spread.axis == "time" else []
        is_new_year = len(years) == 1 and not any(years[0] in label for label in spread.labels)
        is_explained = role_named(re.sub(_YEAR, "", heading)) or names_an_id(heading) or says_total(heading)
        cells = factorise(frame[heading]).labels
        if (lacks_ages or is_new_year) and not is_explained and 2 * sum(map(str.isdigit, cells)) >= len(cells):
            ends.append(heading)
    return ends


def _stacked(columns: list[pd.Series | None], rows: int) -> pd.Series:
    """One column under another. Those of a text file stay categories, so that each distinct text is read once."""
    present = [column for column in columns if column is not None]
    if all(column.dtype.kind in "iuf" for column in present):
        blank = np.full(rows, np.nan)
        return pd.Series(np.concatenate([blank if x is None else x.to_numpy(float, na_value=np.nan) for x in columns]))
    cells = np.concatenate([np.full(rows, "", object) if x is None else x.to_numpy(object) for x in columns])
    return pd.Series(pd.Categorical(cells) if all(column.dtype == "category" for column in present) else cells)


def _refuse_whole_populations(name: str, titles: "_Titles") -> None:
    named = [*titles.amounts, *(role for role in AMOUNTS if titles.asked.get(role) is None)]
    if columns := [stub for stub in titles.stubs if loose(stub) in named]:
        raise InputError(
            f"{name} has counts for each group, but {columns[0]!r} is for all groups together. Give each group's "
            "population in ",
            Message(option("join"), ", with ", option("population", ""), "; or read the column of all groups' cases."),
        )


@dataclass(frozen=True)
class _Titles:
    """Names for the new columns. Those that the user asked for, and that the table lacks, are given to them."""

    asked: Mapping[str, object]
    stubs: list[str]

    def new(self, wanted: object, usual: str) -> str:
        is_free = isinstance(wanted, str) and wanted and wanted not in self.stubs
        return str(wanted) if is_free else free_name(usual, self.stubs, "_")

    @property
    def strata(self) -> list[str]:
        return [each for each in names_in(self.asked.get("strata"), self.stubs) if each not in self.stubs]

    @property
    def amounts(self) -> dict[str, str]:
        """The role of each name that was given for the counts or the people."""
        return {loose(as_text(self.asked[role])): role for role in ("observed", *AMOUNTS) if self.asked.get(role)}

    def of_key(self, kind: str, taken: str | None = None) -> str:
        if kind == "age":
            return self.new(next((each for each in self.strata if ages.is_age_column(each, [])), None), kind)
        if kind in ("time", "area"):
            return self.new(self.asked.get(kind), kind)
        return self.new(next((x for x in [*self.strata, self.asked.get("outcome")] if x != taken), None), kind)


def _measures(spread: Spread, titles: _Titles) -> dict[str, str]:
    """The role of each rest of a heading that names counts or people, as in `deaths_2020`."""
    roles = {rest: titles.amounts.get(loose(rest)) or role_named(rest) for rest in spread.rests if rest}
    return {rest: role for rest, role in roles.items() if role and role in ("observed", *AMOUNTS)}


def _key_columns(spread: Spread, titles: _Titles, is_grouped: bool) -> dict[str, str]:
    """The kind of each new key, by its title: the axis, and the groups that the rests of the headings name."""
    keys = {(axis := titles.of_key(spread.axis)): spread.axis}
    if is_grouped:
        are_ages = spread.axis == "time" and ages.is_age_column("", spread.rests)
        kind = "sex" if sexes(spread.rests) else "age" if are_ages else "group"
        keys[titles.of_key(kind, axis)] = kind
    return keys


def _headings_by_place(name: str, spread: Spread) -> dict[tuple[str, str], str]:
    heading_of = {place: heading for heading, place in spread.columns.items()}
    if twice := [heading for heading, place in spread.columns.items() if heading_of[place] != heading]:
        raise InputError(f"{name} has two columns for one period or age, such as {listed(twice)}. Keep one.")
    return heading_of


def _lone_key(frame: pd.DataFrame, spread: Spread, stubs: list[str]) -> dict[str, str]:
    """One column before the others, with a different label on each row, holds the areas; or else the periods."""
    leading = [x for x in frame.columns[: list(frame).index(next(iter(spread.columns)))] if x in stubs]
    is_key = len(leading) == 1 and len(factorise(frame[leading[0]]).labels) == len(frame)
    return {"time" if spread.axis == "area" else "area": leading[0]} if is_key else {}


def lengthen(
    name: str, frame: pd.DataFrame, spread: Spread, asked: Mapping[str, object], value: str
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The table with a row for each cell, and the column options that its layout implies.

    `asked` holds the user's names for the roles. Cells whose headings do not say what they hold play the role `value`.
    """
    spread = _with_strays(spread, list(frame))
    heading_of = _headings_by_place(name, spread)
    totals = [x for x in frame if x not in spread.columns and any(map(says_total, re.split(r" \| |_", x)))]
    titles = _Titles(asked, [x for x in frame if x not in spread.columns and x not in totals])
    measures = _measures(spread, titles)
    is_grouped = len(spread.rests) > 1 and not measures
    keys = _key_columns(spread, titles, is_grouped)
    limits.check_memory(f"Reading {name}", len(frame) * len(heading_of) * limits.MEMORY_PER_CELL_AND_COLUMN * 3)

    # The table is repeated in blocks: one for each label on the axis, and each group.
    blocks = list(dict.fromkeys((label, rest * is_grouped) for label, rest in heading_of))
    rows = np.tile(np.arange(len(frame)), len(blocks))
    long = {stub: frame[stub].iloc[rows].reset_index(drop=True) for stub in titles.stubs}
    for title, labels in zip(keys, zip(*blocks)):
        long[title] = pd.Series(pd.Categorical(labels).repeat(len(frame)))
    implied: dict[str, object] = {kind: title for title, kind in keys.items() if kind in ("time", "area")}
    for rest in [""] if is_grouped else spread.rests:
        is_value = not rest or (len(spread.rests) == 1 and not measures)
        title = titles.new(asked.get(value), rest or value) if is_value else titles.new(rest, rest)
        picked = [heading_of.get((label, group or rest)) for label, group in blocks]
        long[title] = _stacked([None if heading is None else frame[heading] for heading in picked], len(frame))
        if role := value if is_value else measures.get(rest):
            implied.setdefault(role, title)

    if strata := [title for title, kind in keys.items() if kind in ("age", "sex")]:
        implied["strata"] = strata
        if value == "observed":
            _refuse_whole_populations(name, titles)
    dropped = f", and left out {listed(totals)}" if totals else ""
    what = f"{counted(len(heading_of), 'column')} as {_AXES[spread.axis]}"
    note(f"{name}: read {what}: {listed(spread.columns, 3)}{dropped}.")
    return pd.DataFrame(long).set_axis(frame.index[rows]), {**_lone_key(frame, spread, titles.stubs), **implied}
