"""The Model page's fields, and the recipes that their values stand for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import pandas as pd
from pandas.api.types import is_numeric_dtype

from zoo.app.forms.fields import Choice, FormField, Typed, field_of, in_order, named
from zoo.app.forms.terms import TermLines
from zoo.app.jobs import recipes
from zoo.app.jobs.recipes import Recipe, Source
from zoo.data import Data
from zoo.data.values.covariates import RESERVED
from zoo.models.suggesting import possible_interactions, suited_model
from zoo.options.fitting import METHOD
from zoo.options.kinds import Choices, ColumnNames, OneOf, TermTexts, Texts
from zoo.options.modelling import MAIN, MORE, PRIORS, TERMS
from zoo.options.tables import Option

BATTERY = "all"
_FIRST = ("spatial", "temporal", "interaction", "outcomes", "method", "likelihood", "covariates")
_SPLITS: Choices = {
    None: ("No", "Fits the whole map at once."),
    "parts": ("Into parts of like size", "Fits each part alone and merges them, for a very large map."),
    "by": ("By a column", "Fits each region that the column names alone, and merges them."),
    "grid": ("By a grid", "Fits each cell of a regular grid over the map alone, and merges them."),
}
_PRODUCTS = Typed(
    "products",
    "Products of covariates",
    "Such as rain:urban, with commas between several. Tick each factor too.",
    kind=Texts(),
)
_STARTS = {"parts": 8, "grid": (3, 3)}


def other_columns(data: Data) -> list[str]:
    """Without those that only name each area."""
    shapes = data.map
    names = [*data.table.columns, *([] if shapes is None else shapes.columns.drop(shapes.geometry.name))]
    columns = {name: pd.Series(data.column(name)) for name in names if name not in RESERVED}
    return [
        name
        for name, each in columns.items()
        if is_numeric_dtype(each) or each.astype(str).nunique() != len(data.areas)
    ]


def _with_battery(option: Option) -> Option:
    """One more choice of interaction stands for them all."""
    if option.name == "interaction" and isinstance(option.kind, OneOf):
        battery = ("All of them, to compare", "Fits the additive model and every type, as a battery of jobs.")
        return replace(option, kind=OneOf({**option.kind.choices, BATTERY: battery}))
    if "interaction" in option.when:
        return replace(option, when={**option.when, "interaction": [*option.when["interaction"], BATTERY]})
    return option


def _partition_fields(columns: list[str], data: Data) -> list[FormField]:
    applies: dict[object, object] = {None: True, "parts": data.has_neighbours, "by": columns, "grid": data.has_map}
    ways = {way: words for way, words in _SPLITS.items() if applies[way]}
    fields: list[FormField] = [Choice("split", "Split the map", choices=ways)]
    for option in in_order(recipes.PARTITION, ["parts", "by", "grid"]):
        when = {"split": [option.name] if option.name in _SPLITS else [way for way in _SPLITS if way]}
        default = _STARTS.get(option.name, option.default)
        kind = OneOf(named(columns)) if option.name == "by" else option.kind
        fields.append(field_of(replace(option, when=when, default=default, kind=kind)))
    return fields


def fields_for(data: Data) -> dict[str, list[FormField]]:
    """By heading, with only the fields that apply to this data, and defaults that suit it."""
    suited, columns = suited_model(data, {}), other_columns(data)
    groups: dict[str, list[FormField]] = {heading: [] for heading in (MAIN, TERMS, MORE, PRIORS, METHOD)}
    for option in map(_with_battery, in_order(recipes.MODEL | recipes.FITTING, _FIRST)):
        has_axis = option.needs is None or data.axes[option.needs] > 1
        if isinstance(option.kind, TermTexts):
            words = "One on each line, such as season(12) or lagged('rain', range(7))."
            groups[TERMS].append(TermLines(option.name, "The terms as text", words, suited[option.name]))
        elif has_axis and (columns or not isinstance(option.kind, ColumnNames)):
            field = field_of(replace(option, default=suited.get(option.name, option.default)), columns)
            groups.setdefault(option.group, []).append(field)
            groups[option.group] += [_PRODUCTS] * (option.name == "covariates" and len(columns) > 1)
    groups[METHOD] += _partition_fields(columns, data)
    groups[METHOD].sort(key=lambda field: field.name == "seed")
    return groups


def recipes_of(source: Source, data: Data, values: Mapping[str, object]) -> list[Recipe]:
    """One recipe, or a battery's."""
    model = {name: value for name, value in values.items() if name in recipes.MODEL and value != []}
    if isinstance(products := values.get(_PRODUCTS.name), list) and products:
        model["covariates"] = [*cast(list, model.get("covariates", [])), *products]
    fitting = {name: value for name, value in values.items() if name in recipes.FITTING and value is not None}
    if not fitting.get("forecast"):
        fitting.pop("forecast", None)
    if values.get("split"):
        fitting["partition"] = {name: values[name] for name in recipes.PARTITION if name in values}
    if model.get("interaction") != BATTERY:
        return [Recipe(source, model, fitting)]
    return [
        Recipe(source, model | {"interaction": kind}, fitting)
        for kind in possible_interactions(model["temporal"], data)
    ]
