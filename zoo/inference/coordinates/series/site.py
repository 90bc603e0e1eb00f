"""The change of variables for a block whose coordinates over the areas are each a series x in time.

A series is seen as sd · x + level + noise, where the level stands for the later effects that do not change. Its guess
is then a tridiagonal precision less a matrix of rank one, which follows the sd and the memory exactly. A series that
must sum to zero is conditioned on that. One of its numbers then touches nothing, and has a standard normal density.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from zoo.inference.coordinates.forms import DenseForm
from zoo.inference.coordinates.pieces import GuessFrom, SampleSite, site_name
from zoo.inference.coordinates.series.halving import Halvings
from zoo.models.arrays import Array, Values
from zoo.models.terms.folding import Folded
from zoo.models.terms.markov import FirstOrder

RIDGE = (
    1e-12  # relative to the diagonal. It is in the guess alone, where it keeps a walk's precision from being singular.
)


def process_of(block: Folded, values: Values) -> FirstOrder | None:
    return None if block.markov is None else block.markov(values).first_order


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=0)


class _Whitened(NamedTuple):
    """The guess, as x = L⁻ᵀ R (centre + u) for standard normal u, with R = (I − level levelᵀ)^−½. All are (T, 1, n)."""

    diagonal: Array
    links: Array
    factor: Halvings
    level: Array
    centre: Array
    total: Array | None  # its product with centre + u is the series' sum, if that must be zero

    @classmethod
    def of(
        cls, process: FirstOrder, prior: Array | float, sd: Array, estimate: Array, noise: Array, level: Array
    ) -> "_Whitened":
        """`prior` multiplies each series' precision, and `level` is the variance of its level."""
        diagonal, links = (prior * part[:, None, None] for part in process.precision())
        information = 1 / noise[:, None]
        diagonal = diagonal * (1 + RIDGE) + sd**2 * information
        variance = level / (1 + level * information.sum(axis=0))  # of the level, were the series known
        seen = estimate[:, None] - variance * _dot(information, estimate[:, None])
        rights = [sd * information * jnp.sqrt(variance), sd * information * seen]
        rights += [jnp.broadcast_to(process.observed[:, None, None], seen.shape)] * process.sums_to_zero
        factor = Halvings.of(diagonal, links)
        solved = factor.solve(jnp.concatenate(rights, axis=1))
        guess = cls(diagonal, links, factor, solved[:, :1], solved[:, 1:2], None)
        total = guess._widened(solved[:, 2:]) if process.sums_to_zero else None
        return guess._replace(centre=guess._widened(guess.centre), total=total)

    @property
    def _left(self) -> Array:
        """R's smallest eigenvalue is 1, and its largest is the inverse of this."""
        return jnp.sqrt(jnp.maximum(1 - _dot(self.level, self.level), RIDGE))

    def _widened(self, y: Array) -> Array:
        return y + self.level * _dot(self.level, y) / (self._left * (1 + self._left))

    def place(self, standard: Array, span: int) -> tuple[Array, Array]:
        """The series; and the log of the Jacobian, with the density of the numbers that touch nothing."""
        y, squared = self.centre + standard, _dot(self.level, self.level)
        log_density = jnp.log1p(squared / (self._left * (1 + self._left))).sum() - self.factor.log_determinant
        if self.total is not None:
            length = _dot(self.total, self.total)
            y -= self.total * _dot(self.total, y) / length
            log_density -= (_dot(self.total, standard) ** 2 / length + jnp.log(2 * np.pi * length / span)).sum() / 2
        return self.factor.solve_transposed(self._widened(y)), log_density

    def standardise(self, x: Array, key: Array) -> Array:
        neighbours = self.links * jnp.roll(x, -1, axis=0) + jnp.roll(self.links * x, 1, axis=0)
        y = self.factor.solve(self.diagonal * x + neighbours)
        u = y - self.level * _dot(self.level, y) / (1 + self._left) - self.centre
        if self.total is None:
            return u
        unit = self.total * jax.lax.rsqrt(_dot(self.total, self.total))
        return u + unit * (jax.random.normal(key, u.shape[1:]) - _dot(unit, u))


class SeriesPiece(NamedTuple):
    """A block's basis over the areas, and how well the data would estimate its n series, as in `Evidence`."""

    space: DenseForm
    shares: Array  # (T, slots in a period): the weights of a period's mean
    estimate: Array  # (T, n)
    noise: Array  # (T, n)
    level: Array  # (n,): the variance that the intercept gives each series' level
    noise_loads: Array  # (n, sources): what each later variance adds to the noise, and to the level's variance
    level_loads: Array

    def shape(self, columns: int) -> tuple[int, ...]:
        return len(self.shares), columns, self.space.size

    def on_cells(self, product: Array, block: Folded) -> Array:
        return product

    def _guess(self, block: Folded, values: Values, earlier: Array | None, variances: list[Array]) -> _Whitened:
        estimate, noise, level, process = self.estimate, self.noise, self.level, process_of(block, values)
        assert process is not None
        for source, variance in enumerate(variances):
            noise, level = (
                noise + self.noise_loads[:, source] * variance,
                level + self.level_loads[:, source] * variance,
            )
        if earlier is not None:
            by_period = (earlier.reshape(-1, *self.shares.shape) * self.shares).sum(axis=-1, keepdims=True)
            estimate = estimate - self.space.estimate(by_period)[..., 0].T
        sd, mixed = block.scale_at(values)[0, 0], self.space.mixed
        prior, length = (1.0, 1.0) if mixed is None else map(jnp.ravel, mixed.diagonals(block.mixing_at(values)))
        return _Whitened.of(process, prior, sd * length, estimate, noise, level)

    @partial(jax.jit, static_argnames="block", inline=True)
    def _transform(
        self, values: Values, earlier: Array | None, variances: list[Array], standard: Array, block: Folded
    ) -> tuple[Array, Array]:
        process, mixing = process_of(block, values), jnp.asarray(block.mixing_at(values))
        assert process is not None
        x, log_jacobian = self._guess(block, values, earlier, variances).place(standard, process.span)
        x = x.transpose(2, 0, 1)
        # A series that sums to zero has one step more than it has dimensions.
        steps, spare = process.steps(x[..., 0])[..., None], jnp.zeros_like(x[:, : int(process.sums_to_zero)])
        log_prior = self.space.expand(block.field, steps, mixing)[1] + len(x) * process.log_determinant() / 2
        log_prior -= self.space.expand(block.field, spare, mixing)[1] if process.sums_to_zero else 0.0
        effect = block.scale_at(values) * self.space.expand(block.field, x, mixing)[0]
        return jnp.repeat(effect, self.shares.shape[1], axis=1), log_jacobian + log_prior

    @partial(jax.jit, static_argnames="block", inline=True)
    def _draw(self, values: Values, earlier: Array | None, variances: list[Array], key: Array, block: Folded) -> Array:
        (time, _, mixing), (first, second) = block.at(values), jax.random.split(key)
        z = self.space.draw(first, (self.space.size, time.shape[1], 1), jnp.asarray(mixing))
        x = time[:: self.shares.shape[1]] @ z[..., 0].T
        return self._guess(block, values, earlier, variances).standardise(x[:, None], second)

    def site(
        self, block: Folded, values: Values, guess_from: GuessFrom, earlier: Array | None, variances: Iterable[Array]
    ) -> SampleSite[Array]:
        given = values, earlier, list(variances)
        transform, draw = (partial(method, *given, block=block) for method in (self._transform, self._draw))
        return SampleSite(site_name(block), self.shape(1), transform, draw)
