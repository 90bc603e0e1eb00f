"""Gaussian guesses at the posterior of a block's coordinates z (n, q, l), and the evidence that they are made from."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular

from jax_runtime.indexing import IndexedDesign
from zoo.inference.coordinates.forms import Form
from zoo.models.arrays import Array

LARGEST_JOINT = 64  # coordinates on the axes


def over_time(array: Array, loading: Array) -> Array:
    """(areas, a, K) and (b, a) give (areas, b, K)."""
    if loading.shape[1] == 1:
        return array * loading
    return jnp.einsum("iak,ba->ibk", array, loading)


class Guess(NamedTuple):
    """A Gaussian over the last axis, as each column's law given those before it. Lists spare XLA many tiny solves."""

    precisions: list[Array]
    scores: list[Array]
    couplings: list[list[Array]]

    @classmethod
    def of(cls, prior: Array, scale: Array, information: Array, estimate: Array) -> "Guess":
        """For z with this diagonal prior precision, where `scale` z is estimated with this information."""
        columns = range(scale.shape[1])
        scores = [(information * estimate * scale[:, a]).sum(-1) for a in columns]
        rows = [[(information * scale[:, a] * scale[:, b]).sum(-1) for b in range(a + 1)] for a in columns]
        for a in reversed(columns):
            rows[a][a] += prior[..., a]
            for b in range(a):
                gain = rows[a][b] / rows[a][a]
                scores[b] -= gain * scores[a]
                rows[b] = [entry - gain * other for entry, other in zip(rows[b], rows[a])]
        return cls([row[-1] for row in rows], scores, [row[:-1] for row in rows])

    @property
    def stiffness(self) -> Array:
        return jnp.stack(jnp.broadcast_arrays(*self.precisions), axis=-1)

    def _centre(self, column: int, earlier: list[Array]) -> Array:
        pull = sum(coupling * value for coupling, value in zip(self.couplings[column], earlier))
        return (self.scores[column] - pull) / self.precisions[column]

    def place(self, standard: Array) -> Array:
        z: list[Array] = []
        for column, precision in enumerate(self.precisions):
            z.append(self._centre(column, z) + standard[..., column] * jax.lax.rsqrt(precision))
        return jnp.stack(z, axis=-1)

    def standardise(self, z: Array) -> Array:
        columns = list(jnp.moveaxis(z, -1, 0))
        return jnp.stack([(columns[a] - self._centre(a, columns)) * p**0.5 for a, p in enumerate(self.precisions)], -1)


class JointGuess(NamedTuple):
    """A Gaussian over all of z (1, q, l) at once. It costs a factorisation at every gradient."""

    upper: Array  # the Cholesky factor of its precision
    centre: Array

    @classmethod
    def of(cls, prior: Array, root: Array, pulled: Array, estimate: Array) -> "JointGuess":
        """Where `root` z is estimated. `pulled` is rootᵀ times the information, and `prior` is by column."""
        diagonal = jnp.tile(prior.ravel(), root.shape[1] // prior.size)
        upper = jnp.linalg.cholesky(pulled @ root + jnp.diag(diagonal)).T
        return cls(upper, cho_solve((upper, False), pulled @ estimate).reshape(1, -1, prior.size))

    @property
    def stiffness(self) -> Array:
        return jnp.diagonal(self.upper).reshape(self.centre.shape) ** 2

    def place(self, standard: Array) -> Array:
        return self.centre + solve_triangular(self.upper, standard.ravel()).reshape(standard.shape)

    def standardise(self, z: Array) -> Array:
        return (self.upper @ (z - self.centre).ravel()).reshape(z.shape)


class Situation(NamedTuple):
    """What a block's guess may depend on, at some values of the hyperparameters."""

    prior: Array  # the diagonal of z's precision
    time: Array
    scale: Array
    earlier: Array | None  # the sum of the earlier pieces' effects
    variances: list[Array]  # of the later pieces' sources, by outcome


class Evidence(NamedTuple):
    """How well the data would estimate each coordinate (n, q) of a piece, were the later pieces only noise."""

    time_filter: Array  # (T, q)
    estimate: Array  # (n, q, K), were the earlier pieces zero
    noise: Array  # (n, q, K): the estimate's variance, from the counts and the flat effects
    space_loads: Array  # (n, sources) and (q, sources): their product is what each later variance adds to it
    time_loads: Array
    limits: Array  # (sources, 2): with these as a and b, a later variance v counts as v / (a + b v)
    gain: Array | None = None  # (S, T, K): what a unit of an earlier effect passes for, if the block has a column

    def given(self, space: Form, now: Situation) -> tuple[Array, Array]:
        """The information and the estimate."""
        estimate, noise = self.estimate, self.noise
        for source, variance in enumerate(now.variances):
            variance = variance / (self.limits[source, 0] + self.limits[source, 1] * variance)
            noise = noise + self.space_loads[:, source, None, None] * (self.time_loads[:, source, None] * variance)
        if now.earlier is not None:
            seen = now.earlier if self.gain is None else now.earlier * self.gain
            if space.size == 1:  # the same product, in the order that shrinks it soonest
                estimate = estimate - over_time(space.estimate(seen), self.time_filter.T)
            else:
                estimate = estimate - space.estimate(over_time(seen, self.time_filter.T))
        return 1 / noise, estimate

    def guess(self, space: Form, now: Situation) -> Guess:
        return Guess.of(now.prior, now.scale, *self.given(space, now))


class JointEvidence(NamedTuple):
    """For a block with no field whose loading on time is a function. Its guess follows that loading."""

    at_pilot: Evidence

    def guess(self, space: Form, now: Situation) -> JointGuess:
        information, estimate = self.at_pilot.given(space, now)
        root = jnp.kron(self.at_pilot.time_filter.T @ now.time, now.scale)
        return JointGuess.of(now.prior, root, root.T * information.ravel(), estimate.ravel())


class DesignEvidence(NamedTuple):
    """The same for a block on a design. The later pieces' variances stay as they were at the pilot."""

    weighted: IndexedDesign  # the weights, times the designs of this block, the later ones and the fixed effects
    regression: Array  # from that one's product with an effect, to the estimate
    estimate: Array  # of the coordinates; or of the values, if the root is a function
    information: Array  # its diagonal; or all of it, if the root is a function

    def guess(self, space: Form, now: Situation) -> Guess | JointGuess:
        estimate = self.estimate
        if now.earlier is not None:
            pull = self.weighted.transposed_times(
                now.earlier.reshape(len(now.earlier), -1, 1), self.regression.shape[1]
            )
            estimate = estimate - self.regression @ pull[:, 0]
        if self.information.ndim == 1:
            information, estimate = (part.reshape(1, -1, len(now.scale)) for part in (self.information, estimate))
            return Guess.of(now.prior, now.scale, information, estimate)
        root = jnp.kron(now.time, now.scale)
        return JointGuess.of(now.prior, root, root.T @ self.information, estimate)
