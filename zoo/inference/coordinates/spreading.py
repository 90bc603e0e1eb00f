"""A preconditioner for a field that is sampled area by area.

Standardised one area at a time, the field's posterior precision is A = I + ρ R links R, for a diagonal R. Its
eigenvalues lie in (0, 2), and the small ones belong to smooth patterns, which NUTS would cross by a slow random walk.
So the sampler's numbers are multiplied by a polynomial near A^(−1/2). The map is linear and fixed, so its Jacobian is
a constant.
"""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import chebyshev

from zoo.inference.coordinates.forms import SparseForm, along_areas
from zoo.inference.coordinates.off_diagonal import Links
from zoo.models.arrays import Array

MOST_DEGREE = 12
REACH = 0.6  # a polynomial of degree k follows λ^(−1/2) down to about λ = (REACH / k)²
WORTH = 0.45  # the degree, in units of the smoothest pattern's sd


class Spreader(NamedTuple):
    links: Links
    scales: Array  # (S, q, l): √ρ R
    sums: Array  # the form's `levels`
    levels: Array  # (S, q, l): times a row of `sums`, the unit direction of that level
    coefficients: Array  # on the Chebyshev polynomials of A − I
    degree: Array

    @classmethod
    def of(cls, form: SparseForm, mixing: np.ndarray, information: np.ndarray) -> "Spreader":
        """`information` (S, q, l) is what the data add to the diagonal of the precision."""
        stiffness = form.precision(mixing) + information
        slack = information + form.slack(mixing)
        lowest = np.median(slack / stiffness, axis=0).min()  # about A's smallest eigenvalue
        degree = int(min(WORTH / max(lowest, 1e-9) ** 0.5, MOST_DEGREE))
        nodes = np.cos(np.linspace(0, np.pi, 200))
        root = np.sqrt(1 + nodes + (REACH / max(degree, 1)) ** 2)
        coefficients = chebyshev.chebfit(nodes, 1 / root, degree, w=root) if degree else np.ones(1)
        sums = form.levels
        lengths = along_areas(sums.T != 0, along_areas(sums**2, stiffness)) if len(sums) else 0.0
        levels = np.sqrt(stiffness / np.where(lengths > 0, lengths, 1.0))
        padded = np.pad(coefficients, (0, MOST_DEGREE - degree))
        return cls(
            form.links, np.sqrt(mixing.clip(min=0) / stiffness), sums, levels, padded, np.array(degree, np.int64)
        )

    def _level(self, x: Array) -> Array | float:
        """The part of x that sets the levels. It is standard normal already."""
        if not len(self.sums):
            return 0.0
        return self.levels * along_areas(self.sums.T, along_areas(self.sums, self.levels * x))

    def _polynomial(self, x: Array) -> Array:
        """Clenshaw's recurrence."""

        def step(count: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
            k = self.degree - 1 - count
            product = self.scales * self.links.times(self.scales * pair[0])
            return self.coefficients[k] * x + jnp.where(k > 0, 2.0, 1.0) * product - pair[1], pair[0]

        return jax.lax.fori_loop(0, self.degree, step, (self.coefficients[self.degree] * x, jnp.zeros_like(x)))[0]

    def times(self, x: Array) -> Array:
        level = self._level(x)
        rest = self._polynomial(x - level)
        return rest - self._level(rest) + level


class SymmetricMap(Protocol):
    def times(self, x: Array) -> Array: ...


@jax.custom_vjp
def spread(spreader: SymmetricMap, x: Array) -> Array:
    """`spreader.times(x)`. The map is symmetric, so it pulls a gradient back too."""
    return spreader.times(x)


spread.defvjp(lambda spreader, x: (spreader.times(x), spreader), lambda spreader, slope: (None, spreader.times(slope)))
