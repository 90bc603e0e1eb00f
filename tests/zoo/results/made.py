"""Fits made by hand. With independent Gamma(a, a) risks and Poisson counts, every result has a closed form."""

import numpy as np
import pandas as pd
from scipy import special, stats

import zoo
from zoo.data.cells import keys_of
from zoo.results.posterior import Diagnostics, Draws, LeaveOneOut, Moments, Posterior

PRIOR = 8.0


def make_data(areas=12, periods=4, outcomes=None, level=6.0, seed=0, ids=None, times=None, **parts):
    """Areas along a path."""
    rng = np.random.default_rng(seed)
    ids = pd.Index(ids or [f"{k:03d}" for k in range(areas)])
    times = pd.Index(range(2000, 2000 + periods)) if periods and times is None else times
    labels = {"area": ids, "time": times, "outcome": outcomes}
    table = keys_of({key: pd.Index(axis) for key, axis in labels.items() if axis is not None})
    table["expected"] = level * rng.uniform(0.3, 2.0, len(table))
    table["population"] = np.round(table["expected"] * 500)
    table["observed"] = rng.poisson(table["expected"] * rng.gamma(PRIOR, 1 / PRIOR, len(table))).astype(float)
    return zoo.Data(table, ids, times, outcomes, np.eye(len(ids), k=1) + np.eye(len(ids), k=-1), **parts)


def hide(data, suppressed=(), missing=(), bounds=(0, 9)):
    """The data with the cells at these flat positions suppressed or unobserved."""
    observed, ends = data.column("observed"), np.full((2, len(data.table)), np.nan)
    observed[[*suppressed, *missing]] = np.nan
    ends[:, list(suppressed)] = np.array(bounds)[:, None]
    return data.with_columns(observed=observed, suppressed_low=ends[0], suppressed_high=ends[1])


def squares(ids):
    import geopandas
    import shapely

    boxes = [shapely.box(5e5 + 1e4 * k, 4e6, 5.1e5 + 1e4 * k, 4.01e6) for k in range(len(ids))]
    return geopandas.GeoDataFrame({"area": ids, "name": [f"Place {k}" for k in ids]}, geometry=boxes, crs=25830)


def gamma_posterior(data, prior=PRIOR):
    """The shape and rate of each cell's risk. A cell with no exact count keeps its prior."""
    observed, expected = data.grid("observed"), data.grid("expected")
    return prior + np.nan_to_num(observed), prior + np.where(np.isnan(observed), 0.0, expected)


def log_gamma_moments(shape, rate):
    variance = special.polygamma(1, shape)
    higher = (special.polygamma(order, shape) / variance ** ((order + 1) / 2) for order in (2, 3))
    return Moments(special.digamma(shape) - np.log(rate), np.sqrt(variance), *higher)


def exact_log_cpo(data, prior=PRIOR):
    return stats.nbinom.logpmf(data.grid("observed"), prior, prior / (prior + data.grid("expected")))


def summary_of(parameters):
    rows = {name: [x.mean(), x.std(), *np.quantile(x, [0.025, 0.5, 0.975])] for name, x in parameters.items()}
    return pd.DataFrame(rows, index=["mean", "sd", "q025", "q50", "q975"]).T


def make_posterior(data, sampled=False, prior=PRIOR, draws=500, seed=1, coefficients=(), **changes):
    """Exact moments and leave-one-out, as from INLA; or, if `sampled`, only independent draws."""
    rng, (shape, rate) = np.random.default_rng(seed), gamma_posterior(data, prior)
    predictor = np.log(rng.gamma(shape, 1 / rate, (2, draws, *data.shape)))
    parameters = {"intercept": rng.normal(0.0, 0.1, (2, draws)), "sd_spatial": rng.exponential(0.2, (2, draws))}
    parameters |= {name: rng.normal(0.0, 0.1, (2, draws)) for name in coefficients}
    effects = {"spatial": predictor.mean(axis=3, keepdims=True)}
    joint = Draws(parameters, predictor, effects, {"diverging": np.zeros((2, draws), bool)} if sampled else {})
    parts = {"method": "nuts", "parameters": summary_of(parameters), "draws": lambda: joint}
    if not sampled:
        cavity, no = log_gamma_moments(*[np.full(data.shape, prior)] * 2), np.zeros(data.shape, bool)
        held_out = LeaveOneOut(exact_log_cpo(data, prior), cavity.mean, cavity.sd, no, no)
        parts |= {"method": "inla", "moments": log_gamma_moments(shape, rate), "leave_one_out": lambda: held_out}
    return Posterior(**parts | {"diagnostics": Diagnostics()} | changes)


def make_fit(data=None, model=None, horizon=0, **options):
    data = make_data() if data is None else data
    return zoo.Fit(model or zoo.Model(), data, make_posterior(data, **options), horizon)


def normal_fit(data, mean, sd, likelihood="poisson", dispersion=0.3, horizon=0):
    """Each cell's predictor is normal, and so is what the other cells say of it."""
    mean, sd = (np.broadcast_to(np.asarray(x, float), data.shape).copy() for x in (mean, sd))
    no, zero = np.zeros(data.shape, bool), np.zeros(data.shape)
    parameters = {"dispersion": np.full((1, 2000), dispersion)}
    predictor = mean + sd * np.random.default_rng(0).standard_normal((1, 2000, *data.shape))
    posterior = Posterior(
        "inla",
        summary_of(parameters),
        lambda: Draws(parameters, predictor),
        Diagnostics(),
        Moments(mean, sd, zero, zero),
        lambda: LeaveOneOut(zero, mean, sd, no, no),
    )
    return zoo.Fit(zoo.Model(likelihood=likelihood), data, posterior, horizon)


def count_law(likelihood, predictor, exposure, dispersion=0.3):
    """The count's distribution, from SciPy."""
    mean = exposure * np.exp(predictor)
    return {
        "poisson": lambda: stats.poisson(mean),
        "negative_binomial": lambda: stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)),
        "binomial": lambda: stats.binom(exposure, special.expit(predictor)),
    }[likelihood]()


def fine_normal(points=4001):
    """Scores down a column, and their weights, for brute-force integration."""
    scores = np.linspace(-8, 8, points)
    return scores[:, None], special.softmax(-(scores**2) / 2)
