"""An AR(1), as a factor of its covariance: x[t] = memory · x[t − 1] + an independent step."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import constraints
from zoo.models.arrays import Array, Values, namespace
from zoo.models.parameters import Parameter
from zoo.models.priors.families import POSITIVE, SIGNED_UNIT
from zoo.models.priors.memory import PCMemory
from zoo.models.terms.markov import Markov, autoregression

LEAST_VARIANCE = 1e-4  # a series flatter than this needs so large an sd that the prior holds it, and not the data


def memory_parameter(name: str = "memory") -> Parameter:
    return Parameter(name, PCMemory(), SIGNED_UNIT, start=1.0)


@dataclass(frozen=True)
class Autoregressive:
    """Called with the parameters' values, it gives the factor: (size + horizon, columns), in closed form.

    With memory ρ and steps of unit variance, the precision is ρ Rt + (1 − ρ)² I, but for its two corners. So in the
    modes of the first-order walk it is diagonal, plus two matrices of rank one, and conditioning on a zero sum leaves
    the constant mode out. The columns are nearly those modes. Each further period adds a column for its step.
    """

    memory: str  # the parameter's name
    size: int  # at least 2
    horizon: int = 0
    sums_to_zero: bool = False  # over the first `size` places, by conditioning
    is_stationary: bool = True  # with unit variance throughout. If not, the first value and each step have that.

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = constraints.walk_basis(self.size, 1)
        return values[int(self.sums_to_zero) :], vectors[:, int(self.sums_to_zero) :]

    def _spread(self, values: Values) -> Array:
        """About the sd of a stationary series around its own mean."""
        xp, lags = namespace(values[self.memory]), np.arange(1, self.size)
        correlations = xp.power(xp.asarray(values[self.memory], dtype=float)[..., None], lags)
        return (2 * (1 - correlations) @ (self.size - lags) / self.size**2 + LEAST_VARIANCE) ** 0.5

    def scaled_by(self, sds: Iterable[Parameter]) -> tuple[Parameter, ...]:
        """A large sd with a long memory gives much the same series as a small one with a short memory."""
        return tuple(replace(each, spread=self._spread) if each.domain == POSITIVE else each for each in sds)

    def _past(self, memory: Array) -> Array:
        (values, vectors), corner = self._basis, memory * (1 - memory)
        root = vectors * ((1 - memory) ** 2 + memory * values) ** -0.5
        # The sum and the difference of the two ends keep the even modes exactly orthogonal to the odd ones.
        stationary = [(corner / 2, 1.0, 1.0), (corner / 2, 1.0, -1.0)]
        for weight, first, last in stationary if self.is_stationary else [(memory, 1.0, 0.0), (corner, 0.0, 1.0)]:
            u = first * root[0] + last * root[-1]
            stretch = (1 + weight * (u @ u)) ** 0.5
            root = root - (root @ u)[:, None] * (u * weight / (stretch * (1 + stretch)))  # times (I + weight u uᵀ)^−½
        return root

    def markov(self, values: Values) -> Markov:
        memory = values[self.memory]
        step = ((1 - memory) * (1 + memory)) ** 0.5 if self.is_stationary else 1.0
        return autoregression(self.size, self.horizon, memory, step, int(self.sums_to_zero))

    def __call__(self, values: Values) -> Array:
        xp = namespace(values[self.memory])
        memory = xp.asarray(values[self.memory], dtype=float)
        root = self._past(memory)
        if self.horizon:
            lags = np.subtract.outer(np.arange(1, self.horizon + 1), np.arange(self.horizon + 1))
            decay = xp.power(memory, lags.clip(min=0)) * (lags >= 0)
            future = xp.hstack([decay[:, :1] * root[-1], decay[:, 1:]])
            root = xp.vstack([xp.pad(root, ((0, 0), (0, self.horizon))), future])
        return root * ((1 - memory) * (1 + memory)) ** 0.5 if self.is_stationary else root
