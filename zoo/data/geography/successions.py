"""Areas that stop where others start, as they do when areas are merged, split or given new codes."""

from collections.abc import Sequence

import numpy as np

from zoo.messages import doubt, option
from zoo.wording import joined, listed, quoted


def doubt_successions(
    name: str, areas: Sequence[str], times: Sequence[object], has_rows: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """Doubt a table in which some areas stop in the period in which others start. True for each of those areas.

    `has_rows` and `counts` have the shape (areas, periods), and a count is NaN where there is no row.
    """
    involved = np.zeros(len(areas), dtype=bool)
    periods = np.flatnonzero(has_rows.any(axis=0))
    if len(periods) < 2 or has_rows[:, periods].all():
        return involved
    has_rows, counts = has_rows[:, periods], counts[:, periods]
    start, stop = has_rows.argmax(axis=1), len(periods) - has_rows[:, ::-1].argmax(axis=1)
    is_real = has_rows.any(axis=1) & _beyond_chance(has_rows, counts, start, stop)
    labels, phrases = np.array(areas, dtype=object), []
    for at in np.intersect1d(start[is_real], stop[is_real]):
        old, new = is_real & (stop == at), is_real & (start == at)
        involved |= old | new
        phrases.append(f"in {quoted(times[int(periods[at])])}, from {listed(labels[old])} to {listed(labels[new])}")
    if phrases:
        doubt(
            f"In {name}, some areas stop where others start: {joined(phrases, 3)}. If they were merged, split or given "
            "new ids, give the old and the new one id with ",
            option("rename"),
            ". If they are different places, give ",
            option("absent", "unobserved"),
            ".",
            kind="areas-succeed",
        )
    return involved


def _beyond_chance(has_rows: np.ndarray, counts: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The areas whose first and last rows cannot be put down to a table that leaves out its zeros."""
    rows = has_rows.sum(axis=1)
    is_unbroken = rows == stop - start
    if (counts == 0).any() or np.isnan(counts).all():
        return is_unbroken
    cases, totals = np.nansum(counts, axis=1), np.nansum(counts, axis=0)
    level, mean = np.log(0.05 / len(rows)), cases / np.maximum(rows, 1)
    # The chance that all of an area's cases fall in the periods that it has, if they fall as the whole table's do.
    share = np.maximum(has_rows @ totals / totals.sum(), 1e-12)
    is_unlikely = is_unbroken & (cases * np.log(share) < level)
    by_chance = (rows > 0) & (rows < len(totals)) & ~is_unlikely
    if by_chance.sum() <= max(0.02 * len(rows), 1):
        return is_unlikely
    # The table has chance gaps. Cases that come in outbreaks make those likelier, as a beta-binomial has it.
    from scipy.special import betaln

    weight = _evenness(np.nan_to_num(counts))
    inside, outside = weight * share, weight * np.maximum(1 - share, 1e-12)
    chance = betaln(inside + cases, outside) - betaln(inside, outside)
    return is_unlikely & ((chance < level) | (mean > 10 * mean[by_chance].max()))


def _evenness(counts: np.ndarray) -> float:
    """The Dirichlet weight with which areas share their cases among the periods, by moments. The Poisson's is vast."""
    counts = counts[counts.sum(axis=1) > 1]
    cases, totals = counts.sum(axis=1), counts.sum(axis=0)
    expected = np.outer(cases, totals[totals > 0] / totals.sum())
    pearson = ((counts[:, totals > 0] - expected) ** 2 / expected).sum(axis=1) / max(expected.shape[1] - 1, 1)
    # Each area counts alike once it has a few cases, so that two large ones cannot rule the estimate.
    correlation = np.average((pearson - 1) / (cases - 1), weights=np.minimum(cases - 1, 10)) if len(cases) else 0
    return 1 / np.clip(correlation, 1e-6, 0.99) - 1
