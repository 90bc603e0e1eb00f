"""Observed counts, suppressed ones, and the expected counts or populations that they rest on."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.data.values.ids import as_list, as_text, factorise
from zoo.data.values.numbers import EITHER_MARK, NumberReader
from zoo.errors import InputError
from zoo.messages import Mention, Message, doubt, note, option
from zoo.wording import counted, joined, listed, quoted

LARGEST = 1e15
DASHES = "dashes"
_DASH = "[-–—−‐]{1,2}"
_NEGATIVE = Message("If that is a code for an unknown count, list it in ", option("missing"), ".")
_BLOCK = 1 << 14
_HIDDEN = re.compile(r"\*+|[\[(]?(suppressed|supp?\.?|censored|masked|redacted|withheld|confidential|[xcsd])[\])]?")
_BELOW = re.compile(r"(<=|≤|=<|<|(?:less|fewer) than|under) ?(\d{1,9})")
_BETWEEN = re.compile(r"\[?(\d{1,9}) ?(?:[-–—]|to|\.\.) ?(\d{1,9})\]?")


@dataclass(frozen=True)
class SourceRows:
    """A table's rows, for naming the offending ones in a message."""

    name: str
    frame: pd.DataFrame
    keys: list[str]

    def label(self, position: int) -> str:
        """Such as: row 12 (Adams, 1990)."""
        cell = ", ".join(as_text(self.frame[key].iloc[position])[:40] for key in self.keys)
        return f"row {self.frame.index[position]}" + (f" ({cell})" if cell.strip(", ") else "")

    def refuse(self, bad: np.ndarray, column: str, fault: str, *advice: str | Mention) -> None:
        """Raise if any row is bad, with the first few and their values in `column`."""
        positions = np.flatnonzero(bad)
        if len(positions):
            shown = [f"{quoted(self.frame[column].iloc[at])} in {self.label(at)}" for at in positions[:5]]
            examples = joined(shown + [""] * (len(positions) - 5))
            raise InputError(f"In {self.name}, column {column!r} {fault}: {examples}. ", *advice)

    def at(self, positions: ArrayLike) -> np.ndarray:
        """A mask that is true at these positions."""
        mask = np.zeros(len(self.frame), dtype=bool)
        mask[np.asarray(positions, dtype=int)] = True
        return mask


def suppressed_range(suppressed: object) -> tuple[int, int] | None:
    """Check the option: a pair of whole numbers, or text such as '0-9'."""
    if suppressed is None:
        return None
    try:
        text = suppressed.strip("()[] ") if isinstance(suppressed, str) else ""
        low, high = map(float, re.split(r"\s*(?:[-–,]|to)\s*", text) if text else as_list(suppressed))
        if low.is_integer() and high.is_integer() and 0 <= low <= high <= LARGEST and high > 0:
            return int(low), int(high)
    except (TypeError, ValueError):
        pass
    raise InputError(option("suppressed", suppressed), " is not a range of counts. Give its two ends, such as (0, 9).")


@dataclass(frozen=True)
class CountMarks:
    """What the marks in a column of counts mean.

    Suppressed counts lie in the range that the user has `stated`, or else the publisher's `usual` one.
    """

    stated: tuple[int, int] | None = None
    usual: tuple[int, int] | None = None
    zero: frozenset[str] = frozenset()


def read_counts(
    rows: SourceRows, column: str, reader: NumberReader, meanings: CountMarks
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The least and the greatest value of each count: equal if it is known, and NaN if it is unobserved.

    The last result is whether some range starts at 0 though neither the user nor the table says so.
    """
    suppressed, assumes_zeros = meanings.stated or meanings.usual, False
    low, words = reader.read(rows.frame[column], "observed")
    if meanings.zero or len(words):
        words = _without_zeros(rows, column, low, words, meanings.zero)
    rows.refuse(low < 0, column, "has negative counts", _NEGATIVE)
    rows.refuse(low > LARGEST, column, "has counts that are too large to be real", "Correct them.")
    fractional = _round_in_place(low)
    rows.refuse(
        fractional,
        column,
        "has counts that are not whole numbers",
        "Give numbers of cases, not rates. If the point separates thousands, give ",
        option("decimal", ","),
        ".",
    )
    high = low.copy() if len(words) else low
    if len(words):
        codes, marks = pd.factorize(words)
        hidden = np.array([bool(_HIDDEN.fullmatch(mark.lower())) for mark in marks])
        if suppressed is None:
            advice = Message("Give the range that they lie in, such as ", option("suppressed", (0, 9)), ".")
            rows.refuse(rows.at(words.index[hidden[codes]]), column, "has suppressed counts", advice)
        ranges = np.array(
            [suppressed if hide else _range(mark, suppressed) for mark, hide in zip(marks, hidden)], float
        )
        rows.refuse(
            rows.at(words.index[np.isnan(ranges[codes, 0])]),
            column,
            "has values that are not counts",
            "See what the publisher means by them. List marks for no cases in ",
            option("zero"),
            ", and marks for an unknown count in ",
            option("missing"),
            ". For a suppressed count, write its range, such as <5 or 1-9.",
        )
        low[words.index], high[words.index] = ranges[codes].T
        phrases = sorted(f"{quoted(mark)} as {ends[0]:.0f} to {ends[1]:.0f}" for mark, ends in zip(marks, ranges))
        note(f"{rows.name}: read {counted(len(words), 'suppressed count')}: {joined(phrases)}.")
        assumes_zeros = not meanings.stated and not all(_BETWEEN.fullmatch(mark.lower()) for mark in marks)
    return low, high, assumes_zeros


def _without_zeros(rows: SourceRows, column: str, low: np.ndarray, words: pd.Series, zero: frozenset[str]) -> pd.Series:
    """Set the counts that are marked as none to 0, and give the words that are left. A dash may mean anything."""
    if zero:
        cells = factorise(rows.frame[column])
        marked = cells.where([_dash(label.lower()) in map(_dash, zero) for label in cells.labels])
        low[marked] = 0.0
        words = words[~marked[words.index]]
        if marked.any():
            shown = listed(label for label in cells.labels if _dash(label.lower()) in map(_dash, zero))
            note(f"{rows.name}: read {counted(int(marked.sum()), 'count')} marked {shown} as 0.")
    dashes = words.str.fullmatch(_DASH).to_numpy(dtype=bool)
    if dashes.any():
        mark = str(words[dashes].iloc[0])
        doubt(
            f"{rows.name} has {counted(int(dashes.sum()), 'count')} marked {quoted(mark)}, taken as unobserved. Most "
            "publishers mean no cases by it, and then every risk is too high. If yours does, give ",
            Message(option("zero", [mark]), "; if it means unknown, ", option("absent", "unobserved"), "."),
            kind=DASHES,
        )
    return words[~dashes]


def _dash(mark: str) -> str:
    return "-" if re.fullmatch(_DASH, mark) else mark


def _round_in_place(counts: np.ndarray) -> np.ndarray:
    """Round the counts, and say which were not whole. Working in blocks spares a copy of the column."""
    fractional = np.empty(len(counts), dtype=bool)
    for start in range(0, len(counts), _BLOCK):
        block = slice(start, start + _BLOCK)
        whole = np.round(counts[block])
        fractional[block] = np.abs(counts[block] - whole) > 1e-9
        counts[block] = whole
    return fractional


def _range(mark: str, suppressed: tuple[int, int] | None) -> tuple[float, float]:
    if below := _BELOW.fullmatch(mark.lower()):
        high = int(below[2]) - ("=" not in below[1] and below[1] != "≤")
        low = suppressed[0] if suppressed and suppressed[0] <= high else 0
    elif between := _BETWEEN.fullmatch(mark.lower()):
        low, high = int(between[1]), int(between[2])
    else:
        return np.nan, np.nan
    return (low, high) if low <= high else (np.nan, np.nan)


def read_amounts(rows: SourceRows, column: str, kind: str, reader: NumberReader) -> np.ndarray:
    """Expected counts, populations, rates or weights: finite and not negative, or NaN."""
    amounts, words = reader.read(rows.frame[column], kind)
    advice = Message("Correct them. If the decimal mark was misjudged, give ", EITHER_MARK, ".")
    rows.refuse(rows.at(words.index), column, "has values that are not numbers", advice)
    rows.refuse((amounts < 0) | (amounts > LARGEST), column, "has negative or impossibly large values", "Correct them.")
    return amounts


def check_some_cases(name: str, cases: np.ndarray, outcomes: pd.Index | None) -> None:
    """Without a single case there is no level of risk to estimate. `cases` is the least total for each outcome."""
    if (cases == 0).any():
        which = "" if outcomes is None else f" for {listed(outcomes[cases == 0])}"
        raise InputError(
            f"In {name}, all counts{which} are 0, missing or possibly 0, so there is no risk to map. Check that ",
            option("observed"),
            " names the right column.",
        )
