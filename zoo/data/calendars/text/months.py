"""The names of months, in any main language."""

from collections.abc import Collection
from functools import cache

from zoo.data.calendars.text.words import folded, tokens
from zoo.messages import doubt, option
from zoo.wording import quoted

# fmt: off
ENGLISH = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October", "November",
    "December",
)
_LANGUAGES = (
    "es", "pt", "fr", "de", "it", "nl", "pl", "cs", "sv", "da", "no", "fi", "ca", "ro", "hu", "tr", "ru", "uk", "el",
    "hr", "sk", "sl", "bg", "sr", "sr_Latn", "lt", "lv", "et", "is", "gl", "eu", "sq", "cy", "ga", "id", "ms", "sw",
    "fil", "af", "ar", "he", "fa", "hi", "bn", "th",
)
# fmt: on
# Spellings in use that the locale data lacks.
_VARIANTS = {"es": {"setiembre": 9, "set": 9}, "de": {"mrz": 3, "maerz": 3, "janner": 1, "jaenner": 1, "feber": 2}}
_SHORTEST = 3
# How those languages' months begin, in Latin letters. Loading the languages is slow, and other words are spared it.
_STEMS = (
    "abe abr abu ag ago agu aib aou api apr ara aug avg avr aws aza bal bea bir bre cer chw cvc cvn cze dec des det "
    "dez dfo dhj dic dis dub ean ebr eka eki elo ene eyl fea feb fev geg gen giu gor gru gus haz hei hel huh hul hun "
    "hyd ian ion ira iui iul iun jaa jae jan jou jui jul jun juu kas kes kol kor kov kve kwi lap led lie lip lis lok "
    "lug lun lut maa mac mae mag mai maj mar maw may med meh mei mfo mrt mrz nen nis nob noi nol nov oca oct ogo okt "
    "ots ott out ozu paz peb pri pro qer rha rij rug ruj sam sau sep set shk sht sie sij spa srp stu sty sub svi syy "
    "sze tac tam tem tet tou tra uno urr urt uzt vas vee vel wrz xan xul xun zar "
)


@cache
def _names(language: str) -> list[list[str]]:
    """Each way in which a language writes the twelve months, the full names first."""
    if language == "en":
        return [list(ENGLISH), [name[:3] for name in ENGLISH]]
    from babel.dates import get_month_names

    forms = [
        get_month_names(width, context, language)
        for width in ("wide", "abbreviated")
        for context in ("stand-alone", "format")
    ]
    return [[form[month] for month in range(1, 13)] for form in forms]


@cache
def _vocabulary(language: str) -> dict[str, int]:
    """A language's names of months, and the beginnings that fit only one of them."""
    whole = {
        words[0]: month
        for names in _names(language)
        for month, name in enumerate(names, 1)
        if len(words := tokens(name)) == 1 and words[0].isalpha()
    } | _VARIANTS.get(language, {})
    begun: dict[str, int] = {}
    for name, month in whole.items():
        for end in range(_SHORTEST, len(name)):
            begun[name[:end]] = month if begun.get(name[:end], month) == month else 0
    return {word: month for word, month in begun.items() if month} | whole


def _spelled_out(words: Collection[str], language: str) -> int:
    """How many of the words are names or usual abbreviations, rather than mere beginnings."""
    return len({word for names in _names(language) for name in names for word in tokens(name)}.intersection(words))


def _languages(words: Collection[str]) -> list[str]:
    """The languages that know most of these words, the likeliest first."""
    known = {"en": sum(word in _vocabulary("en") for word in words)}
    if known["en"] == len(words):
        return ["en"]
    for language in _LANGUAGES:
        known[language] = sum(word in _vocabulary(language) for word in words)
        # Languages that disagree on a name do not share three, so the rest need not be loaded.
        if known[language] == len(words) >= 3 and _spelled_out(words, language) == len(words):
            return [language]
    best = [language for language, count in known.items() if count == max(known.values()) > 0]
    spelled = {language: _spelled_out(words, language) for language in best}
    return [language for language in best if spelled[language] == max(spelled.values())]


def month_numbers(words: Collection[str], where: str = "") -> dict[str, int]:
    """The month that each of these folded words names, in the language that knows most of them."""
    stems = _STEMS.split()
    words = {word for word in words if word[:_SHORTEST] in stems or not word.isascii()}
    readings = [
        {word: month for word in sorted(words) if (month := _vocabulary(language).get(word))}
        for language in _languages(words)
    ]
    if not readings:
        return {}
    first = readings[0]
    clashes = [
        (word, other[word]) for other in readings for word in first if other.get(word, first[word]) != first[word]
    ]
    if clashes and len(first) == len(words):
        word, month = clashes[0]
        doubt(
            f"{where}: {quoted(word)} was read as {ENGLISH[first[word] - 1]}, but in another language it is "
            f"{ENGLISH[month - 1]}. Write the months as numbers, or give ",
            option("time_order"),
            ".",
            kind="month-language",
        )
    return first


def is_full_name(word: str) -> bool:
    """Whether a folded word is a month's whole name in some language."""
    return any(word in map(folded, _names(language)[0]) for language in ("en", *_LANGUAGES))


def names_like(words: Collection[str]) -> list[str]:
    """The twelve months, written as these are."""
    forms = _names(_languages(set(words))[0])
    return max(forms, key=lambda names: sum("".join(tokens(name)) in words for name in names))
