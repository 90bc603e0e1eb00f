"""An INLA fit's joint draws, by parameter and by term."""

from functools import partial

import numpy as np

import inla_jax
from zoo.errors import check_count
from zoo.inference.inla.columns import Columns
from zoo.inference.session import Progress
from zoo.models.specification import Specification, Statement
from zoo.models.terms.blocks import Term
from zoo.results.distributions.skewing import skewed
from zoo.results.posterior import Draws

MOST_VALUES = 20_000_000  # of cells × draws, beyond which fewer draws are taken, in single precision


def draw_count(asked: int | None, cells: int) -> int:
    if asked is not None:
        return check_count("draws", asked, 10)
    return int(np.clip(MOST_VALUES // cells // 50 * 50, 250, 1000))


def _is_bulky(statement: Statement, term: Term) -> bool:
    """Whether its effect is about as large as the predictor, and follows from that or is told by its readouts."""
    varies = frozenset().union(*(block.varies for block in statement.by_term[term.name]))
    return term.name == "interaction" or (bool(term.readouts) and "area" in varies and len(varies - {"outcome"}) > 1)


def joint_draws(
    specification: Specification, result: inla_jax.Result, count: int, seed: int, progress: Progress
) -> Draws:
    statement, combinations = specification.statement, result.surface.laplace.problem.combinations
    columns, shape = result.surface.laplace.problem.loadings, statement.axes.shape
    assert isinstance(columns, Columns)
    is_small = count * np.prod(shape) <= MOST_VALUES / 4
    predictor, fixed = (
        np.empty((count, *shape), float if is_small else np.float32),
        np.empty((len(combinations), count)),
    )
    effects: dict[str, np.ndarray] = {}
    kept = [term.name for term in statement.terms if term.blocks and (is_small or not _is_bulky(statement, term))]
    sizes = [(1, count, len(gauge.legend.labels), statement.axes["outcome"]) for gauge in statement.gauges]
    ratios = tuple(np.empty(size, predictor.dtype) for size in sizes)
    dispersion = np.empty((1, count, *[1] * len(shape))) if specification.likelihood.parameters else None
    (positions, batches), done = result.draws(count, seed, skewed), 0
    for batch in batches:
        predictor[batch.places] = np.moveaxis(batch.predictor, -1, 0).reshape(-1, *shape)
        fixed[:, batch.places] = combinations @ batch.latent.border
        if dispersion is not None:
            dispersion[0, batch.places] = batch.loadings.likelihood[0]
        for name in kept:
            effect = columns.effect(name, batch.loadings, batch.latent)
            if name not in effects:
                effects[name] = np.empty((count, *effect.shape[1:]), predictor.dtype)
            effects[name][batch.places] = effect
        coefficients = dict(zip(specification.fixed.names, fixed[:, batch.places]))
        for gauge, logs in zip(statement.gauges, ratios):
            logs[0, batch.places] = gauge.read(partial(columns.values, batch.loadings, batch.latent), coefficients)
        done += len(batch.places)
        progress("Drawing from the posterior", done, count)
    parameters = dict(zip(specification.fixed.names, fixed)) | statement.hyperparameters.report(positions)
    return Draws(
        {name: np.array(values)[None] for name, values in parameters.items()},
        predictor[None],
        {name: effect[None] for name, effect in effects.items()},
        dispersion=dispersion,
        ratios=ratios,
    )
