"""Rows for the cells that have none, and a population for every count."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.axes import Axes
from zoo.data import limits
from zoo.data.filling.people import People
from zoo.data.filling.timelines import Timeline, completed
from zoo.data.rows.counting import CountRows
from zoo.data.rows.ledger import Ledger, groups_of
from zoo.data.rows.repeats import check_distinct
from zoo.data.values.ids import Coded, match
from zoo.data.values.keys import combine
from zoo.data.values.roles import AMOUNTS
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.options.reading import ReadOptions
from zoo.wording import counted, listed

_ROLES = ("area", "time", "outcome")
_JOIN = Message("Give the populations of all cells in ", option("join"))
_BETWEEN = Message(" For those between two periods that have one, give ", option("interpolate", True), ".")
_BEYOND = Message(" For those before the first or after the last, give ", option("no_population", "nearest"), ".")


def basis_of(ledger: Ledger, reference: object) -> str:
    """The amount that the expected counts come from."""
    if reference is not None and "population" not in ledger.values:
        fault = " needs populations to apply its rates to. Name their column in "
        raise InputError(option("reference"), fault, option("population"), ".")
    return "expected" if "expected" in ledger.values and reference is None else "population"


@dataclass(frozen=True)
class _Grid:
    """Arrays of (areas, periods, outcomes, strata), where a stratum is a combination that either table has."""

    ledger: Ledger
    shape: tuple[int, ...]
    places: np.ndarray
    strata: dict[str, Coded]
    their_stratum: np.ndarray

    @classmethod
    def of(cls, ledger: Ledger, people: People | None) -> "_Grid":
        check_distinct(ledger)
        both = {column: ledger.keys[column] for column in ledger.roles.strata}
        for column, theirs in people.columns.items() if people else ():
            assert people is not None
            both[column] = Coded(np.append(both[column].codes, people.ledger.keys[theirs].codes), both[column].labels)
        stratum, one = groups_of(combine(list(both.values()), len(ledger) + (len(people.ledger) if people else 0)))
        shape = (*(len(ledger.key(role).labels) for role in _ROLES), len(one))
        limits.check_cells(Axes.of(shape[0], shape[1], shape[2], (("stratum", len(one)),) * bool(both)), 3)
        places = np.ravel_multi_index([*(ledger.key(role).codes for role in _ROLES), stratum[: len(ledger)]], shape)
        strata = {column: Coded(codes[one], labels) for column, (codes, labels) in both.items()}
        return cls(ledger, shape, places, strata, stratum[len(ledger) :])

    def spread(self, values: np.ndarray) -> np.ndarray:
        grid = np.full(self.shape, np.nan)
        grid.reshape(-1)[self.places] = values
        return grid

    def rows(self, wanted: np.ndarray, values: dict[str, np.ndarray]) -> Ledger:
        """The places that are wanted, as rows."""
        flat = np.flatnonzero(wanted)
        *at, stratum = np.unravel_index(flat, self.shape)
        keys = {
            x: Coded(at[_ROLES.index(role)], self.ledger.key(role).labels) for role, x in self.ledger.roles.keys.items()
        }
        keys |= {column: Coded(codes[stratum], labels) for column, (codes, labels) in self.strata.items()}
        kept = {name: grid.ravel()[flat] for name, grid in values.items()}
        return self.ledger.moved(keys, kept, (np.cumsum(wanted) - 1)[self.places])


def filled(counts: CountRows, people: People | None, hidden: tuple[int, int] | None) -> Ledger:
    """The counts with their populations, and with rows for what `absent` means. `hidden` is the suppressed range."""
    ledger, options = counts.ledger, counts.context.options
    ways = {"interpolate": options.interpolate, "nearest": options.no_population == "nearest"}
    adds_counts = options.absent in ("zero", "suppressed")
    if people is None and not adds_counts and not any(ways.values()):
        return _with_people(ledger, counts, None)
    grid = _Grid.of(ledger, people)
    has_row = np.zeros(grid.shape, dtype=bool)
    has_row.reshape(-1)[grid.places] = True
    values = {name: grid.spread(numbers) for name, numbers in ledger.values.items()}
    for role in (role for role in AMOUNTS if role in values and adds_counts):
        values[role] = _carried(values[role], has_row, counts, role)
    if people is not None:
        values |= {
            role: _overruled(values.get(role), people, role, grid, counts, ways) for role in people.ledger.values
        }
    for role in (role for role in AMOUNTS if role in values):
        by_period = np.moveaxis(values[role], 1, 0)
        whole = _completed(by_period.reshape(len(by_period), -1), ways, ledger.name, role)
        values[role] = np.moveaxis(whole.reshape(by_period.shape), 0, 1)
    is_studied, due = _rows_due(has_row, values, ledger, people, adds_counts)
    added = ~has_row & due & is_studied[:, None, None, None]
    if people is not None and options.absent is None and added.any():
        _ask(grid.rows(has_row | added, {}), added[has_row | added], people)
    if adds_counts:
        _count(added, values, counts, hidden)
        if people is None and not is_studied.all() and options.no_population is None:
            _doubt_unpeopled(np.array(ledger.key("area").labels)[~is_studied])
    return _with_people(grid.rows(has_row | added, values), counts, added[has_row | added] & adds_counts)


def _rows_due(
    has_row: np.ndarray, values: dict[str, np.ndarray], ledger: Ledger, people: People | None, adds_counts: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Which areas are in the study, and which places of the grid should have a row if their area is."""
    is_studied = np.asarray(has_row.any(axis=(1, 2, 3)))
    if people is None:
        return is_studied, np.asarray(has_row.any(axis=(0, 1), keepdims=True)) & adds_counts
    is_studied[[at for at in match(people.further_areas, ledger.key("area").labels) if at >= 0]] = True
    return is_studied, np.any([values[role] > 0 for role in people.ledger.values], axis=(0, 2))[:, None]


def _overruled(
    own: np.ndarray | None, people: People, role: str, grid: _Grid, counts: CountRows, ways: dict[str, bool]
) -> np.ndarray:
    """The further table's amounts wherever it has one, and elsewhere the counts' `own`."""
    theirs = _theirs(people, role, grid, counts, ways)
    if own is None:
        return theirs
    if replaced := (np.abs(own - theirs) > 1e-6 * theirs).sum():
        note(f"{people.ledger.name} has another {role} than {counts.ledger.name} on {replaced:,} rows, and was used.")
    return np.where(np.isnan(theirs), own, theirs)


def _completed(values: np.ndarray, ways: dict[str, bool], name: str, role: str) -> np.ndarray:
    whole = completed(values, **ways)
    if gained := int(np.isnan(values).sum() - np.isnan(whole).sum()):
        how = " and ".join(["interpolated"] * ways["interpolate"] + ["taken from the nearest period"] * ways["nearest"])
        note(f"{name}: {counted(gained, 'value')} of {role} {'was' if gained == 1 else 'were'} {how}.")
    return whole


def _carried(amounts: np.ndarray, has_row: np.ndarray, counts: CountRows, role: str) -> np.ndarray:
    """Give a cell with no row its population, where the table shows that outcomes, or periods, all share one."""
    wanted = ~has_row | np.isnan(amounts)
    years = (
        None if counts.time is None or counts.time.spans is None else counts.time.spans[:, 0].astype("datetime64[Y]")
    )
    groupings = [(2, np.zeros(amounts.shape[2]))] * (role == "population") + [(1, np.zeros(amounts.shape[1]))]
    for axis, labels in groupings + ([] if years is None else [(1, years)]):
        _, starts, group = np.unique(labels, return_index=True, return_inverse=True)
        least, most = (end.reduceat(amounts, starts, axis=axis) for end in (np.fmin, np.fmax))
        is_shown = (np.add.reduceat(~np.isnan(amounts), starts, axis=axis, dtype=int) > 1).any()
        if is_shown and not (most > least).any():
            amounts = np.where(wanted, most.take(group, axis=axis), amounts)
    return amounts


def _theirs(people: People, role: str, grid: _Grid, counts: CountRows, ways: dict[str, bool]) -> np.ndarray:
    """A further table's amounts on the grid. It serves every period and outcome if it has none."""
    theirs, ours = people.ledger, counts.ledger
    at, sizes = [], []
    for key in _ROLES:
        codes, labels = theirs.key(key)
        if key == "time" or key not in theirs.roles.keys:
            at.append(codes)
            sizes.append(len(labels))
        else:
            found = match(ours.key(key).labels, labels)
            place = np.full(len(labels) + 1, -1)
            place[found] = np.arange(len(found))
            at.append(place[codes])
            sizes.append(len(found))
    used = (at[0] >= 0) & (at[2] >= 0)
    values = np.full((sizes[1], sizes[0], sizes[2], grid.shape[3]), np.nan)
    values[at[1][used], at[0][used], at[2][used], grid.their_stratum[used]] = theirs.values[role][used]
    if "time" in theirs.roles.keys:
        assert counts.time is not None
        line = Timeline.of(theirs.name, theirs.key("time").labels, counts.time, counts.context.calendar)
        steps = line.on_steps(values.reshape(len(values), -1))
        values = (line.periods @ _completed(steps, ways, theirs.name, role)).reshape(-1, *values.shape[1:])
    return np.broadcast_to(np.moveaxis(values, 0, 1), grid.shape)


def _ask(ledger: Ledger, added: np.ndarray, people: People) -> None:
    raise InputError(
        f"{people.ledger.name} has people for {counted(int(added.sum()), 'cell or stratum', 'cells or strata')} with "
        f"no row in {ledger.name}: {ledger.examples(added)}. If no row means no cases, as in most registries' tables, "
        "give ",
        Message(option("absent", "zero"), ". If it means that the count is not known, give "),
        Message(option("absent", "unobserved"), "."),
    )


def _count(added: np.ndarray, values: dict[str, np.ndarray], counts: CountRows, hidden: tuple[int, int] | None) -> None:
    low, high = (0, 0) if counts.context.options.absent == "zero" else hidden or (None, None)
    if high is None:
        fault = " needs the range that such counts lie in, such as "
        raise InputError(option("absent", "suppressed"), fault, option("suppressed", (0, 9)), ".")
    if high and "high" not in values:
        values["high"] = values["low"].copy()
    for name, end in (("low", low), ("high", high)):
        if name in values:
            values[name][added] = end
    if added.any():
        what = counted(int(added.sum()), "cell or stratum", "cells or strata")
        note(f"{counts.ledger.name}: {what} with no row had {f'{low} to {high}' if high else 'no'} cases.")


def _doubt_unpeopled(areas: np.ndarray) -> None:
    doubt(
        f"There is no row, and so no population, for {counted(len(areas), 'area')}: {listed(areas)}. They are "
        "unobserved, and if they had no cases, every risk is too high. ",
        Message(_JOIN, "; or, if they lie outside the study, ", option("clip", True), "."),
        kind="gaps",
    )


def _with_people(ledger: Ledger, counts: CountRows, added: np.ndarray | None) -> Ledger:
    """Every count needs the population, or the expected count, that the model uses."""
    options = counts.context.options
    basis = basis_of(ledger, options.reference)
    amounts = ledger.values[basis]
    ledger.refuse((amounts == 0) & (ledger.low > 0), f"the {basis} is 0 where the count is above 0", "Correct it.")
    lacking = np.isnan(amounts) & ~np.isnan(ledger.low)
    if not lacking.any():
        return ledger
    check_distinct(ledger)
    series = ledger.without(*([ledger.roles.keys["time"]] if counts.time else []))
    is_fillable = (np.bincount(series, ~np.isnan(amounts)) > 0)[series] & lacking
    zeros = lacking & (False if added is None else added)
    is_asked = "unobserved" in (options.no_population, options.absent) and not np.isnan(amounts).all()
    if not is_asked and (wanting := is_fillable | (lacking & ~zeros)).any():
        what = f"column {ledger.roles.columns[basis]!r}" if basis in ledger.roles.columns else f"the {basis}"
        which = "a count, or no row to stand for one" if zeros.any() else "a count"
        advice = _remedies(ledger, np.isnan(amounts), lacking, options, is_fillable.any(), zeros.any())
        ledger.refuse(wanting, f"{what} is missing where there is {which}", advice)
    found = f"{ledger.name}: {counted(int(lacking.sum()), 'count')} with no {basis} became unobserved"
    if zeros.any():
        doubt(f"{found}. They include zeros, so every risk and rate is too high. ", _JOIN, ".", kind="gaps")
    else:
        note(f"{found}, leaving out {ledger.cases_in(lacking)}: {ledger.examples(lacking)}.")
    return ledger.with_values(**{x: np.where(lacking, np.nan, v) for x, v in ledger.values.items() if x not in AMOUNTS})


def _remedies(
    ledger: Ledger, unknown: np.ndarray, lacking: np.ndarray, options: ReadOptions, may_fill: bool, has_zeros: bool
) -> Message:
    """For counts `lacking` a population. Leaving out zeros would raise the risks, so that is not offered."""
    advice = [_JOIN, ".", *[_BETWEEN] * (bool(may_fill) and not options.interpolate), *[_BEYOND] * bool(may_fill)]
    if unknown.all():
        return Message(*advice)
    codes, ids = ledger.key("area")
    if strays := [ids[code] for code in np.unique(codes[(np.bincount(codes, ~unknown) == 0)[codes] & lacking])]:
        whole = f" There is none at all for {listed(strays)}. If they are not places, leave them out with "
        advice += [Message(whole, option("omit"), "; if their ids have changed, give ", option("rename"), ".")]
    if not has_zeros:
        advice += [Message(" Or leave those counts out, with ", option("no_population", "unobserved"), ".")]
    return Message(*advice)


def on_areas(ledger: Ledger, areas: pd.Index) -> Ledger:
    """With all the areas, and the outcomes in order, as its labels."""
    ids = ledger.key("area")
    ledger = ledger.with_key(ledger.roles.keys["area"], ids.recoded(areas.get_indexer(ids.labels), list(areas)))
    return ledger.with_key(x, ledger.keys[x].ordered()) if (x := ledger.roles.keys.get("outcome")) else ledger
