"""Gaps that look like zeros or small counts. Taken as unobserved, they would raise every risk."""

from collections.abc import Sequence

import numpy as np

from zoo.data.calendars import label_spans
from zoo.data.geography.successions import doubt_successions
from zoo.data.rows.counting import CountRows
from zoo.data.rows.ledger import Ledger, groups_of
from zoo.data.values.ids import factorise
from zoo.messages import Message, doubt, option
from zoo.wording import counted, listed

_SELDOM_ZERO = 4  # a mean count
_UNOBSERVED = Message(" If they are not known, give ", option("absent", "unobserved"), ".")


def doubt_gaps(counts: CountRows, left_out: Sequence[str], has_dashes: bool) -> None:
    """`left_out` holds 'zero' or 'suppressed' if the publisher says that such counts have no rows."""
    ledger, absent = counts.ledger, counts.context.options.absent
    if absent == "unobserved":
        return
    _doubt_skipped_periods(counts)
    if left_out and (absent is None or (absent == "zero" and "suppressed" in left_out)):
        return _doubt_left_out(ledger.name, left_out)
    empty = np.isnan(ledger.low) & (not has_dashes)
    rowless = _rowless(counts) if absent is None or "population" in ledger.values else np.zeros((1, 1))
    rowless *= absent is None
    if not empty.any() and not rowless.any():
        return
    time, outcome = ledger.key("time"), ledger.key("outcome")
    shape = len(time.labels), len(outcome.labels)
    piece = time.codes.astype(np.intp) * shape[1] + outcome.codes

    def tally(weights: np.ndarray) -> np.ndarray:
        return np.bincount(piece, weights, shape[0] * shape[1]).reshape(shape)

    # Whole periods at either end that have no count are there for forecasts or lags.
    counted_periods = np.flatnonzero(tally(~np.isnan(ledger.low)).any(axis=1))
    if len(counted_periods):
        empty &= (counted_periods[0] <= time.codes) & (time.codes <= counted_periods[-1])
    gaps, zeros = tally(empty) + rowless, tally(ledger.high == 0)
    # How many zeros the small counts lead one to expect, if each were its own mean.
    due = tally(np.where(ledger.high > 0, np.exp(-np.maximum(ledger.low, 1)), 0))
    by_outcome = (gaps.sum(0) > 0) & (due.sum(0) >= 0.1) & (zeros.sum(0) <= 0.05 * due.sum(0))
    ways = [Message("an empty count means no cases, give ", option("zero", _marks(ledger, empty)))] * bool(empty.any())
    ways += [Message("no row means no cases, give ", option("absent", "zero"))] * bool(rowless.any())
    what = " and ".join(
        [counted(int(empty.sum()), "empty count")] * bool(empty.any())
        + [f"no row for {counted(int(rowless.sum()), 'cell or stratum', 'cells or strata')}"] * bool(rowless.any())
    )
    if gaps.sum() >= 5 and (least := _edge(ledger)):
        doubt(
            f"{ledger.name} has {what}, and its counts start abruptly at {least}, as if smaller ones were left out. "
            "They were taken as unobserved, which raises every risk. If they are suppressed, mark them so, or give ",
            Message(option("absent", "suppressed"), " and ", option("suppressed", (0, least - 1)), "."),
            _UNOBSERVED,
            kind="gaps",
        )
    elif gaps.sum() <= 2 and _stand_among_larger_counts(ledger, int(gaps.sum())):
        return
    elif by_outcome.any() or ((gaps > 2) & (zeros == 0) & (due >= 3)).any():
        shown = "no count of 0" if not zeros.any() else "too few counts of 0"
        doubt(
            f"{ledger.name} has {what}, and {shown} among small ones. The gaps were taken as unobserved; if they are "
            "zeros, every risk is too high. If ",
            Message.joining("; if ", ways),
            ".",
            _UNOBSERVED,
            kind="gaps",
        )


def _stand_among_larger_counts(ledger: Ledger, gaps: int) -> bool:
    """Whether all the gaps are in series whose other periods have so many cases that a 0 would be a surprise."""
    if "time" not in ledger.roles.keys:
        return False
    series = groups_of(ledger.without(ledger.roles.keys["time"]))[0]
    known, cases = (np.bincount(series, x) for x in (~np.isnan(ledger.low), np.nan_to_num(ledger.low)))
    lacking = known.max() - known
    return bool(lacking.sum() == gaps and ((known > 0) & (cases >= _SELDOM_ZERO * known))[lacking > 0].all())


def _doubt_skipped_periods(counts: CountRows) -> None:
    """January and March alone make a grid of two months, unless February has no row because it had no case."""
    time, ledger = counts.time, counts.ledger
    if time is None or time.spans is None or counts.context.options.period or not 1 < len(time.times) < 20:
        return
    if np.nansum(ledger.high) < 10 * len(time.times) and not (ledger.high == 0).any():
        own = label_spans(list(time.positions), counts.context.calendar)
        step = np.diff(time.spans[:, 0]).min().astype(int)
        if all(span and 6 < (span[1] - span[0]).days < step / 1.5 for span in own):
            doubt(
                f"{ledger.name} has rows only for {listed(time.positions)}, which were taken to follow each other. If "
                "the periods between had no cases, give their length in ",
                Message(option("period"), "; if they were not observed, give ", option("absent", "unobserved"), "."),
                kind="gaps",
            )


def _marks(ledger: Ledger, empty: np.ndarray) -> list[str]:
    frame, rows = ledger.read_from()
    column = ledger.roles.columns.get("observed")
    return factorise(frame[column][empty[rows]]).labels or [""] if column else [""]


def _rowless(counts: CountRows) -> np.ndarray:
    """How many rows each period and outcome lacks, apart from those of areas that gave way to others."""
    ledger = counts.ledger
    area, time, outcome = (ledger.key(role) for role in ("area", "time", "outcome"))
    shape = len(area.labels), len(time.labels), len(outcome.labels)
    stratum = ledger.without(*ledger.roles.keys.values())
    seen = np.bincount(stratum * shape[2] + outcome.codes if shape[2] > 1 else stratum)
    strata = np.bincount(np.flatnonzero(seen) % shape[2], minlength=shape[2])
    if len(ledger) == shape[0] * shape[1] * strata.sum():
        return np.zeros(shape[1:])
    cell = np.ravel_multi_index((area.codes, time.codes, outcome.codes), shape)
    rows = np.bincount(cell, minlength=int(np.prod(shape))).reshape(shape)
    lacking = strata - rows
    if counts.time is not None:
        has_rows = rows.sum(axis=2) > 0
        cases = np.bincount(cell, np.nan_to_num(ledger.low), rows.size).reshape(shape).sum(axis=2)
        changed = doubt_successions(
            ledger.name, area.labels, counts.time.times, has_rows, np.where(has_rows, cases, np.nan)
        )
        lacking[changed[:, None] & ~has_rows] = 0
        # A season's weeks alone, year after year, leave periods that no one has a row for.
        if has_rows[:, has_rows.any(axis=0)].all():
            lacking[:, ~has_rows.any(axis=0)] = 0
    return lacking.sum(axis=0)


def _edge(ledger: Ledger) -> int | None:
    """The least count, if it is well above 1 and yet as common as those just above it."""
    known = ledger.low[ledger.low == ledger.high]
    if ledger.high is not ledger.low or not len(known) or not 3 <= (least := known.min()) <= 30:
        return None
    tallies = np.array([(known == least + more).sum() for more in range(4)])
    return int(least) if tallies[0] >= 4 and tallies.all() and tallies[0] >= 0.5 * tallies[1:].mean() else None


def _doubt_left_out(name: str, kinds: Sequence[str]) -> None:
    meaning = "suppressed" if "suppressed" in kinds else "zero"
    doubt(
        f"{name} was exported without its {' and '.join(kinds)} counts, so cells with small counts have no row. That "
        "biases the risks. Export it again with them; or give the populations in ",
        Message(option("join"), ", with ", option("absent", meaning), "."),
        kind="rows-left-out",
    )
