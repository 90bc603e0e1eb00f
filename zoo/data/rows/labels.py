"""Rows that their labels show not to be data: those that say 'Total', and those that name nothing."""

import re

import numpy as np

from zoo.data.rows.selecting import Selection
from zoo.data.values.counts import SourceRows
from zoo.data.values.ids import Coded, factorise, plain
from zoo.data.values.numbers import MISSING
from zoo.data.values.roles import Roles
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted, listed

_TOTAL = r"(grand |sub ?|overall |national |state )?totals?|totale|totaal|gesamt|insgesamt"
_EVERYWHERE = rf"({_TOTAL})( .*)?|all( (areas|counties|districts|regions|years|periods))?|overall"
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_SUMS = {
    "area": re.compile(_EVERYWHERE),
    "time": re.compile(_EVERYWHERE),
    "outcome": re.compile(_TOTAL),
    "stratum": re.compile(rf"{_EVERYWHERE}|all (ages|races|sexes|persons)|both( sexes)?|persons|ambos sexos"),
}


def says_total(label: str, part: str = "stratum") -> bool:
    return not label[:1].isdigit() and bool(_SUMS[part].fullmatch(plain(label[:60])))


def read_keys(
    rows: SourceRows, roles: Roles, selection: Selection, *, is_case_list: bool
) -> tuple[np.ndarray, dict[str, Coded]]:
    """Which rows are data, and each column that tells rows apart. A case may lack a label, which is then unknown."""
    coded = {column: factorise(rows.frame[column]) for column in roles.parts}
    totals = np.zeros(len(rows.frame), dtype=bool)
    if not is_case_list:
        coded |= _filled_down(rows.name, coded)
    outcome = coded[roles.keys["outcome"]].codes if "outcome" in roles.keys else np.zeros(len(totals), dtype=np.int8)
    for column, part in roles.parts.items():
        labels = coded[column].labels
        found = ~selection.protected(column, labels) & [says_total(label, part) for label in labels]
        found = _totals(rows.name, column, part, coded[column], found.tolist(), outcome)
        if part == "stratum" and "observed" in roles.columns and not is_case_list:
            _doubt_one_part(rows, roles.columns["observed"], column, coded[column], found)
        totals |= found
    if rounded := [label for label in coded[roles.keys["area"]].labels if "E+" in label and _ROUNDED.fullmatch(label)]:
        raise InputError(
            f"In {rows.name}, a spreadsheet has rounded the ids to {listed(rounded, 3)}, and their last digits are "
            "lost. Export the table again with that column formatted as text."
        )
    return ~totals if is_case_list else ~totals & ~_unnamed(rows, roles, coded, totals), coded


def _filled_down(name: str, coded: dict[str, Coded]) -> dict[str, Coded]:
    """A table made for print names each block of rows once. That is certain where the blocks are all of one length."""
    filled = {}
    for column, (codes, labels) in coded.items():
        if "" not in labels or len(coded) == 1:
            continue
        starts = np.flatnonzero(codes != labels.index(""))
        ends = [at for at in starts[-1:] if says_total(labels[codes[at]])] or [len(codes)]
        lengths = np.diff(np.union1d(starts, ends))
        if len(lengths) > 1 and starts[0] == 0 and lengths.min() == lengths.max() > 1:
            note(f"{name}, column {column!r}: read each empty cell as the label above it.")
            filled[column] = Coded(codes, labels).kept(np.repeat(starts, np.diff(starts, append=len(codes))))
    return filled


def _totals(name: str, column: str, part: str, values: Coded, found: list[bool], outcome: np.ndarray) -> np.ndarray:
    """A column that says 'Total' throughout an outcome sums nothing that is in the table."""
    rows = values.where(found)
    if rows.any():
        others = values.where([bool(label) and not total for label, total in zip(values.labels, found)])
        rows &= (np.bincount(outcome, others) > 0)[outcome] if part == "stratum" else others.any()
    if rows.any():
        labels = listed(label for label, total in zip(values.labels, found) if total)
        note(f"{name}: left out {counted(int(rows.sum()), 'row')} labelled {labels} in column {column!r}.")
    return rows


def _doubt_one_part(rows: SourceRows, observed: str, column: str, values: Coded, totals: np.ndarray) -> None:
    """With rows for all people and for men alone, leaving out the totals leaves out the women."""
    if len(values.labels) != 2 or not totals.any():
        return
    whole, part = (values.labels[values.codes[each.argmax()]] for each in (totals, ~totals))
    if set(factorise(rows.frame[observed][totals]).labels) - set(factorise(rows.frame[observed][~totals]).labels):
        doubt(
            f"In {rows.name}, column {column!r}, {whole!r} was left out, but has other counts than {part!r}, the only "
            "group that is left. Choose between them, with ",
            Message(option("only", {column: whole}), " or ", option("only", {column: part}), "."),
            kind="total",
        )


def is_blank(label: str, part: str) -> bool:
    return label.lower() in MISSING if part == "time" else not label


def _unnamed(rows: SourceRows, roles: Roles, coded: dict[str, Coded], totals: np.ndarray) -> np.ndarray:
    """Rows without a label that have no number either, or that say elsewhere that they are totals."""
    unnamed = np.zeros(len(totals), dtype=bool)
    measure = next(roles.columns[role] for role in ("observed", "population", "expected") if role in roles.columns)
    for column, part in roles.parts.items():
        blank = coded[column].where([is_blank(label, part) for label in coded[column].labels]) & ~totals & ~unnamed
        if not blank.any():
            continue
        counts = factorise(rows.frame[measure][blank])
        harmless = counts.where([not re.search(r"\d|\*|supp", label.lower()) for label in counts.labels])
        for other in rows.frame.select_dtypes(exclude="number"):
            values = factorise(rows.frame[other][blank])
            if other not in roles.parts:
                harmless |= values.where([says_total(label, "area") for label in values.labels])
        blank[blank] = harmless
        if blank.any():
            note(
                f"{rows.name}: left out {counted(int(blank.sum()), 'row')} with nothing in column {column!r}, and "
                f"either no count or the label 'Total': row {listed(rows.frame.index[blank])}."
            )
        unnamed |= blank
    return unnamed


def blank_advice(name: str, column: str) -> Message:
    lost = " If the id is NA, read the file with keep_default_na=False, or give zoo.read its path."
    remedy = Message("Fill it in on every row; or, to leave those rows out, give ", option("omit", {column: ""}), ".")
    return Message(remedy, lost * (name == "the table"))
