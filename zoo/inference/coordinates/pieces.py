"""The change of variables for one block, and for the fixed effects.

Given the hyperparameters and the pieces before it, a piece's coordinates z have a Gaussian guess at their posterior.
What is sampled is z's standardised deviation from that guess. The change is exact however poor the guess is.

Each step is compiled whole, since NumPyro first runs a model eagerly, which would compile every operation by itself.
"""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from operator import add
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from jax_runtime.indexing import IndexedDesign
from zoo.inference.coordinates.forms import Form
from zoo.inference.coordinates.guesses import (
    DesignEvidence,
    Evidence,
    Guess,
    JointEvidence,
    JointGuess,
    Situation,
    over_time,
)
from zoo.inference.coordinates.spreading import Spreader
from zoo.models.arrays import Array, Values
from zoo.models.fixed_effects import FLAT_VARIANCE
from zoo.models.terms.folding import Folded

T = TypeVar("T")


class SampleSite(NamedTuple, Generic[T]):
    """Numbers to be sampled. `transform` gives what they stand for, and the log of their prior density."""

    name: str
    shape: tuple[int, ...]
    transform: Callable[[Array], tuple[T, Array]]
    draw: Callable[[Array], Array]  # from the prior, if it is proper
    spreader: Spreader | None = None  # what a sampler should put its own numbers through first


class Piece(NamedTuple):
    """A block's bases. With no evidence there is no guess."""

    space: Form
    time: Array  # the loading on time, rotated; or only the rotation, where the loading is a function
    evidence: Evidence | JointEvidence | DesignEvidence | None = None
    spreader: Spreader | None = None
    column: Array | None = None
    design: IndexedDesign | None = None

    def shape(self, columns: int) -> tuple[int, ...]:
        """Of its site, for a scale with this many columns."""
        return self.space.size, self.time.shape[1], columns

    def site(
        self, block: Folded, values: Values, guess_from: "GuessFrom", earlier: Array | None, variances: Iterable[Array]
    ) -> SampleSite[Array]:
        return block_site(block, self, values, guess_from, earlier, variances)

    def on_cells(self, product: Array, block: Folded) -> Array:
        """The block's effect, (areas or 1, slots, outcomes), from what its site gives."""
        if self.design is not None:
            product = _through(self.design, product, block.axes.folded)
        return product if self.column is None else product * self.column


@partial(jax.jit, static_argnames="shape", inline=True)
def _through(design: IndexedDesign, values: Array, shape: tuple[int, ...]) -> Array:
    return design.times(values.reshape(-1, 1)).reshape(shape)


GuessFrom = Callable[[Piece, Situation], Guess | JointGuess]


@partial(jax.jit, inline=True)
def informed_guess(piece: Piece, now: Situation) -> Guess | JointGuess:
    """Centred where the data are strong, and not where they are weak."""
    assert piece.evidence is not None
    return piece.evidence.guess(piece.space, now)


def no_guess(piece: Piece, now: Situation) -> Guess:
    """z itself is sampled."""
    columns = now.scale.shape[1]
    return Guess([jnp.ones((1, 1))] * columns, [jnp.zeros(())] * columns, [[]] * columns)


def scaled_guess(piece: Piece, now: Situation) -> Guess:
    """sd · z is sampled."""
    return no_guess(piece, now)._replace(precisions=list((now.scale**2).sum(0)[:, None, None]))


class _Placed(NamedTuple):
    """A block's arrays at some values of the hyperparameters."""

    space: Form
    guess: Guess | JointGuess
    time: Array
    scale: Array
    mixing: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.space.size, self.time.shape[1], self.scale.shape[1]

    @property
    def centre(self) -> Array:
        return self.guess.place(jnp.zeros(self.shape))

    @partial(jax.jit, static_argnames="block", inline=True)
    def transform(self, standard: Array, block: Folded) -> tuple[Array, Array]:
        z, log_level = self.space.settle(self.guess.place(standard), self.centre, self.guess.stiffness, self.mixing)
        field, log_prior = self.space.expand(block.field, z, self.mixing)
        by_outcome = reduce(add, (field[..., column, None] * loading for column, loading in enumerate(self.scale.T)))
        log_jacobian = -jnp.broadcast_to(jnp.log(self.guess.stiffness), self.shape).sum() / 2
        return over_time(by_outcome, self.time), log_level + log_jacobian + (0.0 if block.is_flat else log_prior)

    @partial(jax.jit, inline=True)
    def draw(self, key: Array) -> Array:
        first, second = jax.random.split(key)
        z = self.space.draw(first, self.shape, self.mixing)
        return self.guess.standardise(self.space.unsettle(second, z, self.centre, self.guess.stiffness, self.mixing))


def site_name(block: Folded) -> str:
    return f"{block.term}_raw_{block.number}" if block.number else f"{block.term}_raw"


def block_site(
    block: Folded,
    piece: Piece,
    values: Values,
    guess_from: GuessFrom = no_guess,
    earlier: Array | None = None,
    variances: Iterable[Array] = (),
) -> SampleSite[Array]:
    """The site's transform gives the Kronecker product, for `piece.on_cells`. See `Situation` for the rest."""
    time, scale, mixing = block.at(values)
    time, scale, mixing = time @ piece.time if callable(block.time) else piece.time, *map(jnp.asarray, (scale, mixing))
    prior = jnp.full(len(mixing), 1 / FLAT_VARIANCE) if block.is_flat else piece.space.precision(mixing)
    guess = guess_from(piece, Situation(prior, time, scale, earlier, list(variances)))
    placed = _Placed(piece.space, guess, time, scale, mixing)
    return SampleSite(
        site_name(block), placed.shape, partial(placed.transform, block=block), placed.draw, piece.spreader
    )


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

    def site(self, others: Array, dispersion: Array | float) -> SampleSite[tuple[Array, Array]]:
        """The transform gives the coefficients in the users' units, and the effect."""
        transform, draw = (partial(method, others, dispersion) for method in (self._transform, self._draw))
        return SampleSite("coefficients_raw", self.centre.shape, transform, draw)
