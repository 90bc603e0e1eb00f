"""From coordinates to the linear predictor. NumPyro's model and the samplers' density both take this one path."""

import math
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np

from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS, Coordinates, in_order
from zoo.inference.coordinates.pieces import SampleSite, T, site_name
from zoo.inference.coordinates.rotation import source_count
from zoo.inference.coordinates.spreading import spread
from zoo.models.arrays import Array, Values
from zoo.models.fixed_effects import FLAT_VARIANCE
from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.specification import Specification, Statement
from zoo.models.terms.folding import Folded


class Latent(NamedTuple):
    coefficients: Array  # in the users' units
    effects: dict[str, Array]  # by term, on the axes, which have length 1 where it is constant
    predictor: Array  # (areas, slots, outcomes)
    products: dict[str, Array]  # by site, before any column or design: those that a gauge or a pilot needs


class Chooser(Protocol):
    """Chooses a site's numbers, and returns what they stand for."""

    def __call__(self, site: SampleSite[T], /) -> T: ...


def _variance(block: Folded, values: Values) -> Array:
    return (block.scale_at(values) ** 2).sum(axis=1) * (FLAT_VARIANCE if block.is_flat else 1.0)


@dataclass(frozen=True)
class Density:
    """All that compiled code depends on. The arrays come as arguments, so new counts compile nothing."""

    statement: Statement
    likelihood: Likelihood
    parameterisation: str

    @classmethod
    def of(cls, specification: Specification, parameterisation: str) -> "Density":
        return cls(specification.statement, specification.likelihood, parameterisation)

    def dispersion(self, values: Values) -> Array | None:
        return values[self.likelihood.parameters[0].name] if self.likelihood.is_overdispersed else None

    def latent(self, coordinates: Coordinates, values: Values, sample: Chooser) -> Latent:
        order, axes, dispersion = in_order(self.statement), self.statement.axes, self.dispersion(values)
        variances = [[_variance(block, values)] * source_count(block) for block in order]
        variances += [] if dispersion is None else [[dispersion]]
        guess_from = PARAMETERISATIONS[self.parameterisation].guess
        total, effects, products = jnp.zeros(axes.folded), dict[str, Array](), dict[Folded, Array]()
        for k, (block, piece) in enumerate(zip(order, coordinates.pieces)):
            later = chain(*variances[k + 1 :])
            products[block] = sample(piece.site(block, values, guess_from, total if k else None, later))
            effect = piece.on_cells(products[block], block)
            total += effect
            effects[block.term] = effects.get(block.term, 0.0) + axes.unfolded(effect, block.varies)
        coefficients, effect = sample(coordinates.regression.site(total, 0.0 if dispersion is None else dispersion))
        read = [tap.block for gauge in self.statement.gauges for tap in gauge.taps]
        read += [] if coordinates.straightener is None else order[1:]
        return Latent(coefficients, effects, total + effect, {site_name(block): products[block] for block in read})

    def sizes(self, coordinates: Coordinates) -> dict[str, int]:
        """How many numbers of a position each site takes, in order."""
        hyperparameters = self.statement.hyperparameters
        values, sizes = hyperparameters.values(hyperparameters.start()), {p.name: 1 for p in hyperparameters.free}
        for block, piece in zip(in_order(self.statement), coordinates.pieces):
            sizes[site_name(block)] = math.prod(piece.shape(block.scale_at(values).shape[1]))
        return sizes | {"coefficients_raw": len(coordinates.regression.centre)}

    def potential(self, position: Array, coordinates: Coordinates, counts: Counts) -> tuple[Array, Latent]:
        """Minus the log posterior density at a position: the hyperparameters, unconstrained, then each site."""
        hyperparameters = self.statement.hyperparameters
        head, rest = jnp.split(position, [len(hyperparameters.free)])
        straight = rest if coordinates.straightener is None else spread(coordinates.straightener, rest)
        parts = jnp.split(straight, np.cumsum([*self.sizes(coordinates).values()][len(head) : -1]))
        values, log_densities = hyperparameters.values(head), [hyperparameters.log_prior(head)]

        def take(site: SampleSite[T]) -> T:
            numbers = parts.pop(0).reshape(site.shape)
            result, log_density = site.transform(numbers if site.spreader is None else spread(site.spreader, numbers))
            log_densities.append(log_density)
            return result

        latent = self.latent(coordinates, values, take)
        log_likelihood = self.likelihood.log_probability(latent.predictor, counts, self.likelihood.own(values)).sum()
        return -sum(log_densities, log_likelihood), latent
