import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from tests import formulas
from zoo import priors
from zoo.results.posterior import Diagnostics, Draws, Posterior
from zoo.results.precisions import summary_on

LEVELS = [0.025, 0.5, 0.975]
MAP = formulas.lattice(6, 5)


def sampled(model, scale, **draws):
    rows = {name: [x.mean(), x.std(), *np.quantile(x, LEVELS)] for name, x in draws.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=["mean", "sd", "q025", "q50", "q975"])
    posterior = Posterior("nuts", table, lambda: Draws(draws, np.zeros((1, 1, 1))), Diagnostics())
    return summary_on(scale, model, posterior, ())


def test_precisions_and_variances_are_the_conjugate_ones_also_when_loaded(tmp_path):
    """With huge counts the effects are known, and a gamma prior on their precision stays gamma."""
    model = zoo.Model("iid", priors={"sd_spatial": priors.GammaPrecision(2, 0.1)})
    data = formulas.make_data(MAP, 0, level=1e6)
    fit, effects = model.fit(data, progress=False), np.log(data.column("observed") / data.column("expected"))
    shape, rate = 2 + 29 / 2, 0.1 + 30 * effects.var() / 2
    fit.save(tmp_path / "fit.nc")
    for scale, law in {
        "precision": stats.gamma(shape, 0, 1 / rate),
        "variance": stats.invgamma(shape, 0, rate),
    }.items():
        table = fit.summary(scale=scale)
        mean, sd, *quantiles = table.loc[f"{scale}_spatial"]
        assert_allclose([mean, *quantiles], [law.mean(), *law.ppf(LEVELS)], rtol=0.01)
        assert_allclose(sd, law.std(), rtol=0.05)  # from 1,000 draws
        assert table.loc["intercept"].equals(fit.summary().loc["intercept"]) and not table.attrs["notes"]
        pd.testing.assert_frame_equal(zoo.load(tmp_path / "fit.nc").summary(scale), table)


@pytest.mark.parametrize(
    ("prior", "moments"),
    [
        (priors.PC(), 0),
        (priors.Flat(), 0),
        (priors.Chi(2), 0),
        (priors.Chi(3), 1),
        (priors.Chi(5), 2),
        (priors.Uniform(0.01, 2), 2),
        (priors.GammaPrecision(), 2),
    ],
    ids=str,
)
def test_the_prior_decides_which_moments_a_precision_has(prior, moments):
    sds = np.random.default_rng(0).lognormal(-1, 0.1, 4000)
    table = sampled(zoo.Model(priors={"sd_spatial": prior}), "precision", **{"sd_spatial[north]": sds})
    expected = [(sds**-2).mean(), (sds**-2).std()][:moments] + [np.nan] * (2 - moments)
    assert_allclose(table.loc["precision_spatial[north]"], [*expected, *np.quantile(sds**-2, LEVELS)], rtol=1e-4)
    assert [note.kind for note in table.attrs["notes"]] == ["infinite-moment"] * (moments < 2)


def test_a_mean_that_the_far_tail_rules_is_not_given():
    sds = np.append(np.random.default_rng(0).lognormal(-1, 0.1, 995), np.full(5, 0.007))  # the gamma prior's spike
    table = sampled(zoo.Model(priors="gamma"), "precision", sd_spatial=sds)
    assert table[["mean", "sd"]].isna().all(axis=None) and "far tail" in table.attrs["notes"][0]


def test_only_the_terms_sds_change_and_a_fixed_one_is_exact():
    model = zoo.Model(covariates=["sd_income"], priors={"sd_spatial": priors.Fixed(0.5)})
    table = sampled(model, "precision", sd_income=np.linspace(-1, 1, 9), sd_spatial=np.full(9, 0.5))
    assert list(table.index) == ["sd_income", "precision_spatial"] and list(table.iloc[1]) == [4, 0, 4, 4, 4]
    with pytest.raises(zoo.InputError, match="Choose from"):
        sampled(model, "tau", sd_spatial=np.ones(9))
