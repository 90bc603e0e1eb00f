"""A Python script that repeats what the application does. Users' text goes into it only through `repr`."""

from collections.abc import Callable, Sequence

import zoo
from zoo.app.jobs.recipes import Recipe, as_arguments, make_prior
from zoo.app.jobs.uploads import Uploads
from zoo.options.reading import roles_among

_START = '''"""Made by the application of disease-mapping-zoo {version}.

Put this script in the folder that holds the files named below, and run it with Python.
"""

from pathlib import Path

import zoo

here = Path(__file__).parent
results = here / "zoo-results"
'''
_BATTERY = """comparison = zoo.compare(fits)
print(comparison)
comparison.to_csv(results / "comparison.csv")
for name, fit in fits.items():
    fit.export(results / f"risks-{name}.csv")
    fit.save(results / f"fit-{name}.nc")
"""
_SINGLE = """print(fit)
fit.export(results / "risks.csv")
fit.save(results / "fit.nc")
"""


def _call(function: str, arguments: Sequence[str]) -> str:
    return "".join([f"{function}(\n", *(f"    {argument},\n" for argument in arguments), ")"])


def _keywords(options: dict[str, object]) -> list[str]:
    """The names have been checked against the tables of options."""
    return [f"{name}={_SPECIAL.get(name, repr)(value)}" for name, value in options.items()]


def _prior(description: object) -> str:
    if not isinstance(description, list):
        return repr(description)
    return f"zoo.priors.{type(make_prior(description)).__name__}({', '.join(map(repr, description[1:]))})"


def _priors(priors: object) -> str:
    if not isinstance(priors, dict):
        return repr(priors)
    return "{" + ", ".join(f"{name!r}: {_prior(each)}" for name, each in priors.items()) + "}"


def _partition(options: dict[str, object]) -> str:
    return f"zoo.Partition({', '.join(_keywords(options))})"


_SPECIAL: dict[str, Callable[..., str]] = {"priors": _priors, "partition": _partition}


def _reading(recipe: Recipe, uploads: Uploads) -> list[str]:
    source = recipe.source
    if source.example:
        return [f"data = zoo.datasets.load({source.example!r})"]
    paths: dict[str, str] = {}
    taken: dict[str, bytes] = {}
    for role, file in source.paths(uploads).items():
        content = file.read_bytes()
        clashes = taken.setdefault(file.name.casefold(), content) != content  # one folder cannot hold both
        paths[role] = f"here / {f'{role}/{file.name}' if clashes else file.name!r}"
    given = as_arguments(paths).items()
    files = [f"{name}={path if isinstance(path, str) else '[' + ', '.join(path) + ']'}" for name, path in given]
    lines = [f"data = {_call('zoo.read', [*files, *_keywords(source.options)])}"]
    if recipe.has_future:
        roles = roles_among(recipe.future_as_stored(uploads).columns, source.options)
        table = f"zoo.data.read_table({paths['future']}, encoding={source.options.get('encoding')!r})"
        lines.append(f"future = {table}.rename(columns={roles!r})")
    return lines


def script(recipes: Sequence[Recipe], uploads: Uploads) -> str:
    """For one recipe, or for a battery: recipes with the same data and method, and different interactions."""
    first = recipes[0]
    arguments = ", ".join(["data", *_keywords(first.fitting), *["future=future"] * first.has_future])
    lines = [_START.format(version=zoo.__version__), *_reading(first, uploads)]
    models = {
        each.make_model().interaction or "additive": _call("zoo.Model", _keywords(each.model)) for each in recipes
    }
    if len(recipes) == 1:
        lines += [f"model = {models.popitem()[1]}", f"fit = model.fit({arguments})"]
    else:
        lines += ["models = {}", *(f"models[{name!r}] = {model}" for name, model in models.items())]
        lines += [f"fits = {{name: model.fit({arguments}) for name, model in models.items()}}"]
    return "\n".join([*lines, "", "results.mkdir(exist_ok=True)", _SINGLE if len(recipes) == 1 else _BATTERY])
