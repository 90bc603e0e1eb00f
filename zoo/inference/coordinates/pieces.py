"""The change of variables for one block, and for the fixed effects.

Given the hyperparameters and the pieces before it, a piece's coordinates z have a Gaussian guess at their posterior.
What is sampled is z's standardised deviation from that guess. The change is exact however poor the guess is.

Each step is compiled whole, since NumPyro first runs a model eagerly, which would compile every operation by itself.
"""

from collections.abc import Callable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from jax_runtime.indexing import IndexedDesign
from zoo.inference.coordinates.forms import Form
from zoo.inference.coordinates.spreading import Spreader
from zoo.models.arrays import Array, Values
from zoo.models.fixed_effects import FLAT_VARIANCE
from zoo.models.terms.folding import Folded

T = TypeVar("T")


class Site(NamedTuple, Generic[T]):
    """Numbers to be sampled. `transform` gives what they stand for, and the log of their prior density."""

    name: str
    shape: tuple[int, ...]
    transform: Callable[[Array], tuple[T, Array]]
    draw: Callable[[Array], Array]  # from the prior, if it is proper
    spreader: Spreader | None = None  # what a sampler should put its own numbers through first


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
    estimate: Array  # (n, q, K), were the earlier pieces zero
    noise: Array  # (n, q, K): the estimate's variance, from the counts and the flat effects
    space_loads: Array  # (n, sources) and (q, sources): their product is what each later variance adds to it
    time_loads: Array
    gain: Array | None = None  # (S, T, K): what a unit of an earlier effect passes for, if the block has a column

    def given(self, space: Form, earlier: Array | None, variances: list[Array]) -> tuple[Array, Array]:
        """The estimate and its variance."""
        estimate, noise = self.estimate, self.noise
        for source, variance in enumerate(variances):
            noise = noise + self.space_loads[:, source, None, None] * (self.time_loads[:, source, None] * variance)
        if earlier is not None:
            seen = earlier if self.gain is None else earlier * self.gain
            estimate = estimate - space.estimate(_over_time(seen, self.time_filter.T))
        return estimate, noise


class DesignEvidence(NamedTuple):
    """The same for a block on a design. The later pieces' variances stay as they were at the pilot."""

    weighted: IndexedDesign  # the weights, times the designs of this block, the later ones and the fixed effects
    regression: Array  # from that one's product with an effect, to the estimate
    estimate: Array  # (1, d, K)
    noise: Array

    def given(self, space: Form, earlier: Array | None, variances: list[Array]) -> tuple[Array, Array]:
        if earlier is None:
            return self.estimate, self.noise
        pull = self.weighted.transposed_times(earlier.reshape(len(earlier), -1, 1), self.regression.shape[1])
        return self.estimate - (self.regression @ pull).reshape(self.estimate.shape), self.noise


class Piece(NamedTuple):
    """A block's bases. With no evidence there is no guess."""

    space: Form
    time: Array  # the loading on time, rotated; or only the rotation, where the loading is a function
    evidence: Evidence | DesignEvidence | None = None
    spreader: Spreader | None = None
    column: Array | None = None
    design: IndexedDesign | None = None


def _over_time(array: Array, loading: Array) -> Array:
    """(areas, a, K) and (b, a) give (areas, b, K)."""
    if loading.shape[1] == 1:
        return array * loading
    return jnp.einsum("iak,ba->ibk", array, loading)


@partial(jax.jit, inline=True)
def informed_guess(piece: Piece, prior: Array, scale: Array, earlier: Array | None, variances: list[Array]) -> Guess:
    """Centred where the data are strong, and not where they are weak.

    `earlier` is the sum of the earlier pieces' effects, or None, and `variances` are the later pieces', by outcome.
    """
    assert piece.evidence is not None
    estimate, noise = piece.evidence.given(piece.space, earlier, variances)
    return Guess.of(prior, scale, 1 / noise, estimate)


def no_guess(piece: Piece, prior: Array, scale: Array, **known: object) -> Guess:
    """z itself is sampled."""
    columns = scale.shape[1]
    return Guess([jnp.ones((1, 1))] * columns, [jnp.zeros(())] * columns, [[]] * columns)


def scaled_guess(piece: Piece, prior: Array, scale: Array, **known: object) -> Guess:
    """sd · z is sampled."""
    return no_guess(piece, prior, scale)._replace(precisions=list((scale**2).sum(0)[:, None, None]))


class _Placed(NamedTuple):
    """A block's arrays at some values of the hyperparameters."""

    space: Form
    guess: Guess
    time: Array
    scale: Array
    mixing: Array
    column: Array | None
    design: IndexedDesign | None

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.space.size, self.time.shape[1], self.scale.shape[1]

    @property
    def stiffness(self) -> Array:
        return jnp.stack(jnp.broadcast_arrays(*self.guess.precisions), axis=-1)

    @property
    def centre(self) -> Array:
        return self.guess.place(jnp.zeros(self.shape))

    @partial(jax.jit, static_argnames="block", inline=True)
    def transform(self, standard: Array, block: Folded) -> tuple[Array, Array]:
        z, log_level = self.space.settle(self.guess.place(standard), self.centre, self.stiffness, self.mixing)
        field, log_prior = self.space.expand(block.field, z, self.mixing)
        by_outcome = sum(field[..., column, None] * loading for column, loading in enumerate(self.scale.T))
        log_jacobian = -jnp.broadcast_to(jnp.log(self.stiffness), self.shape).sum() / 2
        effect = _over_time(by_outcome, self.time)
        if self.design is not None:
            effect = self.design.times(effect.reshape(-1, 1)).reshape(block.axes.folded)
        if self.column is not None:
            effect = effect * self.column
        return effect, log_level + log_jacobian + (0.0 if block.is_flat else log_prior)

    @partial(jax.jit, inline=True)
    def draw(self, key: Array) -> Array:
        first, second = jax.random.split(key)
        z = self.space.draw(first, self.shape, self.mixing)
        return self.guess.standardise(self.space.unsettle(second, z, self.centre, self.stiffness, self.mixing))


def site_name(block: Folded) -> str:
    return f"{block.term}_raw_{block.number}" if block.number else f"{block.term}_raw"


def block_site(block: Folded, piece: Piece, values: Values, guess_from: Callable[..., Guess]) -> Site[Array]:
    """The site's transform gives the block's effect: (areas or 1, slots, outcomes)."""
    time, scale, mixing = block.at(values)
    time, scale, mixing = time @ piece.time if callable(block.time) else piece.time, *map(jnp.asarray, (scale, mixing))
    prior = jnp.full(len(mixing), 1 / FLAT_VARIANCE) if block.is_flat else piece.space.precision(mixing)
    placed = _Placed(piece.space, guess_from(piece, prior, scale), time, scale, mixing, piece.column, piece.design)
    return Site(site_name(block), placed.shape, partial(placed.transform, block=block), placed.draw, piece.spreader)


class Regression(NamedTuple):
    """The fixed effects b (1 + P, K), flattened. They come last, so their guess is a regression on what is left."""

    design: Array  # (S, T, K, P)
    to_user: Array
    prior_mean: Array
    prior_root: Array
    log_constant: Array  # of the prior and of the change of variables
    centre: Array  # of the guess, were all other effects zero
    root: Array  # of the guess's covariance
    weights: Array | None = None  # (S, T, K); None where the guess ignores the other effects
    widening: Array | tuple[float, float] = (
        1.0,
        0.0,
    )  # the guess's variance is multiplied by widening[0] + widening[1] · dispersion

    def _guess(self, others: Array, dispersion: Array) -> tuple[Array, Array]:
        """Its centre, and the factor on its root."""
        width = jnp.sqrt(self.widening[0] + self.widening[1] * dispersion)
        if self.weights is None:
            return self.centre, width
        weighted = self.weights * others
        pulls = [weighted.sum((0, 1))[None], (self.design * weighted[..., None]).sum((0, 1)).T]
        return self.centre - self.root @ (self.root.T @ jnp.concatenate(pulls).ravel()), width

    @partial(jax.jit, inline=True)
    def _transform(self, others: Array, dispersion: Array, standard: Array) -> tuple[tuple[Array, Array], Array]:
        centre, width = self._guess(others, dispersion)
        b = centre + width * (self.root @ standard)
        energy = ((self.prior_root @ (b - self.prior_mean)) ** 2).sum() / 2
        table = b.reshape(-1, self.design.shape[2])
        effect = table[0] + (self.design * table[1:].T).sum(-1)
        return (self.to_user @ b, effect), self.log_constant + len(b) * jnp.log(width) - energy

    @partial(jax.jit, inline=True)
    def _draw(self, others: Array, dispersion: Array, key: Array) -> Array:
        centre, width = self._guess(others, dispersion)
        b = self.prior_mean + jnp.linalg.solve(self.prior_root, jax.random.normal(key, centre.shape))
        return jnp.linalg.solve(self.root, b - centre) / width

    def site(self, others: Array, dispersion: Array | float) -> Site[tuple[Array, Array]]:
        """The transform gives the coefficients in the users' units, and the effect."""
        transform, draw = (partial(method, others, dispersion) for method in (self._transform, self._draw))
        return Site("coefficients_raw", self.centre.shape, transform, draw)
