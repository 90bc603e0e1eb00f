"""Rows that are added up: cases into cells, days into months, merged areas, and narrow age groups into wide ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zoo.data.rows.ledger import Ledger, groups_of
from zoo.data.rows.repeats import check_distinct
from zoo.data.values.ids import Coded
from zoo.data.values.roles import AMOUNTS, divides_people, role_named
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted

_NEGLIGIBLE = 0.03  # a table of populations may leave out groups that are this small a share of the whole


def _merged(ledger: Ledger, adding: Sequence[str]) -> tuple[Ledger, np.ndarray]:
    """One row for those that have the same labels, and each row's new place. Amounts not in `adding` are averaged.

    The other columns of a list of cases describe the area, so one case stands for all those of its count.
    """
    group, one = groups_of(ledger.without())
    values: dict[str, np.ndarray] = {}
    for name, numbers in ledger.values.items():
        if name in AMOUNTS and name not in adding:
            known = ~np.isnan(numbers)
            rows = np.bincount(group, known)
            values[name] = np.bincount(group, np.where(known, numbers, 0)) / np.where(rows > 0, rows, np.nan)
        else:
            values[name] = np.bincount(group, numbers) if numbers.strides[0] else np.bincount(group) * numbers[0]
    keys = {column: Coded(codes[one], labels) for column, (codes, labels) in ledger.keys.items()}
    if ledger.has_repeats and ledger.member is None:
        source = replace(ledger.source, frame=ledger.source.frame.iloc[one])
        return replace(ledger, source=source, keys=keys, values=values, has_repeats=False), group
    return replace(ledger.moved(keys, values, group), has_repeats=False), group


def summed_cases(ledger: Ledger) -> Ledger:
    """A list of cases as counts. A population on each case's row is its cell's, not its own."""
    if not ledger.has_repeats:
        return ledger
    counts, group = _merged(ledger, ())
    for role in (role for role in AMOUNTS if role in ledger.values):
        differs = np.abs(ledger.values[role] - counts.values[role][group]) > 1e-6 * ledger.values[role]
        advice = Message(
            "Name what tells them apart in ", option("strata"), ", or give populations in ", option("join")
        )
        ledger.refuse(differs, f"cases of one cell differ in {ledger.roles.columns[role]!r}", advice, ".")
    note(f"{ledger.name}: added up {counted(len(ledger), 'row')} into {counted(len(counts), 'count')}.")
    return counts


def regrouped(ledger: Ledger, column: str, new: Coded, absent: str | None, cause: str, *, add_people: bool) -> Ledger:
    """With a new label for each of a column's: `new.codes` has one for each old label. Rows that meet are added up.

    `cause` is the option that asked for it.
    """
    old = ledger.keys[column]
    relabelled = ledger.with_key(column, old.recoded(new.codes, new.labels))
    if ledger.has_repeats or np.bincount(new.codes).max() == 1:
        return relabelled
    check_distinct(ledger)
    adding = AMOUNTS if add_people else ("expected",)
    merged, group = _merged(relabelled, adding)
    rows = np.bincount(group)
    short = rows < _parts_due(ledger, merged, column, new)
    if "low" not in ledger.values:
        if ledger.roles.parts[column] != "area":
            weight = np.bincount(old.codes, np.nan_to_num(next(iter(ledger.values.values()))), len(old.labels))
            whole = np.bincount(new.codes, weight)[merged.keys[column].codes]
            short &= np.bincount(group, weight[old.codes]) < (1 - _NEGLIGIBLE) * whole
        return merged.with_values(**{role: np.where(short, np.nan, each) for role, each in merged.values.items()})
    _doubt_sums(ledger, merged, group, cause, absent)
    if not short.any():
        return merged
    if absent == "zero":  # the people of the part with no row are missing
        return merged.with_values(
            **{x: np.where(short, np.nan, merged.values[x]) for x in adding if x in merged.values}
        )
    if absent is not None:
        return merged.with_values(
            **{x: np.where(short, np.nan, v) for x, v in merged.values.items() if x not in AMOUNTS}
        )
    doubt(
        f"In {ledger.name}, {counted(int(short.sum()), 'sum')} over {column!r} had no row for some part, which was "
        f"left out of the sum: {merged.examples(short)}. Say what a missing row means: ",
        Message(option("absent", "zero"), " or ", option("absent", "unobserved"), "."),
        kind="gaps",
    )
    return merged


def _parts_due(ledger: Ledger, merged: Ledger, column: str, new: Coded) -> np.ndarray:
    """How many rows each sum should have. An area is due only from its first period to its last."""
    target = merged.keys[column].codes
    if ledger.roles.parts[column] != "area":
        return np.bincount(new.codes)[target]
    time = ledger.key("time")
    seen = np.zeros((len(new.codes), len(time.labels)), dtype=bool)
    seen[ledger.keys[column].codes, time.codes] = True
    if "low" in ledger.values:  # only the periods of the counts are in order
        seen = np.maximum.accumulate(seen, axis=1) & np.maximum.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    due = np.zeros((len(new.labels), len(time.labels)), dtype=int)
    np.add.at(due, new.codes, seen)
    return due[target, merged.key("time").codes]


def _doubt_sums(ledger: Ledger, merged: Ledger, group: np.ndarray, cause: str, absent: str | None) -> None:
    lost = np.isnan(merged.low) & (np.bincount(group, ~np.isnan(ledger.low)) > 0)
    if lost.any() and absent != "unobserved":
        doubt(
            f"In {ledger.name}, {counted(int(lost.sum()), 'sum')} became unobserved, since a part's count is empty: "
            f"{merged.examples(lost)}. If that means no cases, list its mark in ",
            Message(option("zero"), "; if not, give ", option("absent", "unobserved"), "."),
            kind="gaps",
        )
    mixed = (merged.high > merged.low) & (np.bincount(group) > 1)
    if (merged.high - merged.low)[mixed].sum() / 2 > np.sqrt(np.nansum(merged.low)):
        doubt(
            f"In {ledger.name}, suppressed counts were added to others in {counted(int(mixed.sum()), 'cell')}. The "
            "range of such a sum overstates small counts. Get counts for the larger groups from the publisher, or "
            "keep the rows apart by changing ",
            Message(option(cause), "."),
            kind="summed-ranges",
        )


def renamed(ledger: Ledger, column: str, names: Sequence[str], absent: str | None, cause: str) -> Ledger:
    """With new names for areas or strata, whose people add up."""
    new = Coded(np.arange(len(names)), list(names)).renamed(list(names))
    return regrouped(ledger, column, new, absent, cause, add_people=True)


def successors(ledger: Ledger, names: Sequence[str]) -> list[str]:
    """The new `names` of areas that have rows of their own, but never in a period in which their old ids have one."""
    (codes, labels), time = ledger.key("area"), ledger.key("time")
    if list(names) == list(labels):
        return []
    new = Coded(np.arange(len(names)), list(names)).renamed(list(names))
    is_own = np.array(labels) == np.array(names)
    seen = np.zeros((len(new.labels), len(time.labels), 2), dtype=bool)
    seen[new.codes[codes], time.codes, is_own[codes].astype(int)] = True
    return [label for label, rows in zip(new.labels, seen) if rows.any(axis=0).all() and not rows.all(axis=1).any()]


def summed_over(ledger: Ledger, column: str, absent: str | None) -> Ledger:
    """Without a column, its rows added up. People are counted once if each of its levels, such as causes, has all."""
    add_people = True
    if "population" in ledger.values and not divides_people(column) and role_named(column) != "time":
        people, (group, one) = ledger.values["population"], groups_of(ledger.without(column))
        add_people = bool((np.abs(people - people[one][group]) > 0).any())
    whole = Coded(np.zeros(len(ledger.keys[column].labels), dtype=int), [""])
    merged = regrouped(ledger, column, whole, absent, "sum_over", add_people=add_people)
    roles = ledger.roles
    rest = replace(
        roles, strata=[x for x in roles.strata if x != column], summed=[x for x in roles.summed if x != column]
    )
    once = "" if add_people else ", counting its people once, since they are the same in each"
    note(f"{ledger.name}: added up the rows of each {column!r}{once}.")
    return replace(merged, roles=rest, keys={name: values for name, values in merged.keys.items() if name != column})
