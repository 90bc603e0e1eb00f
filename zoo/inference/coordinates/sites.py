"""Priors, coordinates and counts as NumPyro sample sites."""

from collections.abc import Callable
from functools import cache
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import scipy.special
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.constraints import Constraint

from zoo.errors import InputError
from zoo.inference.coordinates.pieces import SampleSite, T
from zoo.messages import option
from zoo.models.arrays import Array, Values
from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.likelihoods.interface import Own
from zoo.models.parameters import Hyperparameters, Parameter

SCORES = np.linspace(-5, 5, 401)  # the normal scores at which a prior's quantiles are tabulated


class FlatPriorError(InputError, NotImplementedError):
    """NumPyro's initialisers try to draw from each site, and take NotImplementedError to mean an improper prior."""


def _refusal(flat: str) -> Callable[[Array], Array]:
    def refuse(key: Array) -> Array:
        raise FlatPriorError(
            f"The prior of {flat} is flat, so it cannot be drawn from. Give the model proper priors throughout, as in ",
            option("priors"),
            "{'intercept': zoo.priors.Normal(0, 1)}, or pass posterior samples. RW2's trend is always flat.",
        )

    return refuse


class Stated(Distribution):
    """A distribution given by its log density and a way to draw from it, each for one event."""

    pytree_aux_fields: ClassVar = ("density", "draw", "domain")

    def __init__(self, density: Callable, draw: Callable, shape: tuple[int, ...], domain: Constraint) -> None:
        self.density, self.draw, self.domain = density, draw, domain
        super().__init__(event_shape=shape, validate_args=False)

    @constraints.dependent_property(is_discrete=False)
    def support(self) -> Constraint:
        return constraints.independent(self.domain, self.event_dim) if self.event_dim else self.domain

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        keys = jax.random.split(key, int(np.prod(sample_shape)))
        return jax.vmap(self.draw)(keys).reshape(*sample_shape, *self.event_shape)

    def log_prob(self, value: Array) -> Array:
        return jax.vmap(self.log_prob)(value) if jnp.ndim(value) > self.event_dim else self.density(jnp.asarray(value))


class ObservedCounts(Distribution):
    """The likelihood of the data as they are known: exactly, within a range, or not at all."""

    support = constraints.nonnegative_integer
    pytree_data_fields: ClassVar = ("predictor", "counts", "own")
    pytree_aux_fields: ClassVar = ("likelihood",)

    def __init__(self, likelihood: Likelihood, predictor: Array, counts: Counts, own: Own) -> None:
        self.likelihood, self.predictor, self.counts, self.own = likelihood, predictor, counts, own
        super().__init__(batch_shape=jnp.shape(predictor), validate_args=False)

    def sample(self, key: jax.Array, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.likelihood.draw(key, sample_shape, self.predictor, self.counts, self.own)

    def log_prob(self, value: np.ndarray) -> Array:
        """`value` is the counts, with a suppressed one at the bottom of its range."""
        return self.likelihood.log_probability(self.predictor, self.counts._replace(low=value), self.own)


def _domain(low: float, high: float) -> Constraint:
    if np.isinf(low):
        return constraints.real if np.isinf(high) else constraints.less_than(high)
    return constraints.greater_than(low) if np.isinf(high) else constraints.interval(low, high)


def _prior(parameter: Parameter) -> Stated:
    @cache
    def quantiles() -> Array:
        with jax.ensure_compile_time_eval():
            return parameter.prior_quantile(scipy.special.ndtr(SCORES))

    def draw(key: Array) -> Array:
        return parameter.constrain(jnp.interp(jax.random.normal(key), SCORES, quantiles()))[0]

    density = parameter.density
    return Stated(
        density.log_prob, draw if density.is_proper else _refusal(parameter.name), (), _domain(*density.support)
    )


def sample_hyperparameters(hyperparameters: Hyperparameters, prefix: str = "") -> Values:
    """A site for each free parameter, and a deterministic one for each that is reported but derived or fixed."""
    free = {
        parameter.name: numpyro.sample(prefix + parameter.name, _prior(parameter)) for parameter in hyperparameters.free
    }
    values = hyperparameters.complete(free)
    for name in hyperparameters.reported:
        if name not in free:
            numpyro.deterministic(prefix + name, jnp.asarray(values[name]))
    return values


def sample_site(site: SampleSite[T], flat: str = "") -> T:
    """What the site's numbers stand for. `flat` names what has a flat prior there, if anything does."""
    law = Stated(
        lambda value: site.transform(value)[1], _refusal(flat) if flat else site.draw, site.shape, constraints.real
    )
    return site.transform(jnp.asarray(numpyro.sample(site.name, law)))[0]
