"""How the places on one axis are put into groups: areas into regions, periods into spans, strata into wider ones."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import Data
from zoo.data.formats.tables import FileOptions, TableSource, load_table
from zoo.data.names import by_area
from zoo.data.values.ids import as_list, as_text, match, natural_order
from zoo.errors import InputError, check_count
from zoo.messages import Mention, named, option
from zoo.wording import listed

ALL = "all"
# "all", a column, or each label's group: as a mapping either way round, or a table of two columns.
Groups: TypeAlias = str | Mapping | pd.Series | TableSource
Spans: TypeAlias = int | str | Sequence[tuple[Hashable, Hashable]]


def period_labels(times: pd.Index | None) -> list[str]:
    """The periods as text. Dates are no longer than they need to be."""
    if times is None:
        return [""]
    if not isinstance(times, pd.DatetimeIndex):
        return [f"{time:.10g}" if isinstance(time, float) else str(time) for time in times]
    whole_days = (times == times.normalize()).all()
    forms = {"%Y": times.is_year_start.all(), "%Y-%m": times.is_month_start.all(), "%Y-%m-%d": True}
    return list(times.strftime(next(form for form, fits in forms.items() if fits) if whole_days else "%Y-%m-%d %H:%M"))


def span_label(first: str, last: str) -> str:
    return first if first == last else f"{first}–{last}" if (first + last).isalnum() else f"{first} to {last}"


def period_word(times: pd.Index | None) -> str:
    """What one period is called."""
    labels = period_labels(times)
    is_yearly = all(len(label) == 4 and label.isdecimal() for label in labels)
    return "year" if is_yearly and (np.diff(np.array(labels, int)) == 1).all() else "period"


@dataclass(frozen=True, eq=False)
class Grouping:
    """Groups may overlap, and may leave places out.

    Attributes:
        labels: The groups', or None if tables have no column for this axis.
        members: (groups, the fit's own places), with 1 where a place is in a group.
    """

    labels: pd.Index | None
    members: sparse.csr_array
    is_pooled: bool = True

    @classmethod
    def apart(cls, labels: pd.Index | None) -> "Grouping":
        """Each place by itself."""
        return cls(labels, sparse.eye_array(1 if labels is None else len(labels), format="csr"), False)

    def __len__(self) -> int:
        return self.members.shape[0]

    def joined(self, labels: Iterable[str] | None, groups: Sequence[Sequence[int]]) -> "Grouping":
        """Groups of these groups."""
        starts, places = np.cumsum([0, *map(len, groups)]), np.concatenate(groups)
        joining = sparse.csr_array((np.ones(len(places)), places, starts), shape=(len(groups), len(self)))
        members = sparse.csr_array((joining @ self.members) > 0, dtype=float)
        members.sort_indices()
        return Grouping(None if labels is None else pd.Index(list(labels)), members)

    def whole(self, label: str | None = None) -> "Grouping":
        return self.joined(None if label is None else [label], [range(len(self))])

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.members.indptr)

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group's first place, and its last."""
        return self.members.indices[self.members.indptr[:-1]], self.members.indices[self.members.indptr[1:] - 1]

    def shared(self, values: np.ndarray) -> np.ndarray | None:
        """Each group's one value, from a text for each place; or None if a group has two."""
        groups, places = self.members.nonzero()
        return by_area(pd.Series(values[places]), groups, len(self))


def _pairs(given: Mapping | pd.Series | TableSource, mention: Mention) -> list[tuple[str, str]]:
    """(label, its group) for each."""
    if isinstance(given, Mapping | pd.Series):
        is_listed = [pd.api.types.is_list_like(value) for _, value in given.items()]
        if all(is_listed):
            return [(as_text(label), as_text(group)) for group, labels in given.items() for label in labels]
        if not any(is_listed):
            return [(as_text(label), as_text(group)) for label, group in given.items()]
    elif isinstance(given, TableSource) and (frame := load_table(given, FileOptions()).frame).shape[1] == 2:
        return [(as_text(label), as_text(group)) for label, group in frame.itertuples(index=False)]
    raise InputError(
        mention, " must give the groups: as a table of two columns, each member and its group, or as such a mapping."
    )


def _from_pairs(
    within: Grouping, pairs: list[tuple[str, str]], mention: Mention, names: pd.Index | None = None
) -> dict[str, list[int]]:
    """Each group's places. A name stands for an id, if no other area has it."""
    assert within.labels is not None
    asked = list(dict.fromkeys(label for label, group in pairs if label or group))
    found = match(asked, [as_text(label) for label in within.labels], one_to_one=False)
    if names is not None and (found < 0).any():
        by_name = match(asked, list(names.where(~names.duplicated(keep=False), "")), one_to_one=False)
        found = np.where(found < 0, by_name, found)
    if (found < 0).any():
        unknown = listed(label for label, at in zip(asked, found) if at < 0)
        raise InputError(mention, f" names {unknown}, which the fit does not have. It has {listed(within.labels, 8)}.")
    places, groups = dict(zip(asked, found.tolist())), dict[str, list[int]]()
    for label, group in pairs:
        if group:
            groups.setdefault(group, []).append(places[label])
    if not groups:
        raise InputError(mention, " puts nothing in a group.")
    return groups


def regions(within: Grouping, data: Data, given: Groups, name: str) -> Grouping:
    """The areas of `within` in groups. A column is one of the fit's own `data`; `name` is the option's."""
    assert within.labels is not None
    if isinstance(given, str) and given == ALL:
        return within.whole(ALL)
    own = list(data.own_columns())
    if isinstance(given, str) and given in own:
        each = by_area(*data.own_columns()[given], len(data.areas))
        if (values := None if each is None else within.shared(each)) is None:
            raise InputError(option(name, given), " has more than one value within an area, so it cannot group them.")
        pairs = list(zip(map(as_text, within.labels), values))
    elif isinstance(given, str) and not Path(given).suffix:
        raise InputError(
            option(name, given),
            " is neither a column of the table or the map, nor a file. ",
            f"The columns are {listed(own, 40)}." if own else "Give a table of two columns: each area, and its region.",
        )
    else:
        pairs = _pairs(given, option(name))
    groups = _from_pairs(within, pairs, option(name), None if within.is_pooled else data.names)
    order = natural_order(groups)
    return within.joined(order, [groups[label] for label in order])


def wider_strata(within: Grouping, given: Groups, name: str) -> Grouping:
    if isinstance(given, str) and given == ALL:
        return within.whole()
    groups = _from_pairs(within, _pairs(given, option(name)), option(name))
    order = sorted(groups, key=lambda label: min(groups[label]))
    return within.joined(order, [groups[label] for label in order])


def period_places(periods: Grouping, times: pd.Index | None, asked: object, name: str) -> np.ndarray:
    """The positions of some periods. A span goes by its label, or by any period that is in it alone."""
    if periods.labels is None or times is None:
        raise InputError("The data has no time column to choose by.")
    alone = np.bincount(periods.members.indices, minlength=len(times)) == 1
    spans, places = periods.members.nonzero()
    spellings = list(zip(period_labels(times), map(as_text, times)))
    known = {text: span for span, at in zip(spans.tolist(), places) if alone[at] for text in spellings[at]}
    if periods.is_pooled:
        known |= {label.replace("–", dash): at for at, label in enumerate(periods.labels) for dash in "–-:"}
    wanted = [as_text(pd.Timestamp(each) if isinstance(each, np.datetime64) else each) for each in as_list(asked)]
    if unknown := [text for text in wanted if text not in known]:
        labels = periods.labels if periods.is_pooled else times
        fault = f" names periods that are not in the data: {listed(unknown)}. It has {listed(labels, 3)}"
        raise InputError(named(name), fault, f", to {period_labels(labels)[-1]}." if len(labels) > 3 else ".")
    if not wanted:
        raise InputError("Choose at least one period.")
    return np.unique([known[text] for text in wanted])


def spans(within: Grouping, times: pd.Index | None, past: int, given: Spans) -> Grouping:
    """Runs of periods. Those of a fixed length end at the last period before any forecast, and start again after it."""
    if times is None:
        raise InputError("The data has no time column, so there are no periods to pool.")
    first, last = within.ends
    before = int((last < past).sum())
    if isinstance(given, str) and given == ALL:
        runs = [(0, (before or len(within)) - 1)]
    elif isinstance(given, Integral):
        size = check_count("pool.time", given, 1)
        runs = [(max(end - size, 0), end - 1) for end in range(before, 0, -size)]
        runs += [(start, min(start + size, len(within)) - 1) for start in range(before, len(within), size)]
    else:
        runs = [_run(within, times, pair) for pair in _listed_spans(given)]
    runs, words = sorted(set(runs), key=lambda run: run[::-1]), period_labels(times)
    labels = [span_label(words[first[start]], words[last[end]]) for start, end in runs]
    return within.joined(labels, [range(start, end + 1) for start, end in runs])


def _listed_spans(given: object) -> list[list]:
    pairs = [as_list(pair) for pair in as_list(given)]
    if isinstance(given, tuple) and len(given) == 2 and all(len(each) == 1 for each in pairs):
        return [list(given)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            option("pool.time", given),
            " is not valid. Give a number of periods, 'all', or the first and last period of each span, as in ",
            option("pool.time", [(2011, 2015), (2016, 2020)]),
            ".",
        )
    return pairs


def _run(within: Grouping, times: pd.Index, pair: list) -> tuple[int, int]:
    start, end = (int(period_places(within, times, each, "pool.time")[0]) for each in pair)
    if start > end:
        raise InputError(option("pool.time"), f" has a span that ends, at {pair[1]}, before it starts, at {pair[0]}.")
    return start, end
