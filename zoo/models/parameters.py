"""Hyperparameters: numbers with independent priors, and their map to and from the whole real line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zoo.errors import InputError
from zoo.models.arrays import Array, Values, namespace
from zoo.models.priors.choosing import stem
from zoo.models.priors.families import PC, POSITIVE, UNIT, Beta, Fixed, Prior, Ranked, Support

LIMIT = 25.0  # how far an unconstrained value may go before exp and the logistic function lose all precision
TAIL = 0.02  # lies beyond a 95% interval
STEP = 1e-4  # of a central difference


@dataclass(frozen=True)
class Parameter:
    """One hyperparameter. With no more than a name, it is a standard deviation with the model's usual prior."""

    name: str
    prior: Prior | None = None  # None: an sd's usual prior; uniform on a bounded domain; else standard normal
    domain: Support = POSITIVE
    reported: bool = True
    alias: str | None = None  # the name under which users give its prior, if not its own
    adapt: Callable[[Prior], Prior] | None = None  # turns the prior that was chosen into a density on this number
    start: float | None = None  # where to begin, on the unconstrained scale
    check: Callable[[Prior], None] | None = None  # refuses a prior that does not suit the map
    family: str | None = None  # the name that covers it for every outcome, if that is more than its stem
    # Of an sd: what the data tell is the sd times this function of other parameters, so engines move on that product.
    spread: Callable[[Values], Array] | None = None

    @property
    def common_name(self) -> str:
        return self.family or stem(self.alias or self.name)

    @property
    def density(self) -> Prior:
        return self.prior or PC()

    @cached_property
    def _rank(self) -> "Parameter":
        """The prior's probability below the value."""
        return Parameter(self.name, Beta(), UNIT)

    def constrain(self, free: Array) -> tuple[Array, Array]:
        """The value at an unconstrained position, and the log of that map's derivative."""
        xp, (low, high) = namespace(free), self.density.support
        if isinstance(self.density, Ranked):
            value = self.density.at_logit(free)
            return value, self.log_prior(free) - self.density.log_prob(value)
        if math.isinf(low):
            return (free, 0.0 * free) if math.isinf(high) else (high - xp.exp(free), free)
        if math.isinf(high):
            return low + xp.exp(free), free
        log_share = -xp.logaddexp(0.0, -free)
        return low + (high - low) * xp.exp(log_share), math.log(high - low) + 2 * log_share - free

    def unconstrain(self, value: Array | float) -> Array:
        value, (low, high) = np.asarray(value), self.density.support
        if isinstance(self.density, Ranked):
            return self.density.logit(value)
        above, below = (1.0 if math.isinf(end) else abs(value - end) for end in (low, high))
        if math.isinf(high):
            return value if math.isinf(low) else np.log(above)
        return np.log(below) if math.isinf(low) else np.log(above / below)

    def log_prior(self, free: Array) -> Array:
        """The prior's log density on the unconstrained scale."""
        if isinstance(self.density, Ranked):
            return self._rank.log_prior(free)
        value, log_jacobian = self.constrain(free)
        return self.density.log_prob(value) + log_jacobian

    def log_prior_slope(self, free: np.ndarray) -> Array:
        if isinstance(self.density, Ranked):
            return self._rank.log_prior_slope(free)
        low, high = self.density.support
        value, log_jacobian = self.constrain(free)
        direction = -1.0 if math.isinf(low) and not math.isinf(high) else 1.0
        bend = -np.tanh(free / 2) if math.isfinite(high - low) else float(math.isfinite(low) or math.isfinite(high))
        return direction * self.density.slope(value) * np.exp(log_jacobian) + bend

    def prior_quantile(self, probability: Array) -> Array:
        """The prior's quantiles on the unconstrained scale, by quadrature. Uniform numbers give draws from it."""
        if not self.density.is_proper:
            raise InputError(f"{self.name} has a flat prior, which cannot be drawn from. Give it a value or a prior.")
        grid = np.linspace(-LIMIT, LIMIT, 2001) * (40.0 if self.density.support == (-math.inf, math.inf) else 1.0)
        for _ in range(2):  # the second grid covers only where the first found the mass
            log_density = np.nan_to_num(self.log_prior(grid), nan=-np.inf)
            density, points = np.exp(log_density - log_density.max()), grid
            kept = np.flatnonzero(density > 1e-12)
            grid = np.linspace(points[max(kept[0] - 1, 0)], points[min(kept[-1] + 1, len(points) - 1)], 2001)
        cumulative = np.cumsum(density) - density / 2
        return np.asarray(np.interp(probability, cumulative / density.sum(), points))


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """All of a model's hyperparameters. A `position` holds the free ones, unconstrained, along its last axis."""

    parameters: tuple[Parameter, ...]
    derivations: tuple[Callable[[Values], Values], ...]  # each adds functions of the values so far
    reported: tuple[str, ...]

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if not isinstance(parameter.prior, Fixed))

    @cached_property
    def _fixed(self) -> dict:
        return {p.name: p.prior.value for p in self.parameters if isinstance(p.prior, Fixed)}  # plain numbers

    @cached_property
    def _spreads(self) -> dict[int, Callable[[Values], Array]]:
        return {k: p.spread for k, p in enumerate(self.free) if p.spread and p.density.support == POSITIVE}

    def _apart(self, position: Array, sign: int = 1) -> list[Array]:
        """Each parameter's own unconstrained value; or the inverse. This is a shear, so it changes no volume."""
        own = [position[..., k] for k in range(len(self.free))]
        if self._spreads:
            values = self._fixed | {p.name: p.constrain(free)[0] for p, free in zip(self.free, own)}
            for k, spread in self._spreads.items():
                own[k] = own[k] - sign * namespace(position).log(spread(values))
        return own

    def position(self, own: np.ndarray) -> np.ndarray:
        """From each parameter's own unconstrained value, along the last axis."""
        return np.stack(self._apart(own, -1), axis=-1) if self._spreads else own

    def reined(self, draws: np.ndarray) -> np.ndarray:
        """Approximate draws of the position, in which no sd with a `spread` has a longer tail than its prior.

        An approximation follows the ridge on for ever, where the spread falls and the sd rises. The posterior does not.
        """
        own = np.stack(self._apart(draws), axis=-1) if self._spreads else draws
        for k in self._spreads:
            tail = np.argsort(own[:, k])[int(len(own) * (1 - TAIL)) :]
            grid = own[tail[0], k] + np.linspace(0, 12, 1200)
            log_density = self.free[k].log_prior(grid)
            below = np.cumsum(np.exp(log_density - log_density.max()))
            own[tail, k] = np.minimum(
                own[tail, k], np.interp(np.arange(len(tail)) / len(tail), below / below[-1], grid)
            )
        return self.position(own)

    def complete(self, values: Values) -> Values:
        """Add the fixed and the derived values to those of the free parameters."""
        values = self._fixed | values
        for derive in self.derivations:
            values = values | derive(values)
        return values

    def values(self, position: Array) -> Values:
        return self.complete({p.name: p.constrain(free)[0] for p, free in zip(self.free, self._apart(position))})

    def report(self, position: Array) -> Values:
        """The values that a summary lists, in its order."""
        values, broadcast = self.values(position), namespace(position).broadcast_to
        return {name: broadcast(values[name], position.shape[:-1]) for name in self.reported}

    def log_prior(self, position: Array) -> Array:
        zero = namespace(position).zeros(position.shape[:-1])
        return sum((p.log_prior(free) for p, free in zip(self.free, self._apart(position))), zero)

    def log_prior_gradient(self, position: np.ndarray) -> np.ndarray:
        slopes = np.array([p.log_prior_slope(np.asarray(x)) for p, x in zip(self.free, self._apart(position))])
        if not self._spreads:
            return slopes
        above, below = (np.array(self._apart(position + step * np.eye(len(slopes)))) for step in (STEP, -STEP))
        return slopes @ (above - below) / (2 * STEP)

    def start(self) -> np.ndarray:
        """A position to search or sample from: modest sds, and the middle of each bounded range."""
        return np.array([_start(parameter) for parameter in self.free], dtype=float)


def _start(parameter: Parameter) -> float:
    if parameter.start is not None or parameter.domain != POSITIVE:
        return parameter.start or 0.0
    low, high = parameter.density.support
    usual = 0.25 if parameter.name.startswith(("sd_spatial", "sd_total")) else 0.08
    return float(parameter.unconstrain(usual)) if low < usual < high else 0.0
