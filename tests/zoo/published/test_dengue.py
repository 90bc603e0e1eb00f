"""Dengue in Mato Grosso do Sul, against the R-INLA fits that come with the R package GHRmodel 0.1.1."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.priors import PC, Fixed, GammaPrecision, Normal
from zoo.terms import group, lagged, season, smooth, spatial, varying

pytestmark = pytest.mark.slow
NAME = "dengue_mato_grosso_do_sul"
CLIMATE = [lagged("pdsi", 1), lagged("tmin", 1)]
OUR_NAMES = {"(Intercept)": "intercept", "pdsi.l1": "pdsi[lag 1]", "tmin.l1": "tmin[lag 1]"}
# dlnm/mod3's basis at lags 1 and 2: R's ns(1:2, knots = dlnm::logknots(2, nk = 1), intercept = TRUE).
LAG_BASIS = np.array([[0.493617612, 0.47447045, -0.48085283], [0.073252111, 0.29300844, 0.78024367]])


@pytest.fixture(scope="module")
def theirs(shared):
    folder = shared / "reference" / "r-inla" / NAME
    return lambda file, model: pd.read_csv(folder / file, dtype={"area": str}).query("model == @model")


@pytest.fixture(scope="module")
def data(shared):
    """2000 has climate and no counts. It supplies the first lags."""
    whole = zoo.read(shared / "data" / NAME / "counts.csv", neighbours=shared / "data" / NAME / "edges.csv")
    return whole.subset(time=whole.times[12:])


@pytest.fixture(scope="module")
def as_published(data):
    """They drop 2000 first, and R-INLA takes the missing lags as 0."""
    earlier = np.roll(data.grid("pdsi"), 1, axis=1) * (np.arange(228) > 0)[:, None]
    return data.replace(earlier=data.earlier.assign(tmin=0.0, pdsi=0.0)).with_columns(pdsi_before=earlier)


def fitted(data, *terms, years="rw1", map="bym2", covariates=(), **priors):
    priors |= dict.fromkeys(["sd_season", "sd_group"], GammaPrecision(0.01, 0.01))
    priors |= {"sd_spatial" if map else "sd_spatial[year]": PC(0.5 / 0.31)}
    terms = [season(12, by="meso_code"), group("year", years), *terms]
    fit = zoo.Model(
        map, likelihood="negative_binomial", scale=False, covariates=covariates, terms=terms, priors=priors
    ).fit(data, progress=False)
    assert fit.diagnostics.converged
    return fit


def compare(fit, theirs, model):
    """Coefficients within 0.25 sd, and fitted counts within 0.2 sd in root mean square."""
    table, published = fit.data.table, theirs("fixed.csv", model).replace({"term": OUR_NAMES}).set_index("term")
    means = fit.summary()["mean"].copy()
    means["intercept"] += np.log(table["expected"][0] / table["population"][0])
    gaps = (means[published.index] - published["mean"]) / published["sd"]
    risks = fit.risks().assign(time=table["time"].dt.strftime("%Y-%m"), expected=table["expected"])
    both = risks.merge(theirs("fitted.csv.gz", model), on=["area", "time"], suffixes=("", "_theirs"))
    spread = np.sqrt((((both["mean"] - both["mean_theirs"] / both["expected"]) / both["sd"]) ** 2).mean())
    print(f"{model}: coefficients {gaps.round(3).to_dict()}, fitted values {spread:.3f}")
    assert len(both) == 2508 and gaps.abs().max() < 0.25 and spread < 0.2


@pytest.mark.parametrize(
    ("model", "terms", "map"),
    [("list/mod1", [], "bym2"), ("list/mod4", CLIMATE, "bym2"), ("user/mod1", [spatial(by="year")], None)],
)
def test_the_published_models(model, terms, map, as_published, theirs):
    compare(fitted(as_published, *terms, map=map), theirs, model)


def test_slopes_by_climate(as_published, theirs):
    """Their four slopes are independent about 0, so the common one has half of their sd.

    That sd is held at the one that their slopes imply, under their Gamma(1, 0.00005) prior on the precision.
    """
    slopes = theirs("random.csv", "cov_list/mod8").query("term == 'main_climate_f'")
    precision = (1 + len(slopes) / 2) / (5e-5 + (slopes["mean"] ** 2 + slopes["sd"] ** 2).sum() / 2)
    sd, table = precision**-0.5, as_published.table
    variance = (table["pdsi_before"] - table.groupby("main_climate")["pdsi_before"].transform("mean")).var()
    priors = {"pdsi_before": Normal(0, sd / 2), "sd_varying": Fixed(sd * variance**0.5)}
    fit = fitted(as_published, CLIMATE[1], varying("pdsi_before", by="main_climate"), years="iid", **priors)
    compare(fit, theirs, "cov_list/mod8")
    gaps = (fit.effect("pdsi_before")["log_mean"] - slopes["mean"].to_numpy()) / slopes["sd"].to_numpy()
    print(f"slopes {gaps.round(3).tolist()}")
    assert gaps.abs().max() < 0.25


def test_the_true_first_lags_treble_the_effect_of_temperature(data):
    effect = fitted(data, *CLIMATE).summary().loc["tmin[lag 1]"]
    assert effect["mean"] == pytest.approx(0.329, abs=0.25 * 0.026) and effect["sd"] == pytest.approx(0.026, rel=0.1)


def assert_within_band(curve, at, published):
    low, high, mean, sd = (np.interp(at, curve["tmin"], curve[end]) for end in ("q025", "q975", "log_mean", "log_sd"))
    print(f"gaps in our sds: {np.round((published - mean) / sd, 2)}")
    assert ((low < np.exp(published)) & (np.exp(published) < high)).all()


def test_the_curve_in_temperature(data, theirs):
    """Theirs sums to zero over ten groups of equal size, and so is centred over the data as ours is."""
    groups = theirs("random.csv", "list/mod3").query("term.str.contains('tmin')")
    assert_within_band(fitted(data, smooth("tmin", lag=1)).effect("tmin"), groups["id"], groups["mean"].to_numpy())


def test_the_curve_summed_over_two_lags(data, theirs):
    """Their cross-basis has its rows by area and their table by month, so each count has another cell's temperatures.

    With the rows so mixed, their basis gives their published curve. With the rows in order, it gives ours.
    """
    tmin = data.grid("tmin")[..., 0]
    at = np.quantile(tmin, np.linspace(0.05, 0.95, 19))

    def basis(values):
        """A cubic: Bernstein's polynomials over the range of the data, without the first."""
        share = (values[..., None] - tmin[:, :-1].min()) / np.ptp(tmin[:, :-1])
        return np.array([3, 3, 1]) * share ** [1, 2, 3] * (1 - share) ** [2, 1, 0]

    def curve(weights):
        return (basis(at) - basis(tmin).mean(axis=(0, 1))) @ weights

    def on_their_basis(columns):
        named = {f"basis {k}": column.ravel() for k, column in enumerate(np.moveaxis(columns, -1, 0))}
        fit = fitted(data.with_columns(**named), years="iid", covariates=list(named))
        return curve(np.array([fit.draws().parameters[name].ravel() for name in named]).reshape(2, 3, -1).sum(axis=0))

    series = np.hstack([data.grid_before("tmin", 2)[..., 0], tmin])
    in_order = np.concatenate([basis(series[:, 1:-1]), basis(series[:, :-2])], axis=-1)
    mixed = on_their_basis((in_order * (np.arange(228) > 1)[:, None]).reshape(228, 11, 6).swapaxes(0, 1))
    published = curve(theirs("fixed.csv", "dlnm/mod3")["mean"].to_numpy()[1:].reshape(3, 3) @ LAG_BASIS.sum(axis=0))
    gap = abs((mixed.mean(axis=1) - published) / mixed.std(axis=1)).max()
    print(f"the published curve, from mixed rows: {gap:.3f}")
    assert gap < 0.25
    ours = fitted(data, lagged("tmin", [1, 2], smooth=True), years="iid").effect("tmin", summed=True)
    assert_within_band(ours, at, on_their_basis(in_order).mean(axis=1))
