"""A specification, as the latent Gaussian problem that `inla_jax` solves. An area's cells are (slot, outcome)."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import scipy.linalg

from inla_jax.problem import Array, Problem, States
from zoo.inference.inla.columns import Columns, columns_of
from zoo.inference.inla.recursions import period_columns
from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.specification import Specification, Statement


@dataclass(frozen=True)
class _CellDensity:
    likelihood: Likelihood

    def __call__(self, predictor: Array, counts: Counts, parameters: Array) -> Array:
        return self.likelihood.log_probability(predictor, counts, parameters[0] if len(parameters) else None)


def _cases(counts: Counts) -> np.ndarray:
    """A hidden count is taken as near to the expected one as its range allows."""
    return np.where(counts.informative, np.clip(counts.baseline * counts.exposure, counts.low, counts.high), 0.0)


def _guess(likelihood: Likelihood, counts: Counts) -> np.ndarray:
    """Each cell's own estimate, with one pseudo-count at the overall rate."""
    rate = np.clip(counts.baseline, 1e-12, None if likelihood.column == "expected" else 0.99)
    exposure = counts.informative * counts.exposure + 1 / rate
    return likelihood.guess(_cases(counts._replace(baseline=rate)) + 0.5, counts._replace(exposure=exposure))


def _identified(statement: Statement, positions: np.ndarray) -> np.ndarray:
    return np.column_stack(list(statement.hyperparameters.report(positions).values()))


@lru_cache(maxsize=16)
def _blocks(statement: Statement) -> tuple[tuple[int, int], ...]:
    values = statement.hyperparameters.values(statement.hyperparameters.start())
    factors = (block.at(values) for block in statement.blocks if block.field)
    return tuple((time.shape[1], scale.shape[1]) for time, scale, _ in factors)


def problem_of(specification: Specification) -> Problem:
    columns = period_columns(specification.statement)
    by_period = None if columns is None else _stated(specification, columns, columns.states)
    return replace(_stated(specification, columns_of(specification.statement)), by_period=by_period)


def _stated(specification: Specification, columns: Columns, states: States | None = None) -> Problem:
    statement, fixed = specification.statement, specification.fixed
    axes, hyper = statement.axes, statement.hyperparameters
    steps = 0 if states is None else states.periods * states.shared_steps
    shape = axes["area"], axes.slots * axes["outcome"]
    counts, covariates = specification.counts.reshaped(*shape), fixed.by_cell(fixed.design)
    before, after = (np.array([not b.flat for b in own], float) for own in (columns.shared, columns.designed))
    modifiers = {block: block.column.reshape(shape) for block in statement.blocks if block.column is not None}
    symmetric = any(parameter.name.startswith("rotation[") for parameter in hyper.free)
    return Problem(
        fields=tuple(block.field for block in columns.areas if block.field) or (statement.layout.independent(False),),
        loadings=columns,
        likelihood=_CellDensity(specification.likelihood),
        observations=counts,
        informative=counts.informative,
        guess=_guess(specification.likelihood, counts),
        start=hyper.start(),
        log_prior=hyper.log_prior,
        log_prior_gradient=hyper.log_prior_gradient,
        covariates=covariates.reshape(*shape, covariates.shape[1]),
        border_root=scipy.linalg.block_diag(np.diag(before[steps:]), fixed.prior_root, np.diag(after)),
        border_mean=np.concatenate([0 * before, fixed.prior_mean, 0 * after]),
        border_normaliser=fixed.log_normaliser - (before.sum() + after.sum()) / 2 * np.log(2 * np.pi),
        combinations=np.pad(fixed.to_user, ((0, 0), (len(before), len(after)))),
        span=axes.resized(area=1).places("time") < statement.layout.periods,
        landmarks=tuple(
            (k, float(p.unconstrain(np.array(x)))) for k, p in enumerate(hyper.free) for x in p.density.landmarks
        ),
        names=tuple(parameter.alias or parameter.name for parameter in hyper.free),
        identified=partial(_identified, statement) if symmetric else None,
        modifiers=tuple(modifiers.get(block) for block in columns.modified),
        design=columns.design,
        states=states,
        cases=_cases(counts),
        nonconcave=counts.informative & (counts.low == 0) if specification.likelihood.has_extra_zeros else None,
        blocks=_blocks(statement) if states is None else (),
    )
