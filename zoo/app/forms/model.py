"""The Model page's fields, and the recipes that their values stand for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from zoo.app.forms.explanations import FITTING, MODEL, PRIORS
from zoo.app.forms.fields import Choice, Field, FieldError, Number, Several, named, number, parsed
from zoo.app.jobs import recipes
from zoo.app.jobs.recipes import Recipe, Source, make_prior
from zoo.data import Data
from zoo.data.values.covariates import RESERVED
from zoo.errors import InputError
from zoo.models import printing
from zoo.models.description import Description
from zoo.models.suggesting import possible_interactions, suited_structure
from zoo.wording import counted

BATTERY = "all"
_WALKS, _TIMED = {"temporal": ["rw1", "rw2"]}, {"temporal": ["rw1", "rw2", "iid"]}
_INLA, _NUTS = {"method": ["inla"]}, {"method": ["nuts"]}
_ADJUST = "Columns to adjust for. Text is taken as categories."
_SPLIT = {"split": ["parts", "by"]}
_RINGS = "Each part also borrows this many rings of neighbours, which hides the seams."
# The priors on offer for a parameter, by the first word of its name.
_SUITING = {
    "sd": ("PC", "GammaPrecision", "Uniform", "Flat", "Fixed"),
    "mixing": ("PCMixing", "Beta", "Fixed"),
    "autocorrelation": ("Beta", "Uniform", "Fixed"),
    "share": ("PCShare", "Beta", "Fixed"),
    "dispersion": ("PCDispersion", "Uniform", "Fixed"),
    "correlation": ("LKJ",),
}
_COEFFICIENT = ("Normal", "Flat")
_NUMBERS = {"Flat": 0, "Fixed": 1, "LKJ": 1}  # the other priors take two


def _choice(name: str, label: str, **options: Any) -> Choice:
    choices = (MODEL | FITTING)[name]
    return Choice(name, label, **{"default": next(iter(choices)), "choices": choices} | options)


def _other_columns(data: Data) -> list[str]:
    """Without those that only name each area."""
    shapes = data.map
    names = [*data.table.columns, *([] if shapes is None else shapes.columns.drop(shapes.geometry.name))]
    columns = {name: pd.Series(data.column(name)) for name in names if name not in RESERVED}
    return [
        name for name, each in columns.items() if is_numeric_dtype(each) or each.astype(str).nunique() != data.shape[0]
    ]


def fields_for(data: Data) -> dict[str, list[Field]]:
    """By heading, with only the fields that apply to this data, and defaults that suit it."""
    suited, columns, timed = suited_structure(data), named(_other_columns(data)), data.shape[1] > 1
    battery = {BATTERY: ("All of them, to compare", "Fits the additive model and every type, as a battery of jobs.")}
    interactions = {"default": suited["interaction"], "choices": MODEL["interaction"] | battery}
    splits = {way: words for way, words in FITTING["split"].items() if way != "by" or columns}
    groups: dict[str, list[Any]] = {
        "Model": [
            _choice("spatial", "Space", default=suited["spatial"]),
            timed and _choice("temporal", "Time", default=suited["temporal"]),
            timed and _choice("interaction", "Space-time interaction", when=_TIMED, **interactions),
            data.shape[2] > 1 and _choice("outcomes", "Outcomes"),
            _choice("method", "Method"),
        ],
        "More about the model": [
            _choice("likelihood", "Likelihood"),
            columns and Several("covariates", "Covariates", _ADJUST, choices=columns),
            timed and _choice("temporal_iid", "Extra noise in time", when=_WALKS),
            timed
            and _choice("slopes", "Areas' trends", when={"temporal": ["rw2"], "interaction": ["II", "IV", "all"]}),
            _choice("components", "Separate pieces of the map"),
            timed and Number("forecast", "Periods to forecast", "How many further periods to predict.", 0, _TIMED),
        ],
        "Priors": [_choice("priors", "Priors"), _choice("scale", "Scaling")],
        "More about the method": [
            _choice("strategy", "Strategy", when=_INLA),
            _choice("integration", "Integration", when=_INLA),
            _choice("solver", "Solver", when=_INLA),
            Number("chains", "Chains", "Independent runs, which should agree.", 4, _NUTS, least=1),
            Number("warmup", "Warm-up", "Steps to tune each chain.", 1000, _NUTS, least=1),
            Number("draws", "Draws", "Draws to keep from each chain.", 1000, _NUTS, least=4),
            _choice("sampler", "Sampler", when=_NUTS),
            _choice("parameterisation", "Parameterisation", when=_NUTS),
            _choice("split", "Split the map", choices=splits),
            Number("parts", "Number of parts", "", 8, {"split": ["parts"]}, least=1),
            Choice("by", "Column of regions", when={"split": ["by"]}, choices=columns),
            Number("order", "Overlap of the parts", _RINGS, 1, _SPLIT),
            _choice("merge", "Merging", when=_SPLIT),
            Number("seed", "Seed", "The same seed gives the same result.", 0),
        ],
    }
    return {heading: list(filter(None, group)) for heading, group in groups.items()}


def prior_fields(models: list[Description], outcomes: int) -> list[Field]:
    """Two fields for each parameter of these models: the kind of its prior, and the numbers."""
    fields: list[Field] = []
    sections = [printing.sections(model, outcomes) for model in models]
    for name in dict.fromkeys(name for each in sections for name in each["Priors"] | each.get(printing.SEVERAL, {})):
        is_coefficient = name == "intercept" or name in models[0].covariates
        kinds = _COEFFICIENT if is_coefficient else _SUITING.get(name.split("_")[0], ())
        if kinds:
            key, choices = f"prior{name.encode().hex()}", {None: "The default"} | {kind: PRIORS[kind] for kind in kinds}
            with_numbers = {key: [kind for kind in kinds if kind != "Flat"]}
            fields += [Choice(key, name, choices=choices), Field(f"{key}n", "Its numbers", when=with_numbers)]
    return fields


def _own_priors(fields: list[Field], raw: Mapping[str, Any]) -> dict[str, list[Any]]:
    values, priors = parsed(fields, raw), {}
    for kind, numbers in zip(fields[::2], fields[1::2]):
        if chosen := values.get(kind.name):
            texts = (values.get(numbers.name) or "").replace(",", " ").split()
            priors[kind.label] = [chosen, *(number(numbers.name, text) for text in texts)]
            if len(texts) != (count := _NUMBERS.get(chosen, 2)):
                raise FieldError(numbers.name, f"Give {counted(count, 'number')}. Write decimals with a point.")
            try:
                make_prior(priors[kind.label])
            except InputError as error:
                raise FieldError(numbers.name, str(error)) from None
    return priors


def recipes_of(source: Source, data: Data, values: Mapping[str, Any]) -> list[Recipe]:
    """One recipe, or a battery's."""
    model = {name: value for name, value in values.items() if name in recipes.MODEL and value != []}
    fitting = {name: value for name, value in values.items() if name in recipes.FITTING}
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


def with_own_priors(recipe: Recipe, outcomes: int, raw: Mapping[str, Any]) -> Recipe:
    """The recipe with the priors that were chosen for those parameters that its model has."""
    if not (own := _own_priors(prior_fields([recipe.make_model()], outcomes), raw)):
        return recipe
    return replace(recipe, model=recipe.model | {"priors": {"default": recipe.model.get("priors", "pc"), **own}})
