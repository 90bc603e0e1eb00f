"""Which column plays which part."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn, cast

from zoo.data.values.ages import is_age_column
from zoo.data.values.ids import as_list, as_text, loose, plain
from zoo.errors import InputError
from zoo.messages import Mention, Message, option
from zoo.options.reading import ReadOptions
from zoo.wording import listed

# Names that people give to each part, likeliest first. In a table of counts they are suggested, never assumed.
_SYNONYMS = {
    "area": "area id fips geoid code county district municipality province region tract name geo municipio kreis",
    "time": "time year period date month week quarter ano jahr annee anno jaar periodo fecha datum mes monat semana",
    "outcome": "outcome disease cause",
    "observed": "observed obs cases deaths count counts events y o casos obitos defunciones falle deces casi",
    "expected": "expected exp e",
    "population": "population pop n births",
}
_PEOPLE = re.compile(
    r"(tot(al)? ?)?(pop(ul\w*|olazione|estimate|est|n| ?\d*)?|pob(lacion)?|bevolk\w*|bevoelk\w*|einwohner\w*|"
    r"inwoners|habitant\w*|abitanti|inhabitants|befolkning|folkmangd|ludnosc|vaesto|people|persons|residents|"
    r"person years|pyrs?|denominator)( .*)?|.* (pop|population|populacao|poblacion)"
)
_AN_ID = re.compile(r"\b(id|cod|kod|cd|ags|fips|munic|nuts)|(code|id)$")
ROLES = tuple(_SYNONYMS)
AMOUNTS = ("expected", "population")
_STRATA = (
    "age|age group|agegroup|sex|gender|race|ethnicity|sexo|sexe|sesso|geschlecht|geslacht|kon|plec|raca|raza|origin"
)
STRATUM_NAMES = tuple(_STRATA.split("|"))
USUAL_NAMES = (*" ".join(_SYNONYMS.values()).split(), *STRATUM_NAMES)
# The column options that a publisher's layout implies.
Implied = Mapping[str, object]


@dataclass(frozen=True)
class Roles:
    """The table's column for each part that it has, its strata, and the columns whose rows are to be added up."""

    columns: dict[str, str]
    strata: list[str]
    summed: list[str] = field(default_factory=list)
    made_of: Mapping[str, list[str]] = field(default_factory=dict)  # the table's own columns for 'area' and 'time'

    @property
    def keys(self) -> dict[str, str]:
        """The columns that name a cell."""
        return {role: self.columns[role] for role in ROLES[:3] if role in self.columns}

    @property
    def written(self) -> list[str]:
        """The table's own columns for its areas and periods, some of which may have been made into one."""
        return [column for columns in self.made_of.values() for column in columns]

    @property
    def parts(self) -> dict[str, str]:
        """Every column that tells rows apart, with its role or the word 'stratum'."""
        named = {column: role for role, column in self.keys.items()}
        return named | dict.fromkeys([*self.strata, *self.summed], "stratum")


def role_named(name: str) -> str | None:
    """The part that a column of this name usually plays."""
    word = plain(name)
    if _PEOPLE.fullmatch(word):
        return "population"
    return next((role for role, synonyms in _SYNONYMS.items() if word in synonyms.split()), None)


def names_an_id(name: str) -> bool:
    return role_named(name) == "area" or bool(_AN_ID.search(plain(name)))


def divides_people(name: str) -> bool:
    """Whether a column's name says that each person is in one of its groups."""
    return not set(plain(name).split()).isdisjoint(STRATUM_NAMES) or is_age_column(name, [])


def likely_columns(names: Sequence[str], implied: Mapping[str, str | list[str]]) -> dict[str, str | list[str]]:
    """Guesses at the column options, beginning with those that the table's publisher implies."""
    guesses = dict(implied)
    for role, synonyms in _SYNONYMS.items():
        free = [name for name in names if name not in guesses.values()]
        fits = [name for word in synonyms.split() for name in free if plain(name) == word]
        fits += [name for word in synonyms.split()[:4] for name in free if word in plain(name).split()[-1:]]
        fits += [name for name in free if role_named(name) == role]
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


def names_in(wanted: object, columns: Sequence[str]) -> list:
    """The names in an option that takes one column or several. Text may list them with commas."""
    if isinstance(wanted, str):
        return [wanted] if wanted in columns else [part for part in re.split(r"\s*,\s*", wanted) if part]
    return [] if wanted is None or wanted is False else as_list(wanted)


def assign_roles(name: str, columns: list[str], options: ReadOptions, implied: Implied, joined: list[str]) -> Roles:
    """Resolve the options. None means the column that is implied or has that name, if any; False or '' means none.

    `joined` are the columns of further tables, which `population`, `expected` and `sum_over` may name instead.
    '' stands for the cells of a wide one, which take any name.
    """

    def is_elsewhere(wanted: object) -> bool:
        return find_column(name, columns, wanted) is None and not {loose(as_text(wanted)), ""}.isdisjoint(
            map(loose, joined)
        )

    given = {role: getattr(options, role) for role in ROLES}
    chosen = {
        role: require_column(name, columns, wanted, role)
        for role, wanted in given.items()
        if wanted is not False and as_text(wanted) != "" and not (role in AMOUNTS and is_elsewhere(wanted))
    }
    layers = [require_column(name, columns, wanted, "strata") for wanted in names_in(options.strata, columns)]
    added = [wanted for wanted in names_in(options.sum_over, columns) if not is_elsewhere(wanted)]
    summed = [require_column(name, columns, wanted, "sum_over") for wanted in added]
    layers = [column for column in layers if column not in summed]
    if len(set(used := [*chosen.values(), *layers, *summed])) < len(used):
        twice = next(column for column in used if used.count(column) > 1)
        raise InputError(f"The column {twice!r} is given for two purposes. Each option needs a column of its own.")
    made = cast(
        Implied, implied.get("made", {})
    )  # new columns, such as a wide table's, are not for the user to switch off
    for role in (role for role in ROLES if given[role] is None or (role in made and role not in chosen)):
        found = implied.get(role) or find_column(name, columns, role)
        if isinstance(found, str) and found in columns and found not in used:
            chosen[role] = found
    if options.strata is None or made:
        taken = [*chosen.values(), *summed]
        layers = [column for column in names_in(implied.get("strata"), columns) if column not in taken]
    return Roles(chosen, layers, summed)


def refuse_lacking(name: str, columns: list[str], roles: Roles, absent: list[str], area: str | None) -> NoReturn:
    """Say which parts have no column. `area` is the column that fits the map, if one does."""
    guesses = likely_columns(columns, {}) | ({"area": area} if area else {})
    more: list[str | Mention] = []
    if "observed" in absent:
        more += [" If each row is one case, give ", option("layout", "cases"), "; if the counts are in a "]
        more += ["column for each period, age or area, ", option("layout", "wide"), "."]
    if "expected or population" in absent:
        more += [" If the populations are in another table, give it in ", option("join"), "."]
    raise InputError(
        f"Found no column for {', '.join(absent)} in {name}. Its columns are {listed(columns, 30)}. "
        "Name the columns to use",
        perhaps(guesses, (role for role in ROLES if role not in roles.columns)),
        ".",
        *more,
    )
