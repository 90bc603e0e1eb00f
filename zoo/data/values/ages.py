"""Age groups, however they are written."""

import calendar
import math
import re
from collections.abc import Sequence
from itertools import pairwise

from zoo.data.values.ids import plain

# The first age in a group, and the first age above it.
AgeGroup = tuple[float, float]

_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_UNITS = re.compile(r"(?<![a-z])(ages?d?|years?|yrs?|y|old|of|años|ans|jahre)(?![a-z])")
_AGE = r"(\d{1,3})"
_BETWEEN = re.compile(rf"{_AGE} ?(?:[-–—._ ]|to|a|bis) ?(<)? ?{_AGE}")
_INTERVAL = re.compile(rf"\[{_AGE}, ?(\d{{1,3}}|inf)\)")
_BELOW = re.compile(rf"(<=|≤|<|under|less than|below|lt)[ ._]?{_AGE}")
_ABOVE = re.compile(
    rf"{_AGE}[ ._]?(?:\+|plus|(?:and|or|&)[ ._]?(?:over|older|above|more|up))|(?:>=|≥|ge) ?{_AGE}|(?:>|over) ?{_AGE}"
)


def age_group(label: str) -> AgeGroup | None:
    """The ages that a label such as '5-9', '05 to 09', '<1' or '85+' covers, or None."""
    text = " ".join(_UNITS.sub(" ", label.lower()).split()).strip("_ ")
    if between := _BETWEEN.fullmatch(text):
        group = int(between[1]), int(between[3]) + (not between[2])
        return group if group[0] < group[1] else None
    if interval := _INTERVAL.fullmatch(text):
        return int(interval[1]), float(interval[2])
    if below := _BELOW.fullmatch(text):
        return 0, int(below[2]) + (below[1] in {"<=", "≤"})
    if above := _ABOVE.fullmatch(text):
        # '>84' follows a group that ends at 84; people write '>85' for 85 and over.
        return (int(above[3]) + (int(above[3]) % 5 != 0) if above[3] else int(above[1] or above[2])), math.inf
    if re.fullmatch(_AGE, text):
        return int(text), int(text) + 1
    return spoiled(text)


def age_groups(labels: Sequence[str]) -> list[AgeGroup | None]:
    """The ages that each label of a column covers. Where groups share their ends, as 0-5 and 5-10, the upper is out."""
    groups = [age_group(label) for label in labels]
    wide = [group for group in groups if group and 1 < group[1] - group[0] < math.inf and group[0]]
    firsts = {group[0] for group in groups if group}
    if len(wide) > 1 and all(above - 1 in firsts for _, above in sorted(wide)[:-1]):
        return [(g[0], g[1] - 1) if g and g[1] - g[0] > 1 and g[1] not in firsts else g for g in groups]
    return groups


def spoiled(text: str) -> AgeGroup | None:
    """A spreadsheet takes 5-9 for a date, and writes 5-Sep, 9-May or 2024-09-05; and 10-14 as Oct-14."""
    if date := re.fullmatch(r"\d\d(\d\d)-(\d\d)-(\d\d)", text):
        year, month, day = map(int, date.groups())
        ends = (month, year) if day == 1 and month in {5, 10} and year % 5 == 4 else (month, day)
    elif (word := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3})|([a-z]{3})[-. ]+(\d\d?)", text)) and (
        name := word[2] or word[3]
    ) in _MONTHS:
        ends = _MONTHS[name], int(word[1] or word[4])
    else:
        return None
    return min(ends), max(ends) + 1


def age_label(group: AgeGroup) -> str:
    """'5-9', '85+' or '0'."""
    first, above = group
    if math.isinf(above):
        return f"{first:.0f}+"
    return f"{first:.0f}" if above == first + 1 else f"{first:.0f}-{above - 1:.0f}"


def is_age_column(name: str, labels: Sequence[str]) -> bool:
    """Whether a column holds ages, by its name or because its labels run from one age to an open end."""
    if re.search(r"\b(age|edad|alter|idade|eta)", plain(name)):
        return True
    groups = [age_group(label) for label in labels]
    return None not in groups and any(group and math.isinf(group[1]) for group in groups)


def overlapping(groups: Sequence[AgeGroup]) -> list[str]:
    """The first two groups that share an age, if any do."""
    ordered = sorted(set(groups))
    return next(([age_label(a), age_label(b)] for a, b in pairwise(ordered) if b[0] < a[1]), [])
