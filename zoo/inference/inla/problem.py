"""A specification, as the latent Gaussian problem that `inla_jax` solves. An area's cells are (slot, outcome)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from inla_jax.problem import Array, Loadings, Problem, Vector
from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.specification import Specification, Statement
from zoo.models.terms.folding import Folded


@dataclass(frozen=True, eq=False, repr=False)  # JAX takes the repr of what it traces, which would print every array
class Columns:
    """The block that each latent column belongs to.

    The border has the shared columns, then the fixed effects (the intercepts are shared too), then the designs'.
    """

    statement: Statement
    areas: list[Folded]
    shared: list[Folded]
    designed: list[Folded]

    def __call__(self, position: Array) -> Loadings:
        values, axes = self.statement.hyperparameters.values(position), self.statement.axes
        products, mixings = {}, []
        for block in self.statement.blocks:
            time, scale, mixing = block.at(values)
            products[block] = jnp.kron(time, scale)
            mixings += [] if block.field is None else [jnp.tile(mixing, time.shape[1])]
        areas, shared, roots = (
            [products[b] for b in dict.fromkeys(own)] for own in (self.areas, self.shared, self.designed)
        )
        if not areas:  # the solvers need a field, so they are given one that touches nothing
            areas, mixings = [jnp.zeros((axes.slots * axes["outcome"], 1))], [jnp.ones(1)]
        intercepts = np.tile(np.eye(axes["outcome"]), (axes.slots, 1))
        own = jnp.array([values[parameter.name] for parameter in self.statement.of_likelihood], dtype=float)
        root = jax.scipy.linalg.block_diag(*roots) if roots else None
        return Loadings(jnp.hstack(areas), jnp.hstack([*shared, intercepts]), jnp.concatenate(mixings), own, root)

    def effect(self, term: str, loadings: Loadings, latent: Vector) -> np.ndarray:
        """Draws of a term's effect: (draw, *axes), with length 1 where it is constant."""
        axes, blocks = self.statement.axes, self.statement.by_term[term]
        varies = frozenset().union(*(block.varies for block in blocks))
        cells = axes.unfolded(np.arange(axes.cells).reshape(axes.folded), varies)
        within, total = cells[0].ravel(), np.zeros(())
        for block in blocks:
            if block.design is not None:
                assert loadings.roots is not None and self.design is not None
                own, start = _places(self.designed, block), len(latent.border) - len(self.designed)
                values = np.asarray(loadings.roots[:, own] @ latent.border[start + own])
                effect = (self.design[cells.ravel()] @ values).reshape(len(cells), len(within), -1)
            elif block.field is None:
                own = _places(self.shared, block)
                effect = loadings.shared[within][:, own] @ latent.border[own]
            else:
                own = _places(self.areas, block)
                effect = loadings.areas[within][:, own] @ latent.areas[:, own]
                effect *= 1.0 if block.column is None else block.column.ravel()[cells].reshape(len(cells), -1, 1)
            total = total + effect
        return np.moveaxis(total, -1, 0).reshape(-1, *cells.shape)

    def values(self, loadings: Loadings, latent: Vector, block: Folded, places: np.ndarray) -> np.ndarray:
        """Draws of a block before its column or its design, at some of its rows: (areas or 1, places, K, draws)."""
        outcomes = self.statement.axes["outcome"]
        rows = (places[:, None] * outcomes + np.arange(outcomes)).ravel()
        if block.design is not None:
            assert loadings.roots is not None
            own, blocks = _places(self.designed, block), list(dict.fromkeys(self.designed))
            first = sum(each.design.shape[1] for each in blocks[: blocks.index(block)] if each.design is not None)
            found = loadings.roots[first + rows][:, own] @ latent.border[own - len(self.designed)]
        elif block.field is None:
            own = _places(self.shared, block)
            found = loadings.shared[rows][:, own] @ latent.border[own]
        else:
            own = _places(self.areas, block)
            found = loadings.areas[rows][:, own] @ latent.areas[:, own]
        return np.reshape(found, (-1, len(places), outcomes, latent.border.shape[1]))

    @cached_property
    def design(self) -> sp.csr_array | None:
        return (
            sp.hstack([block.design for block in dict.fromkeys(self.designed)], format="csr") if self.designed else None
        )


def _places(columns: list[Folded], block: Folded) -> np.ndarray:
    return np.flatnonzero([owner is block for owner in columns])


@lru_cache(maxsize=16)
def columns_of(statement: Statement) -> Columns:
    values, columns = (
        statement.hyperparameters.values(statement.hyperparameters.start()),
        Columns(statement, [], [], []),
    )
    for block in statement.blocks:
        time, scale, _ = block.at(values)
        own = columns.areas if block.field else columns.shared if block.design is None else columns.designed
        own += [block] * (time.shape[1] * scale.shape[1])
    return columns


@dataclass(frozen=True)
class _CellDensity:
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
    axes, hyper, columns = statement.axes, statement.hyperparameters, columns_of(statement)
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
        border_root=scipy.linalg.block_diag(np.diag(before), fixed.prior_root, np.diag(after)),
        border_mean=np.concatenate([0 * before, fixed.prior_mean, 0 * after]),
        border_normaliser=fixed.log_normaliser - (before.sum() + after.sum()) / 2 * np.log(2 * np.pi),
        combinations=np.pad(fixed.to_user, ((0, 0), (len(before), len(after)))),
        span=axes.resized(area=1).places("time") < statement.layout.periods,
        landmarks=tuple(
            (k, float(p.unconstrain(np.array(x)))) for k, p in enumerate(hyper.free) for x in p.density.landmarks
        ),
        names=tuple(parameter.alias or parameter.name for parameter in hyper.free),
        identified=partial(_identified, statement) if symmetric else None,
        modifiers=tuple(modifiers.get(block) for block in columns.areas),
        design=columns.design,
    )
