"""Ids and labels: as text, in natural order, and matched across files."""

import datetime
import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.wording import joined, quoted

TEXT = pd.StringDtype("pyarrow")
# The `share` for `match` where some ids are expected to have no partner.
MOST = 0.5
# Shorter numbers, such as years and row numbers, are the start of other numbers by chance.
_SHORTEST_CHECKED = 5
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_TYPOGRAPHY = str.maketrans("‘’´“”‐‑–—", "'''\"\"----")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")
_DIGITS = re.compile(r"(\d{1,30})")
# How people stop a spreadsheet from dropping leading zeros.
_PROTECTED = re.compile(r"=\"(\d+)\"|'(\d+)")


def as_text(value: object) -> str:
    """A cell as trimmed text: 1001.0 is '1001', and a missing value is ''."""
    if type(value) is str and value.isascii() and value.isalnum():
        return value
    if isinstance(value, bytes):
        try:
            return as_text(value.decode())
        except UnicodeDecodeError:
            return as_text(value.decode("cp1252", errors="replace"))
    if isinstance(value, str):
        text = (value if value.isascii() else unicodedata.normalize("NFC", value).translate(_INVISIBLE)).strip()
        protected = text[:1] in "='" and _PROTECTED.fullmatch(text)
        return protected[1] or protected[2] if protected else str(text)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating | Decimal) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def as_list(values: object) -> list:
    """One value or several, as a list."""
    return list(values) if isinstance(values, Iterable) and pd.api.types.is_list_like(values) else [values]


class Coded(NamedTuple):
    """A column as its distinct labels, and each row's position among them."""

    codes: np.ndarray
    labels: list[str]

    def where(self, chosen: list[bool]) -> np.ndarray:
        """The rows whose label is chosen."""
        return np.array(chosen, dtype=bool).take(self.codes) if any(chosen) else np.zeros(len(self.codes), dtype=bool)

    def recoded(self, positions: np.ndarray, labels: list[str]) -> "Coded":
        """With other labels, among which `positions` has the place of each of the present ones."""
        kind = np.promote_types(self.codes.dtype, np.min_scalar_type(-len(labels) - 1))
        if np.array_equal(positions, np.arange(len(self.labels))):
            return Coded(self.codes.astype(kind, copy=False), labels)
        return Coded(positions.astype(kind).take(self.codes), labels)

    def renamed(self, names: list[str]) -> "Coded":
        """With a new name for each label. Labels that get the same name become one."""
        merged, labels = pd.factorize(np.array(names, dtype=object))
        return self.recoded(merged, labels.tolist())

    def kept(self, rows: np.ndarray) -> "Coded":
        """On some of the rows, without the labels that they do not use."""
        codes, used = pd.factorize(self.codes[rows])
        return Coded(codes, [self.labels[at] for at in used])

    def ordered(self) -> "Coded":
        """With its labels in natural order."""
        labels = natural_order(self.labels)
        return self.recoded(pd.Index(labels).get_indexer(pd.Index(self.labels)), labels)


def factorise(column: pd.Series) -> Coded:
    """The column's distinct values as text, in order of first appearance."""
    try:
        codes, values = pd.factorize(column) if column.dtype != "category" else _category_codes(column.array)
    except (TypeError, NotImplementedError):
        codes, values = pd.factorize(column.map(str))
    texts = [as_text(value) for value in values.tolist()]
    gaps = len(codes) > 0 and codes.min() < 0
    merged, labels = pd.factorize(np.array(texts + [""] * int(gaps), dtype=object))
    return Coded(merged[codes] if gaps or len(labels) < len(texts) else codes, labels.tolist())


def _category_codes(column: pd.Categorical) -> tuple[np.ndarray, pd.Index]:
    """`pandas.factorize`, without hashing every row."""
    used = used_codes(column.codes)
    if len(used) and used[0] >= 0 and (np.diff(used) == 1).all():
        return column.codes - used[0], column.categories[used]
    used = used[used >= 0]
    recoded = np.full(len(column.categories) + 1, -1, dtype=column.codes.dtype)
    recoded[used] = np.arange(len(used))
    return recoded.take(column.codes), column.categories[used]


def used_codes(codes: np.ndarray) -> np.ndarray:
    """`pandas.unique` for integers, without hashing those that repeat the one before or were seen near the start."""
    start = len(codes) // 16 + 1
    first, rest = pd.unique(codes[:start]), codes[start:]
    if not len(rest):
        return first
    unseen = rest != codes[start - 1 : -1]
    least, most = int(first.min()), int(first.max())
    if len(first) == most - least + 1:
        unseen &= (rest < least) | (rest > most)
    return pd.unique(np.concatenate([first, rest[unseen]]))


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sort text with its numbers by value, so that Q2 comes before Q10."""

    def key(label: str) -> tuple[list[str | int], str]:
        if len(label) <= 30 and label.isdecimal():
            return ["", int(label), ""], label
        return [int(part) if at % 2 else part for at, part in enumerate(_DIGITS.split(label.casefold()))], label

    return sorted(labels, key=key)


def loose(label: str) -> str:
    """A label without its letter case, curly quotes, repeated spaces, leading zeros or trailing '.0'."""
    if label.isascii() and label.isdigit():
        return label.lstrip("0") or "0"
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label.translate(_TYPOGRAPHY))
    number = _WHOLE_NUMBER.fullmatch(label)
    return number[1] if number else " ".join(label.casefold().split())


def plain(label: str) -> str:
    """A label without its accents and punctuation either."""
    if label.isascii() and label.isalnum():
        return loose(label)
    letters = loose(label)
    if not letters.isascii():
        letters = "".join(char for char in unicodedata.normalize("NFKD", letters) if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", letters)) or letters


def match(ids: Sequence[str], known: Sequence[str], *, one_to_one: bool = True, share: float = 1.0) -> np.ndarray:
    """Each distinct id's position in `known`, or −1. Exact matches come first, then looser unambiguous ones.

    Last come codes to which one side adds a check digit, if that pairs off this `share` of either side's codes.
    """
    exact = {label: position for position, label in enumerate(known)}
    found = np.array([exact.get(label, -1) for label in ids], dtype=np.int64)
    for spelling in (loose, plain):
        if (found >= 0).all():
            break
        taken = set(found.tolist()) if one_to_one else set()
        targets: dict[str, int] = {}
        for position, label in enumerate(known):
            if position not in taken:
                key = spelling(label)
                targets[key] = -1 if key in targets else position
        keys = {at: spelling(ids[at]) for at in np.flatnonzero(found < 0).tolist() if ids[at]}
        uses = Counter(keys.values())
        for at, key in keys.items():
            if uses[key] == 1 or not one_to_one:
                found[at] = targets.get(key, -1)
    if (found < 0).any() and (ours := _codes(ids, np.flatnonzero(found < 0))):
        theirs = _codes(known, np.setdiff1d(np.arange(len(known)), found))
        pairs = _with_check_digit(ours, theirs) or [pair[::-1] for pair in _with_check_digit(theirs, ours)]
        if len(pairs) >= max(share * min(len(ours), len(theirs)), (found >= 0).sum()):
            for at, position in pairs:
                found[at] = position
    return found


def _codes(labels: Sequence[str], positions: np.ndarray) -> dict[int, str]:
    """Those of the labels that are whole numbers, by position."""
    return {at: label for at in positions.tolist() if (label := labels[at]).isascii() and label.isdigit()}


def _with_check_digit(short: dict[int, str], long: dict[int, str]) -> list[tuple[int, int]]:
    """The positions of each code and of the one that adds a digit to it. None, if that digit tells two areas apart."""
    if max(map(len, short.values()), default=0) < _SHORTEST_CHECKED:
        return []
    stems = {code[:-1].lstrip("0"): at for at, code in long.items()}
    codes = {code.lstrip("0"): at for at, code in short.items()}
    if len(stems) < len(long) or len(codes) < len(short):
        return []
    return [(at, stems[code]) for code, at in codes.items() if code in stems and len(code) >= _SHORTEST_CHECKED - 1]


def loose_matches(ids: Sequence[str], known: Sequence[str], found: np.ndarray) -> list[str]:
    """The matches that were not exact, as phrases."""
    pairs = sorted((label, known[at]) for label, at in zip(ids, found) if at >= 0 and label != known[at])
    return [f"{quoted(label)} = {quoted(other)}" for label, other in pairs]


def with_near_matches(ids: Sequence[str], known: Sequence[str], limit: int = 8) -> str:
    """A list of unknown ids, each with the known id that it most resembles."""
    keys = {plain(label)[:80]: label for label in known}
    phrases = []
    for label in natural_order(ids)[:limit]:
        near = difflib.get_close_matches(plain(label)[:80], keys, n=1, cutoff=0.7)
        phrases.append(quoted(label) + (f" (nearest: {quoted(keys[near[0]])})" if near else ""))
    return joined(phrases + [""] * (len(ids) - limit), limit)
