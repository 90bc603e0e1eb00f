"""Where a further table keeps its numbers: in which column, or spread over which columns."""

import re
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pandas as pd

from zoo.data.calendars import label_spans
from zoo.data.formats.tables import StoredTable
from zoo.data.rows.counting import CountRows
from zoo.data.rows.labels import says_total
from zoo.data.rows.wide import Spread, find_spread, lengthen, sex_spread, unread_ends
from zoo.data.values import ages
from zoo.data.values.ids import match, plain
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import AMOUNTS, divides_people, find_column, names_an_id, role_named
from zoo.errors import InputError
from zoo.messages import Message, collecting, doubt, option
from zoo.wording import listed

_NOT_A_NUMBER_OF_PEOPLE = re.compile(r"dens|pct|perc|share|rate|change|chg|growth|km")
_SCALED = re.compile(
    r"thousand|million|\bmil(es|hares|liers)?\b|tausend|\btsd\b|migliaia|\btys\b|(?<!\d)(x?1 ?)?000s?\b"
)
_ANY_VALUE = {"value", "obs value", "total", "valor", "wert", "anzahl", "count", "number"}


def _naming(*columns: str) -> Message:
    ways = [option("join_columns", {"population": column}) for column in columns] or [option("join_columns")]
    return Message("Name the column of populations in ", Message.joining(" or ", ways), ".")


def long_further(
    table: StoredTable, frame: pd.DataFrame, counts: CountRows, lacks_people: bool
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The table with a row for each value, and the column options that its publisher and its layout imply."""
    name, options, implied = table.name, counts.context.options, dict(table.implied)
    told = counts.context.join_columns
    asked = {role: next(iter(told.get(role, [])), getattr(options, role)) for role in AMOUNTS}
    if asked["population"] and find_column(name, list(frame), asked["population"]):
        return frame, implied
    if (spread := _spread(frame, counts, lacks_people)) is None:
        return frame, implied
    stem = re.sub(r"\W+", "_", name.partition(".")[0])
    is_beside = spread.axis == "time" and any(role_named(x) == "population" for x in frame if x not in spread.columns)
    value = "population" if (lacks_people and not is_beside) or role_named(stem) == "population" else stem
    if value == "population" and not _has_ages(counts):  # otherwise the two tables' groups are compared
        _doubt_missing_people(name, frame, spread)
    long, found = lengthen(name, frame, spread, asked, value)
    long = counts.context.selection.applied(name, long, [column for column in long if column not in frame])
    return long, {role: column for role, column in implied.items() if role == "area"} | found


def _has_ages(counts: CountRows) -> bool:
    return any(ages.is_age_column(x, counts.ledger.keys[x].labels) for x in counts.ledger.roles.strata)


def _spread(frame: pd.DataFrame, counts: CountRows, lacks_people: bool) -> Spread | None:
    """Columns that must hold the populations; or that hold a covariate for our periods, or people for our ages."""
    headings, spread = list(frame), find_spread(list(frame))
    stubs = [role_named(x) for x in headings if spread is None or x not in spread.columns]
    needs_people = lacks_people and "population" not in stubs
    if spread is None or spread.is_numbering:
        if not needs_people:
            return None
        places = match(counts.ledger.key("area").labels, headings)
        if (places >= 0).sum() > max(len(places) / 2, 1):
            return Spread("area", {x: (x, "") for x in headings[places[places >= 0].min() :] if not role_named(x)})
        return None if any(map(says_total, headings)) else sex_spread(headings)
    if needs_people:
        return spread
    if spread.axis == "age":
        return spread if _has_ages(counts) and lacks_people else None
    if counts.time is None or "time" in stubs:
        return None
    has_people = any(role_named(rest) == "population" for rest in spread.rests) or "" in spread.rests
    return spread if has_people or _covers(spread, counts) else None


def _covers(spread: Spread, counts: CountRows) -> bool:
    """Columns such as `income2010` and `income2020` are one covariate only if they serve most of our periods."""
    assert counts.time is not None
    spans = [span for span in label_spans(spread.labels, counts.context.calendar) if span]
    if counts.time.spans is None or not spans:
        return bool((match(list(counts.time.positions), spread.labels) >= 0).mean() > 0.5)
    theirs, ours = np.array(spans, dtype="datetime64[D]"), counts.time.spans
    return bool(((theirs[:, :1] < ours[:, 1]) & (ours[:, 0] < theirs[:, 1:])).any(axis=0).mean() > 0.5)


def _doubt_missing_people(name: str, frame: pd.DataFrame, spread: Spread) -> None:
    """A column for each of some ages, as `under 18` and `65+` are, does not make a population."""
    if spread.axis != "age":
        return
    groups = sorted(group for group in ages.age_groups(spread.labels) if group)
    reached = np.maximum.accumulate([above for _, above in groups])
    holes = [ages.age_label((end, later[0])) for end, (_, later) in zip(reached, pairwise(groups)) if later[0] > end]
    if lacking := unread_ends(frame, spread) or ([] if all(map(str.isdigit, spread.labels)) else holes):
        doubt(
            f"The populations in {name} were taken from {listed(spread.columns, 4)}, without {listed(lacking)}. Head "
            "each group's column with its ages, or use one of all ages. ",
            _naming(*filter(says_total, frame)),
            kind="join",
        )


def find_people(
    name: str, spare: pd.DataFrame, reader: NumberReader, counts: CountRows, lacks_people: bool
) -> dict[str, str]:
    """The column of populations among the `spare` ones, where it is called something else."""
    named = [x for x in spare if role_named(x) == "population" and not _NOT_A_NUMBER_OF_PEOPLE.search(x.lower())]
    has_gaps = any(np.isnan(counts.ledger.values[role]).any() for role in AMOUNTS if role in counts.ledger.values)
    if not lacks_people and not (len(named) == 1 and has_gaps):
        return {}
    numbers = _numbers(spare, reader)
    fits = named or [x for x in numbers if not divides_people(x)]
    if len(fits) != 1:
        fault = f"Cannot tell which column of {name} holds the populations: {listed(spare.columns, 30)}. "
        raise InputError(fault, _naming(*(fits if len(fits) < 5 else [])))
    column = fits[0]
    # Among `pop65` and `inhabitants`, or `urban population` and `total`, the usual name is the part's.
    is_qualified = not re.fullmatch(r"(tot\w* )?[^\W\d]+( tot\w*)? ?((19|20)\d\d)?", plain(column))
    larger = [x for x in numbers if column in numbers and not names_an_id(x) and _holds(numbers[x], numbers[column])]
    if is_qualified and larger:
        words = f"{name}: {column!r} was taken for the population, but may be only a part of {larger[0]!r}. "
        doubt(words, _naming(larger[0], column), kind="join")
    elif _SCALED.search(plain(column)):
        doubt(
            f"{name}: {column!r} was read as a number of people. If it counts thousands, every rate is 1,000 times too "
            "high: multiply it first. If it does count people, give ",
            Message(option("join_columns", {"population": column}), "."),
            kind="join",
        )
    elif not named and plain(column) not in _ANY_VALUE:
        doubt(f"{name} has no column named as populations are, so {column!r} was taken. ", _naming(column), kind="join")
    return {"population": column}


def _numbers(spare: pd.DataFrame, reader: NumberReader) -> dict[str, np.ndarray]:
    """The first values of each column that holds numbers, other than keys."""
    found = {}
    for column in (x for x in spare if role_named(x) not in ("time", "area")):
        with collecting(), suppress(InputError):
            numbers, words = reader.read(spare[column].iloc[:1000], "population")
            if np.isfinite(numbers).sum() > len(words):
                found[column] = numbers
    return found


def _holds(whole: np.ndarray, part: np.ndarray) -> bool:
    return bool((whole > part).any() and not (whole < part).any())
