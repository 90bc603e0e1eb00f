"""Periods that take several columns: a start and an end, or a year and a part of it."""

import re
from collections.abc import Sequence

from zoo.data.calendars.parts import numbered_part
from zoo.data.calendars.spans import label_spans
from zoo.data.calendars.terms import Calendar
from zoo.data.calendars.text.months import month_numbers
from zoo.data.calendars.text.words import MEANINGS, folded, is_year, shared_meanings, tokens
from zoo.data.calendars.units import DAY, EPI_WEEK, HALF, ISO_WEEK, MONTH, QUARTER, WEEKS, YEAR, CalendarUnit
from zoo.data.values.unknown import is_unknown
from zoo.messages import doubt, option
from zoo.wording import quoted

# Words for a start, and the words for an end that go with them.
_ENDS = {
    "start": "end stop finish", "begin": "end ende eind einde", "beginning": "end ending", "starting": "ending",
    "from": "to until till", "first": "last", "inicio": "fin fim final termino", "inicial": "final", "ini": "fin fim",
    "desde": "hasta", "debut": "fin", "inizio": "fine", "beginn": "ende", "anfang": "ende", "von": "bis",
    "van": "tot", "fra": "til", "fran": "till", "od": "do", "dal": "al", "alku": "loppu",
}  # fmt: skip
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_FORMS = {
    ISO_WEEK: "{}-W{:02}",
    EPI_WEEK: "{}-EW{:02}",
    MONTH: "{}M{:02}",
    QUARTER: "{}-Q{}",
    HALF: "{}-H{}",
}
_UNKNOWN = 99


def end_column(time_column: str, columns: Sequence[str]) -> str | None:
    """The column of end dates that goes with a column of start dates: its name differs by just that word."""
    names = {_letters(column): column for column in columns}
    name = _letters(time_column)
    for start, ends in _ENDS.items():
        for end in ends.split():
            if start in name and (found := names.get(name.replace(start, end, 1))):
                return found
    return None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", folded(name))


def combined_labels(
    names: Sequence[str], parts: Sequence[tuple[str, ...]], where: str, calendar: Calendar
) -> list[str]:
    """One label for each combination of several time columns, such as '2021-W05'.

    Where a part is no period, as 'Total' is not, the label is that of the coarser parts alone.
    """
    columns = [list(column) for column in zip(*parts)]
    year = next((at for at, column in enumerate(columns) if _holds_years(column)), None)
    others = [at for at in range(len(columns)) if at != year]
    for at in others:
        if _holds_periods(columns[at], calendar):
            return _whole_periods(columns[at], columns[year] if year is not None else columns[at])
    numbers = {at: _numbers(columns[at], where) for at in others}
    units = {at: _unit(names[at], columns[at], numbers[at], calendar) for at in others}
    kinds = set(units.values())
    if year is None or None in kinds or len(kinds) < len(others) or (DAY in kinds and MONTH not in kinds):
        unnamed = [names[at] for at in others if units[at] is None and any(numbers[at])]
        if unnamed and year is not None and not calendar.order:
            _doubt_unnamed(unnamed[0], where)
        order = sorted(range(len(columns)), key=lambda at: at != year)
        return [" ".join(row[at] for at in order if row[at]) for row in parts]
    return [
        _label(label, {unit: numbers[at][row] for at, unit in units.items() if unit}, parts[row])
        for row, label in enumerate(columns[year])
    ]


def _year(label: str) -> int | None:
    part = numbered_part(label)
    return part[0] if part and part[2] == (YEAR,) else None


def _holds_years(column: list[str]) -> bool:
    numeric = [label for label in set(column) if re.search(r"\d", label)]
    return 2 * sum(_year(label) is not None for label in numeric) >= len(numeric) > 0


def _holds_periods(column: list[str], calendar: Calendar) -> bool:
    """Whether a column says the whole period by itself, as dates and 202305 do."""
    distinct = [label for label in dict.fromkeys(column) if not is_year(label)]
    if not any(re.search(r"\d{4}|\d[-/.]\d+[-/.]\d", label) for label in distinct) or _holds_years(column):
        return False
    spans = label_spans(distinct, calendar)
    return not any(span and (span[1] - span[0]).days > 366 for span in spans)


def _whole_periods(column: list[str], years: list[str]) -> list[str]:
    return [label if re.search(r"\d", label) or is_unknown(label) else year for label, year in zip(column, years)]


def _numbers(column: list[str], where: str) -> list[int | None]:
    """Each part's number within its year, from '5', 'KW 05' or 'Mayo'."""
    found = {label: tokens(label) for label in set(column)}
    words = {label: each[0] for label, each in found.items() if len(each) == 1 and each[0].isalpha()}
    is_numbered = sum(any(map(str.isdecimal, each)) for each in found.values()) > len(words)
    months = {} if is_numbered else month_numbers(words.values(), where)
    numbers: dict[str, int | None] = {}
    for label, each in found.items():
        digits = [token for token in each if token.isdecimal()]
        if is_unknown(label):
            numbers[label] = _UNKNOWN
        elif words.get(label) in months:
            numbers[label] = months[words[label]]
        elif part := numbered_part(label):
            numbers[label] = part[1]
        else:
            numbers[label] = int(digits[0]) if len(digits) == 1 else None
    return [numbers[label] for label in column]


def _unit(name: str, column: list[str], numbers: list[int | None], calendar: Calendar) -> CalendarUnit | None:
    """What a column's numbers count: by its labels' words, its name, what the user says, or its range."""
    known = {number for number in numbers if number and number != _UNKNOWN}
    labels = {label for label, number in zip(column, numbers) if number in known}
    if not labels:
        return None
    if not any(map(numbered_part, labels)) and all(len(tokens(label)) == 1 for label in labels):
        return MONTH
    worded = next((part[2] for label in sorted(labels) if (part := numbered_part(label)) and part[2]), ())
    for units in (worded, _named(name)):
        if fitting := [unit for unit in units if max(known) <= unit.most] or units[-1:]:
            return calendar.unit if calendar.unit in fitting and calendar.unit not in WEEKS else fitting[0]
    if calendar.unit in (*WEEKS, MONTH, QUARTER) and calendar.unit and max(known) <= calendar.unit.most:
        return ISO_WEEK if calendar.unit in WEEKS else calendar.unit
    if known == set(range(1, 13)):
        return MONTH
    return ISO_WEEK if max(known) in (52, 53) else None


def _named(name: str) -> tuple[CalendarUnit, ...]:
    """The kinds of period that a column's name allows, as 'semana_epi' and 'Meldemonat' do."""
    words = tokens(_CAMEL.sub(" ", name))
    long = [word for word in MEANINGS if len(word) > 3]
    found = [
        word if word in MEANINGS else next((each for each in long if word.endswith(each) or word.startswith(each)), "")
        for word in words
        if len(word) > 1 or len(words) == 1
    ]
    found = [word for word in found if word and MEANINGS[word] != (YEAR,)]
    return shared_meanings(found) or shared_meanings([word for word in found if MEANINGS[word] != (EPI_WEEK,)])


def _label(text: str, numbers: dict[CalendarUnit, int | None], row: tuple[str, ...]) -> str:
    """That of the finest part that the row has."""
    if (year := _year(text)) is None:
        return text if is_unknown(text) else " ".join(filter(None, row))
    month, day = numbers.get(MONTH), numbers.get(DAY)
    if month is not None and day is not None:
        return "unknown" if {month, day} & {0, _UNKNOWN} else f"{year}-{month:02}-{day:02}"
    return next((form.format(year, numbers[u]) for u, form in _FORMS.items() if numbers.get(u) is not None), str(year))


def _doubt_unnamed(name: str, where: str) -> None:
    doubt(
        f"{where}: it is not known what {quoted(name)} counts, so the periods were taken to follow each other with no "
        "gaps. If they are weeks, months or quarters, say which in ",
        option("period"),
        "; if not, give ",
        option("time_order"),
        ".",
        kind="period-kind",
    )
