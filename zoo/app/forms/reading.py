"""The Data page's fields, which are the options of `zoo.read`."""

from collections.abc import Sequence
from dataclasses import replace

from zoo.app.forms.fields import Choice, FormField, field_of, in_order, named
from zoo.app.jobs.recipes import READING
from zoo.options.kinds import ColumnName
from zoo.options.reading import COLUMNS

_FIRST = ("area", "observed", "time", "population", "expected", "outcome", "map_area", "contiguity", "islands")


def fields_for(columns: Sequence[str] = (), map_columns: Sequence[str] = ()) -> dict[str, list[FormField]]:
    """By heading."""
    groups: dict[str, list[FormField]] = {}
    for option in in_order(READING, _FIRST):
        field = field_of(option, map_columns if option.kind == ColumnName("map") else columns)
        if option.group == COLUMNS and isinstance(option.kind, ColumnName) and isinstance(field, Choice):
            field = replace(field, default="", choices={"": "(none)", **named(columns)})
        groups.setdefault(option.group, []).append(field)
    return groups


def all_fields(columns: Sequence[str] = (), map_columns: Sequence[str] = ()) -> list[FormField]:
    return [each for group in fields_for(columns, map_columns).values() for each in group]
