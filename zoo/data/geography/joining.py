"""What a table's other columns say about how it joins a map: which to join by, and whether a join is wrong."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from zoo.data.formats.tables import named_columns
from zoo.data.geography.maps import CHECK_IDS, MatchedMap
from zoo.data.values.ids import Coded, factorise, loose, match, plain
from zoo.data.values.roles import likely_columns
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import quoted

MOST_COLUMNS = 200
_ID_NAME = re.compile(
    r"(^| )(area|no|nr|num|key|ags|cd|county|district|region|tract|zone|zip)( |$)|(?<!cov)id\d*$|^id|cod|fips|ibge"
)
_FRACTION = re.compile(r"-?\d*[.,]\d+(e[-+]?\d+)?|-\d+")


def _labels(frame: pd.DataFrame) -> dict[str, list[str]]:
    frame = frame.select_dtypes(exclude="geometry") if hasattr(frame, "geometry") else frame
    return {str(name): factorise(column).labels for name, column in list(frame.items())[:MOST_COLUMNS]}


def _are_names(labels: list[str]) -> bool:
    return 2 * pd.to_numeric(pd.Series(labels[:100]), errors="coerce").isna().sum() > len(labels[:100])


def _possible_ids(table: pd.DataFrame, taken: Collection[str]) -> dict[str, list[str]]:
    """The labels of each column that has no other role, and is neither a count nor a measurement."""
    used = {loose(name) for name in taken}
    possible = {}
    for name, labels in _labels(table).items():
        is_count = not likely_columns([name], {}).keys().isdisjoint({"observed", "expected", "population"})
        if loose(name) not in used and (_are_names(labels) or not (is_count or is_measurement(labels))):
            possible[name] = labels
    return possible


def is_measurement(labels: list[str]) -> bool:
    """Whether most of these are fractions or negative."""
    return 2 * sum(bool(_FRACTION.fullmatch(label)) for label in labels[:1000]) > len(labels[:1000])


def joining_column(table: pd.DataFrame, shapes: pd.DataFrame, taken: Collection[str]) -> str | None:
    """The table's column whose values all name areas of the map, and name most of them. `taken` have other roles.

    Names go before numbers, and so does a column that the map has too, since any count may match a row number.
    """
    theirs, found = _labels(shapes), []
    for name, ours in _possible_ids(table, taken).items():
        for other, known in theirs.items():
            if len(shapes) / 2 <= len(ours) <= len(known) and (match(ours, known) >= 0).all():
                found.append((len(ours), _are_names(ours), loose(name) == loose(other), name))
    return max(found, key=lambda each: each[:3])[3] if found else None


def own_id_column(table: pd.DataFrame, shape: np.ndarray, taken: Collection[str]) -> str | None:
    """The evident id of a table that is its own map: names or codes that go with the rows' numbered `shape`s."""
    found, size = [], shape.max() + 1
    for name, labels in _possible_ids(table, taken).items():
        is_named = bool(_ID_NAME.search(plain(name)))
        is_evident = is_named or _are_names(labels) or (all(label.isdigit() for label in labels) and _are_codes(labels))
        if is_evident and len(labels) > 0.8 * size and "" not in labels:
            codes = factorise(table[name]).codes
            if len(np.unique(shape * len(labels) + codes)) == size:
                found.append((len(labels), _are_names(labels), is_named, name))
    return max(found, key=lambda each: each[:3])[3] if found else None


def _are_codes(numbers: list[str]) -> bool:
    """Counts have no leading zeros, and many counts are not all of one length."""
    is_padded = any(len(number) > 1 and number[0] == "0" for number in numbers)
    return is_padded or (len(numbers) >= 20 and len(set(map(len, numbers))) == 1 and len(numbers[0]) >= 5)


def _contradiction(table: pd.DataFrame, attributes: pd.DataFrame, joined: np.ndarray) -> str | None:
    """Words for a column of names that both have, but on different areas.

    `table` has a row for each of its areas, and `joined` is the row of `attributes` that each was joined to.
    """

    def names(frame: pd.DataFrame) -> dict[str, np.ndarray]:
        coded = {str(name): factorise(column) for name, column in frame.items() if column.dtype.kind in "OU"}
        return {
            name: np.array([label.casefold() for label in labels])[codes]
            for name, (codes, labels) in coded.items()
            if len(labels) > max(0.9 * len(table), 4) and _are_names(labels)
        }

    ours = names(table)
    theirs = names(attributes) if ours else {}
    for name, mine in ours.items():
        if any((mine == known[joined]).mean() > 0.5 for known in theirs.values()):
            continue
        for other, known in theirs.items():
            if np.isin(mine, known).mean() > 0.9:
                at = int((mine != known[joined]).argmax())
                pair = quoted(table[name].iloc[at]), quoted(attributes[other].iloc[joined[at]])
                return f"the table's column {name!r} disagrees with the map's {other!r}: {' falls on '.join(pair)}"
    return None


def check_join(
    others: pd.DataFrame, ids: Coded, attributes: pd.DataFrame, matched: MatchedMap, area: str, is_chosen: bool
) -> None:
    """Row numbers can match another column's codes by chance, and would put every count on the wrong area."""
    if others.empty:
        return
    ids = ids.kept(np.ones(len(others), dtype=bool))  # an area that only a further table has is on no row
    rows, polygons = np.empty(len(ids.labels), int), np.empty(len(matched.frame), int)
    rows[ids.codes] = np.arange(len(others))
    polygons[matched.rows[matched.rows >= 0]] = np.flatnonzero(matched.rows >= 0)
    joined = polygons[pd.Index(matched.frame["area"]).get_indexer(pd.Index(ids.labels))]
    if fault := _contradiction(others.iloc[rows], named_columns(attributes), joined):
        message = f"Joined to the map by {area!r}, {fault}."
        if not is_chosen:
            raise InputError(
                f"{message} Give the right column in ",
                option("area"),
                "; or, if the join is right, the map's in ",
                option("map_area"),
                ".",
            )
        note(f"{message} ", CHECK_IDS)
