"""A posterior, ready to be sampled: its density, with its arrays on the device."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np

from jax_runtime import sessions
from jax_runtime.compiling import ON_CPU, jit_with
from zoo.errors import InputError
from zoo.inference.coordinates.density import Density, Latent
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.pieces import site_name
from zoo.inference.coordinates.pilot import Pilot, first_pilot
from zoo.inference.coordinates.straightening import Straightener
from zoo.models.arrays import Array
from zoo.models.parameters import LIMIT
from zoo.models.priors.families import POSITIVE
from zoo.models.specification import Specification

SUSPECT = 50.0  # a coordinate past this is worth a look at the predictor
FURTHEST = 1e4  # a predictor past this has run away
NUDGE = 1e-4  # the step of the differences that give the Hessian
WILDEST_PILOT = 50.0  # the weights at a predictor past this would drown all others in rounding
BATCH = 25  # the most transitions or positions in one call

# The density is hundreds of small operations, which XLA must not hand to a library that is built for large ones.
CPU_OPTIONS = ON_CPU | {"xla_cpu_experimental_ynn_fusion_type": ""}


class Point(NamedTuple):
    position: Array
    potential: Array
    gradient: Array


@lru_cache(maxsize=16)
def _evaluator(density: Density, platform: str) -> Callable[[Array, tuple], tuple[Point, Latent]]:
    def evaluate(positions: Array, arrays: tuple) -> tuple[Point, Latent]:
        with_gradient = jax.value_and_grad(lambda position: density.potential(position, *arrays), has_aux=True)
        (potentials, latent), gradients = jax.lax.map(with_gradient, positions)
        return Point(positions, potentials, gradients), latent

    return jit_with(evaluate, platform, CPU_OPTIONS)


class Target:
    def __init__(self, specification: Specification, parameterisation: str, pilot: Pilot | None = None) -> None:
        self.specification, self.density = specification, Density.of(specification, parameterisation)
        self.pilot, self.platform = pilot or first_pilot(specification), sessions.current_device().platform
        self.is_informed = PARAMETERISATIONS[parameterisation].is_informed
        coordinates = PARAMETERISATIONS[parameterisation].coordinates(specification, self.pilot)
        self.sizes = self.density.sizes(coordinates)
        self.size, self.hyperparameters = sum(self.sizes.values()), len(self.pilot.position)
        self.arrays = jax.device_put(jax.tree.map(np.asarray, (coordinates, specification.counts)))

    def about(self, position: np.ndarray) -> "Target":
        """The same posterior, in coordinates made with this position as the pilot."""
        latent, fixed = jax.tree.map(lambda rows: rows[0], self.evaluate(position[None])[1]), self.specification.fixed
        if not latent.predictor[self.specification.counts.informative].max(initial=0.0) < WILDEST_PILOT:
            return self  # the chains are lost, as the verdict on them will say
        table = np.linalg.solve(fixed.to_user, latent.coefficients).reshape(-1, fixed.design.shape[2])
        blocks = {site_name(block): block for block in self.specification.statement.blocks}
        products = {blocks[name]: product for name, product in latent.products.items()}
        effect = (fixed.with_intercept * table.T).sum(axis=-1)
        pilot = Pilot(position[: self.hyperparameters], latent.predictor, effect, products)
        target = Target(self.specification, self.density.parameterisation, pilot)
        if target.arrays[0].straightener is not None:
            target._straighten()
        return target

    def _straighten(self) -> None:
        (coordinates, counts), first = self.arrays, self.hyperparameters
        centre = np.pad(self.pilot.position, (0, self.size - first))
        slope = self.evaluate(centre[None])[0].gradient

        def curve(rows: np.ndarray) -> np.ndarray:
            nudged = self.evaluate(centre + NUDGE * np.pad(rows, ((0, 0), (first, 0))))[0].gradient
            return np.asarray(nudged - slope)[:, first:] / NUDGE

        straightener = Straightener.of(curve, self.size - first, BATCH, counts.low.size)
        self.arrays = coordinates._replace(straightener=jax.device_put(straightener)), counts

    def evaluate(self, positions: np.ndarray) -> tuple[Point, Latent]:
        """At no more than `BATCH` positions."""
        padded = np.resize(positions, (BATCH, self.size))
        return jax.tree.map(
            lambda rows: np.asarray(rows)[: len(positions)],
            _evaluator(self.density, self.platform)(padded, self.arrays),
        )

    def start(self, rng: np.random.Generator, hyperparameters: Array | None = None) -> Point:
        """A random point with a finite density and gradient. Each try is nearer the pilot than the last."""
        spread = np.geomspace(1, 1e-3, BATCH)[:, None] * rng.uniform(-1, 1, (BATCH, self.size))
        spread[:, self.hyperparameters :] *= 1.0 if self.is_informed else 0.1
        if hyperparameters is None:
            spread[:, : self.hyperparameters] += self.pilot.position
        else:
            spread[:, : self.hyperparameters] = hyperparameters
        points = self.evaluate(spread)[0]
        usable = np.isfinite(points.potential) & np.isfinite(points.gradient).all(axis=1)
        if not usable.any():
            raise InputError("The posterior density is not finite at any starting point. Check the priors and counts.")
        return Point(*(part[usable.argmax()] for part in points))

    def _runaway(self, positions: np.ndarray) -> str | None:
        """The site that has gone further than any proper posterior reaches."""
        for parameter, values in zip(self.specification.statement.hyperparameters.free, positions.T):
            if parameter.domain == POSITIVE and not parameter.density.is_proper and values.max() > LIMIT:
                return parameter.name
        chain, coordinate = np.unravel_index(abs(positions).argmax(), positions.shape)
        if abs(positions[chain, coordinate]) < SUSPECT or not self.specification.flat_directions:
            return None
        if np.abs(self.evaluate(positions[chain][None])[1].predictor).max() < FURTHEST:
            return None
        return str(np.repeat(list(self.sizes), list(self.sizes.values()))[coordinate]).partition("_raw")[0]

    def check_bounded(self, positions: np.ndarray) -> None:
        """Stop a sampler that has run away. `positions` has a row for each chain."""
        if site := self._runaway(positions):
            along = {"coefficients": f"the fixed effects ({', '.join(self.specification.fixed.names)})"}.get(site, site)
            raise InputError(
                f"The sampler ran away along {along}, so the posterior is improper: the counts do not hold it in "
                f"place. Give a proper prior to what has a flat one ({', '.join(self.specification.flat_directions)})."
            )
