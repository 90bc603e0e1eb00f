"""A model joined to data: the arrays and statements from which every engine starts."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

import constraints
from zoo.data import Data
from zoo.data.container import check_data
from zoo.errors import InputError, check_choice, check_count
from zoo.models.description import Description
from zoo.models.fixed_effects import FixedEffects, empty_categories, fixed_effects
from zoo.models.likelihoods import LIKELIHOODS, Counts, Likelihood
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.choosing import choose, stem
from zoo.models.propriety import check_counts, check_flat_sds, check_free_slopes
from zoo.models.terms.blocks import Block, Geography, Layout, Term
from zoo.models.terms.temporal import TEMPORAL


@dataclass(frozen=True, eq=False)
class Statement:
    """A model's terms and hyperparameters on one layout. It holds no counts, so engines may cache work by it."""

    layout: Layout
    terms: tuple[Term, ...]
    hyperparameters: Hyperparameters

    @property
    def blocks(self) -> list[Block]:
        return [block for term in self.terms for block in term.blocks]


@dataclass(frozen=True, eq=False)
class Specification:
    model: Description
    data: Data  # with the forecast periods, if any
    statement: Statement
    fixed: FixedEffects
    likelihood: Likelihood
    counts: Counts  # (S, T, K)
    notes: tuple[str, ...]  # what the user should know of any fit
    doubts: tuple[str, ...]  # why any fit is doubtful

    @property
    def flat_directions(self) -> list[str]:
        """What has no proper prior, the intercepts aside."""
        outcomes = self.statement.layout.shape[2]
        names = [p.name for p in self.statement.hyperparameters.free if not p.density.is_proper]
        names += [n for n, p in list(zip(self.fixed.names, self.fixed.priors))[outcomes:] if not p.is_proper]
        words = {"temporal": "RW2's linear trend", "slopes": "the free slopes"}
        return names + [words.get(t.name, t.name) for t in self.statement.terms if any(b.is_flat for b in t.blocks)]


def _own_term(build: Any, layout: Layout) -> Term:
    term = build(layout)
    if not isinstance(term, Term) or not term.blocks:
        raise InputError(f"{build!r} must return a zoo.Term with at least one block, not {term!r}.")
    return term


def _check_blocks(statement: Statement) -> None:
    areas, periods, outcomes = statement.layout.shape
    values = statement.hyperparameters.values(statement.hyperparameters.start())
    names = [term.name for term in statement.terms]
    for term in statement.terms:
        if names.count(term.name) > 1:
            raise InputError(f"Two terms are named {term.name!r}. Rename one.")
        for block in term.blocks:
            time, scale, _ = block.loadings(values, outcomes)
            if np.ndim(time) != 2 or len(time) != periods or np.ndim(scale) != 2 or len(scale) != outcomes:
                raise InputError(f"In the term {term.name!r}, time needs {periods} rows and scale needs {outcomes}.")
            if block.field is not None and block.field.size != areas:
                raise InputError(f"In the term {term.name!r}, a field has {block.field.size} areas, not {areas}.")
            if (block.mixing is None) != (block.field is None or block.field.diagonal is None):
                raise InputError(f"In the term {term.name!r}, give mixing if, and only if, the field takes one.")


@lru_cache(maxsize=16)
def state(model: Description, layout: Layout) -> Statement:
    terms = model.built_in_terms(layout) + [_own_term(build, layout) for build in model.terms]
    hyperparameters = choose(terms, LIKELIHOODS[model.likelihood].parameters, layout, model.prior_choice)
    statement = Statement(layout, tuple(terms), hyperparameters)
    _check_blocks(statement)
    return statement


def _check_suits(model: Description, data: Data) -> None:
    check_data(data)
    areas, periods, _ = data.shape
    if areas < 2:
        raise InputError("A spatial model needs at least two areas.")
    if not data.has_neighbours and (model.spatial != "iid" or model.uses_intrinsic):
        raise InputError(f"{model.label} needs neighbours. Give zoo.read a map or neighbours, or use spatial='iid'.")
    if model.temporal and periods < (needed := max(TEMPORAL[model.temporal].order, 1) + 1):
        has = "no time column" if data.times is None else f"only {periods}"
        raise InputError(f"temporal={model.temporal!r} needs at least {needed} periods, and the data has {has}.")


def _check_prior_names(model: Description, statement: Statement, fixed: FixedEffects) -> None:
    """Names with brackets can be checked only now that the outcomes and categories are known."""
    outcomes = statement.layout.outcomes
    names = [*fixed.names, *(p.alias or p.name for p in statement.hyperparameters.parameters)]
    names += [name.replace(f",{outcome}]", "]") for name in fixed.names for outcome in outcomes]
    names += [f"{covariate}[{outcome}]" for covariate in model.covariates for outcome in outcomes]
    names += [*map(stem, names), *(stem(p.alias or p.name) for p in model.example.parameters), "covariance"]
    for name, _ in model.prior_choice.named:
        check_choice("A name in priors", name, list(dict.fromkeys([*names, *model.covariates])))


def _notes(model: Description, data: Data) -> tuple[str, ...]:
    notes: list[str] = [note for note in data.notes if note.kind == "hidden-stratum"]
    pieces = len(constraints.components(data.adjacency)) if model.uses_intrinsic and model.components == "tied" else 1
    if pieces > 1:
        notes.append(f"components='tied' forces the map's {pieces} separate pieces to share one level and time course.")
    if data.shape[1] > 1 and not model.temporal and not model.terms:
        notes.append(f"The model has no temporal term, so it pools the {data.shape[1]} periods.")
    return tuple(notes)


def check_forecast(model: Description, forecast: Any, future: Any) -> int:
    """The number of periods to forecast."""
    if check_count("forecast", forecast, 0, 1000) and not model.temporal:
        raise InputError("A forecast needs a temporal term, such as temporal='rw1'.")
    if future is not None and not forecast:
        raise InputError("future= describes the forecast periods, so it needs forecast= too.")
    return int(forecast)


def specify(
    model: Description, data: Data, forecast: int = 0, future: Any = None, fitting: bool = True
) -> Specification:
    """Join a model to data. Unless `fitting`, the counts may be anything, as when new ones are to be drawn."""
    _check_suits(model, data)
    forecast = check_forecast(model, forecast, future)
    outcomes = tuple(data.outcomes) if data.outcomes is not None and data.shape[2] > 1 else ()
    layout = Layout(Geography.of(data.adjacency), data.shape[1], forecast, outcomes, model.scale, model.components)
    data = data.extend(forecast, future) if forecast else data
    # A user's term may read variables that have changed since the last fit, so it is stated afresh.
    statement = (state.__wrapped__ if model.terms else state)(model, layout)
    likelihood = LIKELIHOODS[model.likelihood]
    counts = likelihood.counts(data)
    trend = constraints.linear_trend(layout.periods, layout.horizon) if model.temporal == "rw2" else None
    fixed = fixed_effects(data, tuple(model.covariates), layout, counts.informative, model.prior_choice, trend)
    _check_prior_names(model, statement, fixed)
    doubts: list[str] = [*data.doubts, *likelihood.doubts(data)]
    if fitting:
        check_counts(counts, layout, fixed, likelihood)
        if trend is not None and model.has_slopes and model.slopes == "free":
            check_free_slopes(counts, trend, data)
        doubts += empty_categories(data, tuple(model.covariates), counts.low > 0, model.prior_choice)
        doubts += check_flat_sds(statement.terms, statement.hyperparameters, layout)
    return Specification(model, data, statement, fixed, likelihood, counts, _notes(model, data), tuple(doubts))
