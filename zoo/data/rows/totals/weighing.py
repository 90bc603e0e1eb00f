"""Judge which of a column's levels are totals, from the sums and from all else that is known of them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from zoo.data.rows.totals.sums import Candidate, Levels, SumMatch
from zoo.data.values.ids import natural_order
from zoo.data.values.sexes import sexes
from zoo.data.values.unknown import is_unknown

# Bits of evidence: enough to leave a level out, enough to doubt it, a little, and what the map is worth.
PROVED, SUSPECTED, _A_LITTLE, _ON_THE_MAP = 7.0, 4.0, 3.0, 8.0
_ROUNDS = 6


class Finding(NamedTuple):
    """`times` is 2 or more for a total whose `parts` hold subtotals too, so that they add up to a multiple of it."""

    parts: np.ndarray
    bits: float
    is_exact: bool = True
    times: int = 1


class _Weighed(NamedTuple):
    total: int
    finding: Finding
    own_bits: float  # before the cost of the search


@dataclass
class TotalSearch:
    """One column's levels, and what else is known of them.

    Attributes:
        is_real: Levels that are not totals, because the user or the table of counts says so.
        mapped: Which areas the map or the neighbours hold, if they hold most.
        spans: The ages or days that each label covers, or NaN.
    """

    levels: Levels
    labels: list[str]
    part: str
    is_real: np.ndarray
    mapped: np.ndarray | None
    spans: np.ndarray
    found: dict[int, Finding] = field(default_factory=dict)

    @property
    def proved(self) -> list[int]:
        return [level for level, finding in self.found.items() if finding.bits >= PROVED]

    @property
    def left(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.labels)), self.proved)

    def run(self) -> dict[int, Finding]:
        """Subtotals are found first, and then whatever sums the levels that are left."""
        self._keep(self._weighed(self._containing(), "span"))
        orders = [np.arange(len(self.labels)), _positions(natural_order(self.labels), self.labels)]
        orders = orders[: 1 if np.array_equal(orders[0], orders[1]) else 2]
        for _ in range(_ROUNDS):
            before = len(self.proved)
            # Labels that tell their spans have been judged by them.
            if len(self.left) < 3 or not np.isnan(self.spans[self.left, 0]).any():
                break
            self._keep(self._weighed(self._all_the_rest(), "rest"))
            self._above_subtotals()
            weighed = self._weighed(self.levels.searched(self.left, orders), "search")
            self._keep([*weighed, *self._tiling(weighed)])
            self._copies()
            if len(self.proved) == before:
                break
        is_explained = len(self.proved) > 1
        return {level: each._replace(times=1) if is_explained else each for level, each in self.found.items()}

    def _containing(self) -> Iterator[Candidate]:
        first, above = self.spans.T
        lengths = above - first
        if np.isnan(first).all() or len(first) > 5000:
            return
        middle = first + np.minimum(lengths, 1e4 if self.part == "time" else 1) / 2
        holds = (first[:, None] <= middle) & (middle < above[:, None])
        if self.part == "time":
            holds &= lengths[:, None] > 1.2 * lengths
        else:
            holds &= (above[:, None] >= above) & ((first[:, None] < first) | (above[:, None] > above))
        smallest = ~holds.any(axis=1)
        unknown = np.isnan(first) & [is_unknown(label, may_be_place=False) for label in self.labels]
        for total in np.flatnonzero(~smallest).tolist():
            yield Candidate(total, np.flatnonzero(holds[total] & smallest), 0.0)
            if unknown.any():  # all ages include the unknown one
                yield Candidate(total, np.flatnonzero((holds[total] & smallest) | unknown), 0.0)

    def _all_the_rest(self) -> Iterator[Candidate]:
        left = self.left
        for total in {left[np.argmax(signature[left])] for signature in self.levels.signatures()}:
            yield Candidate(total, left[left != total], 0.0)

    def _above_subtotals(self) -> None:
        """A level that is exactly half or a third of all the others is their total, and shows that they have more."""
        for total, parts, _ in self._all_the_rest() if len(self.left) > 6 and self.part == "area" else ():
            for times in (2, 3):
                match = self.levels.multiplied(total, times).evidence(total, parts, may_share_people=False)
                if match and match.is_exact and not self.is_real[total]:
                    own = (
                        match.bits / 2
                        if match.is_one_rate
                        else match.bits - np.log2(times) + _A_LITTLE * match.people_add_up
                    )
                    bits = own + self._by_map(total)
                    self._keep([_Weighed(total, Finding(parts, bits, True, times), bits)] if bits >= PROVED else [])

    def _match(self, total: int, parts: np.ndarray) -> SumMatch | None:
        found = self.levels.evidence(total, parts, may_share_people=self.part != "area")
        if found and self.part == "area" and len(parts) > 1 and (self.levels.shown[parts].sum(axis=0) == 1).any():
            # Equalling one area, as a merged one may, is not being a sum.
            is_sum = self.levels.shown[parts].sum(axis=0) > 1
            sums = replace(self.levels, shown=self.levels.shown & is_sum).evidence(total, parts, may_share_people=False)
            return sums and sums._replace(is_exact=found.is_exact)
        return found

    def _nearly(self, total: int, parts: np.ndarray) -> SumMatch | None:
        levels = self.levels.agreeing(total, parts)
        found = None if levels is None else levels.evidence(total, parts, may_share_people=False)
        return found and found._replace(is_exact=False)

    def _most_bits(self, total: int, parts: np.ndarray) -> float:
        """Made-up populations that rise by equal steps add up by design, so they never prove a total."""
        rungs = self.levels.rungs
        if rungs is None or self._by_map(total) > 0 or sexes([self.labels[at] for at in parts]):
            return np.inf
        labels = [self.labels[at] for at in rungs]
        is_series = len({re.sub(r"\d+|\b\w$", "", label) for label in labels}) == 1
        return -np.inf if is_series and natural_order(labels) in (labels, labels[::-1]) else SUSPECTED

    def _by_map(self, total: int) -> float:
        return 0.0 if self.mapped is None else -_ON_THE_MAP if self.mapped[total] else _ON_THE_MAP

    def _prior(self, candidate: Candidate, match: SumMatch, way: str) -> float:
        """What the labels and the kind of column add to the bits of a match, less the cost of finding it."""
        total, parts, cost = candidate
        if way == "span":
            return PROVED
        if self.part == "time" and not match.people_add_up:
            is_like_them = _form(self.labels[total]) in {_form(self.labels[at]) for at in parts[:20]}
            return -np.inf if is_like_them and re.search(r"\d", self.labels[total]) else _A_LITTLE - cost
        is_exact_sum = match.people_add_up and match.is_exact
        if self.part == "stratum" and is_exact_sum and (way == "rest" or self.levels.low is not None):
            return PROVED  # real groups seldom add up in people, with nothing in their cases against it
        if way == "search":
            return -cost - _A_LITTLE
        if self.levels.people is not None and not match.people_add_up:
            return 0.0
        are_many = self.part == "stratum" or self.levels.shown[parts].sum(axis=0).max() > 2
        # Where all have one rate, as in made-up tables, the cases only repeat what the people show.
        both_agree = is_exact_sum and self.levels.low is not None and (are_many or not match.is_one_rate)
        return _A_LITTLE * are_many + SUSPECTED * both_agree

    def _weighed(self, candidates: Iterator[Candidate], way: str) -> list[_Weighed]:
        weighed, proved = [], set(self.proved)
        for candidate in candidates:
            total, parts, _ = candidate
            if self.is_real[total] or total in proved or (way != "span" and not np.isnan(self.spans[total, 0])):
                continue
            match = self._match(total, parts) or (self._nearly(total, parts) if way == "rest" else None)
            if match and (match.is_exact or way != "search"):
                bits = match.bits + self._prior(candidate, match, way) + self._by_map(total)
                bits = bits if way == "span" else min(bits, self._most_bits(total, parts))
                own = -np.inf if np.isinf(bits) else match.bits / (1 + match.is_one_rate) + self._by_map(total)
                weighed.append(_Weighed(total, Finding(parts, bits, match.is_exact), own))
        return weighed

    def _keep(self, weighed: Iterable[_Weighed]) -> None:
        for total, finding, _ in weighed:
            least = SUSPECTED if finding.is_exact else PROVED
            if finding.bits >= max(least, self.found[total].bits if total in self.found else 0):
                self.found[total] = finding

    def _tiling(self, weighed: list[_Weighed]) -> list[_Weighed]:
        """Subtotals that share out nearly all the other levels between them vouch for each other."""
        size = next(self.levels.signatures(), np.zeros(len(self.labels)))
        is_foretold = any(finding.times > 1 for finding in self.found.values())
        for order in (lambda each: -each.own_bits, lambda each: size[each.total]):
            taken, chosen = np.zeros(len(self.labels), dtype=bool), []
            for each in sorted((each for each in weighed if each.own_bits > 0), key=order):
                if not taken[each.total] and not taken[each.finding.parts].any():
                    taken[each.finding.parts] = taken[each.total] = True
                    chosen.append(each)
            bits = sum(each.own_bits - np.log2(len(each.finding.parts)) - SUSPECTED for each in chosen)
            if len(chosen) > 1 and taken.sum() >= 0.8 * (len(self.left) - 1) and bits + PROVED * is_foretold > 0:
                shared = PROVED if is_foretold or bits > PROVED else SUSPECTED
                return [each._replace(finding=each.finding._replace(bits=shared)) for each in chosen]
        return []

    def _copies(self) -> None:
        """Among subtotals, that of a single area repeats its numbers. It is told by a label like the other totals'."""
        if len(self.proved) < 2 or self.part != "area":
            return
        forms = {_form(self.labels[at]) for at in self.proved}
        groups: dict[tuple, list[int]] = {}
        for level, signature in zip(self.left, zip(*(each[self.left] for each in self.levels.signatures()))):
            groups.setdefault(signature, []).append(level)
        for levels in (levels for levels in groups.values() if len(levels) > 1):
            if self.mapped is not None and self.mapped[levels].sum() == 1:
                real = [at for at in levels if self.mapped[at]]
            else:
                real = [at for at in levels if _form(self.labels[at]) not in forms]
            one = np.array([(real or levels)[-1]])
            for level in (at for at in levels if at != one[0] and not self.is_real[at]):
                if (evidence := self._match(level, one)) and evidence.is_exact and evidence.bits > PROVED:
                    self.found[level] = Finding(one, PROVED if len(real) == 1 else SUSPECTED)


def _positions(wanted: Sequence[str], labels: Sequence[str]) -> np.ndarray:
    place = {label: at for at, label in enumerate(labels)}
    return np.array([place[label] for label in wanted])


def _form(label: str) -> str:
    """A label's pattern of digits and letters. Codes of larger units are shorter, or end in zeros."""
    if re.fullmatch(r"[A-Z]{2}[\dA-Z]{0,3}", label):
        return "A" * len(label)
    return re.sub(r"\d(?!0*$)|[1-9]|(?<!0)0$", "9", re.sub(r"^\D+$", "word", label))
