"""A field's values (areas, q, l) from its coordinates z (n, q, l): on a dense basis, or area by area.

Each form also says how its coordinates would be estimated from values seen in the areas.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from constraints import Field
from zoo.inference.coordinates.off_diagonal import Links, quadratic
from zoo.models.arrays import Array


def along_areas(matrix: Array, array: Array) -> Array:
    """`matrix` times the first axis of `array`."""
    if matrix.shape[1] == 1:
        return matrix[:, 0, None, None] * array
    return (matrix @ array.reshape(len(array), -1)).reshape(len(matrix), *array.shape[1:])


class Mixed(NamedTuple):
    """How a dense basis follows a field's mixing ρ. Each eigenmode's precision is a ratio times that at a pilot ρ.

    A mode that the data leave free takes up that change in its basis vector, and one that they fix, in its prior.
    """

    rotation: Array  # from the coordinates to the eigenbasis
    values: Array  # (n, 1, 1): the eigenvalues
    pilot: Array
    freedom: Array  # (n, 1, 1): from 0, where the data fix the mode, to 1

    def log_ratio(self, mixing: Array) -> Array:
        return jnp.log1p(mixing * (self.values - 1)) - jnp.log1p(self.pilot * (self.values - 1))

    def diagonals(self, mixing: Array) -> tuple[Array, Array]:
        """About how much each coordinate's prior precision, and its basis vector, have grown since the pilot."""
        log_ratio = self.log_ratio(mixing)
        grown = (1 - self.freedom) * log_ratio, -self.freedom * log_ratio / 2
        precision, length = jnp.split(along_areas(self.rotation.T**2, jnp.exp(jnp.concatenate(grown, axis=1))), 2, 1)
        return precision, length


class DenseForm(NamedTuple):
    """The field is `basis` z, for standard normal z. It costs areas² a gradient."""

    basis: Array  # (S, n); (1, 1) for an effect that is the same in every area
    filter: Array | None = None  # (n, S)
    mixed: Mixed | None = None

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def precision(self, mixing: Array) -> Array:
        """The diagonal of the coordinates' prior precision, or a guess at it."""
        return jnp.ones((1, 1, len(mixing)))

    def estimate(self, seen: Array) -> Array:
        assert self.filter is not None
        return along_areas(self.filter, seen)

    def expand(self, field: Field | None, z: Array, mixing: Array) -> tuple[Array, Array]:
        """The field's values, and the log prior density of z."""
        if self.mixed is None:
            return along_areas(self.basis, z), jax.scipy.stats.norm.logpdf(z).sum()
        modes, half = along_areas(self.mixed.rotation, z), self.mixed.log_ratio(mixing) / 2
        kept = (1 - self.mixed.freedom) * half
        log_density = (jax.scipy.stats.norm.logpdf(modes * jnp.exp(kept)) + kept).sum()
        return along_areas(self.basis, modes * jnp.exp(kept - half)), log_density

    def draw(self, key: Array, shape: tuple[int, ...], mixing: Array) -> Array:
        noise = jax.random.normal(key, shape)
        if self.mixed is None:
            return noise
        kept = (1 - self.mixed.freedom) * self.mixed.log_ratio(mixing) / 2
        return along_areas(self.mixed.rotation.T, noise * jnp.exp(-kept))

    def settle(self, z: Array, centre: Array, stiffness: Array, mixing: Array) -> tuple[Array, Array | float]:
        """z with its level set, and the log density that this adds. `centre` and `stiffness` are the guess's."""
        return z, 0.0

    def unsettle(self, key: Array, z: Array, centre: Array, stiffness: Array, mixing: Array) -> Array:
        """What `settle` is given, for a draw of z."""
        return z


class SparseForm(NamedTuple):
    """The field is z less its constrained sums, with the pairwise-difference density. It costs O(edges) a gradient.

    The sums of z itself touch nothing, so they are given a normal density of a convenient width.

    A field with no constraint may trade its level with the intercept, so that only the prior holds it. The number that
    would set the level in the units of the data then sets it in those of the prior.
    """

    links: Links
    first: Array  # the areas at the two ends of each edge
    second: Array
    weights: Array  # (edges, 1, 1): minus the structure's entry
    excess: Array  # (S, 1, 1): what the structure's diagonal has beyond its edges
    own: Array  # (S, 1, 1): that diagonal
    diagonal: Array  # (S, 1, 1), as in `Field`
    sums: Array
    means: Array
    share: Array | None = None  # (1, S): the weights of the level, which other effects take up
    loose: Array | None = None  # (1, S): the unit vector along the level, if only the prior holds it

    @classmethod
    def of(cls, field: Field, share: Array | None = None, is_loose: bool = False) -> "SparseForm":
        (edges, excess), own = field.squares, field.structure.diagonal()
        diagonal = own if field.diagonal is None else field.diagonal
        weights, excess, own, diagonal = (part[:, None, None] for part in (-edges.data, excess, own, diagonal))
        loose = np.full((1, field.size), field.size**-0.5) if is_loose else None
        links = Links.of(edges)
        return cls(links, edges.row, edges.col, weights, excess, own, diagonal, field.sums, field.means, share, loose)

    @property
    def size(self) -> int:
        return len(self.own)

    def precision(self, mixing: Array) -> Array:
        return (1 - mixing) * self.diagonal + mixing * self.own

    @property
    def levels(self) -> Array:
        """Orthonormal rows: the directions in which z is not placed by its guess."""
        return self.sums if self.loose is None else self.loose

    def slack(self, mixing: Array) -> Array:
        """What the diagonal of Q(ρ) has beyond its edges. For a CAR that is Q(ρ) 1."""
        return (1 - mixing) * self.diagonal + mixing * self.excess

    def estimate(self, seen: Array) -> Array:
        assert self.share is not None
        return seen - along_areas(self.share, seen)

    def _constrain(self, z: Array) -> Array:
        return z - along_areas(self.sums.T, along_areas(self.sums, z)) if len(self.sums) else z

    def _whiten(self, x: Array, mixing: Array) -> list[tuple[Array, Array | float]]:
        """Linear functions of x, each with a weight, whose weighted squares add up to xᵀ Q(ρ) x."""
        own = self.slack(mixing) + (mixing - jnp.abs(mixing)) * (self.own - self.excess)  # ≥ 0 for ρ ≥ −1
        parts: list[tuple[Array, Array | float]] = [(x, own)]
        if len(self.first):
            weights = mixing * self.weights
            parts.append((x[self.first] - jnp.sign(weights) * x[self.second], jnp.abs(weights)))
        return [*parts, (along_areas(self.means, x), 1.0)] if len(self.means) else parts

    def _energy(self, x: Array, mixing: Array) -> Array:
        """½ xᵀ Q(ρ) x."""
        between = (mixing * quadratic(self.links, x)).sum() if len(self.first) else 0.0
        levels = (along_areas(self.means, x) ** 2).sum() if len(self.means) else 0.0
        return ((self.precision(mixing) * x**2).sum() + between + levels) / 2

    def expand(self, field: Field | None, z: Array, mixing: Array) -> tuple[Array, Array]:
        assert field is not None
        x = self._constrain(z)
        normaliser = field.log_determinant_at(mixing, jnp) - field.free_dimensions * np.log(2 * np.pi)
        return x, z.shape[1] * jnp.broadcast_to(normaliser, mixing.shape).sum() / 2 - self._energy(x, mixing)

    def draw(self, key: Array, shape: tuple[int, ...], mixing: Array) -> Array:
        """Solve Q x = b for a b whose covariance is Q, by conjugate gradients."""

        def noise(z: Array) -> Array:
            parts = self._whiten(self._constrain(z), mixing)
            keys = jax.random.split(key, len(parts))
            terms = ((w**0.5 * part * jax.random.normal(k, part.shape)).sum() for k, (part, w) in zip(keys, parts))
            return sum(terms, jnp.zeros(()))

        def product(z: Array) -> Array:
            x = self._constrain(z)
            return self._constrain(jax.grad(self._energy)(x, mixing)) + z - x

        target = jax.grad(noise)(jnp.zeros(shape))
        return jax.scipy.sparse.linalg.cg(product, target, tol=1e-6, maxiter=10 * self.size)[0]

    def _level(self, x: Array, precision: Array) -> tuple[Array, Array]:
        """The standardised levels of x, were this its diagonal precision, and their slope in the plain sums."""
        slope = jnp.sqrt(along_areas(self.levels**2, jnp.broadcast_to(precision, x.shape)))
        sums = along_areas(self.levels, x)
        rest = along_areas(self.levels, precision * (x - along_areas(self.levels.T, sums)))
        return slope * sums + rest / slope, slope

    def _with_level(self, x: Array, precision: Array, level: Array) -> tuple[Array, Array]:
        """x, shifted to these standardised levels, and their slope."""
        now, slope = self._level(x, precision)
        return x + along_areas(self.levels.T, (level - now) / slope), slope

    def settle(self, z: Array, centre: Array, stiffness: Array, mixing: Array) -> tuple[Array, Array | float]:
        if not len(self.levels):
            return z, 0.0
        level, slope = self._level(z - centre, stiffness)
        if self.loose is None:
            return z, (jax.scipy.stats.norm.logpdf(level) + jnp.log(slope)).sum()
        z, prior_slope = self._with_level(z, self.slack(mixing), level)
        return z, jnp.log(slope / prior_slope).sum()

    def unsettle(self, key: Array, z: Array, centre: Array, stiffness: Array, mixing: Array) -> Array:
        if not len(self.levels):
            return z
        if self.loose is None:
            level: Array = jax.random.normal(key, (len(self.sums), *z.shape[1:]))
        else:
            level = self._level(z, self.slack(mixing))[0]
        return centre + self._with_level(z - centre, stiffness, level)[0]


Form = DenseForm | SparseForm
