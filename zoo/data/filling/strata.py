"""Bring the strata of the counts and of the populations to the same groups."""

import math
import re
from itertools import pairwise

import numpy as np

from zoo.data.rows.gathering import without_unknown
from zoo.data.rows.ledger import Ledger
from zoo.data.rows.merging import renamed, summed_over
from zoo.data.values import ages
from zoo.data.values.ages import AgeGroup
from zoo.data.values.ids import match, natural_order
from zoo.data.values.sexes import sexes
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.wording import listed

_RARE = 0.05
_OLD = 80  # a last group of one year from this age on is open, as in a column that ends at 90


def in_our_words(theirs: list[str], ours: list[str]) -> list[str]:
    """Their labels, spelled as ours where they are the same group."""
    mine, given = sexes(ours), sexes(theirs)
    if mine and given:
        words = {given[sex]: mine[sex] for sex in mine}
        return [words.get(label, label) for label in theirs]
    # Punctuation matters among ages: 60 is not 60+.
    return [ours[at] if at >= 0 and not ages.age_group(x) else x for x, at in zip(theirs, match(theirs, ours))]


def in_common(counts: Ledger, people: Ledger, columns: dict[str, str], absent: str | None) -> tuple[Ledger, Ledger]:
    """Both, with the same labels for each stratum. `columns` has their column for each of ours that they have."""
    for column in counts.roles.strata:
        if column not in columns:
            if len(counts.keys[column].labels) > 1:
                doubt(
                    f"{people.name} has no column for {column!r}, so the risks are not adjusted for it. If it has one "
                    "under another name, give ",
                    Message(option("join_columns"), "; if not, ", option("sum_over", [column]), "."),
                    kind="join",
                )
            counts = summed_over(counts, column, absent)
            continue
        theirs = columns[column]
        mine, given = counts.keys[column].labels, people.keys[theirs].labels
        people = people.with_key(theirs, people.keys[theirs].renamed(in_our_words(given, mine)))
        counts = _without_strays(counts, column, people.keys[theirs].labels)
        mine = counts.keys[column].labels
        if not set(mine) <= set(people.keys[theirs].labels) and ages.is_age_column(column, mine):
            counts, people = _in_common_bands(counts, people, column, theirs, absent)
        mine, given = counts.keys[column].labels, people.keys[theirs].labels
        if lacking := [label for label in mine if label not in given]:
            raise InputError(
                f"{people.name} has no population for {column!r} {listed(lacking)}. Its column {theirs!r} has "
                f"{listed(given, 12)}. Label the groups alike; or add them all up, with ",
                Message(option("sum_over", [column]), "; or leave out those cases, with ", option("omit"), "."),
            )
        every = natural_order(given)
        counts = counts.with_key(column, counts.keys[column].recoded(match(mine, every), every))
        people = people.with_key(theirs, people.keys[theirs].ordered())
    return counts, people


def _without_strays(counts: Ledger, column: str, theirs: list[str]) -> Ledger:
    """Beside the two sexes, or among ages, a rare label that has no population can only mean that it is unknown."""
    codes, labels = counts.keys[column]
    known = [*theirs, *sexes(labels).values()]
    if ages.is_age_column(column, labels) and any(map(ages.age_group, labels)):
        known += [label for label in labels if re.search(r"\d", label)]
    elif not sexes(labels):
        return counts
    if not (is_stray := ~np.isin(labels, known)).any():
        return counts
    cases = np.bincount(codes, np.nan_to_num(counts.low))
    return without_unknown(counts, column, is_stray) if cases[is_stray].sum() <= _RARE * cases.sum() else counts


def _in_common_bands(
    counts: Ledger, people: Ledger, column: str, theirs: str, absent: str | None
) -> tuple[Ledger, Ledger]:
    """The narrowest bands that cut no group of either table."""
    labels = counts.keys[column].labels, people.keys[theirs].labels
    mine, given = ([group for label in each if (group := ages.age_group(label))] for each in labels)
    if len(mine) < len(labels[0]) or len(given) < len(labels[1]):
        return counts, people
    given = [(a, math.inf) if (a, b) == max(given) and a >= _OLD and b == a + 1 else (a, b) for a, b in given]
    ends = sorted({end for group in mine + given for end in group})
    bands = list(pairwise(end for end in ends if not any(a < end < b for a, b in mine + given)))

    def banded(groups: list[AgeGroup]) -> list[AgeGroup]:
        return [next(band for band in bands if band[0] <= group[0] < band[1]) for group in groups]

    def unfilled(groups: list[AgeGroup], wanted: list[AgeGroup]) -> list[str]:
        inside = {band: sorted(g for g, own in zip(groups, banded(groups)) if own == band) for band in wanted}
        return [
            ages.age_label(band)
            for band, each in inside.items()
            if [band[0], *(b for _, b in each)] != [*(a for a, _ in each), band[1]]
        ]

    if short := unfilled(given, banded(mine)):
        raise InputError(
            f"{people.name} does not have the whole population aged {listed(short)}. Its ages are "
            f"{listed(labels[1], 20)}, and those of the counts {listed(labels[0], 20)}. If either are codes, write "
            "them as ages, such as 5-9."
        )
    if (short := unfilled(mine, banded(mine))) and absent != "zero":
        raise InputError(
            f"{counts.name} has counts for only some of the ages {listed(short)}, which {people.name} does not "
            "divide. If the others had no cases, give ",
            Message(option("absent", "zero"), "; if not, leave out that group with ", option("omit"), "."),
        )
    common = natural_order({ages.age_label(band) for band in banded(given)})
    words = f"{counts.name} and {people.name} have different age groups, and were pooled to {listed(common, 20)}."
    if 2 * len(common) < min(len(mine), len(given)) or len(common) == 1:
        advice = " So few groups hardly adjust for age. Get matching groups, or give "
        doubt(words, advice, option("sum_over", [column]), " for crude risks.", kind="join")
    else:
        note(words)
    return (
        renamed(counts, column, [ages.age_label(band) for band in banded(mine)], absent, "join"),
        renamed(people, theirs, [ages.age_label(band) for band in banded(given)], absent, "join"),
    )
