"""Leave out the levels that sum other levels, whatever they are called."""

from collections.abc import Sequence

import numpy as np

from zoo.data.calendars import Calendar, label_spans
from zoo.data.rows.ledger import Ledger
from zoo.data.rows.totals.sums import Levels
from zoo.data.rows.totals.weighing import PROVED, SUSPECTED, Finding, TotalSearch
from zoo.data.values import ages
from zoo.data.values.ids import match
from zoo.data.values.sexes import is_a_sex, sexes
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted, listed, quoted

_OLDEST = 130  # a greater age, such as 999, is a code


def _spans(column: str, part: str, labels: list[str], calendar: Calendar) -> np.ndarray:
    spans: Sequence[tuple[float, float] | None] = [None] * len(labels)
    if part == "time":
        spans = [span and (span[0].toordinal(), span[1].toordinal()) for span in label_spans(labels, calendar)]
    elif part == "stratum" and ages.is_age_column(column, labels):
        # Bare numbers may be codes, among which 0 or 99 is everyone.
        spans = spans if all(map(str.isdigit, labels)) and len(labels) < 30 else ages.age_groups(labels)
        spans = [None if span and span[0] > _OLDEST else span for span in spans]
    return np.array([span or (np.nan, np.nan) for span in spans], dtype=float)


def without_totals(
    ledger: Ledger, is_real: dict[str, np.ndarray], mapped: np.ndarray | None, calendar: Calendar
) -> Ledger:
    """The rows, without any column's totals. What may be a total by chance is kept, and doubted.

    `is_real` marks each column's labels that are known not to be totals, and `mapped` the areas that are on the map.
    """
    totals = {}
    for column, part in ledger.roles.parts.items():
        if is_real[column].all():
            continue
        labels = ledger.keys[column].labels
        if part == "stratum" and len(labels) == 2 and not is_real[column].any():
            _doubt_one_sex(ledger, column)
        spans = _spans(column, part, labels, calendar)
        ordered = spans[np.argsort(spans[:, 0])]
        if len(labels) > 2 and not (ordered[1:, 0] >= ordered[:-1, 1]).all():
            known = mapped if part == "area" and mapped is not None and mapped.mean() > 0.5 else None
            found = TotalSearch(Levels.of(ledger, column), labels, part, is_real[column], known, spans).run()
            if (rows := _reported(ledger, column, found)) is not None:
                totals[column] = rows
    if not totals:
        return ledger
    times = np.sum(list(totals.values()), axis=0)
    for column, rows in totals.items() if "low" in ledger.values else ():
        _doubt_lone_totals(ledger, column, rows, rows & (times == 1))
    return ledger.kept(times == 0)


def _doubt_one_sex(ledger: Ledger, column: str) -> None:
    """Beside one sex, a group with about twice its people is both sexes."""
    labels = ledger.keys[column].labels
    if sexes(labels) or not any(map(is_a_sex, labels)) or (people := Levels.of(ledger, column).people) is None:
        return
    part, whole = np.argsort(np.nansum(people, axis=1))
    ratio = np.nansum(people[whole]) / max(np.nansum(people[part]), 1e-300)
    if is_a_sex(labels[part]) and 1.7 < ratio < 2.4 and not (people[whole] < people[part]).any():
        doubt(
            f"In {ledger.name}, column {column!r}, {quoted(labels[whole])} has about twice the people of "
            f"{quoted(labels[part])}. If it is both sexes, give ",
            Message(option("only", {column: labels[whole]}), "; if not, ", option("keep", {column: labels[whole]})),
            ".",
            kind="total",
        )


def doubt_totals_of_people(counts: Ledger, people: Ledger, is_real: np.ndarray, calendar: Calendar) -> None:
    """A few cases prove little, but an area whose population is the sum of others' is suspect. `is_real` is theirs."""
    column, (_, theirs), (_, ours) = people.roles.keys["area"], people.key("area"), counts.key("area")
    if len(theirs) < 3:
        return
    spans, place = _spans(column, "area", theirs, calendar), match(theirs, ours)
    found, suspects = TotalSearch(Levels.of(people, column), theirs, "area", is_real, None, spans).run(), {}
    for level, finding in found.items():
        parts = place[finding.parts][place[finding.parts] >= 0]
        if finding.bits >= PROVED and place[level] >= 0 and len(parts):
            suspects[int(place[level])] = Finding(parts, SUSPECTED)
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

    if unsure := [level for level, finding in found.items() if finding.bits < PROVED]:
        words = f"{where}{equation(unsure[0])}. That may be chance, so it was kept; as a total it would count twice. "
        doubt(words, advice(unsure), kind="total")
    totals = sorted(set(found) - set(unsure))
    if near := [level for level in totals if not found[level].is_exact]:
        doubt(f"{where}{equation(near[0], 'is very nearly')}, so it was left out. ", advice(near), kind="total")
    for level in (level for level in totals if found[level].times > 1):
        doubt(
            f"{where}the others add up to {found[level].times} times {quoted(labels[level])}, so some of them must be "
            "subtotals, whose cases count twice. Name them in ",
            Message(option("omit"), ", or choose the smallest areas with ", option("only"), "."),
            kind="total",
        )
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
