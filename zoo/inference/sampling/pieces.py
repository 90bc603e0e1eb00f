"""The change of variables for one block, and for the fixed effects.

Given the hyperparameters and the pieces before it, a piece's coordinates z have a Gaussian guess at their posterior.
What is sampled is z's standardised deviation from that guess. The change is exact however poor the guess is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from zoo.models.arrays import Array, Values
from zoo.models.terms import Block

FLAT_VARIANCE = 100.0  # stands in for a flat prior's, in guesses only


class Site(NamedTuple):
    """Numbers to be sampled. `transform` gives what they stand for, and the log of their prior density."""

    name: str
    shape: tuple[int, ...]
    transform: Callable[[Array], tuple[Any, Array]]
    draw: Callable[[Array], Array]  # from the prior, if it is proper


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


class Evidence(NamedTuple):
    """How well the data would estimate each coordinate (n, q) of a piece, were the later pieces only noise."""

    time_filter: Array  # (T, q)
    noise: Array  # (n, q, K): the estimate's variance, from the counts and the flat effects
    space_loads: Array  # (n, sources) and (q, sources): their product is what each later variance adds to it
    time_loads: Array


class Piece(NamedTuple):
    """A block's bases. With no evidence there is no guess."""

    space: Any  # a form
    time: Array  # the loading on time, rotated; or only the rotation, where the loading is a function
    evidence: Evidence | None = None


def _loadings(block: Block, piece: Piece, values: Values, outcomes: int) -> tuple[Array, Array, Array]:
    time, scale, mixing = block.loadings(values, outcomes)
    return time @ piece.time if callable(block.time) else piece.time, jnp.asarray(scale), jnp.asarray(mixing)


def _over_time(array: Array, loading: Array) -> Array:
    """(areas, a, K) and (b, a) give (areas, b, K)."""
    if loading.shape[1] == 1:
        return array * loading
    return jnp.einsum("iak,ba->ibk", array, loading)


def informed_guess(piece: Piece, prior: Array, scale: Array, residual: Array, variances: list[Array]) -> Guess:
    """Centred where the data are strong, and not where they are weak. `variances` are the later pieces', by outcome."""
    assert piece.evidence is not None
    time_filter, noise, space_loads, time_loads = piece.evidence
    for source, variance in enumerate(variances):
        noise = noise + space_loads[:, source, None, None] * (time_loads[:, source, None] * variance)
    return Guess.of(prior, scale, 1 / noise, piece.space.estimate(_over_time(residual, time_filter.T)))


def no_guess(piece: Piece, prior: Array, scale: Array, **known: Any) -> Guess:
    """z itself is sampled."""
    columns = scale.shape[1]
    return Guess([jnp.ones((1, 1))] * columns, [0.0] * columns, [[]] * columns)


def scaled_guess(piece: Piece, prior: Array, scale: Array, **known: Any) -> Guess:
    """sd · z is sampled."""
    return no_guess(piece, prior, scale)._replace(precisions=list((scale**2).sum(0)[:, None, None]))


def block_site(
    name: str, block: Block, piece: Piece, values: Values, outcomes: int, guess_from: Callable[..., Guess]
) -> Site:
    """The site's transform gives the block's effect: (areas or 1, periods, outcomes)."""
    time, scale, mixing = _loadings(block, piece, values, outcomes)
    space, shape = piece.space, (piece.space.size, time.shape[1], scale.shape[1])
    guess = guess_from(
        piece, jnp.full(shape[2], 1 / FLAT_VARIANCE) if block.is_flat else space.precision(mixing), scale
    )
    stiffness, centre = jnp.stack(jnp.broadcast_arrays(*guess.precisions), axis=-1), guess.place(jnp.zeros(shape))

    def transform(standard: Array) -> tuple[Array, Array]:
        z = guess.place(standard)
        field, log_prior = space.expand(block.field, z, mixing)
        log_jacobian = -jnp.broadcast_to(jnp.log(stiffness), shape).sum() / 2
        by_outcome = sum(field[..., column, None] * scale[:, column] for column in range(shape[2]))
        log_density = (0.0 if block.is_flat else log_prior) + space.anchor(z - centre, stiffness) + log_jacobian
        return _over_time(by_outcome, time), log_density

    def draw(key: Array) -> Array:
        first, second = jax.random.split(key)
        return guess.standardise(
            centre + space.draw_anchor(second, space.draw(first, shape, mixing) - centre, stiffness)
        )

    return Site(name, shape, transform, draw)


class Regression(NamedTuple):
    """The fixed effects b (1 + P, K), flattened. They come last, so their guess is a regression on what is left."""

    design: Array  # (S, T, K, P)
    to_user: Array
    prior_mean: Array
    prior_root: Array
    log_constant: Array  # of the prior and of the change of variables
    centre: Array  # of the guess, were all other effects zero
    root: Array  # of the guess's covariance
    weights: Array = None  # (S, T, K); None where the guess ignores the other effects
    widening: Array = (1.0, 0.0)  # the guess's variance is multiplied by widening[0] + widening[1] · dispersion

    def site(self, others: Array, dispersion: Array) -> Site:
        """The transform gives the coefficients in the users' units, and the effect."""
        outcomes, centre = self.design.shape[2], self.centre
        if self.weights is not None:
            weighted = self.weights * others
            pulls = [weighted.sum((0, 1))[None], (self.design * weighted[..., None]).sum((0, 1)).T]
            centre = centre - self.root @ (self.root.T @ jnp.concatenate(pulls).ravel())
        width = jnp.sqrt(self.widening[0] + self.widening[1] * dispersion)

        def transform(standard: Array) -> tuple[tuple[Array, Array], Array]:
            b = centre + width * (self.root @ standard)
            energy = ((self.prior_root @ (b - self.prior_mean)) ** 2).sum() / 2
            table = b.reshape(-1, outcomes)
            effect = table[0] + (self.design * table[1:].T).sum(-1)
            return (self.to_user @ b, effect), self.log_constant + len(b) * jnp.log(width) - energy

        def draw(key: Array) -> Array:
            b = self.prior_mean + jnp.linalg.solve(self.prior_root, jax.random.normal(key, centre.shape))
            return jnp.linalg.solve(self.root, b - centre) / width

        return Site("coefficients_raw", centre.shape, transform, draw)
