"""The latent columns of a statement's blocks: their loadings at θ, and the way back from their draws to the terms."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
import scipy.sparse as sp

from inla_jax.problem import Array, Loadings, Vector
from inla_jax.recursion import Recursion
from jax_runtime.compiling import compiled
from zoo.models.arrays import Values
from zoo.models.specification import Statement
from zoo.models.terms.folding import Folded

DRAWS_AT_ONCE = 16  # a batch is padded to a multiple of this, so that one compiled recursion serves them all


@dataclass(frozen=True, eq=False, repr=False)  # JAX takes the repr of what it traces, which would print every array
class Columns:
    """The block that each latent column belongs to.

    The border has the shared columns, then the fixed effects (the intercepts are shared too), then the designs'.
    """

    statement: Statement
    areas: list[Folded]
    shared: list[Folded]
    designed: list[Folded]

    def __call__(self, position: Array) -> Loadings:
        values = self.statement.hyperparameters.values(position)
        own = jnp.array([values[parameter.name] for parameter in self.statement.of_likelihood], dtype=float)
        roots = _products(self.designed, values)
        return Loadings(*self.on_cells(values), own, jax.scipy.linalg.block_diag(*roots) if roots else None)

    def on_cells(self, values: Values) -> tuple[Array | Recursion, Array | Recursion, Array]:
        """The loadings of the areas' columns and of the shared ones, and the fields' mixings."""
        axes, areas, mixings = self.statement.axes, [], []
        for block in dict.fromkeys(self.areas):
            time, scale, mixing = block.at(values)
            areas.append(jnp.kron(time, scale))
            mixings.append(jnp.tile(mixing, time.shape[1]))
        if not areas:  # the solvers need a field, so they are given one that touches nothing
            areas, mixings = [jnp.zeros((axes.slots * axes["outcome"], 1))], [jnp.ones(1)]
        intercepts = np.tile(np.eye(axes["outcome"]), (axes.slots, 1))
        return jnp.hstack(areas), jnp.hstack([*_products(self.shared, values), intercepts]), jnp.concatenate(mixings)

    def _at_rows(self, loadings: Loadings, latent: Vector, block: Folded, rows: np.ndarray) -> np.ndarray:
        """A block on the axes, before its column, in these of an area's cells: (areas or 1, rows, draws)."""
        matrix, owners, x = loadings.areas, self.areas, latent.areas
        if block.field is None:
            matrix, owners, x = loadings.shared, self.shared, latent.border[None]
        own, count = _places(owners, block), x.shape[2]
        if not isinstance(matrix, Recursion):
            return np.asarray(matrix[rows][:, own] @ x[:, own])
        alone = np.zeros((len(x), matrix.shape[1], count + -count % DRAWS_AT_ONCE))
        alone[:, own, :count] = x[:, own]
        return np.asarray(compiled(Recursion.times)(matrix, alone))[:, rows, :count]

    def effect(self, term: str, loadings: Loadings, latent: Vector) -> np.ndarray:
        """Draws of a term's effect: (draw, *axes), with length 1 where it is constant."""
        axes, blocks = self.statement.axes, self.statement.by_term[term]
        varies = frozenset().union(*(block.varies for block in blocks))
        cells = axes.unfolded(np.arange(axes.cells).reshape(axes.folded), varies)
        within, total = cells[0].ravel(), np.zeros(())
        for block in blocks:
            if block.design is not None:
                assert loadings.roots is not None and self.design is not None
                own, start = _places(self.designed, block), len(latent.border) - len(self.designed)
                values = np.asarray(loadings.roots[:, own] @ latent.border[start + own])
                effect = (self.design[cells.ravel()] @ values).reshape(len(cells), len(within), -1)
            else:
                effect = self._at_rows(loadings, latent, block, within)
                effect *= 1.0 if block.column is None else block.column.ravel()[cells].reshape(len(cells), -1, 1)
            total = total + effect
        return np.moveaxis(total, -1, 0).reshape(-1, *cells.shape)

    def values(self, loadings: Loadings, latent: Vector, block: Folded, places: np.ndarray) -> np.ndarray:
        """Draws of a block before its column or its design, at some of its rows: (areas or 1, places, K, draws)."""
        outcomes = self.statement.axes["outcome"]
        rows = (places[:, None] * outcomes + np.arange(outcomes)).ravel()
        if block.design is not None:
            assert loadings.roots is not None
            own, blocks = _places(self.designed, block), list(dict.fromkeys(self.designed))
            first = sum(each.design.shape[1] for each in blocks[: blocks.index(block)] if each.design is not None)
            found = loadings.roots[first + rows][:, own] @ latent.border[own - len(self.designed)]
        else:
            found = self._at_rows(loadings, latent, block, rows)
        return np.reshape(found, (-1, len(places), outcomes, latent.border.shape[1]))

    @cached_property
    def design(self) -> sp.csr_array | None:
        return (
            sp.hstack([block.design for block in dict.fromkeys(self.designed)], format="csr") if self.designed else None
        )

    @property
    def modified(self) -> list[Folded]:
        """The blocks whose columns of the data are the problem's modifiers, in their order."""
        return self.areas


def _products(owners: list[Folded], values: Values) -> list[Array]:
    return [jnp.kron(*block.at(values)[:2]) for block in dict.fromkeys(owners)]


def _places(columns: list[Folded], block: Folded) -> np.ndarray:
    return np.flatnonzero([owner is block for owner in columns])


@lru_cache(maxsize=16)
def columns_of(statement: Statement) -> Columns:
    values, columns = (
        statement.hyperparameters.values(statement.hyperparameters.start()),
        Columns(statement, [], [], []),
    )
    for block in statement.blocks:
        time, scale, _ = block.at(values)
        own = columns.areas if block.field else columns.shared if block.design is None else columns.designed
        own += [block] * (time.shape[1] * scale.shape[1])
    return columns
