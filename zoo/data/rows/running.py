"""Running totals, as many dashboards publish in place of each period's new cases."""

from dataclasses import replace

import numpy as np

from zoo.data.rows.ledger import Ledger, groups_of
from zoo.data.rows.repeats import check_distinct
from zoo.data.values.ids import Coded
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option

_MOST_CORRECTED = 0.1


def _series(ledger: Ledger, step: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and the greatest counts as (series, steps), and each row's series. `step` is each row's."""
    series = groups_of(ledger.without(ledger.roles.keys["time"]))[0]
    low, high = np.full((2, series.max() + 1, step.max() + 1), np.nan)
    low[series, step], high[series, step] = ledger.low, ledger.high
    return low, high, series


def _is_noisy(changes: np.ndarray) -> bool:
    """Whether the rises stray from one common curve by a fair part of what chance would make them."""
    rises = np.maximum(np.nan_to_num(changes), 0)
    smooth = np.outer(rises.sum(axis=1), rises.sum(axis=0)) / rises.sum()
    return len(rises) < 2 or bool(np.mean((rises - smooth)[smooth > 0] ** 2 / smooth[smooth > 0]) > 0.2)


def doubt_running_totals(ledger: Ledger, step: np.ndarray, is_daily_or_weekly: bool) -> None:
    """Even at the start of an epidemic, new cases often fall from one period to the next. Running totals do not."""
    if step.max() < 3:
        return
    codes, areas = ledger.key("area")
    few = np.flatnonzero((np.arange(len(areas)) % max(len(ledger) // 50_000, 1) == 0)[codes])
    keys = {column: Coded(codes[few], labels) for column, (codes, labels) in ledger.keys.items()}
    counts = _series(replace(ledger, keys=keys, values={"low": ledger.low[few]}), step[few])[0]
    changes = np.diff(counts, axis=1)
    # Yearly counts may well grow steadily, but from a level that is more than one year's rise.
    if not is_daily_or_weekly and np.nansum(counts[:, 0]) > 2 * np.nansum(changes[:, 0]):
        return
    known = ~np.isnan(changes)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    # Series that all rise by one rule are made up, and those that rise only once or twice show nothing.
    is_irregular = len(np.unique(changes[known])) > 8 and len(np.unique(np.diff(changes, axis=1)[known[:, 1:]])) > 8
    if rises >= 40 + 30 * falls and is_irregular and _is_noisy(changes):
        doubt(
            f"The counts in {ledger.name} rise from one period to the next {rises:,} times and fall {falls:,} times, "
            "as running totals do. If they are, give ",
            Message(option("cumulative", True), "; if each is its period's own, ", option("cumulative", False), "."),
            kind="running-totals",
        )


def new_cases(ledger: Ledger, step: np.ndarray) -> Ledger:
    """Each row's rise since its series' last count. A fall corrects the counts before it."""
    check_distinct(ledger)
    low, high, series = _series(ledger, step)
    hidden = low < high
    stated = np.where(hidden, np.nan, low)
    mended = np.where(np.isnan(stated), np.nan, np.fmin.accumulate(stated[:, ::-1], axis=1)[:, ::-1])
    falls = np.nansum(np.maximum(-np.diff(stated, axis=1), 0))
    if falls > _MOST_CORRECTED * np.nansum(np.fmax.reduce(stated, axis=1)):
        raise InputError(
            f"The counts in {ledger.name} fall too much to be running totals, as ",
            option("cumulative", True),
            " says. If they start again each year, read one year at a time.",
        )
    # Before the first step, or a series' first row, there may have been any number of cases, unless it shows none.
    rises = np.where(mended == 0, 0.0, np.diff(mended, axis=1, prepend=np.nan))
    corrected = f" Falls, of {falls:,.0f} in all, were taken off the counts before them." if falls else ""
    note(f"{ledger.name}: took the rise of each running total. A first one, or one after a gap, is unknown.{corrected}")
    return ledger.with_values(**{name: rises[series, step] for name in ("low", "high") if name in ledger.values})
