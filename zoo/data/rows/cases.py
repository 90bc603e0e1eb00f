"""Tables with a row for each case. Nothing about a single case outlives the reading."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data.rows.labels import says_total
from zoo.data.values import ages
from zoo.data.values.counts import SourceRows
from zoo.data.values.covariates import representatives
from zoo.data.values.ids import Coded, as_text, factorise, loose, plain
from zoo.data.values.roles import AMOUNTS, Roles, divides_people, role_named
from zoo.messages import Message, doubt, note, option
from zoo.wording import listed

PEOPLE_ON_CASES = "people-on-cases"
_SAMPLE = 20_000
_BEYOND_CHANCE = 8.0  # in bits
_COUNTING = re.compile(
    r"\b(n|nb|num|freq\w*|weight|counts?|antal|aantal|nombre|cantidad|total)$|^anzahl|\b(cases|casos)\b"
)
_NUMBER = re.compile(r"[-+<]?[\d ]*[.,]?\d+%?")


def lists_cases(frame: pd.DataFrame, roles: Roles, period: str | None) -> bool:
    """It is certain where cells have several rows, and no spare column holds numbers, which might be counts."""
    if "observed" in roles.columns or "area" not in roles.columns:
        return False
    start = frame.iloc[:_SAMPLE]
    for name, column in start.drop(columns=[*roles.columns.values(), *roles.parts, *roles.written]).items():
        labels = factorise(column).labels
        if any(map(_NUMBER.fullmatch, labels)) and not ages.is_age_column(str(name), labels):
            return False
    return bool(start.duplicated([roles.keys["area"]] if period else list(roles.keys.values())).any())


def doubt_unread_counts(source: SourceRows, roles: Roles, is_stated: bool) -> None:
    """Rows may stand for several cases each, and then some may be totals. `is_stated` is whether `observed` is."""
    for name in (name for name in source.frame if name not in [*roles.columns.values(), *roles.parts, *roles.written]):
        if "observed" in roles.columns:
            labels = factorise(source.frame[name]).labels
            if 2 < len(labels) < 200 and (totals := list(filter(says_total, labels))):
                doubt(
                    f"In {source.name}, the rows labelled {listed(totals)} in column {name!r} were added to the "
                    "others. If they are totals, give ",
                    Message(option("omit", {name: totals}), "; if not, ", option("sum_over", [name]), "."),
                    kind="total",
                )
        elif not is_stated and (role_named(name) == "observed" or _COUNTING.search(plain(name))):
            column = source.frame[name].iloc[:_SAMPLE]
            labels = factorise(column).labels
            is_serial = len(labels) == len(column) > 20
            if all(label.lstrip("-").isdigit() for label in labels if label) and not is_serial and {*labels} - {*"01"}:
                doubt(
                    f"Each row of {source.name} was taken for one case. If column {name!r} counts the cases, give ",
                    Message(option("observed", name), "; if not, ", option("observed", ""), "."),
                    kind="unread-column",
                )


def _is_shown_to_be_shared(values: Coded, area: Coded, shared: np.ndarray) -> bool:
    """A rare trait has one value in each area by chance, if those who have it are their areas' only cases."""
    cases = np.bincount(area.codes, minlength=len(area.labels))
    if len(values.labels) == (shared >= 0).sum():  # as names do, and as patients' own numbers would not
        return bool(cases.sum() >= 2 * len(values.labels))
    is_vouched = np.bincount(values.codes, cases[area.codes] > 1, len(values.labels)) > 0
    alike = ((np.bincount(values.codes) / len(values.codes)) ** 2).sum()
    bits = -(cases.sum() - (shared >= 0).sum()) * np.log2(alike)
    return bool(is_vouched.all() and (bits >= _BEYOND_CHANCE or len(values.labels) == 1))


def without_particulars(source: SourceRows, roles: Roles, area: Coded, names: object) -> SourceRows:
    """Of the other columns, only those that plainly describe the area are kept, as the one of its `names` does."""

    def describes_area(column: pd.Series) -> bool:
        for rows in (slice(_SAMPLE), slice(None)):
            values = factorise(column.iloc[rows])
            shared = None if "" in values.labels else representatives(values.codes, area.codes[rows], len(area.labels))
            if shared is None:
                return False
        assert shared is not None
        return loose(as_text(names)) == loose(str(column.name)) or _is_shown_to_be_shared(values, area, shared)

    used = [*roles.columns.values(), *roles.parts]
    dropped = [name for name in source.frame if name not in used and not describes_area(source.frame[name])]
    if named := [name for name in dropped if name not in roles.written]:
        note(f"{source.name}: nothing is kept of single cases, so these columns were left out: {listed(named, 12)}.")
    if (groups := list(filter(divides_people, named))) and not roles.columns.keys().isdisjoint(AMOUNTS):
        doubt(
            f"The populations in {source.name} were taken to be whole cells', but may be those of each {listed(groups)}"
            ". If they are, give ",
            Message(option("strata", [*roles.strata, *groups]), "; or give all populations in ", option("join"), "."),
            kind=PEOPLE_ON_CASES,
        )
    return replace(source, frame=source.frame.drop(columns=dropped))


def in_whole_years(column: str, values: Coded) -> Coded:
    """An age of 34.6 is 34."""
    if not ages.is_age_column(column, values.labels):
        return values
    return values.renamed([re.sub(r"^(\d+)[.,]\d+$", r"\1", label) for label in values.labels])
