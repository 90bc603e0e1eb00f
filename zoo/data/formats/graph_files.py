"""Neighbours in the text formats of GeoDa (GAL), R-INLA and GeoBUGS."""

import re

import numpy as np

from zoo.data.formats.links import StatedLinks, from_lists, is_counting
from zoo.errors import InputError
from zoo.wording import listed, quoted

_COMMENT = re.compile(r"(?m)(^|\s)#.*")
_NUMBER = re.compile(r"[0-9]{1,9}(\.[0-9]*)?([eE]\+?0?[0-9])?")
_COUNT = re.compile(r"[0-9]{1,9}")


def is_geobugs(text: str) -> bool:
    """Whether this is a list(num = c(…), adj = c(…))."""
    return "adj" in text and bool(re.search(r"\badj\s*=\s*c\s*\(", text))


def read_geobugs(name: str, text: str) -> StatedLinks:
    """Read the two vectors as numbers. The text is never evaluated."""
    text = _COMMENT.sub("", text)
    vectors = []
    for vector in ("num", "adj"):
        found = re.search(rf"\b{vector}\s*=\s*c\s*\(([^()]*)\)", text)
        if found is None:
            raise InputError(f"{name} looks like a GeoBUGS list, but has no complete `{vector} = c(…)`.")
        words = [word.removesuffix("L") for word in found[1].replace(",", " ").split()]
        if odd := [word for word in words if not _NUMBER.fullmatch(word)]:
            raise InputError(f"In {name}, `{vector}` has values that are not numbers: {listed(odd)}.")
        vectors.append([float(word) for word in words])
    return from_lists(name, vectors[0], vectors[1])


def is_graph(text: str) -> bool:
    """Whether the first line is the header of a GAL or R-INLA file: a count alone, or `0 count layer id`."""
    return bool(re.match(r"\s*(#.*\n\s*)*([0-9]+|0 +[0-9]+ +\S*[^\s\d.].*) *\n", text[:10_000]))


def read_graph(name: str, text: str, suffix: str) -> StatedLinks:
    """Both formats are a count, then for each node its label, its number of neighbours and their labels.

    R-INLA's labels are positions. GAL's are ids, or positions if its first line is a bare count and its entries run in
    order; it puts the neighbours on a line of their own.
    """
    lines = [line.split() for line in _COMMENT.sub("", text).split("\n") if line.strip()]
    named = bool(lines) and len(lines[0]) > 1 and lines[0][0] == "0"
    if named:
        lines[0] = lines[0][1:2]
    records = _records(name, [word for line in lines for word in line])
    labels = list(records)
    two_lines = len(lines) > len(labels) + 1 and len(lines[1]) == 2
    is_gal = named or suffix == ".gal" or (two_lines and suffix not in {".graph", ".adj"})
    by_number = sorted(labels, key=lambda label: (len(label), label))
    declared = named or not is_counting(labels)
    if is_counting(by_number):
        labels = by_number
    elif not is_gal:
        raise InputError(f"The nodes of the R-INLA graph {name} must be numbered 1 to {len(labels)}, or from 0.")
    position = {label: at for at, label in enumerate(labels)}
    if unknown := sorted({other for others in records.values() for other in others} - set(position)):
        raise InputError(f"{name} names neighbours that have no entry of their own: {listed(unknown)}.")
    pairs = [(position[label], position[other]) for label, others in records.items() for other in others]
    ends = np.array(pairs, dtype=int).reshape(-1, 2).T
    return StatedLinks(len(labels), ends, labels if is_gal else None, declared=declared)


def _records(name: str, words: list[str]) -> dict[str, list[str]]:
    if not words or not _COUNT.fullmatch(words[0]):
        raise InputError(f"{name} must start with its number of areas.")
    records: dict[str, list[str]] = {}
    at = 1
    while at < len(words):
        label, count = words[at], words[at + 1] if at + 1 < len(words) else ""
        if not _COUNT.fullmatch(count) or at + 2 + int(count) > len(words) or label in records:
            raise InputError(
                f"{name} is damaged or cut short at the entry for {quoted(label)}: each area needs one entry, with its "
                "number of neighbours and then that many ids, which cannot contain spaces."
            )
        records[label] = words[at + 2 : at + 2 + int(count)]
        at += 2 + int(count)
    if len(records) != int(words[0]):
        raise InputError(f"{name} says that it has {words[0]} areas, but has entries for {len(records)}.")
    return records
