"""NumPyro distributions as priors."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
import numpyro.distributions as dist

from zoo.errors import InputError
from zoo.models.arrays import Array, namespace
from zoo.models.priors.families import LKJ, Fixed, Flat, Normal, Prior, Support


def _support(distribution: dist.Distribution) -> Support:
    """A transformed distribution declares only its last transform's range, so its base's ends are carried through."""
    low, high = (
        float(getattr(distribution.support, *end)) for end in (("lower_bound", -math.inf), ("upper_bound", math.inf))
    )
    if type(distribution) is not dist.TransformedDistribution:
        return low, high
    ends = np.array(_support(distribution.base_dist))
    for transform in distribution.transforms:
        ends = np.asarray(transform(ends))
    return float(np.fmax(ends.min(), low)), float(np.fmin(ends.max(), high))


@dataclass(frozen=True)
class Distribution(Prior):
    """Any continuous NumPyro distribution of one number."""

    distribution: dist.Distribution

    def __post_init__(self) -> None:
        pass

    @property
    def support(self) -> Support:
        return self._support

    @cached_property
    def _support(self) -> Support:
        with jax.ensure_compile_time_eval(), jax.enable_x64(True), np.errstate(all="ignore"):
            return _support(self.distribution)

    @cached_property
    def _compiled(self) -> Callable[[Array], tuple[Array, Array]]:
        return jax.jit(lambda value: jax.jvp(self.distribution.log_prob, (value,), (jax.numpy.ones_like(value),)))

    def _with_slope(self, value: Array) -> tuple[np.ndarray, np.ndarray]:
        with jax.enable_x64(True):
            density, slope = self._compiled(np.asarray(value, dtype=float))
        return np.asarray(density), np.asarray(slope)

    def log_prob(self, value: Array) -> Array:
        return self._with_slope(value)[0] if namespace(value) is np else self.distribution.log_prob(value)

    def slope(self, value: Array) -> Array:
        return self._with_slope(value)[1]

    def __getstate__(self) -> dict[str, dist.Distribution]:
        return {"distribution": self.distribution}

    def __str__(self) -> str:
        values = {name: getattr(self.distribution, name, None) for name in self.distribution.arg_constraints}
        shown = (f"{name}={float(value):g}" for name, value in values.items() if value is not None)
        return f"{type(self.distribution).__name__}({', '.join(shown)})"


def from_numpyro(name: str, distribution: dist.Distribution) -> Prior:
    if isinstance(distribution, dist.LKJ | dist.LKJCholesky):
        base = getattr(distribution, "base_dist", distribution)
        return LKJ(float(base.concentration))
    if distribution.batch_shape or distribution.event_shape or distribution.is_discrete:
        raise InputError(f"The prior for {name!r} must be a continuous distribution of one number.")
    if isinstance(distribution, dist.Normal):
        return Normal(float(distribution.loc), float(distribution.scale))
    if isinstance(distribution, dist.Delta):
        return Fixed(float(distribution.v))
    if isinstance(distribution, dist.ImproperUniform):
        if Distribution(distribution).support not in ((0, math.inf), (-math.inf, math.inf)):
            raise InputError(f"An improper prior for {name!r} must cover the positive numbers or all numbers.")
        return Flat()
    return Distribution(distribution)
