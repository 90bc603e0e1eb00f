"""Age groups, however they are written."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from zoo.data.values.ids import plain
from zoo.data.values.unknown import is_unknown

# The first age in a group, and the first age above it, in years.
AgeGroup = tuple[float, float]

# How spreadsheets abbreviate the months that they make of ages. Those of 1-4, 5-9 and 10-14 are in several languages.
_ABBREVIATIONS = (
    "jan ene gen janv", "feb", "mar", "apr abr avr", "may mai mag mei maj", "jun", "jul", "aug", "sep set sept",
    "oct okt out ott", "nov", "dec",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_ABBREVIATIONS, 1) for name in names.split()}
_PARTS_OF_A_YEAR = {"d": 365, "m": 12}
# A label is cut down to numbers and these signs. The words have no accents, and the longest phrase is tried first.
_SIGNS = {
    "": "age, ages, aged, year, years, yr, yrs, y, old, olds, of, from, between, group, x, ano, anos, any, anys, edad, "
    "idade, de, entre, an, ans, anno, anni, eta, da, di, jahr, jahre, jahren, jahrige, j, alter, von, jaar, jarigen, "
    "van, ar, aar, arige, fra, lat, lata, rok, roku, roky, let, rokov, od, v, vuotta, vuotiaat, vuotias, ev, eves, ani",
    "d": "d, day, days, dia, dias, jour, jours, giorno, giorni, tag, tage, dag, dagen, dage, dager, dagar, dni, dnu",
    "m": "mo, month, months, mes, meses, mois, mese, mesi, monat, monate, maand, maanden, maneder, manader, miesiecy, "
    "mesicu, kk",
    "-": "-, –, —, −, to, through, t, a, al, ate, hasta, fino a, bis, tot en met, t/m, til, till, az, and, up to, "
    "et, e",
    "~": "tot, do",  # Dutch leaves the upper end out, and Polish and Czech may
    "<": "<, under, below, less than, younger than, lt, menor, menores, menos, menor que, menys, moins, meno, unter, "
    "junger als, onder, jonger dan, ponizej, mene nez, mladsi, alle, sub",
    "≤": "≤, <=, le, and under, or under, or less, and younger, or younger, y menos, o menos, ou menos, et moins, "
    "ou moins, und junger, i mniej, a mene",
    "+": "+, ≥, >=, ge, plus, plusser, ab, vanaf, and over, or over, & over, and older, or older, & older, and above, "
    "or above, and more, or more, and up, y mas, o mas, y mayores, i mes, o mes, e mais, ou mais, et plus, ou plus, "
    "e piu, o piu, e oltre, ed oltre, und mehr, und alter, oder alter, oder mehr, u. alter, u. mehr, of ouder, "
    "en ouder, of meer, en meer, og over, og derover, og eldre, eller eldre, eller mer, eller mere, och aldre, "
    "och over, eller aldre, i wiecej, lub wiecej, i starsi, a vice, a starsi, a viac, tai yli, ja yli, tayttaneet, "
    "es tobb, si peste",
    ">": ">, gt, over, above, more than, older than, mas de, mayor, mayores, mais de, maior, acima de, plus de, oltre, "
    "piu di, uber, alter als, ouder dan, boven, powyzej, nad, vice nez, yli",
}
_PIECE = re.compile(r"\d+|[^\W\d_]+|[<>]=?|[^\w\s.]")
_SIGN_OF = {tuple(_PIECE.findall(words)): sign for sign, each in _SIGNS.items() for words in each.split(", ")}
_LONGEST_PHRASE = max(map(len, _SIGN_OF))
_AGE = r"(\d{1,3})"
_RKI = re.compile(r"(?<![a-z])a(?=\d\d)(?<!\da)")
_NUMBERED = re.compile(r"[b-wzB-WZ][ _.]?\d+|[aA]\d")  # as T1 and V2, whose letters are words in some language
_REMARK = re.compile(r"(?<=[\w+]) \(\D{3}.*\)$")
_INTERVAL = re.compile(rf"([\[(]){_AGE}, ?(\d{{1,3}}|inf)([)\]])")
_BETWEEN = re.compile(rf"{_AGE}([dm]?)(,|[-~]+<?|<){_AGE}([dm]?)")
_BELOW = re.compile(rf"(-?<|~|≤|-){_AGE}([dm]?)|{_AGE}([dm]?)≤")
_ABOVE = re.compile(rf"{_AGE}-?[-+>]|\+{_AGE}|>{_AGE}")
_AGE_NAME = re.compile(
    r"\b(age(?!n)|edad|edat|alter(?!n)|idade|eta\b|faixa etaria|fx etaria|leeftijd|alder|wiek|vek\b|vekov|ika\b"
    r"|ikaryhma|ikaluokka|varsta|korcsoport)"
)


class _AgeReading(NamedTuple):
    """A group, and the age that its label names at the end that other labels may show to be off by one."""

    group: AgeGroup
    loose_end: int | None = None


def _signs(label: str) -> str:
    """'5-<10' from 'von 5 bis unter 10 Jahren'. A word that is not known becomes '?'."""
    pieces = _PIECE.findall(_RKI.sub("", label))
    signs: list[str] = []
    while pieces:
        size = next((n for n in range(_LONGEST_PHRASE, 1, -1) if tuple(pieces[:n]) in _SIGN_OF), 1)
        sign = pieces[0] if pieces[0].isdecimal() else _SIGN_OF.get(tuple(pieces[:size]), "?")
        if sign:
            signs += [",", sign] if sign.isdecimal() and signs and signs[-1].isdecimal() else [sign]
        del pieces[:size]
    return "".join(signs)


def _years(number: int, unit: str) -> float:
    return number / _PARTS_OF_A_YEAR[unit] if unit else number


def _read(label: str) -> _AgeReading | None:
    if len(label) > 100 or _NUMBERED.fullmatch(label):
        return None
    letters = unicodedata.normalize("NFKD", label.lower().replace("ł", "l").strip())
    text = _REMARK.sub("", "".join(char for char in letters if not unicodedata.combining(char)))
    if interval := _INTERVAL.fullmatch(text):
        first = int(interval[2])
        return _AgeReading((first + (interval[1] == "(" and first > 0), float(interval[3]) + (interval[4] == "]")))
    # The hyphen of '5-Jährige' and '5-vuotiaat' joins no ages.
    signs = _signs(re.sub(r"(?<=\d)-(?=j|v|ar|year)", " ", text))
    if between := _BETWEEN.fullmatch(signs):
        return _between(int(between[1]), between[2] or between[5], between[3], int(between[4]), between[5])
    if below := _BELOW.fullmatch(signs):
        link = {"≤": "<", None: "<"}.get(below[1], below[1])
        last = int(below[2] or below[4]) + (below[1] in {"≤", None})
        return _between(0, "", link, last, below[3] or below[5] or "")
    if above := _ABOVE.fullmatch(signs):
        if not above[3]:
            return _AgeReading((int(above[1] or above[2]), math.inf))
        # '>84' follows a group that ends at 84; people write '>85' for 85 and over.
        return _AgeReading((int(above[3]) + (int(above[3]) % 5 != 0), math.inf), int(above[3]))
    if single := re.fullmatch(rf"{_AGE}([dm]?)", signs):
        return _AgeReading((_years(int(single[1]), single[2]), _years(int(single[1]) + 1, single[2])))
    return _AgeReading(group) if (group := spoiled(text)) else None


def _between(first: int, first_unit: str, link: str, last: int, unit: str) -> _AgeReading | None:
    is_out = "<" in link or ("~" in link and last % 5 != 4) or bool(first_unit and not unit and last == 1)
    group = _years(first, first_unit), _years(last + (not is_out), unit)
    is_loose = "<" not in link and not (unit or first_unit) and last > first
    return _AgeReading(group, last if is_loose else None) if group[0] < group[1] else None


def age_group(label: str) -> AgeGroup | None:
    """The ages that a label such as '5-9', 'De 5 a 9 años', '<1', '7-27 days' or '85+' covers, or None."""
    reading = _read(label)
    return reading and reading.group


def age_groups(labels: Sequence[str]) -> list[AgeGroup | None]:
    """The ages that each label of a column covers. Where groups share their ends, as 0-5 and 5-10, the upper is out."""
    readings = [_read(label) for label in labels]
    known = [reading for reading in readings if reading]
    firsts = {each.group[0] for each in known if each.loose_end is None or math.isfinite(each.group[1])}
    ends = {each.loose_end for each in known if each.loose_end is not None and math.isfinite(each.group[1])}
    is_in = {end: end + 1 in firsts for end in ends if (end in firsts) != (end + 1 in firsts)}
    usual = sum(is_in.values()) > len(is_in) / 2 if is_in else None

    def closed(reading: _AgeReading) -> AgeGroup:
        (first, above), end = reading
        if end is None or math.isinf(above) or (keeps := is_in.get(end, usual)) is None:
            return first, above
        # A label that no other follows, and that ends as 80-84 does, keeps its last age.
        return first, end + (keeps or (end not in is_in and end % 5 == 4))

    groups = [reading and closed(reading) for reading in readings]
    aboves = {group[1] for group in groups if group}
    for at, reading in enumerate(readings):
        if reading and reading.loose_end is not None and math.isinf(reading.group[1]):
            groups[at] = max(aboves & {reading.loose_end, reading.loose_end + 1}, default=reading.group[0]), math.inf
    if 0 not in firsts and (1, 5) in groups:  # CDC WONDER's code for infants is 1
        return [(0, 1) if group == (1, 2) else group for group in groups]
    return groups


def spoiled(text: str) -> AgeGroup | None:
    """A spreadsheet takes 5-9 for a date, and writes 5-Sep, 9-May or 2024-09-05; and 10-14 as Oct-14."""
    if date := re.fullmatch(r"\d\d(\d\d)-(\d\d)-(\d\d)", text):
        year, month, day = map(int, date.groups())
        ends = (month, year) if day == 1 and month in {5, 10} and year % 5 == 4 else (month, day)
    elif (word := re.fullmatch(r"(\d\d?)[-. ]+([a-z]{3,4})\.?|([a-z]{3,4})[-. ]+(\d\d?)", text)) and (
        name := word[2] or word[3]
    ) in _MONTHS:
        ends = _MONTHS[name], int(word[1] or word[4])
    else:
        return None
    return min(ends), max(ends) + 1


def age_label(group: AgeGroup) -> str:
    """'5-9', '85+', '0' or '7-27 days'."""
    first, above = group
    if first % 1 or (math.isfinite(above) and above % 1):
        return _infant_label(group)
    if math.isinf(above):
        return f"{first:.0f}+"
    return f"{first:.0f}" if above == first + 1 else f"{first:.0f}-{above - 1:.0f}"


def _infant_label(group: AgeGroup) -> str:
    """In months or in days, whichever are whole."""
    for word, parts in (("months", 12), ("days", 365)):
        if all(math.isclose(age * parts, round(age * parts)) for age in group):
            return f"{round(group[0] * parts)}-{round(group[1] * parts) - 1} {word}"
    return f"{round(group[0] * 365)} days-{round(group[1] * 12) - 1} months"


def is_age_column(name: str, labels: Sequence[str]) -> bool:
    """Whether a column holds ages, by its name or because its labels run from one age to an open end."""
    if _AGE_NAME.search(plain(name)):
        return True
    groups = [age_group(label) for label in labels if not is_unknown(label, may_be_place=False)]
    return None not in groups and any(group and math.isinf(group[1]) for group in groups)


def overlapping(groups: Sequence[AgeGroup]) -> list[str]:
    """The first two groups that share an age, if any do."""
    ordered = sorted(set(groups))
    return next(([age_label(a), age_label(b)] for a, b in pairwise(ordered) if b[0] < a[1]), [])
