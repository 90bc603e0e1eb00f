"""The words in labels of periods, in many languages, but for the names of months."""

import re
import unicodedata

from zoo.data.calendars.units import DAY, EPI_WEEK, HALF, ISO_WEEK, MONTH, QUARTER, WEEKS, YEAR, CalendarUnit

YEAR_DIGITS = r"(?:1[89]|2[01])\d\d"
_YEAR = re.compile(YEAR_DIGITS)
_TOKEN = re.compile(r"[0-9]{1,18}|[^\W\d_]+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|ere|eme|re|e|o|a|ro|do|to)\b(?!-?\d)")
_REMARK = re.compile(r"\s*[(\[][^()\[\]]*[^\W\d_][^()\[\]]*[)\]]$")
_FILLERS = {"de", "del", "do", "da", "di", "du", "d", "of", "the", "no", "nr", "r", "г"}

# Each word's meanings, the likeliest first. Where both kinds of week are listed, the word does not say which.
_MEANINGS: dict[tuple[CalendarUnit, ...], str] = {
    (YEAR,): "y yr year years jj ano anio anyo any an annee anno jahr jaar ar aar rok vuosi ev год 年 년",
    (HALF,): "h hj hy half semester semestre halbjahr halfjaar halvar polrocze pololeti",
    (QUARTER,): "q qtr qrt quarter k kv kvartal kwartaal kwartal quartal trim trimestre ctvrtleti neljannes квартал",
    (MONTH,): "m mm month mes mese mois monat maand maned manad miesiac mesic kuukausi honap месяц thang 月 월",
    WEEKS: "w wk ww week weeks sm semana semaine setmana settimana woche u uge uke v vecka viikko vko tydzien tyden "
    "неделя 周 週 주",
    (ISO_WEEK,): "iso isoweek cw kalenderwoche meldewoche",
    (EPI_WEEK,): "se ew epi epiweek epiwk epid epidemiological epidemiologic epidemiologica mmwr mmwrweek sunw",
    (DAY,): "day dd dia jour giorno tag dag dzien den paiva день 日 일",
    (ISO_WEEK, QUARTER): "kw",  # Kalenderwoche, or kwartaal
    (QUARTER, *WEEKS): "t",  # trimestre, or týden
    (HALF, *WEEKS): "s sem",  # semestre, or semaine
}


def folded(label: str) -> str:
    """In lower case, without accents."""
    if label.isascii():
        return label.lower()
    letters = unicodedata.normalize("NFKD", label.casefold().replace("ł", "l").replace("ı", "i"))
    return "".join(char for char in letters if not unicodedata.category(char).startswith("M"))


MEANINGS = {folded(word): units for units, words in _MEANINGS.items() for word in words.split()}


def tokens(label: str) -> list[str]:
    """A label's numbers and words, without those such as 'of' and the 'st' of '1st'."""
    return [token for token in _TOKEN.findall(_ORDINAL.sub(" ", folded(label))) if token not in _FILLERS]


def is_year(text: str) -> bool:
    return bool(_YEAR.fullmatch(text))


def without_remark(label: str) -> str:
    """'2023' from '2023 (provisional)'."""
    return _REMARK.sub("", label) if label.endswith((")", "]")) and len(label) < 200 else label


def shared_meanings(words: list[str]) -> tuple[CalendarUnit, ...]:
    """The kinds of period that all of these words can name."""
    first = MEANINGS.get(words[0], ()) if words else ()
    return tuple(unit for unit in first if all(unit in MEANINGS.get(word, ()) for word in words))
