"""Every parameterisation is an exact change of variables: it implies the stated prior, constants and all."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import constraints
import zoo
from tests import formulas, own_terms
from zoo.inference.coordinates import rotation
from zoo.inference.coordinates.density import Density
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.pilot import first_pilot
from zoo.inference.coordinates.series import evidence
from zoo.models.specification import specify

PROPER = {"intercept": zoo.priors.Normal(0.3, 0.7)}
QUICKLY = {"xla_backend_optimization_level": 0}


def autoregression(layout):
    """A user's term whose loading on time is a function."""
    lags = np.subtract.outer(*[np.arange(layout.shape[1])] * 2)

    def loading(values):
        return values["sd_own"] * (lags >= 0) * values["memory"] ** abs(lags)

    parameters = (zoo.Parameter("sd_own"), zoo.Parameter("memory", domain=(0.0, 1.0)))
    return zoo.Term("own", parameters, (zoo.Block(layout.intrinsic(), loading),))


CASES = {
    "bym2 IV": ({"spatial": "bym2", "temporal": "rw1", "interaction": "IV"}, {"connected": True}, 0),
    "bym III tied": ({"spatial": "bym", "temporal": "iid", "interaction": "III", "components": "tied"}, {}, 1),
    "leroux I": (
        {"spatial": "leroux", "temporal": "rw1", "interaction": "I", "likelihood": "negative_binomial"},
        {},
        0,
    ),
    "icar II outcomes": ({"spatial": "icar", "temporal": "rw1", "interaction": "II"}, {"outcomes": 2, "periods": 3}, 2),
    "m-model": ({"spatial": "pcar", "outcomes": "m-model", "covariates": "x"}, {"outcomes": 3, "periods": 1}, 0),
    "own term": ({"spatial": "iid", "terms": autoregression, "likelihood": "binomial"}, {}, 0),
    "ar1 IV": ({"spatial": "iid", "temporal": "ar1", "interaction": "IV"}, {"periods": 5}, 2),
    "autoregression": ({"spatial": None, "terms": "autoregression()", "likelihood": "negative_binomial"}, {}, 0),
    "long II": ({"spatial": "iid", "temporal": "rw1", "interaction": "II", "temporal_iid": True}, {"periods": 5}, 1),
}
for name in ("everything", "curve"):
    CASES[name] = ({"spatial": "iid", "terms": getattr(own_terms, name), "likelihood": "negative_binomial"}, None, 0)
SETTINGS = [(case, "rotated", False) for case in CASES]
SETTINGS += [(case, "rotated", True) for case in ("bym III tied", "m-model", "icar II outcomes")]
SETTINGS += [("bym III tied", "noncentred", False), ("leroux I", "noncentred", True), ("m-model", "centred", False)]
SETTINGS += [("everything", "rotated", True), ("everything", "centred", False), ("curve", "noncentred", False)]


def stated_covariance(blocks, values):
    total = 0.0
    for block in blocks:
        time, scale, mixings = block.at(values)
        for column, mixing in zip(scale.T, mixings):
            space = np.ones((block.axes["area"], 1)) if block.field is None else block.field.factor(mixing)
            factor = np.kron(np.kron(space, time), column[:, None])
            total = total + factor @ factor.T
    return total


def implied_prior(specification, parameterisation, values, draws):
    """Given the hyperparameters, the coordinates are Gaussian and the effects are linear in them."""
    density, shape = Density.of(specification, parameterisation), specification.data.shape
    coordinates = PARAMETERISATIONS[parameterisation].coordinates(specification, first_pilot(specification))
    size = sum(density.sizes(coordinates).values()) - len(specification.statement.hyperparameters.free)

    def follow(choose):
        numbers, log_densities = [], []

        def take(site):
            numbers.append(choose(site, sum(part.size for part in numbers)).ravel())
            result, log_density = site.transform(numbers[-1].reshape(site.shape))
            log_densities.append(log_density)
            return result

        latent = density.latent(coordinates, values, take)
        effects = {name: jnp.broadcast_to(effect, shape).ravel() for name, effect in latent.effects.items()}
        return sum(log_densities), effects | {"fixed": latent.coefficients}, jnp.concatenate(numbers)

    def at(position):
        return follow(lambda site, start: position[start : start + int(np.prod(site.shape))])[:2]

    def everything(origin, keys):
        def slope(position):
            (log_density, effects), gradient = jax.value_and_grad(at, has_aux=True)(position)
            return (gradient, effects), (log_density, gradient, effects)

        drawn = jax.vmap(lambda key: follow(lambda site, start: site.draw(jax.random.fold_in(key, start)))[2])(keys)
        return jax.jacfwd(slope, has_aux=True)(origin), drawn

    with jax.enable_x64(True):
        keys = np.random.default_rng(0).integers(2**32, size=(draws, 2), dtype=np.uint32)
        return jax.tree.map(np.asarray, jax.jit(everything, compiler_options=QUICKLY)(np.zeros(size), keys))


@pytest.mark.slow
@pytest.mark.parametrize(("case", "parameterisation", "sparse"), SETTINGS)
def test_coordinates_imply_the_stated_prior(small, monkeypatch, case, parameterisation, sparse):
    options, layout, forecast = CASES[case]
    data = own_terms.make_data(formulas.lattice(2, 2), 3, 2) if layout is None else small(**layout)
    specification = specify(zoo.Model(**options, priors=PROPER), data, forecast)
    hyperparameters = specification.statement.hyperparameters
    values = hyperparameters.values(hyperparameters.start() + np.linspace(1.5, -0.7, len(hyperparameters.free)))
    statement = specification.statement
    built_in = [term for term in statement.terms if layout is not None or term.name != "own"]
    stated = {term.name: stated_covariance(statement.by_term[term.name], values) for term in built_in}
    if layout is None:
        stated["own"] = own_terms.covariance(case, specification.data, values)
    stated["fixed"] = np.diag([prior.sd**2 for prior in specification.fixed.priors])
    means = dict.fromkeys(stated, 0.0) | {"fixed": [prior.mean for prior in specification.fixed.priors]}
    if case.startswith("long"):
        monkeypatch.setattr(evidence, "LONGEST_DENSE", 0)
        monkeypatch.setattr(evidence, "PERIODS_AN_AREA", 0)
    if sparse:
        monkeypatch.setattr(rotation, "LARGEST_DENSE", 0)
        monkeypatch.setattr(constraints.Field, "eigenbasis", property(lambda field: pytest.fail("made dense")))

    ((hessian, slopes), (log_density, gradient, effects)), drawn = implied_prior(
        specification, parameterisation, values, 2000
    )
    mode = np.linalg.solve(-hessian, gradient)
    for name, covariance in stated.items():
        np.testing.assert_allclose(
            slopes[name] @ np.linalg.solve(-hessian, slopes[name].T), covariance, rtol=1e-6, atol=1e-7
        )
        np.testing.assert_allclose(effects[name] + slopes[name] @ mode, means[name], atol=1e-6)
    assert log_density + gradient @ mode / 2 == pytest.approx(
        np.linalg.slogdet(-hessian / (2 * np.pi))[1] / 2, abs=1e-5
    )
    whitened = (drawn - mode) @ np.linalg.cholesky(-hessian)
    np.testing.assert_allclose(whitened.T @ whitened / len(drawn), np.eye(len(mode)), atol=0.13)


@pytest.mark.parametrize("intercept", [zoo.priors.Normal(0, 10), zoo.priors.Normal(0, 0.001)])
def test_a_large_proper_car_shares_its_level_with_the_intercept_in_no_long_valley(small, monkeypatch, intercept):
    monkeypatch.setattr(rotation, "LARGEST_DENSE", 0)
    data = small(periods=1, connected=True).with_columns(observed=10_000.0, expected=10_000.0)
    specification = specify(zoo.Model("pcar", priors={"intercept": intercept}), data)
    density, pilot = Density.of(specification, "rotated"), first_pilot(specification)
    coordinates = PARAMETERISATIONS["rotated"].coordinates(specification, pilot)

    def potential(numbers):
        return density.potential(jnp.append(pilot.position, numbers), *arrays)[0]

    with jax.enable_x64(True):
        arrays = jax.device_put((coordinates, specification.counts))
        hessian = jax.jit(jax.hessian(potential), compiler_options=QUICKLY)(np.zeros(len(data.areas) + 1))
    assert np.linalg.cond(hessian) < 2
