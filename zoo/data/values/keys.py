"""The columns that name a row's cell and stratum, as codes with one spelling for each label."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from zoo.data.values import ages
from zoo.data.values.ids import Coded, loose
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import joined, listed, quoted


def combine(columns: list[Coded], rows: int) -> np.ndarray:
    """One code for each combination of labels, which sorts as the labels' positions do."""
    is_narrow = math.prod(len(column.labels) for column in columns) < 2**31  # which halves the memory to pass through
    combined: np.ndarray = np.zeros(rows, dtype=np.int32 if is_narrow else np.int64)
    size = 1
    for column in columns:
        if size > 1:
            combined *= len(column.labels)
        combined += column.codes
        size *= len(column.labels)
        if size > 4 * rows + 1000:
            distinct, combined = np.unique(combined, return_inverse=True)
            size = len(distinct)
    return combined


def standard_strata(name: str, column: str, values: Coded) -> Coded:
    """A stratum column with one spelling for each stratum, in natural order. Ages become '5-9' and '85+'."""
    names = [loose(label) for label in values.labels]
    if ages.is_age_column(column, values.labels):
        groups = ages.age_groups(values.labels)
        if clash := ages.overlapping([group for group in groups if group]):
            written = [
                next(x for x, g in zip(values.labels, groups) if g and ages.age_label(g) == one) for one in clash
            ]
            raise InputError(
                f"In {name}, column {column!r} has age groups that overlap, so cases would count twice: "
                f"{listed(written)}. Keep one set of groups, and name the others in ",
                option("omit"),
                ".",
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


def one_spelling(name: str, column: str, coded: dict[str, Coded], *, has_repeats: bool) -> Coded:
    """Join 'Adams' and 'ADAMS', or '01' and '1', unless they have rows for the same cell and so are different.

    That tells nothing in a list of cases, which `has_repeats`.
    """
    values = coded[column]
    spellings = defaultdict(list)
    for at, label in enumerate(values.labels):
        spellings[loose(label)].append(at)
    if len(spellings) == len(values.labels):
        return values
    uses = np.bincount(values.codes, minlength=len(values.labels))
    distinct = set()
    if not has_repeats:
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
