"""The columns that name a row's cell and stratum, as codes. Totals and rows that name nothing are left out here."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from zoo.data.values import ages
from zoo.data.values.counts import SourceRows
from zoo.data.values.ids import Coded, factorise, loose, plain
from zoo.data.values.numbers import MISSING
from zoo.data.values.roles import Roles
from zoo.errors import InputError
from zoo.messages import note
from zoo.wording import counted, joined, listed, quoted

_TOTAL = r"(grand |sub ?|overall |national |state )?totals?|totale|totaal|gesamt|insgesamt"
_EVERYWHERE = rf"({_TOTAL})( .*)?|all( (areas|counties|districts|regions|years|periods))?|overall"
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_SUMS = {
    "area": re.compile(_EVERYWHERE),
    "time": re.compile(_EVERYWHERE),
    "outcome": re.compile(_TOTAL),
    "stratum": re.compile(rf"{_EVERYWHERE}|all (ages|races|sexes|persons)|both( sexes)?|persons|ambos sexos"),
}


def combine(columns: list[Coded], rows: int) -> np.ndarray:
    """One code for each combination of labels, which sorts as the labels' positions do."""
    combined, size = np.zeros(rows, dtype=np.int64), 1
    for column in columns:
        if size > 1:
            combined *= len(column.labels)
        combined += column.codes
        size *= len(column.labels)
        if size > 4 * rows + 1000:
            distinct, combined = np.unique(combined, return_inverse=True)
            size = len(distinct)
    return combined


def read_keys(name: str, frame: pd.DataFrame, roles: Roles) -> tuple[np.ndarray, dict[str, Coded]]:
    """Which rows are data, and for those rows each key and stratum column, by its name in the table."""
    parts = {column: role for role, column in roles.keys.items()} | dict.fromkeys(roles.strata, "stratum")
    coded = {column: factorise(frame[column]) for column in parts}
    totals = np.zeros(len(frame), dtype=bool)
    outcome = coded[roles.keys["outcome"]].codes if "outcome" in roles.keys else np.zeros(len(frame), dtype=int)
    for column, part in parts.items():
        totals |= _totals(name, column, part, coded[column], outcome)
    keep = ~totals & ~_unnamed(SourceRows(name, frame, list(parts)), parts, coded, roles.columns["observed"], totals)
    if not keep.any():
        raise InputError(f"There are no rows of data in {name}, once totals and rows without an id are left out.")
    if rounded := [label for label in coded[roles.keys["area"]].labels if "E+" in label and _ROUNDED.fullmatch(label)]:
        raise InputError(
            f"In {name}, a spreadsheet has rounded the ids to {listed(rounded, 3)}, and their last digits are lost. "
            "Export the table again with that column formatted as text."
        )
    if not keep.all():
        coded = {column: values.kept(keep) for column, values in coded.items()}
    for column in roles.strata:
        coded[column] = standard_strata(name, column, coded[column])
    for column in (column for column, part in parts.items() if part != "stratum"):
        coded[column] = _one_spelling(name, column, coded)
    return keep, coded


def _totals(name: str, column: str, part: str, values: Coded, outcome: np.ndarray) -> np.ndarray:
    """Rows that sum others. A column that says 'Total' throughout an outcome sums nothing that is in the table."""
    found = [not label.isdigit() and bool(_SUMS[part].fullmatch(plain(label))) for label in values.labels]
    rows = values.where(found)
    if rows.any():
        others = values.where([bool(label) and not total for label, total in zip(values.labels, found)])
        rows &= (np.bincount(outcome, others) > 0)[outcome] if part == "stratum" else others.any()
    if rows.any():
        labels = listed(label for label, total in zip(values.labels, found) if total)
        note(f"{name}: left out {counted(int(rows.sum()), 'row')} labelled {labels} in column {column!r}.")
    return rows


def _unnamed(
    rows: SourceRows, parts: dict[str, str], coded: dict[str, Coded], observed: str, totals: np.ndarray
) -> np.ndarray:
    """Rows without an id. They may go only if they have no count, or say elsewhere that they are totals."""
    unnamed = np.zeros(len(totals), dtype=bool)
    for column, part in parts.items():
        absent = MISSING if part == "time" else {""}
        blank = coded[column].where([label.lower() in absent for label in coded[column].labels]) & ~totals & ~unnamed
        if not blank.any():
            continue
        cells = {other: factorise(rows.frame[other][blank]) for other in rows.frame.select_dtypes(exclude="number")}
        counts = factorise(rows.frame[observed][blank])
        harmless = counts.where([not re.search(r"\d|\*|supp", label.lower()) for label in counts.labels])
        for values in cells.values():
            harmless |= values.where([bool(_SUMS["area"].fullmatch(plain(label[:60]))) for label in values.labels])
        advice = "Fill it in on every row, or remove those rows."
        if rows.name == "the table":
            advice += " If the id is NA, read the file with keep_default_na=False, or give zoo.read its path."
        rows.refuse(rows.at(np.flatnonzero(blank)[~harmless]), column, "is empty on rows that have a count", advice)
        note(
            f"{rows.name}: left out {counted(int(blank.sum()), 'row')} with nothing in column {column!r}, and either "
            f"no count or the label 'Total': row {listed(rows.frame.index[blank])}."
        )
        unnamed |= blank
    return unnamed


def standard_strata(name: str, column: str, values: Coded) -> Coded:
    """A stratum column with one spelling for each stratum, in natural order. Ages become '5-9' and '85+'."""
    names = [loose(label) for label in values.labels]
    if ages.is_age_column(column, values.labels):
        groups = [ages.age_group(label) for label in values.labels]
        if clash := ages.overlapping([group for group in groups if group]):
            raise InputError(
                f"In {name}, column {column!r} has age groups that overlap, so cases would count twice: "
                f"{listed(clash)}. Keep one set of groups."
            )
        names = [ages.age_label(group) if group else other for group, other in zip(groups, names)]
        mended = [
            f"{quoted(label)} as {new}"
            for label, new, group in zip(values.labels, names, groups)
            if group and ages.spoiled(label.lower())
        ]
        if mended:
            note(f"{name}, column {column!r}: read the ages {joined(sorted(mended))}.")
    return values.renamed(names).ordered()


def _one_spelling(name: str, column: str, coded: dict[str, Coded]) -> Coded:
    """Join 'Adams' and 'ADAMS', or '01' and '1', unless they have rows for the same cell and so are different."""
    values = coded[column]
    spellings = defaultdict(list)
    for at, label in enumerate(values.labels):
        spellings[loose(label)].append(at)
    if len(spellings) == len(values.labels):
        return values
    uses = np.bincount(values.codes)
    rest = combine([other for key, other in coded.items() if key != column], len(values.codes))
    joint = values.renamed([loose(label) for label in values.labels])
    rows = pd.DataFrame({"joint": joint.codes, "rest": rest, "code": values.codes}).drop_duplicates()
    distinct = {joint.labels[code] for code in rows["joint"][rows.duplicated(["joint", "rest"])]}
    names = list(values.labels)
    merged: list[str] = []
    apart: list[str] = []
    for key, group in ((key, group) for key, group in spellings.items() if len(group) > 1):
        labels = sorted(values.labels[at] for at in group)
        (apart if key in distinct else merged).append(" and ".join(map(quoted, labels)))
        usual = values.labels[max(group, key=lambda at: (uses[at], len(values.labels[at]), values.labels[at]))]
        for at in group if key not in distinct else []:
            names[at] = usual
    for phrases, verdict in ((merged, "as one"), (apart, "as different, since each has its own rows for a cell")):
        if phrases:
            note(f"{name}, column {column!r}: took these spellings {verdict}: {joined(sorted(phrases))}.")
    return values.renamed(names)
