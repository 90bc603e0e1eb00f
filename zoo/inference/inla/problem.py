"""A specification, as the latent Gaussian problem that `inla_jax` solves. An area's cells are (period, outcome)."""

from dataclasses import dataclass
from functools import lru_cache, partial

import jax.numpy as jnp
import numpy as np
import scipy.linalg

from constraints import Field
from inla_jax.problem import Array, Loadings, Problem
from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.specification import Specification, Statement


@dataclass(frozen=True, eq=False)
class Columns:
    """Where each term lies in an area's vector and in the border, whose last shared columns are the intercepts."""

    statement: Statement
    fields: tuple[Field, ...]
    area_terms: np.ndarray  # (m,) the term that each column belongs to
    shared_terms: np.ndarray
    shared_proper: np.ndarray

    def __call__(self, position: Array) -> Loadings:
        _, periods, outcomes = self.statement.layout.shape
        values = self.statement.hyperparameters.values(position)
        areas: list[Array] = []
        shared: list[Array] = []
        mixings = []
        for block in self.statement.blocks:
            time, scale, mixing = block.loadings(values, outcomes)
            (shared if block.field is None else areas).append(jnp.kron(time, scale))
            mixings += [] if block.field is None else [jnp.tile(mixing, time.shape[1])]
        intercepts = np.tile(np.eye(outcomes), (periods, 1))
        dispersion = jnp.array([values["dispersion"]] if "dispersion" in values else [], dtype=float)
        return Loadings(jnp.hstack(areas), jnp.hstack([*shared, intercepts]), jnp.concatenate(mixings), dispersion)


@lru_cache(maxsize=16)
def columns_of(statement: Statement) -> Columns:
    values = statement.hyperparameters.values(statement.hyperparameters.start())
    areas, shared = [], []
    for number, term in enumerate(statement.terms):
        for block in term.blocks:
            time, scale, _ = block.loadings(values, statement.layout.shape[2])
            if block.field is None:
                shared += [(number, not block.flat)] * (time.shape[1] * scale.shape[1])
            else:
                areas += [(number, block.field)] * (time.shape[1] * scale.shape[1])
    terms, proper = np.array(shared, dtype=int).reshape(-1, 2).T
    return Columns(statement, tuple(f for _, f in areas), np.array([n for n, _ in areas]), terms, proper.astype(float))


@dataclass(frozen=True)
class _Density:
    likelihood: Likelihood

    def __call__(self, predictor: Array, counts: Counts, parameters: Array) -> Array:
        return self.likelihood.log_probability(predictor, counts, parameters[0] if len(parameters) else None)


def _guess(likelihood: Likelihood, counts: Counts) -> np.ndarray:
    """Each cell's own estimate, with one pseudo-count at the overall rate."""
    rate = np.clip(counts.baseline, 1e-12, None if likelihood.column == "expected" else 0.99)
    count = np.where(counts.informative, np.clip(rate * counts.exposure, counts.low, counts.high), 0.0)
    return likelihood.guess(count + 0.5, counts._replace(exposure=counts.informative * counts.exposure + 1 / rate))


def _identified(statement: Statement, positions: np.ndarray) -> np.ndarray:
    return np.column_stack(list(statement.hyperparameters.report(positions).values()))


def problem_of(specification: Specification) -> Problem:
    statement, fixed = specification.statement, specification.fixed
    (areas, periods, outcomes), hyper = statement.layout.shape, statement.hyperparameters
    columns, cells = columns_of(statement), periods * outcomes
    counts = specification.counts.reshaped(areas, cells)
    covariates = fixed.design[..., None] * np.eye(outcomes)[:, None]
    proper = columns.shared_proper
    symmetric = any(parameter.name.startswith("rotation[") for parameter in hyper.free)
    return Problem(
        fields=columns.fields,
        loadings=columns,
        likelihood=_Density(specification.likelihood),
        observations=counts,
        informative=counts.informative,
        guess=_guess(specification.likelihood, counts),
        start=hyper.start(),
        log_prior=hyper.log_prior,
        log_prior_gradient=hyper.log_prior_gradient,
        covariates=covariates.reshape(areas, cells, -1),
        border_root=scipy.linalg.block_diag(np.diag(proper), fixed.prior_root),
        border_mean=np.concatenate([0 * proper, fixed.prior_mean]),
        border_normaliser=fixed.log_normaliser - proper.sum() / 2 * np.log(2 * np.pi),
        combinations=np.pad(fixed.to_user, ((0, 0), (len(proper), 0))),
        span=np.arange(cells) < statement.layout.periods * outcomes,
        landmarks=tuple((k, float(p.unconstrain(x))) for k, p in enumerate(hyper.free) for x in p.density.landmarks),
        names=tuple(parameter.alias or parameter.name for parameter in hyper.free),
        identified=partial(_identified, statement) if symmetric else None,
    )
