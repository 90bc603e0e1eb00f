"""Which column plays which part."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from zoo.data.values.ids import as_list, as_text, loose, plain
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.options.reading import ReadOptions
from zoo.wording import listed

# Names that people give to each part, likeliest first. They are only ever suggested, never assumed.
_SYNONYMS = {
    "area": "area id fips geoid code county district municipality province region tract name",
    "time": "time year period date month week quarter",
    "outcome": "outcome disease cause",
    "observed": "observed obs cases deaths count counts events y o",
    "expected": "expected exp e",
    "population": "population pop n births",
}
_RESHAPE = "The table seems to have a column for each year: reshape it to a row for each area and year."
ROLES = tuple(_SYNONYMS)
STRATUM_NAMES = ("age", "age group", "agegroup", "sex", "gender", "race", "ethnicity")
USUAL_NAMES = (*" ".join(_SYNONYMS.values()).split(), *STRATUM_NAMES)
# The column options that a publisher's layout implies.
Implied = Mapping[str, str | list[str]]


@dataclass(frozen=True)
class Roles:
    """The table's column for each part that it has, and its strata."""

    columns: dict[str, str]
    strata: list[str]

    @property
    def keys(self) -> dict[str, str]:
        """The columns that name a cell."""
        return {role: self.columns[role] for role in ROLES[:3] if role in self.columns}


def likely_columns(names: Sequence[str], implied: Implied) -> dict[str, str | list[str]]:
    """Guesses at the column options, beginning with those that the table's publisher implies."""
    guesses = dict(implied)
    for role, synonyms in _SYNONYMS.items():
        free = [name for name in names if name not in guesses.values()]
        fits = [name for word in synonyms.split() for name in free if plain(name) == word]
        fits += [name for word in synonyms.split()[:4] for name in free if word in plain(name).split()[-1:]]
        if fits:
            guesses.setdefault(role, fits[0])
    guesses.setdefault("strata", [name for name in names if plain(name) in STRATUM_NAMES])
    return {role: value for role, value in guesses.items() if value}


def as_options(values: Mapping[str, object]) -> Message:
    """Such as: area='FIPS', time='Year'."""
    return Message.joining(", ", (option(role, value) for role, value in values.items()))


def perhaps(guesses: Mapping[str, object], wanted: Iterable[str]) -> Message:
    """The end of a sentence that suggests those of the wanted options that there is a guess at."""
    likely = {role: guesses[role] for role in wanted if role in guesses}
    return Message("; perhaps ", as_options(likely)) if likely else Message()


def find_column(name: str, columns: Sequence[str], wanted: object) -> str | None:
    """The column of that name, in any letter case. Two that fit equally are an error."""
    text = " ".join(as_text(wanted).split())
    fits = [text] if text in columns else [column for column in columns if loose(column) == loose(text)]
    fits += [column for column in columns if fits and column == f"{fits[0]} (2)"]
    if len(fits) > 1:
        raise InputError(f"There is more than one column named {text!r} in {name}. Rename or delete one.")
    return fits[0] if fits else None


def require_column(name: str, columns: Sequence[str], wanted: object, argument: str) -> str:
    """`find_column`, for a column that an option names."""
    found = find_column(name, columns, wanted)
    if found is None:
        raise InputError(
            option(argument, wanted if isinstance(wanted, str) else as_text(wanted)),
            f": there is no such column in {name}. Its columns are {listed(columns, 30)}.",
        )
    return found


def assign_roles(
    name: str, columns: list[str], options: ReadOptions, implied: Implied, suggest_area: Callable[[], str | None]
) -> Roles:
    """Resolve the options. None means the column that is implied or has that name, if any; False or '' means none."""
    given = {role: getattr(options, role) for role in ROLES}
    chosen = {
        role: require_column(name, columns, wanted, role)
        for role, wanted in given.items()
        if wanted is not False and as_text(wanted) != ""
    }
    layers = [require_column(name, columns, wanted, "strata") for wanted in _names(options.strata, columns)]
    if len(set(used := [*chosen.values(), *layers])) < len(used):
        twice = next(column for column in used if used.count(column) > 1)
        raise InputError(f"The column {twice!r} is given for two purposes. Each option needs a column of its own.")
    for role in (role for role in ROLES if given[role] is None):
        found = implied.get(role) or find_column(name, columns, role)
        if isinstance(found, str) and found not in used:
            chosen[role] = found
    if implied:
        if options.strata is None:
            layers = [column for column in implied["strata"] if column not in chosen.values()]
        taken = as_options(chosen | ({"strata": layers} if layers else {}))
        note(f"{name} is a CDC WONDER export, read with ", taken, ".")
    needs = (["area"], ["observed"], ["expected", "population"])
    if absent := [" or ".join(roles) for roles in needs if chosen.keys().isdisjoint(roles)]:
        guesses = likely_columns(columns, implied) | ({"area": joins} if (joins := suggest_area()) else {})
        is_wide = sum(bool(re.fullmatch(r"\D{0,12}(19|20)\d\d", column)) for column in columns) > 2
        raise InputError(
            f"Found no column for {', '.join(absent)} in {name}. Its columns are {listed(columns, 30)}. "
            "Name the columns to use",
            perhaps(guesses, (role for role in ROLES if role not in chosen)),
            f". {_RESHAPE}" if is_wide else ".",
        )
    return Roles(chosen, layers)


def _names(strata: object, columns: Sequence[str]) -> list:
    if isinstance(strata, str):
        return [strata] if strata in columns else [part for part in re.split(r"\s*,\s*", strata) if part]
    return [] if strata is None or strata is False else as_list(strata)
