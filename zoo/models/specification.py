"""A model joined to data: the arrays and statements from which every engine starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

import constraints
from zoo.axes import Axes
from zoo.data import Data
from zoo.data.across import across
from zoo.data.container import check_data
from zoo.data.formats.tables import TableSource
from zoo.data.values.ids import as_list
from zoo.errors import InputError, check_choice, check_count
from zoo.messages import Message, option
from zoo.models.columns import covariate_columns
from zoo.models.confounding import Treatment, treat
from zoo.models.description import Description
from zoo.models.fixed_effects import FixedEffects, empty_categories, fixed_effects
from zoo.models.gauges import Gauge
from zoo.models.likelihoods import LIKELIHOODS, Binomial, Counts, Likelihood
from zoo.models.likelihoods.curves import with_curves
from zoo.models.parameters import Hyperparameters, Parameter
from zoo.models.priors.choosing import stem
from zoo.models.propriety import (
    check_counts,
    check_flat_designs,
    check_flat_memories,
    check_flat_sds,
    check_free_slopes,
)
from zoo.models.scrutiny.omissions import omissions
from zoo.models.scrutiny.overlaps import overlaps
from zoo.models.terms.assigning import choose
from zoo.models.terms.blocks import Geography, Layout, Term
from zoo.models.terms.digests import digest
from zoo.models.terms.folding import Folded, fold
from zoo.models.terms.temporal import TEMPORAL


@dataclass(frozen=True, eq=False)
class Statement:
    """A model's terms and hyperparameters on one layout. It holds no counts, so engines may cache work by it."""

    layout: Layout
    terms: tuple[Term, ...]
    hyperparameters: Hyperparameters
    by_term: dict[str, tuple[Folded, ...]]  # each term's blocks, as the engines take them
    of_likelihood: tuple[Parameter, ...] = ()  # the hyperparameters that belong to no term

    @property
    def axes(self) -> Axes:
        return self.layout.axes

    @property
    def blocks(self) -> tuple[Folded, ...]:
        return tuple(block for blocks in self.by_term.values() for block in blocks)

    @cached_property
    def gauges(self) -> tuple[Gauge, ...]:
        where = self.axes, self.layout.outcomes
        return tuple(
            Gauge.of(one, term, self.by_term[term.name], *where) for term in self.terms for one in term.readouts
        )

    @cached_property
    def unknown(self) -> np.ndarray | None:
        """The cells, on the axes, in which some term has no value; None if there are none."""
        masks = [np.broadcast_to(term.unknown, self.axes.shape) for term in self.terms if term.unknown is not None]
        return np.any(masks, axis=0) if np.any(masks) else None


@dataclass(frozen=True, eq=False)
class Specification:
    model: Description
    data: Data  # with the forecast periods, if any
    statement: Statement
    fixed: FixedEffects
    likelihood: Likelihood
    counts: Counts  # (areas, slots, outcomes)
    notes: tuple[str, ...]  # what the user should know of any fit
    doubts: tuple[str, ...]  # why any fit is doubtful
    treatment: Treatment | None = None  # of spatial confounding

    @property
    def flat_directions(self) -> list[str]:
        """What has no proper prior, the intercepts aside."""
        outcomes = self.statement.axes["outcome"]
        names = [p.name for p in self.statement.hyperparameters.free if not p.density.is_proper]
        names += [n for n, p in list(zip(self.fixed.names, self.fixed.priors))[outcomes:] if not p.is_proper]
        words = {"temporal": "RW2's linear trend", "slopes": "the free slopes"}
        return names + [
            words.get(term, term) for term in dict.fromkeys(b.term for b in self.statement.blocks if b.is_flat)
        ]


def _own_term(build: Callable[[Layout], object], layout: Layout) -> Term:
    term = build(layout)
    if not isinstance(term, Term) or not (term.blocks or term.fixed):
        raise InputError(f"{build!r} must return a zoo.Term with at least one block, not {term!r}.")
    return term


@lru_cache(maxsize=16)
def state(model: Description, layout: Layout) -> Statement:
    terms = model.built_in_terms(layout) + [_own_term(build, layout) for build in model.terms]
    own = LIKELIHOODS[model.likelihood].parameters
    hyperparameters = choose(terms, own, layout, model.prior_choice)
    values, by_term = hyperparameters.values(hyperparameters.start()), {}
    for term in terms:
        if term.name in by_term:
            raise InputError(f"Two terms are named {term.name!r}. Rename one.")
        by_term[term.name] = fold(term, layout.axes, values)
    return Statement(layout, tuple(terms), hyperparameters, by_term, own)


@lru_cache(maxsize=8)
def _stated_before(model: Description, layout: Layout, contents: bytes) -> list[Statement]:
    return []


def _statement(model: Description, layout: Layout) -> Statement:
    """An earlier fit's, where that would be the same, since the engines keep their compiled code by it."""
    if not model.terms:
        return state(model, layout)
    fresh = state.__wrapped__(model, layout)
    if model.own_terms:  # which may read variables that have changed since
        return fresh
    hyper = fresh.hyperparameters
    values = hyper.values(np.random.default_rng(0).normal(-0.5, 1.0, len(hyper.free)))
    earlier = _stated_before(model, replace(layout, _data=None), digest(fresh.terms, fresh.blocks, values))
    earlier += [] if earlier else [fresh]
    return earlier[0]


def strata_asked(*models: Description) -> list[str]:
    """The strata that these models' terms want as axes: those in the attribute `strata` of any of their functions."""
    asked = (as_list(getattr(build, "strata", ())) for model in models for build in model.terms)
    return list(dict.fromkeys(chain(*asked)))


def _layout(model: Description, data: Data, horizon: int) -> Layout:
    axes = data.axes
    outcomes = tuple(data.labels["outcome"]) if axes["outcome"] > 1 else ()
    options = model.scale, model.components, tuple((name, axes[name]) for name in axes.strata)
    own = data if model.terms else None
    return Layout(Geography.of(data.adjacency), axes["time"] - horizon, horizon, outcomes, *options, own)


def columns_used(model: Description, data: Data) -> list[str]:
    """The covariates, and the columns that the user's own terms read from this data."""
    layout = _layout(model, across(data, strata_asked(model)), 0)
    for build in model.terms:
        build(layout)
    return [*covariate_columns(data, model.covariates), *layout.columns_read]


def _check_suits(model: Description, data: Data) -> None:
    check_data(data)
    periods = data.axes["time"]
    by_terms = [term for term in model.applied if term.needs_neighbours]
    if data.axes["area"] < 2 and (model.spatial or model.interaction or by_terms):
        advice = Message(" For one area, use ", option("spatial", None), ", with no interaction and no term by area.")
        raise InputError("A spatial model needs at least two areas.", advice)
    if not data.has_neighbours and by_terms:
        raise InputError(f"{by_terms[0]} needs neighbours. Give zoo.read a map or neighbours, or give the term 'iid'.")
    if not data.has_neighbours and (model.spatial not in ("iid", None) or model.uses_intrinsic):
        raise InputError(
            f"{model.label} needs neighbours. Give zoo.read a map or neighbours, or use ", option("spatial", "iid"), "."
        )
    if model.temporal and periods < (needed := max(TEMPORAL[model.temporal].order, 1) + 1):
        has = "no time column" if data.times is None else f"only {periods}"
        raise InputError(
            option("temporal", model.temporal), f" needs at least {needed} periods, and the data has {has}."
        )


def _check_prior_names(model: Description, statement: Statement, fixed: FixedEffects) -> None:
    """Names with brackets can be checked only now that the outcomes and categories are known."""
    outcomes = statement.layout.outcomes
    names = [*fixed.names, *(p.alias or p.name for p in statement.hyperparameters.parameters)]
    names += [name.replace(f",{outcome}]", "]") for name in names for outcome in outcomes]
    names += [f"{covariate}[{outcome}]" for covariate in model.covariates for outcome in outcomes]
    names += [*map(stem, names), *(p.common_name for p in model.example.parameters), "covariance"]
    for name, _ in model.prior_choice.named:
        check_choice("A name in priors", name, list(dict.fromkeys([*names, *model.covariates])))


def _notes(model: Description, data: Data) -> tuple[str, ...]:
    notes: list[str] = [note for note in data.notes if note.kind in ("hidden-stratum", "stand-in-rate")]
    pieces = len(constraints.components(data.adjacency)) if model.uses_intrinsic and model.components == "tied" else 1
    if pieces > 1:
        forces = f" forces the map's {pieces} separate pieces to share one level and time course."
        notes.append(Message(option("components", "tied"), forces))
    if data.axes["time"] > 1 and not model.temporal and not model.terms:
        notes.append(f"The model has no temporal term, so it pools the {data.axes['time']} periods.")
    return tuple(notes)


def _omitted(model: Description, statement: Statement, data: Data) -> list[Message]:
    texts = {term.name: repr(term) for term in model.applied}
    unknown = {texts.get(t.name, f"the term {t.name!r}"): t.unknown for t in statement.terms if t.unknown is not None}
    return list(omissions(data, unknown)) if unknown else []


def check_forecast(model: Description, forecast: object, future: object) -> int:
    """The number of periods to forecast."""
    periods = check_count("forecast", forecast, 0, 1000)
    if periods and not model.temporal and not any(term.forecasts for term in model.applied):
        raise InputError("A forecast needs a temporal term, such as ", option("temporal", "rw1"), ".")
    if future is not None and not periods:
        raise InputError(option("future"), " describes the forecast periods, so it needs ", option("forecast"), " too.")
    return periods


def specify(
    model: Description, data: Data, forecast: int = 0, future: TableSource | None = None, fitting: bool = True
) -> Specification:
    """Join a model to data. Unless `fitting`, the counts may be anything, as when new ones are to be drawn."""
    _check_suits(model, data)
    forecast = check_forecast(model, forecast, future)
    likelihood, curves = LIKELIHOODS[model.likelihood], [name for term in model.applied for name in term.curves]
    data = across(data, strata_asked(model), forecast, future)
    data = with_curves(data, curves, of_odds=isinstance(likelihood, Binomial))
    layout = _layout(model, data, forecast)
    statement = _statement(model, layout)
    counts = likelihood.counts(data, statement.unknown)
    found = _omitted(model, statement, data) if fitting else []
    trend = None
    if model.temporal == "rw2":
        trend = np.repeat(constraints.linear_trend(layout.periods, forecast), data.axes.resized(time=1).slots)
    further = {name: column for term in statement.terms for name, column in term.fixed.items()}
    fixed = fixed_effects(data, tuple(model.covariates), layout, counts.informative, model.prior_choice, trend, further)
    fixed, treatment = treat(model, data, fixed, further, counts.informative)
    _check_prior_names(model, statement, fixed)
    doubts: list[str] = [*data.doubts, *likelihood.doubts(data)]
    if fitting:
        seen = counts.informative.reshape(layout.axes.shape)
        said = {term.name: list(term.check(model, layout, seen)) for term in model.applied}
        found += chain(*said.values())
        check_counts(counts, layout, fixed, likelihood)
        start = statement.hyperparameters.values(statement.hyperparameters.start())
        found += overlaps(model, statement.by_term, start, layout, counts.informative, fixed, said)
        doubts += [message for message in found if message.severity == "doubt"]
        if trend is not None and model.has_slopes and model.slopes == "free":
            # A zero that may be an extra one bounds no risk from above.
            bounding = counts.low > 0 if likelihood.has_extra_zeros else counts.informative
            check_free_slopes(counts._replace(informative=bounding), trend, data)
        doubts += empty_categories(data, tuple(model.covariates), counts.low > 0, model.prior_choice)
        check_flat_designs(statement.blocks, statement.hyperparameters, counts, fixed)
        doubts += check_flat_sds(statement.by_term, statement.hyperparameters, layout)
        doubts += check_flat_memories(statement.terms, statement.hyperparameters)
    notes = (*_notes(model, data), *likelihood.notes(data, counts), *(text for text in found if text not in doubts))
    notes += treatment.notes if treatment else ()
    return Specification(model, data, statement, fixed, likelihood, counts, notes, tuple(doubts), treatment)
