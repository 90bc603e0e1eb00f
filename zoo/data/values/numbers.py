"""Numbers as people write them: with decimal commas, thousands separators and marks for a missing value."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from zoo.data.values.ids import TEXT, as_text, used_codes
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.wording import quoted

MISSING = frozenset(
    {"", ".", "..", "...", ":", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "\\n", "none", "missing"}
    | {"not available", "not applicable"}
)
EITHER_MARK = Message(option("decimal", "."), " or ", option("decimal", ","))
_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " '’\u00a0\u202f\u2009"
_SAMPLE = 1000


def _pattern(decimal: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{_OTHER_MARK[decimal]}{_SPACERS}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    return rf"[-+−]?(?:(?:{whole}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"


def _matches(text: pd.Series, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(pa.array(text), f"^(?:{pattern})$").to_numpy(zero_copy_only=False).copy()


def _cast(text: pd.Series) -> np.ndarray:
    return pc.cast(pa.array(text), pa.float64()).to_numpy(zero_copy_only=False).copy()


def _ordinary(word: str) -> str:
    """Full-width digits as plain ones, and an accountant's (5) or 5- as -5."""
    word = re.sub("[\uff08-\uff19]+", lambda found: unicodedata.normalize("NFKC", found[0]), word)
    return re.sub(r"^\((\d[\d.,]*)\)$|^(\d[\d.,]*)-$", r"-\1\2", word)


def separate(column: pd.Series) -> tuple[np.ndarray, pd.Series | None]:
    """A column's stored numbers as float64, with NaN elsewhere; and its text, with '' elsewhere, if it has any."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True), None
    if isinstance(column.dtype, pd.StringDtype):
        return np.full(len(column), np.nan), column.astype(TEXT).fillna("").str.strip()
    cells = column.tolist()
    stored = [isinstance(cell, int | float | np.number | Decimal) and not isinstance(cell, bool) for cell in cells]
    numbers = np.array([float(cell) if is_number else np.nan for cell, is_number in zip(cells, stored)])
    text = ["" if is_number else as_text(cell) for cell, is_number in zip(cells, stored)]
    return numbers, pd.Series(text, index=column.index, dtype=TEXT)


def _evidence(text: pd.Series) -> set[str]:
    """The decimal marks that some value proves, by being a number with that mark and not with the other."""
    point, comma = (_matches(text, _pattern(mark)) for mark in ".,")
    return {mark for mark, proof in ((".", point & ~comma), (",", comma & ~point)) if proof.any()}


@dataclass
class NumberReader:
    """Reads a table's columns as numbers, using what the whole table shows about its decimal mark.

    `decimal` is the user's option; `shown` is the mark that other columns have proved or been judged to use.
    """

    name: str
    separator: str | None = None
    decimal: str | None = None
    shown: str | None = None
    missing: Collection[str] = MISSING

    @staticmethod
    def mark_shown(columns: Iterable[pd.Series]) -> str | None:
        """The decimal mark of these columns' first rows, if they prove one and agree."""
        texts = (separate(column.iloc[:_SAMPLE])[1] for column in columns)
        marks = set().union(*(_evidence(text) for text in texts if text is not None and _mostly_numbers(text)))
        return marks.pop() if len(marks) == 1 else None

    def read(self, column: pd.Series, kind: str = "other") -> tuple[np.ndarray, pd.Series]:
        """The numbers, with NaN elsewhere; and the text, indexed by position, that is neither number nor missing.

        `kind` is "observed", "population" or anything else, and settles what 1,234 means where nothing else does.
        """
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return self._read(column, kind)
        codes = column.array.codes
        labels = pd.Series(column.cat.categories, name=column.name)
        used = np.sort(used_codes(codes))
        used = used[used >= 0]
        numbers, text = np.full(len(labels) + 1, np.nan), np.full(len(labels) + 1, "", dtype=object)
        numbers[used], words = self._read(labels.iloc[used], kind)
        text[used[words.index]] = words.to_numpy()
        rows = np.flatnonzero((text != "").take(codes)) if len(words) else np.arange(0)
        return numbers[codes], pd.Series(text[codes[rows]], index=rows, dtype=TEXT)

    def _read(self, column: pd.Series, kind: str) -> tuple[np.ndarray, pd.Series]:
        numbers, text = separate(column)
        if sentinels := [mark for mark in self.missing if re.fullmatch(r"-?\d+(\.\d+)?", mark)]:
            numbers[np.isin(numbers, np.array(sentinels, dtype=float))] = np.nan
            text = None if text is None else text.mask(text.isin(sentinels), "")
        if text is None:
            return numbers, pd.Series([], dtype=TEXT)
        decimal = self.decimal or self._mark(text, str(column.name), kind)
        if decimal == "." and (simple := self._simple(text)) is not None:
            return np.where(np.isnan(simple), numbers, simple), pd.Series([], dtype=TEXT)
        valid = _matches(text, _pattern(decimal))
        if not valid.all():
            codes, odd = pd.factorize(text[~valid])
            text = text.copy()
            text[~valid] = np.array([_ordinary(word) for word in odd], dtype=object)[codes]
            valid[~valid] = _matches(text[~valid], _pattern(decimal))
        digits = text[valid].str.replace(f"[{_OTHER_MARK[decimal]}{_SPACERS}+]", "", regex=True)
        numbers[valid] = _cast(digits.str.replace(",", ".", regex=False).str.replace("−", "-", regex=False))
        rest = text.reset_index(drop=True)[~valid]
        return numbers, rest[~rest.str.lower().isin(list(self.missing))]

    @staticmethod
    def _simple(text: pd.Series) -> np.ndarray | None:
        """The fast path, for plain numbers only."""
        try:
            _cast(text.iloc[:_SAMPLE])
            return _cast(text)
        except pa.ArrowInvalid:
            return None

    def _mark(self, text: pd.Series, column: str, kind: str) -> str:
        marks, marked = _evidence(text.iloc[:_SAMPLE]), text
        if not marks:
            marked = text[text.str.contains(".", regex=False) | text.str.contains(",", regex=False)]
            marks = _evidence(marked)
        if marks:
            return marks.pop() if len(marks) == 1 else self.shown or "."
        unclear = marked[_matches(marked, r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")]
        if unclear.empty:
            return "."
        return self.shown or self._judge(unclear, column, kind, mixed=bool(_matches(text, r"\d{2,3}").any()))

    def _judge(self, unclear: pd.Series, column: str, kind: str, mixed: bool) -> str:
        """Decide, or ask, whether values like 1.234 or 1,234 have decimals or thousands. `mixed`: 987 is there too."""
        example = str(unclear.iloc[0])
        mark, whole = example[-4], kind in {"observed", "population"}
        if self.separator == "," and (mark == "," or kind != "population"):
            return "."
        if mark == "." and ((kind == "observed" and self.separator != ";") or not (whole or mixed)):
            return "."
        doubtful = unclear.str.endswith("000").all() or (mark == "." and self.separator != ";")
        if doubtful if whole else mixed and kind != "other":
            raise InputError(
                f"In {self.name}, column {column!r}, {quoted(example)} could be {example.replace(mark, '')} or "
                f"{example.replace(',', '.')}. Say which mark is the decimal one: ",
                EITHER_MARK,
                ".",
            )
        thousands = whole or mixed
        decimal = _OTHER_MARK[mark] if thousands else mark
        self.shown = decimal if whole else None
        value = example.replace(mark, "" if thousands else ".")
        note(
            f"{self.name}, column {column!r}: read {quoted(example)} as {value}. If that is wrong, give ",
            option("decimal", _OTHER_MARK[decimal]),
            ".",
        )
        return decimal


def _mostly_numbers(text: pd.Series) -> bool:
    return 2 * _matches(text, f"{_pattern('.')}|{_pattern(',')}").sum() > (text != "").sum()
