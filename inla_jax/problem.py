"""A latent Gaussian problem on a map.

Each of S areas has C cells and m latent values x[i, :]. A border β is common to all areas. The linear predictor is

    η[i, c] = Σ_j modifiers[j][i, c] · areas(θ)[c, j] · x[i, j]
            + shared(θ)[c, :] · β[:B] + covariates[i, c, :] · β[B : B + P] + design[(i, c), :] · roots(θ) β[B + P :].

Each column x[:, j] is an independent `constraints.Field`. The sds and correlations live in the loadings, not in the
precision, so that nothing becomes singular as an sd goes to 0 or a correlation to 1.

A problem that is Markov in time can be stated a second time, for the solver by period. Its `areas` and `shared` are
then `Recursion`s. The two statements have the same θ and the same law of η, but not the same latent values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from constraints import Field
from inla_jax.recursion import Recursion
from jax_runtime.indexing import Array

LogDensity = Callable[[Array, Any, Array], Array]  # (η, observations, its parameters) -> (S, C), in JAX


class Failure(ArithmeticError):
    """No finite answer could be found. The message says what to try."""


class TooLarge(MemoryError):
    """The work was refused before it began. The message gives the estimate and the alternatives."""


class Loadings(NamedTuple):
    """All that depends on the hyperparameters θ."""

    areas: Array | Recursion  # (C, m)
    shared: Array | Recursion  # (C, B)
    mixing: Array  # (m,) each field's ρ; 1 where it has none
    likelihood: Array  # the likelihood's own parameters
    roots: Array | None = None  # (Q, D), if the problem has a design

    @property
    def matrices(self) -> tuple[Array, Array]:
        assert not isinstance(self.areas, Recursion) and not isinstance(self.shared, Recursion)
        return self.areas, self.shared

    @property
    def recursions(self) -> tuple[Recursion, Recursion]:
        assert isinstance(self.areas, Recursion) and isinstance(self.shared, Recursion)
        return self.areas, self.shared


class Vector(NamedTuple):
    """R latent vectors side by side."""

    areas: Array  # (S, m, R)
    border: Array  # (B + P + D, R)


class States(NamedTuple):
    """The sizes of a problem's two `Recursion`s. A step has the same field and the same mixing in every period."""

    periods: int
    size: int  # of each area's state
    steps: int  # that each area takes in a period
    shared_size: int
    shared_steps: int


@dataclass(frozen=True, eq=False)
class Problem:
    """Compiled code is reused while `loadings` and `likelihood` are the same functions and the shapes are alike."""

    fields: tuple[Field, ...]  # (m,)
    loadings: Callable[[Array], Loadings]  # of θ, in JAX
    likelihood: LogDensity
    observations: object  # a tree of arrays that start with (S, C)
    informative: np.ndarray  # (S, C): the cells that add to the likelihood
    guess: np.ndarray  # (S, C): a rough, finite η
    start: np.ndarray  # (d,): θ, unconstrained
    log_prior: Callable[[np.ndarray], float | Array]  # of θ, in NumPy
    log_prior_gradient: Callable[[np.ndarray], np.ndarray]
    covariates: np.ndarray  # (S, C, P)
    border_root: np.ndarray  # β's log prior is `border_normaliser` − |border_root (β − border_mean)|² / 2
    border_mean: np.ndarray
    border_normaliser: float
    combinations: np.ndarray  # (n, B + P + D): the linear functions of β whose marginals are wanted
    span: np.ndarray | None = None  # (C,): the cells over which the loadings' modes are orthogonal; by default, all
    landmarks: tuple[tuple[int, float], ...] = ()  # (index in θ, value) near which a second mode may lie
    names: tuple[str, ...] = ()  # of θ's entries, for messages
    identified: Callable[[np.ndarray], np.ndarray] | None = None  # if θ has symmetries: draws (n, d) -> what they fix
    modifiers: tuple[np.ndarray | None, ...] = ()  # if any column has one: (S, C) or None for each of the m
    design: sp.sparray | None = None  # (S · C, Q)
    by_period: "Problem | None" = None  # the second statement
    # In that, `modifiers` belong to the states. β starts with the shared steps, which are standard normal and in no
    # combination, and `border_root` is for the rest of it.
    states: States | None = None
    nonconcave: np.ndarray | None = None  # (S, C): the cells, if any, whose log-likelihood is not concave in η
    # The m columns as runs of (modes, columns of a mode). A run's modes have the same fields, mixings and modifiers.
    blocks: tuple[tuple[int, int], ...] = ()
    cases: np.ndarray | None = None  # (S, C): if the observations are counts, roughly those, to choose a solver by

    @property
    def shape(self) -> tuple[int, int]:
        areas, cells = self.informative.shape
        return areas, cells

    def name(self, index: int) -> str:
        return self.names[index] if self.names else f"θ[{index}]"
