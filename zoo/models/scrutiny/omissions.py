"""Counts that leave the likelihood because a term has no value in their cells."""

from collections.abc import Iterator

import numpy as np

from zoo.data import Data
from zoo.data.cells import count_range
from zoo.errors import InputError
from zoo.messages import Message, doubtful, option
from zoo.wording import counted, listed

MANY = 0.2  # of the counts or the cases
MANY_GAPS = 0.02  # likewise, in mid-series, where what is missing may depend on the risk
KIND = "unknown-values"


def omissions(data: Data, unknown: dict[str, np.ndarray]) -> Iterator[Message]:
    """`unknown` holds each term's cells with no value, on the axes, by the term's text."""
    axes, low = data.axes, count_range(data.table)[0].reshape(data.shape)
    has_count, cases = ~np.isnan(low), np.nan_to_num(low)
    unknown = {term: cells for term, cells in unknown.items() if (cells & has_count).any()}
    if not unknown:
        return
    lacking = np.any([np.broadcast_to(cells, axes.shape) for cells in unknown.values()], axis=0)
    lost, terms = lacking & has_count, " and ".join(unknown)
    supply = Message("Give the missing values in the table, or in ", option("join"), "; for the first lags, those of ")
    supply = Message(supply, "earlier periods, in rows with no count.")
    if (lost == has_count).all():
        raise InputError(f"No cell with a count has all the values that are needed by {terms}. ", supply)

    def share(cells: np.ndarray) -> float:
        return max(cells.sum() / has_count.sum(), cases[cells].sum() / max(cases.sum(), 1))

    # The periods before any cell is known are lost everywhere alike, which biases nothing.
    has_begun = np.logical_or.accumulate((~lacking).any(axis=axes.but("time")))
    gaps = lost & axes.along("time", has_begun)
    where = []
    if (early := (lost & ~gaps).any(axis=axes.but("time"))).any():
        where += [f"in {listed(data.labels['time'][early], 3)}, whose lags reach before the first known values"]
    if gaps.any():
        areas = listed(data.areas[gaps.any(axis=axes.but("area"))], 3)
        where += [f"{gaps.sum():,} where a value is missing, in {areas}"]
    found = (
        f"The fit leaves out {lost.sum():,} of {counted(int(has_count.sum()), 'count')}, with "
        f"{counted(int(cases[lost].sum()), 'case')}, for want of a value of {terms}: {'; and '.join(where)}. "
        "Those cells get no risk. "
    )
    if share(gaps) > MANY_GAPS or share(lost) > MANY:
        bias = "If the gaps go with high or low risks, the effects are biased. " * bool(gaps.any())
        yield doubtful(found, bias, supply, " Or blank those counts, if they are not wanted.", kind=KIND)
    else:
        yield Message(found, supply, kind=KIND)
