"""The fields that give one parameter a prior of its own."""

from collections.abc import Mapping
from dataclasses import replace

from zoo.app.forms.fields import Choice, FieldError, FormField, number, parsed
from zoo.app.jobs.recipes import Recipe, make_prior
from zoo.errors import InputError
from zoo.models import printing
from zoo.models.description import Description
from zoo.models.priors.choosing import stem
from zoo.options.kinds import Choices
from zoo.wording import counted

# The priors that one parameter may be given. Each line says what its numbers are.
_KINDS = {
    "PC": ("Penalised complexity", "Two numbers, U and p: the sd exceeds U with probability p. Such as 0.5, 0.01."),
    "PCDispersion": ("Penalised complexity", "Two numbers, U and p: its square root exceeds U with probability p."),
    "PCMixing": ("Penalised complexity", "Two numbers, U and p: it is below U with probability p. For BYM2 only."),
    "PCShare": ("Penalised complexity", "Two numbers, U and p: the share is below U with probability p."),
    "PCMemory": ("Penalised complexity", "Two numbers, U and p: its size exceeds U with probability p."),
    "GammaPrecision": ("Gamma on the precision", "Two numbers: shape and rate. Such as 1, 0.01."),
    "Normal": ("Normal", "Two numbers: mean and sd."),
    "Beta": ("Beta", "Two numbers: a and b. 1, 1 is uniform."),
    "Uniform": ("Uniform", "Two numbers: the lowest and the highest value."),
    "LKJ": ("LKJ", "One number. 1 is uniform, and more favours weak correlations."),
    "Flat": ("Flat", "No numbers."),
    "Fixed": ("Fixed", "One number: the value to hold it at."),
}
# The priors on offer for a parameter, by the first word of its name.
_SUITING = {
    "sd": ("PC", "GammaPrecision", "Uniform", "Flat", "Fixed"),
    "mixing": ("PCMixing", "Beta", "Fixed"),
    "autocorrelation": ("Beta", "Uniform", "Fixed"),
    "memory": ("PCMemory", "Uniform", "Fixed"),
    "share": ("PCShare", "Beta", "Fixed"),
    "dispersion": ("PCDispersion", "Uniform", "Fixed"),
    "zero": ("Beta", "Uniform", "Fixed"),
    "correlation": ("LKJ",),
}
_COEFFICIENT = ("Normal", "Flat")
_NUMBERS = {"Flat": 0, "Fixed": 1, "LKJ": 1}  # the other priors take two


def prior_fields(models: list[Description], outcomes: int) -> list[FormField]:
    """Two fields for each parameter of these models: the kind of its prior, and the numbers."""
    fields: list[FormField] = []
    sections = [printing.sections(model, outcomes) for model in models]
    for name in dict.fromkeys(name for each in sections for name in each["Priors"] | each.get(printing.SEVERAL, {})):
        is_coefficient = name in printing.coefficients(models[0])
        kinds = _COEFFICIENT if is_coefficient else _SUITING.get(stem(name).split("_")[0], ())
        if kinds:
            key = f"prior{name.encode().hex()}"
            choices: Choices = {None: "The default", **{kind: _KINDS[kind] for kind in kinds}}
            with_numbers = {key: [kind for kind in kinds if kind != "Flat"]}
            fields += [Choice(key, name, choices=choices), FormField(f"{key}n", "Its numbers", when=with_numbers)]
    return fields


def _own_priors(fields: list[FormField], raw: Mapping[str, object]) -> dict[str, list]:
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
                raise FieldError(numbers.name, error.message) from None
    return priors


def with_own_priors(recipe: Recipe, outcomes: int, raw: Mapping[str, object]) -> Recipe:
    """The recipe with the priors that were chosen for those parameters that its model has."""
    if not (own := _own_priors(prior_fields([recipe.make_model()], outcomes), raw)):
        return recipe
    return replace(recipe, model=recipe.model | {"priors": {"default": recipe.model.get("priors", "pc"), **own}})
