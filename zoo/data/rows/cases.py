"""Tables with a row for each case. Nothing about a single case outlives the reading."""

import re
from dataclasses import replace

import pandas as pd

from zoo.data.values import ages
from zoo.data.values.counts import SourceRows
from zoo.data.values.covariates import representatives
from zoo.data.values.ids import Coded, as_text, factorise, loose
from zoo.data.values.roles import AMOUNTS, Roles, divides_people
from zoo.messages import Message, doubt, note, option
from zoo.wording import listed

PEOPLE_ON_CASES = "people-on-cases"
_SAMPLE = 20_000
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


def without_particulars(source: SourceRows, roles: Roles, area: Coded, names: object) -> SourceRows:
    """Of the other columns, only those that plainly describe the area are kept, as the one of its `names` does."""

    def describes_area(column: pd.Series) -> bool:
        for rows in (slice(_SAMPLE), slice(None)):
            codes, labels = factorise(column.iloc[rows])
            shared = None if "" in labels else representatives(codes, area.codes[rows], len(area.labels))
            is_named = loose(as_text(names)) == loose(str(column.name))
            if shared is None or (rows.stop is None and not is_named and len(codes) < 2 * (shared >= 0).sum()):
                return False
        return True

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
