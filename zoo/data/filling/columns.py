"""Covariates, names and regions from a further table, for each cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from zoo.data.cells import Labels, axes_of
from zoo.data.filling.matching import Further
from zoo.data.filling.timelines import Timeline
from zoo.data.rows.counting import CountRows
from zoo.data.values.covariates import RESERVED, agreed, free_name, representatives, typed
from zoo.data.values.ids import Coded, factorise, loose, match
from zoo.data.values.keys import combine
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.wording import counted, listed


def joined_columns(
    table: Further, counts: CountRows, labels: Labels, known: Mapping[str, pd.Series]
) -> dict[str, pd.Series]:
    """The table's columns that have no role. `known` are the cells' own, by which one without areas is matched."""
    axes, frame, roles = axes_of(labels), table.frame, counts.ledger.roles
    used = {*table.keys.values(), *table.amounts.values()}
    if table.amounts and used.issuperset(frame):
        return {}
    pairs: list[tuple[Coded, np.ndarray]] = []  # their labels, and the label that each cell wants, or −1
    is_merged = np.zeros(len(frame), dtype=bool)
    for role in (role for role in labels if roles.keys[role] in table.keys):
        values = factorise(frame[table.keys[roles.keys[role]]])
        if role == "area" and table.ids is not None:
            values = table.ids.renamed(counts.context.geography.renamed(table.ids.labels))
            is_merged = (np.bincount(values.codes[np.unique(table.ids.codes, return_index=True)[1]]) > 1)[values.codes]
        is_time = role == "time"
        wanted = period_labels(table, values.labels, counts) if is_time else match(list(labels[role]), values.labels)
        pairs.append((values, wanted[axes.places(role)]))
    for name in (name for name in frame if table.ids is None and name not in used):
        if ours := next((factorise(known[x]) for x in known if loose(x) == loose(name)), None):
            values = factorise(frame[name])
            pairs.append((values, match(ours.labels, values.labels)[ours.codes]))
            used.add(name)
    if not pairs:
        raise InputError(
            f"{table.name} has no column in common with the counts. Its columns are {listed(frame.columns, 30)}. Name "
            "the one that holds the areas or the periods in ",
            Message(option("join_columns"), "."),
        )
    size = len(frame) + axes.cells
    group = combine([Coded(np.append(codes, wanted) + 1, ["", *names]) for (codes, names), wanted in pairs], size)
    theirs, cells = group[: len(frame)], group[len(frame) :]
    is_used = np.isin(theirs, cells)
    columns: dict[str, pd.Series] = {}
    varying = []
    for name in (name for name in frame if name not in used):
        column = agreed(typed(frame[name][is_used], table.reader), theirs[is_used], is_merged[is_used])
        rows = representatives(pd.factorize(column)[0], theirs[is_used], group.max() + 1)
        if rows is None:
            varying.append(name)
        else:
            new = free_name(name, [*RESERVED, *known, *columns], "_joined")
            columns[new] = column.reset_index(drop=True).reindex(rows[cells]).reset_index(drop=True)
    if not table.amounts:
        _report(table, list(columns), varying, ~np.isin(cells, theirs), labels)
    return columns


def period_labels(table: Further, labels: list[str], counts: CountRows) -> np.ndarray:
    """Each period's one label. A table of populations may be finer than the counts, but then its columns are not."""
    assert counts.time is not None
    meets = Timeline.of(table.name, labels, counts.time, counts.context.calendar).labels_of_periods()
    several = np.diff(meets.indptr)
    if several.max() > 1 and not table.amounts:
        raise InputError(
            f"{table.name} has several periods within {listed(counts.time.times[several > 1], 3)}. Sum or average its "
            "values over the periods of the counts first, since only you can tell which is right."
        )
    return np.where(several == 1, np.append(meets.indices, -1)[meets.indptr[:-1]], -1)


def _report(table: Further, columns: list[str], varying: list[str], unmatched: np.ndarray, labels: Labels) -> None:
    if varying or not columns:
        fault = f"more than one value of {listed(varying)} for a cell" if varying else "no column besides its keys"
        raise InputError(
            f"{table.name} has {fault}. It was matched on {listed(table.keys.values())}. Choose its rows with ",
            Message(option("only"), ", or name its keys in ", option("join_columns"), "."),
        )
    gaps = ""
    if unmatched.any():
        areas = labels["area"][np.unique(axes_of(labels).places("area")[unmatched])]
        gaps = f" It has no row for {counted(int(unmatched.sum()), 'cell')}, in {listed(areas, 3)}."
    note(f"{table.name}: joined {listed(columns, 12)}.{gaps}")
