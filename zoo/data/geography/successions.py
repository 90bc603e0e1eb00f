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
    cases = np.nansum(counts, axis=1)
    # The chance that all of an area's cases fall within its run of periods, if they fall as the whole table's do.
    so_far = np.concatenate([[0], np.cumsum(np.nansum(counts, axis=0))])
    chance = ((so_far[stop] - so_far[start]) / so_far[-1]) ** cases
    # Cases come in outbreaks too. The gaps within other areas' runs show how large an area can be and still have none.
    mean = cases / np.maximum(rows, 1)
    broken = mean[~is_unbroken & (rows > 0)]
    is_larger = mean > broken.max() if len(broken) > max(0.02 * len(rows), 1) else True
    return is_unbroken & is_larger & (chance < 0.05 / len(rows))
