"""Intercepts and covariate effects. Engines see centred and scaled covariates; users see their own units."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import scipy.linalg

from zoo.data import Data
from zoo.errors import InputError
from zoo.models.columns import complete_column, factors
from zoo.models.priors.choosing import PriorChoice, stem
from zoo.models.priors.families import Flat, Normal, Prior
from zoo.models.terms.blocks import Layout, of_outcome

VAGUE = Normal(0.0, 1000**0.5)
MOST_CATEGORIES = 100
FLAT_VARIANCE = 100.0  # stands in for a flat prior's, in guesses only


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """With standardised coefficients b (1 + P, K), the predictor gains b[0, k] + Σ_p design[i, t, k, p] b[1 + p, k].

    Flattened in C order, `to_user @ b` gives the coefficients in the order of `names`, in the users' units.
    """

    names: tuple[str, ...]
    design: np.ndarray  # (areas, slots, K, P)
    to_user: np.ndarray
    priors: tuple[Prior, ...]  # Normal or Flat, in the users' units

    @property
    def _moments(self) -> np.ndarray:
        return np.array([(p.mean, p.sd**-2) if isinstance(p, Normal) else (0.0, 0.0) for p in self.priors]).T

    @property
    def prior_mean(self) -> np.ndarray:
        return scipy.linalg.solve_triangular(self.to_user, self._moments[0])

    @property
    def prior_root(self) -> np.ndarray:
        """The prior's log density in b is `log_normaliser` − |prior_root (b − prior_mean)|² / 2."""
        return np.sqrt(self._moments[1])[:, None] * self.to_user

    @property
    def guessed_precision(self) -> np.ndarray:
        """The prior precision of b, made proper."""
        return self.prior_root.T @ self.prior_root + np.eye(len(self.names)) / FLAT_VARIANCE

    @property
    def with_intercept(self) -> np.ndarray:
        return np.concatenate([np.ones((*self.design.shape[:-1], 1)), self.design], axis=-1)

    @staticmethod
    def by_cell(design: np.ndarray) -> np.ndarray:
        """(cells, P · K), from (..., K, P): each cell takes its own outcome's coefficients."""
        apart = design[..., None] * np.eye(design.shape[-2])[:, None]
        return apart.reshape(math.prod(design.shape[:-1]), design.shape[-1] * design.shape[-2])

    @property
    def log_normaliser(self) -> float:
        precisions = self._moments[1]
        proper = np.log(precisions[precisions > 0] / (2 * np.pi)).sum() / 2
        return float(proper + np.log(np.diagonal(self.to_user)).sum())


def _factor(data: Data, name: str, horizon: int) -> dict[str | None, np.ndarray]:
    """A numeric column under the key None, or a category's indicators under their labels."""
    series = pd.Series(complete_column(data, name, horizon, "covariate"))
    if pd.api.types.is_numeric_dtype(series):
        return {None: series.to_numpy(dtype=float).reshape(data.axes.folded)}
    labels = series.astype(str).to_numpy()
    levels = sorted(set(labels))
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in series.cat.remove_unused_categories().cat.categories]
    words = [level for level, number in zip(levels, pd.to_numeric(levels, errors="coerce")) if np.isnan(number)]
    if len(levels) > 10 and 0 < len(words) < len(levels) / 4:
        raise InputError(f"The covariate {name!r} mixes numbers with text, such as {words[0]!r}. Mend those entries.")
    if len(levels) > MOST_CATEGORIES:
        raise InputError(
            f"The covariate {name!r} is text with {len(levels)} categories; at most {MOST_CATEGORIES} fit."
        )
    return {level: (labels == level).reshape(data.axes.folded) for level in levels}


def _columns(data: Data, name: str, horizon: int, others: Collection[str]) -> dict[str | None, np.ndarray]:
    """A covariate's columns, by the labels of its categories, or under the key None if it has none.

    A category's first level is left out if the model has the rest of the product, which then stands for it, as in R.
    """
    names, present = factors(data, name), [[], *(sorted(factors(data, other)) for other in others)]
    parts, is_whole = [], True
    for k, column in enumerate(names):
        levels = list(_factor(data, column, horizon).items())
        has_reference = levels[0][0] is not None and sorted(names[:k] + names[k + 1 :]) in present
        is_whole &= levels[0][0] is not None and not has_reference
        parts.append(levels[has_reference:])
    if (size := math.prod(map(len, parts))) > MOST_CATEGORIES:
        raise InputError(f"The covariate {name!r} has {size:,} combinations; at most {MOST_CATEGORIES} fit.")
    found: dict[str | None, np.ndarray] = {}
    for chosen in product(*parts):
        labels = [level for level, _ in chosen if level is not None]
        if np.all([x for level, x in chosen if level is not None], axis=0).any():  # a combination that occurs
            found[",".join(labels) if labels else None] = np.prod([x for _, x in chosen], axis=0, dtype=float)
    if len(found) <= is_whole:
        raise InputError(f"The covariate {name!r} is constant, so its effect is the intercept's. Leave it out.")
    return dict(list(found.items())[is_whole:])  # all the combinations together would make the intercept


def _check_independent(design: np.ndarray, labels: list[str]) -> None:
    """The columns are centred and scaled, so a tiny pivot means one is a combination of those before it."""
    upper = np.linalg.qr(np.vstack([design, np.zeros((len(labels), len(labels)))]), mode="r")
    for k in np.flatnonzero(np.abs(np.diagonal(upper)) < 1e-6 * len(design) ** 0.5):
        weights = np.linalg.lstsq(design[:, :k], design[:, k], rcond=None)[0]
        others = ", ".join(label for label, weight in zip(labels, weights) if abs(weight) > 1e-4)
        raise InputError(f"The covariate {labels[k]} is collinear with {others}. Leave one of them out.")


def _name(covariate: str, level: str | None, outcome: str | None) -> str:
    return of_outcome(covariate if level is None else f"{covariate}[{level}]", outcome)


def _prior(choice: PriorChoice, covariate: str, level: str | None, outcome: str | None) -> Prior:
    names = [
        _name(covariate, level, outcome),
        _name(covariate, level, None),
        _name(covariate, None, outcome),
        covariate,
        stem(covariate),
    ]
    prior = choice.get(*names) or (Flat() if covariate == "intercept" else VAGUE)
    if not isinstance(prior, Normal | Flat):
        raise InputError(f"The prior for {names[0]!r} must be normal or flat, not {prior}.")
    return prior


def fixed_effects(
    data: Data,
    covariates: tuple[str, ...],
    layout: Layout,
    informative: np.ndarray,
    choice: PriorChoice,
    flat_trend: np.ndarray | None = None,
    further: Mapping[str, np.ndarray] | None = None,
) -> FixedEffects:
    """`flat_trend`, with a value for each slot, is a course in time that the model already leaves free.

    `further` holds the terms' own covariates. One that has a covariate's name is that covariate.
    """
    every = [*covariates, *(further or {})]
    columns = {(name, k): x for name in covariates for k, x in _columns(data, name, layout.horizon, every).items()}
    for name, x in (further or {}).items():
        columns.setdefault((name, None), np.broadcast_to(x, data.axes.shape).reshape(data.axes.folded).astype(float))
    labels = [repr(_name(name, level, None)) for name, level in columns]
    outcomes, size = data.axes["outcome"], 1 + len(columns)
    design = np.stack(list(columns.values()), axis=-1) if columns else np.zeros((*data.axes.folded, 0))
    to_user = np.zeros((size, outcomes, size, outcomes))
    for k in range(outcomes):
        used = informative[..., k] if informative[..., k].any() else np.ones_like(informative[..., k])
        seen = design[:, :, k][used]
        centre, spread = seen.mean(axis=0), seen.std(axis=0)
        for p in np.flatnonzero(spread <= 1e-12 * np.abs(centre)):
            raise InputError(f"The covariate {labels[p]} is constant where there are counts. Leave it out.")
        design[:, :, k] = (design[:, :, k] - centre) / spread
        to_user[:, k, :, k] = np.diag(np.append(1.0, 1 / spread))
        to_user[0, k, 1:, k] = -centre / spread
        if columns and flat_trend is not None:
            trend = np.broadcast_to(flat_trend, used.shape)[used]
            _check_independent(np.column_stack([trend - trend.mean(), design[:, :, k][used]]), ["RW2's trend", *labels])
        elif columns:
            _check_independent(design[:, :, k][used], labels)
    keys = [(*key, outcome) for key in [("intercept", None), *columns] for outcome in layout.outcomes or [None]]
    names, priors = zip(*((_name(*key), _prior(choice, *key)) for key in keys))
    return FixedEffects(names, design, to_user.reshape(size * outcomes, -1), priors)


def empty_categories(data: Data, covariates: tuple[str, ...], cases: np.ndarray, choice: PriorChoice) -> list[str]:
    """Doubts about categories in which some outcome has no case. Only a vague prior then bounds their risk."""
    doubts = []
    for name in (name for name in covariates if choice.get(name) is None):
        columns = [pd.Series(data.column(column)) for column in factors(data, name)]
        groups = [x.astype(str) for x in columns if not pd.api.types.is_numeric_dtype(x) or x.nunique() <= 2]
        if not groups:
            continue
        labels = groups[0].str.cat(groups[1:], ",") if groups[1:] else groups[0]
        seen = pd.Series(cases.ravel()).groupby([labels, data.axes.places("outcome")]).any()
        if not seen.all():
            empty = ", ".join(map(repr, seen.index[~seen].unique(0)[:5]))
            doubts.append(
                f"There are no cases where {name!r} is {empty}, so only a vague prior bounds the risk there. "
                f"Merge categories, or give {name!r} a narrower normal prior."
            )
    return doubts
