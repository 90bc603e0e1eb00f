"""Which columns of a further table hold our keys, and which its populations."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from zoo.data.calendars import label_spans
from zoo.data.formats.map_files import without_shapes
from zoo.data.formats.tables import StoredTable
from zoo.data.rows.compound import codes_and_names, in_one_column
from zoo.data.rows.counting import CountRows, number_reader
from zoo.data.rows.labels import says_total
from zoo.data.rows.wide import find_spread, lengthen
from zoo.data.values import ages
from zoo.data.values.ids import Coded, as_text, factorise, loose, match, plain
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import AMOUNTS, Roles, divides_people, find_column, names_in, role_named
from zoo.data.values.sexes import sexes
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.wording import listed

_AN_ID = re.compile(r"\b(id|cod|kod|cd|ags|fips|munic|nuts)|(code|id)$")
_NOT_A_NUMBER_OF_PEOPLE = re.compile(r"dens|pct|perc|share|rate|change|chg|growth|km")


@dataclass(frozen=True)
class Further:
    """A further table, with a row for each of its values.

    Attributes:
        keys: Its column for each key or stratum of the counts that it has, by the name of ours.
        amounts: Its columns of populations or expected counts, by role.
        ids: Its areas, as codes or names: whichever ours are.
    """

    name: str
    frame: pd.DataFrame
    reader: NumberReader
    keys: dict[str, str]
    amounts: dict[str, str]
    ids: Coded | None

    def roles(self, ours: Roles, sum_over: object) -> Roles:
        """Its columns of age, sex or race that the counts lack are added up."""
        columns = {role: self.keys[column] for role, column in ours.keys.items() if column in self.keys}
        spare = [name for name in self.frame if name not in {*self.keys.values(), *self.amounts.values()}]
        asked = {loose(as_text(name)) for name in names_in(sum_over, spare)}
        summed: list[str] = []
        for name in spare:
            values = factorise(self.frame[name])
            is_group = divides_people(name) or sexes(values.labels) or ages.is_age_column(name, values.labels)
            if loose(name) in asked or (is_group and 1 < len(values.labels) < 150 and self._tells_apart(name, summed)):
                summed.append(name)
        return Roles(columns | self.amounts, [self.keys[x] for x in ours.strata if x in self.keys], summed)

    def _tells_apart(self, name: str, others: list[str]) -> bool:
        """A label beside its code does not, and nor does an area's median age."""
        keys = [*self.keys.values(), *others]
        return bool(self.frame.duplicated(keys).sum() > self.frame.duplicated([*keys, name]).sum())


def match_columns(table: StoredTable, counts: CountRows, lacks_people: bool) -> Further:
    """`lacks_people` is whether this table must hold the populations, there being no other source."""
    name, context, ours = table.name, counts.context, counts.ledger.roles
    frame = context.selection.applied(name, without_shapes(table.frame))
    told = cast(Mapping[str, list], context.options.join_columns or {})
    frame, implied = _long(table, frame, counts, lacks_people)
    keys: dict[str, str] = {}

    def stated(*names: str) -> list[str]:
        wanted = [x for key, each in told.items() if loose(key) in map(loose, names) for x in each]
        return [column for each in wanted if (column := find_column(name, list(frame), each))]

    def named(*names: object) -> str | None:
        free = [column for column in frame if column not in keys.values()]
        return next(filter(None, (find_column(name, free, each) for each in names if each)), None)

    amounts = {}
    for role in AMOUNTS:
        asked = getattr(context.options, role)
        if found := next(iter(stated(role)), None) or named(asked, implied.get(role), role):
            amounts[role] = found
    spare = {str(x): factorise(column) for x, column in frame.items() if x not in amounts.values()}
    ids = None
    for column, part in ours.parts.items():
        free = {x: values for x, values in spare.items() if x not in keys.values()}
        role = "" if part == "stratum" else part
        given = stated(column, role)
        if part == "area":
            parts = given or [found for each in ours.made_of[part] if (found := named(each))]
            if len(parts) > 1:
                frame, title = in_one_column(name, frame, parts, part, context.calendar)
                given, free = [title], {title: factorise(frame[title])}
            if area := _area(name, given, free, counts, named(column, implied.get(role), role)):
                keys[column], ids = area
        elif part == "time":
            if given := given or _time(free, counts, names_in(implied.get("time"), list(frame))):
                frame, keys[column] = in_one_column(name, frame, given, part, context.calendar)
                spare = {x: values for x, values in spare.items() if x not in given}
        elif found := next(iter(given), None) or named(column, role) or _alike(column, free, counts):
            keys[column] = found
    reader = number_reader(table, frame, list(keys.values()), replace(context.options, decimal=None))
    reader.shown = reader.shown or context.options.decimal
    reader.decimal = reader.decimal or (context.options.decimal if reader.shown == context.options.decimal else None)
    if not amounts:
        amounts = _people(name, [x for x in spare if x not in keys.values()], frame, reader, counts, lacks_people)
    if differing := {key: theirs for key, theirs in (keys | amounts).items() if loose(key) != loose(theirs)}:
        note(f"{name}: took " + ", ".join(f"{theirs!r} as {key!r}" for key, theirs in differing.items()) + ".")
    return Further(name, frame, reader, keys, amounts, ids)


def _long(table: StoredTable, frame: pd.DataFrame, counts: CountRows, lacks_people: bool) -> tuple[pd.DataFrame, dict]:
    options, implied = counts.context.options, dict(table.implied)
    spread = find_spread(list(frame))
    if spread is None or (options.population and find_column(table.name, list(frame), options.population)):
        return frame, implied
    stubs = [role_named(column) for column in frame if column not in spread.columns]
    has_ages = any(ages.is_age_column(x, counts.ledger.keys[x].labels) for x in counts.ledger.roles.strata)
    wanted = counts.time is not None and "time" not in stubs if spread.axis == "time" else has_ages and lacks_people
    if not wanted and not (lacks_people and "population" not in stubs):
        return frame, implied
    told = cast(Mapping[str, list], options.join_columns or {})
    asked = {role: next(iter(told.get(role, [])), getattr(options, role)) for role in AMOUNTS}
    stem = re.sub(r"\W+", "_", table.name.partition(".")[0])
    value = "population" if lacks_people or role_named(stem) == "population" else stem
    long, found = lengthen(table.name, frame, spread, asked, value)
    long = counts.context.selection.applied(table.name, long, [column for column in long if column not in frame])
    return long, {role: column for role, column in implied.items() if role == "area"} | found


def _area(
    name: str, given: list[str], free: dict[str, Coded], counts: CountRows, namesake: str | None
) -> tuple[str, Coded] | None:
    """The column that names most of our areas. Two that name them differently are not chosen between."""
    ours, geography = counts.ledger.key("area").labels, counts.context.geography
    fits = {}
    for column in given[:1] or sorted(free, key=lambda column: column != namesake):
        values = free[column]
        is_other = divides_people(column) or role_named(column) not in ("area", None) or column[:1].isdigit()
        if (is_other or len(values.labels) < len(ours) / 2) and column not in (*given, namesake):
            continue
        forms = [values.renamed(form) for form in (values.labels, *(codes_and_names(values.labels) or ()))]
        found = [match(ours, list(dict.fromkeys(geography.renamed(form.labels)))) for form in forms]
        best = int(np.argmax([(each >= 0).sum() for each in found]))
        if (share := (found[best] >= 0).mean()) > 0.5 or (share and column in (*given, namesake)):
            if column in (*given, namesake) and (given or share > 0.5):
                return column, forms[best]
            fits[column] = share, forms[best]
    if not fits:
        if namesake or given:
            theirs = (given or [str(namesake)])[0]
            raise InputError(
                f"The ids in {name}, column {theirs!r}, such as {listed(free[theirs].labels, 3)}, are not the "
                f"table's, such as {listed(ours, 3)}. Name the right column in ",
                Message(option("join_columns"), " or in ", option("area"), "."),
            )
        return None
    most = max(share for share, _ in fits.values())
    best_fits = [column for column, (share, _) in fits.items() if share == most]
    rows = {tuple(np.array([loose(x) for x in fits[column][1].labels])[fits[column][1].codes]) for column in best_fits}
    likely = [column for column in best_fits if role_named(column) == "area" or _AN_ID.search(plain(column))]
    column = (likely or best_fits)[0]
    advice = Message("Name it in ", option("join_columns", {"area": column}), ".")
    if len(rows) > 1 and len(likely) != 1:
        raise InputError(f"The table's ids fit more than one column of {name}: {listed(best_fits)}. ", advice)
    if not likely and all(label.isdigit() and int(label) <= len(ours) for label in ours):
        doubt(
            f"{name} was matched by {column!r}, but ids that count from 1 match any row numbers. ", advice, kind="join"
        )
    return column, fits[column][1]


def _time(free: dict[str, Coded], counts: CountRows, implied: list[str]) -> list[str]:
    """Columns named as ours are, or as periods usually are; or else one whose labels are our periods or their years."""
    assert counts.time is not None
    own = [loose(column) for column in counts.ledger.roles.made_of["time"]]
    if named := implied or [column for column in free if loose(column) in own]:
        return named
    varied = [x for x, values in free.items() if role_named(x) == "time" and len(values.labels) > 1]
    if len(varied) > 1 and not all(label_spans(free[varied[-1]].labels, counts.context.calendar)):
        return varied
    years = set() if counts.time.spans is None else set(counts.time.spans.astype("datetime64[Y]").astype(str).ravel())
    known = {*map(loose, counts.time.positions), *years}
    for column in sorted(free, key=lambda column: role_named(column) != "time"):
        labels = [label for label in free[column].labels if not says_total(label)]
        shared = sum(loose(label) in known for label in labels)
        is_dated = len(labels) <= 20_000 and bool(shared) and all(label_spans(labels, counts.context.calendar))
        if role_named(column) == "time" or is_dated or shared >= max(len(labels), len(counts.time.times)):
            return [column]
    return []


def _alike(column: str, free: dict[str, Coded], counts: CountRows) -> str | None:
    """Their column of ages or sexes for ours; or one that has all of our labels, unless those are only numbers."""
    ours = counts.ledger.keys[column].labels
    is_age = ages.is_age_column(column, ours)
    fits = [x for x, (_, labels) in free.items() if is_age and ages.is_age_column(x, labels)]
    fits.sort(key=lambda x: -np.mean([bool(group) for group in ages.age_groups(free[x].labels)]))
    fits += [x for x, (_, labels) in free.items() if sexes(ours) and sexes(labels)]
    if not all(map(str.isdigit, ours)):
        fits += [x for x, (_, labels) in free.items() if (match(ours, labels) >= 0).all()]
    words = {"sex", "sexo", "sexe", "sesso", "gender", "geschlecht", "geslacht"}
    fits += [x for x in free if plain(column) in words and plain(x) in words]
    return next(iter(fits), None)


def _people(
    name: str, spare: list[str], frame: pd.DataFrame, reader: NumberReader, counts: CountRows, lacks_people: bool
) -> dict[str, str]:
    """The column of populations, where it is called something else."""
    named = [x for x in spare if role_named(x) == "population" and not _NOT_A_NUMBER_OF_PEOPLE.search(x.lower())]
    has_gaps = any(np.isnan(counts.ledger.values[role]).any() for role in AMOUNTS if role in counts.ledger.values)
    if len(named) == 1 and (lacks_people or has_gaps):
        return {"population": named[0]}
    if not lacks_people:
        return {}

    def is_numeric(column: str) -> bool:
        numbers, words = reader.read(frame[column].iloc[:1000], "population")
        return np.isfinite(numbers).sum() > len(words) and role_named(column) not in ("time", "area")

    numeric = named or [x for x in spare if not divides_people(x) and is_numeric(x)]
    advice = Message(
        "Name the column of populations in ",
        option("join_columns", {"population": (numeric or spare or ["NAME"])[-1]}),
        ".",
    )
    if len(numeric) != 1:
        raise InputError(
            f"Cannot tell which column of {name} holds the populations: {listed(frame.columns, 30)}. ", advice
        )
    if plain(numeric[0]) not in {"value", "obs value", "total", "valor", "wert", "anzahl", "count", "number"}:
        doubt(f"{name} has no column named as populations are, so {numeric[0]!r} was taken. ", advice, kind="join")
    return {"population": numeric[0]}
