"""Leave out the levels that sum other levels, whatever they are called."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from zoo.data.calendars import Calendar, label_spans
from zoo.data.rows.ledger import Ledger
from zoo.data.rows.sums import Candidate, Levels, SumMatch
from zoo.data.values import ages
from zoo.data.values.ids import match, natural_order
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted, listed, quoted

# Bits of evidence. A level that is searched for among many needs more, since it drops cases without a word.
_PROVED, _SUSPECTED, _FOUND_BY_SEARCH = 7.0, 4.0, 3.0
_ON_THE_MAP = 8.0
_ROUNDS = 6


class Finding(NamedTuple):
    parts: np.ndarray
    bits: float
    is_exact: bool


@dataclass
class _Search:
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
        return [level for level, finding in self.found.items() if finding.bits >= _PROVED]

    @property
    def left(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.labels)), self.proved)

    def run(self) -> dict[int, Finding]:
        """Subtotals are found first, and then whatever sums the levels that are left."""
        self._weigh(self._containing(), _PROVED, is_structural=True)
        orders = [np.arange(len(self.labels)), _positions(natural_order(self.labels), self.labels)]
        orders = orders[: 1 if np.array_equal(orders[0], orders[1]) else 2]
        for _ in range(_ROUNDS):
            before = len(self.proved)
            # Labels that tell their spans have been judged by them.
            if len(self.left) < 3 or not np.isnan(self.spans[self.left, 0]).any():
                break
            together = self.levels.shown[self.left].sum(axis=0).max()
            is_people = self.part == "stratum" and self.levels.low is None  # round numbers, with no counts to help
            self._weigh(self._all_the_rest(), _PROVED if is_people else 3.0 * (self.part == "stratum" or together > 3))
            self._weigh(self.levels.searched(self.left, orders), prior=-_FOUND_BY_SEARCH)
            self._copies()
            if len(self.proved) == before:
                break
        return self.found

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
        for total in np.flatnonzero(~smallest).tolist():
            yield Candidate(total, np.flatnonzero(holds[total] & smallest), 0.0)

    def _all_the_rest(self) -> Iterator[Candidate]:
        left = self.left
        for total in {left[np.argmax(signature[left])] for signature in self.levels.signatures()}:
            yield Candidate(total, left[left != total], 0.0)

    def _evidence(self, total: int, parts: np.ndarray) -> SumMatch | None:
        found = self.levels.evidence(total, parts, may_share_people=self.part != "area")
        if found and self.part == "area" and len(parts) > 1 and (self.levels.shown[parts].sum(axis=0) == 1).any():
            # Equalling one area, as a merged one may, is not being a sum.
            is_sum = self.levels.shown[parts].sum(axis=0) > 1
            sums = replace(self.levels, shown=self.levels.shown & is_sum).evidence(total, parts, may_share_people=False)
            return sums and sums._replace(is_exact=found.is_exact)
        is_like_its_parts = _form(self.labels[total]) in {_form(self.labels[at]) for at in parts[:20]}
        if found and self.part == "time" and is_like_its_parts and np.isnan(self.spans[total, 0]):
            return found if found.people_add_up else None
        return found

    def _weigh(self, candidates: Iterator[Candidate], prior: float, *, is_structural: bool = False) -> None:
        weighed, seen = [], set(self.proved)
        for total, parts, cost in candidates:
            is_judged = not is_structural and not np.isnan(self.spans[total, 0])
            if self.is_real[total] or total in seen or is_judged or not (evidence := self._evidence(total, parts)):
                continue
            if not evidence.is_exact and (cost or (prior >= _PROVED and evidence.bits < _PROVED and not is_structural)):
                continue
            shares_people = self.levels.people is not None and not evidence.people_add_up
            bits = evidence.bits - cost + (min(prior, 0) if shares_people and not is_structural else prior)
            if self.part == "time" and not is_structural:
                bits += 3.0
            if self.part == "stratum" and evidence.people_add_up and self.levels.low is not None and cost:
                bits += cost + _PROVED  # real groups seldom add up in people and in cases too
            if self.mapped is not None:
                bits += -_ON_THE_MAP if self.mapped[total] else _ON_THE_MAP
            weighed.append((total, Finding(parts, bits, evidence.is_exact), evidence.bits - np.log2(len(parts))))
        for total, finding in self._tiling(weighed) if prior < 0 else []:
            self.found[total] = finding._replace(bits=max(finding.bits, _PROVED))
        for total, finding, _ in weighed:
            least = _PROVED if not finding.is_exact else _SUSPECTED
            if finding.bits >= max(least, self.found[total].bits if total in self.found else 0):
                self.found[total] = finding

    def _tiling(self, weighed: list[tuple[int, Finding, float]]) -> list[tuple[int, Finding]]:
        """Subtotals that share out nearly all the other levels between them vouch for each other."""
        taken, chosen, bits = np.zeros(len(self.labels), dtype=bool), [], 0.0
        for total, finding, own in sorted(weighed, key=lambda each: -each[2] - np.log2(len(each[1].parts))):
            if not taken[total] and not taken[finding.parts].any():
                taken[finding.parts] = taken[total] = True
                chosen.append((total, finding))
                bits += own
        is_tiled = len(chosen) > 1 and taken.sum() >= 0.8 * (len(self.left) - 1)
        return chosen if is_tiled and bits > _PROVED + 4 * len(chosen) else []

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
                if (evidence := self._evidence(level, one)) and evidence.is_exact and evidence.bits > _PROVED:
                    self.found[level] = Finding(one, _PROVED if len(real) == 1 else _SUSPECTED, True)


def _positions(wanted: Sequence[str], labels: Sequence[str]) -> np.ndarray:
    place = {label: at for at, label in enumerate(labels)}
    return np.array([place[label] for label in wanted])


def _form(label: str) -> str:
    """A label's pattern of digits and letters. Codes of larger units are shorter, or end in zeros."""
    if re.fullmatch(r"[A-Z]{2}[\dA-Z]{0,3}", label):
        return "A" * len(label)
    return re.sub(r"\d(?!0*$)|[1-9]|(?<!0)0$", "9", re.sub(r"^\D+$", "word", label))


def _spans(column: str, part: str, labels: list[str], calendar: Calendar) -> np.ndarray:
    spans: Sequence[tuple[float, float] | None] = [None] * len(labels)
    if part == "time":
        spans = [span and (span[0].toordinal(), span[1].toordinal()) for span in label_spans(labels, calendar)]
    elif part == "stratum" and ages.is_age_column(column, labels):
        # Bare numbers may be codes, among which 0 or 99 is everyone.
        spans = spans if all(map(str.isdigit, labels)) and len(labels) < 30 else ages.age_groups(labels)
    return np.array([span or (np.nan, np.nan) for span in spans], dtype=float)


def without_totals(
    ledger: Ledger, is_real: dict[str, np.ndarray], mapped: np.ndarray | None, calendar: Calendar
) -> Ledger:
    """The rows, without any column's totals. What may be a total by chance is kept, and doubted.

    `is_real` marks each column's labels that are known not to be totals, and `mapped` the areas that are on the map.
    """
    totals = {}
    for column, part in ledger.roles.parts.items():
        labels = ledger.keys[column].labels
        spans = _spans(column, part, labels, calendar)
        ordered = spans[np.argsort(spans[:, 0])]
        if len(labels) > 2 and not (ordered[1:, 0] >= ordered[:-1, 1]).all():
            known = mapped if part == "area" and mapped is not None and mapped.mean() > 0.5 else None
            found = _Search(Levels.of(ledger, column), labels, part, is_real[column], known, spans).run()
            if (rows := _reported(ledger, column, found)) is not None:
                totals[column] = rows
    if not totals:
        return ledger
    times = np.sum(list(totals.values()), axis=0)
    for column, rows in totals.items() if "low" in ledger.values else ():
        _doubt_lone_totals(ledger, column, rows, rows & (times == 1))
    return ledger.kept(times == 0)


def doubt_totals_of_people(counts: Ledger, people: Ledger, is_real: np.ndarray, calendar: Calendar) -> None:
    """A few cases prove little, but an area whose population is the sum of others' is suspect. `is_real` is theirs."""
    column, (_, theirs), (_, ours) = people.roles.keys["area"], people.key("area"), counts.key("area")
    if len(theirs) < 3:
        return
    spans, place = _spans(column, "area", theirs, calendar), match(theirs, ours)
    found, suspects = _Search(Levels.of(people, column), theirs, "area", is_real, None, spans).run(), {}
    for level, finding in found.items():
        parts = place[finding.parts][place[finding.parts] >= 0]
        if finding.bits >= _PROVED and place[level] >= 0 and len(parts):
            suspects[int(place[level])] = Finding(parts, _SUSPECTED, True)
    levels = Levels.of(counts, counts.roles.keys["area"]) if suspects else None
    agreed = {
        x: each for x, each in suspects.items() if levels and levels.evidence(x, each.parts, may_share_people=False)
    }
    _reported(counts, counts.roles.keys["area"], agreed)


def _reported(ledger: Ledger, column: str, found: dict[int, Finding]) -> np.ndarray | None:
    """Say what was found, and give the rows to leave out."""
    values, where = ledger.keys[column], f"In {ledger.name}, column {column!r}, "
    labels = values.labels

    def advice(levels: list[int]) -> Message:
        named = {column: [labels[at] for at in levels]}
        return Message("If it is a total, give ", option("omit", named), "; if not, ", option("keep", named), ".")

    def equation(level: int, verb: str = "is") -> str:
        return f"{quoted(labels[level])} {verb} the sum of {listed([labels[at] for at in found[level].parts], 3)}"

    if unsure := [level for level, finding in found.items() if finding.bits < _PROVED]:
        words = f"{where}{equation(unsure[0])}. That may be chance, so it was kept; as a total it would count twice. "
        doubt(words, advice(unsure), kind="total")
    totals = sorted(set(found) - set(unsure))
    if near := [level for level in totals if not found[level].is_exact]:
        doubt(f"{where}{equation(near[0], 'is very nearly')}, so it was left out. ", advice(near), kind="total")
    if not totals:
        return None
    rows = values.where(np.isin(np.arange(len(labels)), totals).tolist())
    if ledger.roles.parts[column] == "stratum":  # an outcome that is given only in total keeps it
        outcome = ledger.key("outcome").codes
        rows &= (np.bincount(outcome, ~rows) > 0)[outcome]
    names = f": {listed([labels[level] for level in totals], 8)}. For example," if len(totals) > 1 else ":"
    note(f"{where}left out {counted(int(rows.sum()), 'row')} of totals{names} {equation(totals[0])}.")
    return rows


def _doubt_lone_totals(ledger: Ledger, column: str, totals: np.ndarray, only_here: np.ndarray) -> None:
    rest = ledger.without(column)
    lone = only_here & (ledger.low > 0) & (np.bincount(rest, ~totals) == 0)[rest]
    if lone.any():
        codes, labels = ledger.keys[column]
        named = {column: labels[codes[lone.argmax()]]}
        doubt(
            f"{ledger.name} has {ledger.cases_in(lone)} in totals whose parts have no rows, and they were left out: "
            f"{ledger.examples(lone)}. To use the totals alone, give ",
            Message(option("only", named), "; to do without them, ", option("omit", named), "."),
            kind="total",
        )
