"""Which column plays which part."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from zoo.data.formats import wonder
from zoo.data.values.ids import as_text, loose, plain
from zoo.errors import InputError
from zoo.messages import Message, note, option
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
ROLES = tuple(_SYNONYMS)
STRATUM_NAMES = ("age", "age group", "agegroup", "sex", "gender", "race", "ethnicity")
USUAL_NAMES = (*" ".join(_SYNONYMS.values()).split(), *STRATUM_NAMES)


@dataclass(frozen=True)
class Roles:
    """The table's column for each part that it has, and its strata."""

    columns: dict[str, str]
    strata: list[str]

    @property
    def keys(self) -> dict[str, str]:
        """The columns that name a cell."""
        return {role: self.columns[role] for role in ROLES[:3] if role in self.columns}


def guess_columns(table: pd.DataFrame) -> dict[str, Any]:
    """Suggest column options for `zoo.read` from a table's column names, for a user to confirm."""
    names = [str(name) for name in table.columns]
    guesses = wonder.default_columns(names) if wonder.is_export(names) else {}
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
    return Message(*[part for role, value in values.items() for part in (", ", option(role, value))][1:])


def perhaps(guesses: Mapping[str, object]) -> Message:
    """The end of a sentence that suggests these options, if there are any."""
    return Message("; perhaps ", as_options(guesses)) if guesses else Message()


def find_column(name: str, columns: Sequence[str], wanted: Any) -> str | None:
    """The column of that name, in any letter case. Two that fit equally are an error."""
    text = " ".join(as_text(wanted).split())
    fits = [text] if text in columns else [column for column in columns if loose(column) == loose(text)]
    fits += [column for column in columns if fits and column == f"{fits[0]} (2)"]
    if len(fits) > 1:
        raise InputError(f"There is more than one column named {text!r} in {name}. Rename or delete one.")
    return fits[0] if fits else None


def require_column(name: str, columns: Sequence[str], wanted: Any, argument: str) -> str:
    """`find_column`, for a column that an option names."""
    found = find_column(name, columns, wanted)
    if found is None:
        raise InputError(
            option(argument, wanted if isinstance(wanted, str) else as_text(wanted)),
            f": there is no such column in {name}. Its columns are {listed(columns, 30)}.",
        )
    return found


def assign_roles(
    name: str,
    frame: pd.DataFrame,
    given: Mapping[str, Any],
    strata: Any,
    suggest_area: Callable[[], str | None],
) -> Roles:
    """Resolve the options. None means the column of that name, if any; False or '' means no column."""
    columns = list(frame.columns)
    chosen = {
        role: require_column(name, columns, wanted, role)
        for role, wanted in given.items()
        if wanted is not None and wanted is not False and as_text(wanted) != ""
    }
    layers = [require_column(name, columns, wanted, "strata") for wanted in _names(strata, columns)]
    if len(set(used := [*chosen.values(), *layers])) < len(used):
        twice = next(column for column in used if used.count(column) > 1)
        raise InputError(f"The column {twice!r} is given for two purposes. Each option needs a column of its own.")
    defaults = wonder.default_columns(columns) if wonder.is_export(columns) else {}
    for role in (role for role in ROLES if given[role] is None):
        found = defaults.get(role) or find_column(name, columns, role)
        if found is not None and found not in used:
            chosen[role] = found
    if defaults:
        if strata is None:
            layers = [column for column in defaults["strata"] if column not in chosen.values()]
        note(
            f"{name} is a CDC WONDER export, read with ",
            as_options(chosen | ({"strata": layers} if layers else {})),
            ".",
        )
    _check_complete(name, frame, chosen, suggest_area)
    return Roles(chosen, layers)


def _names(strata: Any, columns: Sequence[str]) -> list[Any]:
    if strata is None or strata is False:
        return []
    if isinstance(strata, str):
        return [strata] if strata in columns else [part for part in re.split(r"\s*,\s*", strata) if part]
    return list(strata) if pd.api.types.is_list_like(strata) else [strata]


def _check_complete(
    name: str, frame: pd.DataFrame, chosen: Mapping[str, str], suggest_area: Callable[[], str | None]
) -> None:
    absent = [role for role in ("area", "observed") if role not in chosen]
    if "expected" not in chosen and "population" not in chosen:
        absent.append("expected or population")
    if not absent:
        return
    guesses = guess_columns(frame) | ({"area": joins} if (joins := suggest_area()) else {})
    likely = {role: guesses[role] for role in ROLES if role in guesses and role not in chosen}
    advice = ["Name the columns to use", perhaps(likely), "."]
    if sum(bool(re.fullmatch(r"\D{0,12}(19|20)\d\d", column)) for column in frame.columns) > 2:
        advice.append(" The table seems to have a column for each year: reshape it to a row for each area and year.")
    raise InputError(
        f"Found no column for {', '.join(absent)} in {name}. Its columns are {listed(frame.columns, 30)}. ", *advice
    )
