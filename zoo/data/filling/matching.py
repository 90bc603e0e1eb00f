"""Which columns of a further table hold our keys, and which its populations."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from zoo.data.calendars import label_spans
from zoo.data.filling.amounts import find_people, long_further
from zoo.data.formats.map_files import without_shapes
from zoo.data.formats.tables import StoredTable
from zoo.data.rows.compound import codes_and_names, in_one_column
from zoo.data.rows.counting import CountRows, number_reader
from zoo.data.rows.labels import says_total
from zoo.data.values import ages
from zoo.data.values.ids import Coded, as_text, factorise, loose, match, plain
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import AMOUNTS, Roles, divides_people, find_column, names_an_id, names_in, role_named
from zoo.data.values.sexes import sexes
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.wording import listed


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


@dataclass
class _Matcher:
    """A further table, while its columns are being given to our keys. `implied` is what its layout settles."""

    name: str
    frame: pd.DataFrame
    implied: Mapping[str, object]
    counts: CountRows
    keys: dict[str, str] = field(default_factory=dict)
    amounts: dict[str, str] = field(default_factory=dict)
    ids: Coded | None = None
    parts_of_time: list[str] = field(default_factory=list)

    @property
    def spare(self) -> list[str]:
        taken = [*self.keys.values(), *self.amounts.values(), *self.parts_of_time]
        return [column for column in self.frame if column not in taken]

    def run(self) -> None:
        for role in AMOUNTS:
            asked = getattr(self.counts.context.options, role)
            if found := next(iter(self._stated(role)), None) or self._named(asked, self.implied.get(role), role):
                self.amounts[role] = found
        coded = {column: factorise(self.frame[column]) for column in self.spare}
        for column, part in self.counts.ledger.roles.parts.items():
            free = {x: coded[x] for x in self.spare if x in coded}
            if part == "area":
                self._take_area(column, free)
            elif part == "time":
                self._take_time(column, free)
            else:
                names = column, "" if part == "stratum" else part
                found = next(iter(self._stated(*names)), None) or self._named(*names)
                if found := found or _alike(column, free, self.counts):
                    self.keys[column] = found

    def _stated(self, *names: str) -> list[str]:
        """The columns that `join_columns` gives for a key of any of these names."""
        told = self.counts.context.join_columns
        wanted = [x for key, each in told.items() if loose(key) in map(loose, names) for x in each]
        return [column for each in wanted if (column := find_column(self.name, list(self.frame), each))]

    def _named(self, *names: object) -> str | None:
        free = [column for column in self.frame if column not in self.keys.values()]
        return next(filter(None, (find_column(self.name, free, each) for each in names if each)), None)

    def _in_one(self, columns: list[str], role: str) -> str:
        self.frame, title = in_one_column(self.name, self.frame, columns, role, self.counts.context.calendar)
        return title

    def _take_area(self, column: str, free: dict[str, Coded]) -> None:
        given = self._stated(column, "area")
        parts = given or [found for each in self.counts.ledger.roles.made_of["area"] if (found := self._named(each))]
        if len(parts) > 1:
            given = [self._in_one(parts, "area")]
            free = {given[0]: factorise(self.frame[given[0]])}
        if area := _area(self.name, given, free, self.counts, self._named(column, self.implied.get("area"), "area")):
            self.keys[column], self.ids = area

    def _take_time(self, column: str, free: dict[str, Coded]) -> None:
        implied = names_in(self.implied.get("time"), list(self.frame))
        self.parts_of_time = self._stated(column, "time") or _time(free, self.counts, implied)
        if not self.parts_of_time and self.frame.duplicated(list(self.keys.values()) or None).any():
            self.parts_of_time = _dated(free, self.counts)
        if self.parts_of_time:
            self.keys[column] = self._in_one(self.parts_of_time, "time")


def match_columns(table: StoredTable, counts: CountRows, lacks_people: bool) -> Further:
    """`lacks_people` is whether this table must hold the populations, there being no other source."""
    name, options = table.name, counts.context.options
    frame = counts.context.selection.applied(name, without_shapes(table.frame))
    found = _Matcher(name, *long_further(table, frame, counts, lacks_people), counts)
    found.run()
    reader = number_reader(table, found.frame, list(found.keys.values()), replace(options, decimal=None))
    reader.shown = reader.shown or options.decimal
    reader.decimal = reader.decimal or (options.decimal if reader.shown == options.decimal else None)
    amounts = found.amounts or find_people(name, found.frame[found.spare], reader, counts, lacks_people)
    if differing := {key: theirs for key, theirs in (found.keys | amounts).items() if loose(key) != loose(theirs)}:
        note(f"{name}: took " + ", ".join(f"{theirs!r} as {key!r}" for key, theirs in differing.items()) + ".")
    return Further(name, found.frame, reader, found.keys, amounts, found.ids)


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
    likely = [column for column in best_fits if names_an_id(column)]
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


def _dated(free: dict[str, Coded], counts: CountRows) -> list[str]:
    """The one column that holds several dates or years, whatever it is called."""
    varied = {x: labels for x, (_, labels) in free.items() if 1 < len(labels) <= 2000}
    found = [x for x, labels in varied.items() if all(label_spans(labels, counts.context.calendar))]
    found = [x for x in found if role_named(x) != "population"]
    return found if len(found) == 1 else []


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
