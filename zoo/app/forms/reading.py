"""The Data page's fields, which are the options of `zoo.read`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from zoo.app.forms.fields import Choice, FormField, field_of, in_order, named
from zoo.app.jobs.recipes import READING
from zoo.data.values.roles import role_named
from zoo.options.kinds import ColumnName
from zoo.options.reading import COLUMNS

_FIRST = ("area", "observed", "time", "population", "expected", "outcome", "map_area", "contiguity", "islands")


def _is_part(name: str, role: str) -> bool:
    return role_named(name) == role or (role == "area" and bool(re.search(r"^st|county|cty|code$", name.lower())))


def _together(columns: Sequence[str], role: str) -> dict[object, str]:
    """Columns that may name a period or an area between them, such as a year and a week."""
    parts = [name for name in columns if "," not in name and _is_part(name, role)][:5]
    return {
        ",".join(names): " and ".join(names)
        for size in range(2, 3 + (role == "time"))
        for names in combinations(parts, size)
    }


def fields_for(columns: Sequence[str] = (), map_columns: Sequence[str] = ()) -> dict[str, list[FormField]]:
    """By heading."""
    groups: dict[str, list[FormField]] = {}
    for option in in_order(READING, _FIRST):
        field = field_of(option, map_columns if option.kind == ColumnName("map") else columns)
        if option.group == COLUMNS and isinstance(option.kind, ColumnName) and isinstance(field, Choice):
            field = replace(field, default="", choices={"": "(none)", **named(columns)})
        if option.name in ("area", "time") and isinstance(field, Choice):
            field = replace(field, choices={**field.choices, **_together(columns, option.name)})
        groups.setdefault(option.group, []).append(field)
    return groups


def all_fields(columns: Sequence[str] = (), map_columns: Sequence[str] = ()) -> list[FormField]:
    return [each for group in fields_for(columns, map_columns).values() for each in group]
