"""New counts from a model, or from a given risk surface."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from constraints import Field, lowest_autocorrelation, precision_root
from zoo.data import Data
from zoo.errors import InputError, check_count
from zoo.inference.simulation.true_values import true_values
from zoo.models.arrays import Values
from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.specification import Specification
from zoo.models.terms.folding import Folded

MOST_CASES = 1e15  # in one cell, beyond which a float no longer counts


def draw_field(field: Field, mixing: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """(S, count) exact draws, with no dense matrix.

    If b has covariance Q, the solution of Q x = b under the constraints has the field's. Q as a sum of squares gives b.
    """
    if field.diagonal is not None and mixing >= 1:
        raise InputError("The mixing of 'leroux' and the autocorrelation of 'pcar' must be below 1; or use 'icar'.")
    mixing = 1.0 if field.diagonal is None else mixing
    if mixing < 0 and mixing <= (lowest := lowest_autocorrelation(field)) + 1e-12:
        raise InputError(f"On this map the autocorrelation must be above {lowest:.6g}, not {mixing:g}.")
    sparse_root = precision_root(field, mixing).T
    precision, means = sparse_root.T @ sparse_root, sp.csr_array(field.means)
    root = sp.vstack([sparse_root, means])
    border = sp.vstack([means, sp.csr_array(field.sums)])
    corner = sp.diags_array(np.append(-np.ones(len(field.means)), np.zeros(len(field.sums))))
    system = sp.block_array([[precision, border.T], [border, corner]]) if border.shape[0] else precision
    right_side = np.pad(root.T @ rng.standard_normal((root.shape[0], count)), ((0, border.shape[0]), (0, 0)))
    factor = splu(sp.csc_array(system), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    return factor.solve(right_side)[: field.size]


def draw_block(block: Folded, values: Values, rng: np.random.Generator) -> np.ndarray:
    """(areas or 1, slots, outcomes)."""
    time, scale, mixing = map(np.asarray, block.at(dict(values)))
    if block.field is None:
        normals = rng.standard_normal((1, time.shape[1], len(mixing)))
    else:
        normals = np.stack([draw_field(block.field, each, time.shape[1], rng) for each in mixing], axis=-1)
    return block.on_cells(time @ normals @ scale.T)


def draw_predictor(
    specification: Specification, parameters: Mapping[str, object], rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, float]]:
    """The linear predictor (S, T, K), and the true parameters. Flat trends and slopes are left at zero."""
    statement, fixed = specification.statement, specification.fixed
    values, outcomes = true_values(specification, parameters, rng), statement.axes["outcome"]
    coefficients = np.linalg.solve(fixed.to_user, [values[name] for name in fixed.names]).reshape(-1, outcomes)
    predictor = coefficients[0] + np.einsum("stkp,pk->stk", fixed.design, coefficients[1:])
    for block in (block for block in statement.blocks if not block.is_flat):
        predictor += draw_block(block, values, rng)
    return predictor, {name: float(values[name]) for name in (*fixed.names, *statement.hyperparameters.reported)}


def _without_truth(data: Data) -> Data:
    """An earlier simulation's parameters would pass for this one's."""
    table = data.table
    if "true_risk" not in table:
        return data
    stale = [name for name, column in table.items() if str(name).startswith("true_") and column.nunique() == 1]
    return data.replace(table=table.drop(columns=stale))


def with_counts(
    data: Data,
    likelihood: Likelihood,
    counts: Counts,
    predictor: np.ndarray,
    truth: Mapping[str, float],
    rng: np.random.Generator,
) -> Data:
    """The data with a new count in every cell whose exposure is known, and the truth beside it."""
    with np.errstate(over="ignore", invalid="ignore"):
        means = likelihood.mean(predictor, counts)
    if not (means < MOST_CASES).all():
        raise InputError(
            f"The simulated risks are absurdly large: the linear predictor reaches {predictor.max():.3g}. "
            "Give smaller sds or effects. A covariate's effect is in its own units, and it is not centred."
        )
    observed = likelihood.sample(rng, predictor, counts, likelihood.own(truth)).astype(float)
    if counts.shares.shape[-1] == 1 and not counts.offsets.any():
        # Without strata, a fit measures a binomial risk against its own counts' proportion, so the truth must too.
        cases, exposure = observed.sum(axis=(0, 1)), counts.exposure.sum(axis=(0, 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            counts = counts._replace(baseline=np.where(cases > 0, cases, means.sum(axis=(0, 1))) / exposure)
    observed = np.where(np.isnan(data.column(likelihood.column).astype(float)), np.nan, observed.ravel())
    columns = {f"true_{name}": value for name, value in truth.items()}
    risks, clean = np.exp(likelihood.log_risk(predictor, counts)).ravel(), _without_truth(data)
    return clean.replace(doubts=(), check_scale=False).with_columns(**columns, observed=observed, true_risk=risks)


def drawn_from(
    specification: Specification, data: Data, parameters: Mapping[str, object], rng: np.random.Generator
) -> tuple[Data, dict[str, float]]:
    """`with_counts`, from a model, and the true parameters. Where a term has no value there is no count or risk."""
    predictor, truth = draw_predictor(specification, parameters, rng)
    drawn = with_counts(data, specification.likelihood, specification.counts, predictor, truth, rng)
    if (unknown := specification.statement.unknown) is not None:
        blanked = {name: np.where(unknown, np.nan, drawn.grid(name)) for name in ("observed", "true_risk")}
        drawn = drawn.with_columns(**blanked)
    return drawn, truth


def simulate(specification: Specification, seed: int, parameters: Mapping[str, object]) -> Data:
    """The data with new counts. Its table has `true_risk`, and a constant column `true_NAME` for each parameter."""
    rng = np.random.default_rng(check_count("seed", seed))
    return drawn_from(specification, specification.data, parameters, rng)[0]
