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
        phrases.append(f"in {quoted(times[periods[at]])}, from {listed(labels[old])} to {listed(labels[new])}")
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
    # The table has chance gaps, and outbreaks make those likelier than the Poisson says.
    expected = np.outer(cases / share, totals / totals.sum())
    spread = _outbreak_variance(np.nan_to_num(counts), expected, has_rows)
    none = -(np.log1p(spread * expected) * ~has_rows).sum(axis=1) / spread
    return is_unlikely & ((none < level) | (mean > 5 * mean[by_chance].max()))


def _outbreak_variance(counts: np.ndarray, expected: np.ndarray, has_rows: np.ndarray) -> float:
    """The variance of an area's risk from period to period, as a negative binomial has it."""
    rows = has_rows.sum(axis=1)
    squares, sums = ((has_rows * values).sum(axis=1) for values in ((counts - expected) ** 2, expected))
    judged = (rows > 1) & (sums >= 5 * rows)
    excess = (squares * rows / np.maximum(rows - 1, 1) - sums)[judged] / (has_rows * expected**2).sum(axis=1)[judged]
    return max(float(excess.mean()), 1e-6) if judged.any() else 1.0
