"""The directions over an area's cells in which the decoupled solver works.

A block's modes are independent copies of one field, so any rotation of them has the same prior. The one taken here
makes their loadings orthogonal under each cell's weight, summed over the areas. If the weights were (area's total) ×
(cell's total), nothing would then tie two modes together, whatever periods are missing, forecast or in a wave. It is
found anew at each θ, so it serves loadings that change shape with θ, and the gradient follows it.

What all areas share must be parted along the same directions. So it is written in a *frame*: an independent set of the
turned loadings, and whatever further directions the shared columns need.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax
from jax.scipy.linalg import block_diag

from inla_jax.problem import Loadings, Problem
from jax_runtime.indexing import Array, take

FLOOR = 1e-5  # of the mean weight, so that cells with no data are told apart too
INDEPENDENT = 1e-3  # the least share of a loading that must lie outside the frame for it to join


def unit(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Columns whose products with each other are cosines under these weights."""
    columns = columns * np.sqrt(weights)[:, None]
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def span_of(problem: Problem) -> np.ndarray:
    return np.ones(problem.shape[1]) if problem.span is None else problem.span.astype(float)


def block_columns(shapes: tuple[tuple[int, int], ...]) -> list[np.ndarray]:
    """Each block's columns, as (modes, columns of a mode)."""
    starts = np.cumsum([0, *(modes * width for modes, width in shapes)])
    return [start + np.arange(modes * width).reshape(modes, width) for start, (modes, width) in zip(starts, shapes)]


def _held(problem: Problem, areas: np.ndarray, blocks: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """The modes that a block of fewer has too, such as the level. Turning would spread that tie over all the others."""
    directions, held = unit(areas, span_of(problem)), []
    for block in blocks:
        fewer = [other.ravel() for other in blocks if len(other) < len(block)]
        known = scipy.linalg.orth(directions[:, np.concatenate(fewer)]) if fewer else directions[:, :0]
        outside = (directions**2).sum(axis=0) - ((known.T @ directions) ** 2).sum(axis=0)
        held.append((outside[block] < 1e-9).all(axis=1))
    return tuple(held)


class View(NamedTuple):
    """The loadings at one θ, as the bins see them."""

    turn: Array  # (m, m): x is this, times the turned columns
    areas: Array  # (C, m)
    frame: Array  # (C, k)
    coordinates: Array  # (k, C): of any vector's projection on the frame


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Frames:
    weights: Array  # (C,)
    held: tuple[Array, ...]  # for each block, the modes that are not turned
    chosen: Array  # the turned columns that start the frame
    further: Array  # (C, the rest of k)
    shapes: tuple[tuple[int, int], ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, problem: Problem, loadings: Loadings, weights: np.ndarray) -> "Frames":
        """`weights` are the cells' (S, C), roughly. `loadings` must be taken at a θ with no special values."""
        areas, shared, cells = np.asarray(loadings.areas), np.asarray(loadings.shared), weights.shape[1]
        totals = weights.sum(axis=0) / max(weights.sum() / cells, 1e-300) + FLOOR * np.linspace(1, 2, cells)
        shapes = problem.blocks or ((1, areas.shape[1]),)
        frames = cls(totals, _held(problem, areas, block_columns(shapes)), np.zeros(0), shared[:, :0], shapes)

        areas = frames.turned(areas)
        is_plain = [own is None for own in problem.modifiers] or True
        earlier_first = np.linspace(1.01, 1, areas.shape[1])
        lengths, order = scipy.linalg.qr(
            unit(areas, np.ones(cells)) * is_plain * earlier_first, mode="r", pivoting=True
        )
        chosen = np.sort(order[: (np.abs(np.diagonal(lengths)) > INDEPENDENT).sum()])

        shared, taken = shared * np.sqrt(totals)[:, None], np.linalg.qr(unit(areas[:, chosen], totals))[0]
        further, sizes, _ = np.linalg.svd(shared - taken @ (taken.T @ shared), full_matrices=False)
        further = further[:, sizes > 1e-9 * np.linalg.norm(shared)] / np.sqrt(totals)[:, None]
        return replace(frames, chosen=chosen.astype(np.uint32), further=further)

    @property
    def size(self) -> int:
        """k."""
        return len(self.chosen) + self.further.shape[1]

    def _products(self, areas: Array) -> list[Array]:
        """Each block's modes' weighted products. A held mode gets an eigenvalue of its own, below all the others."""
        products = []
        for block, held in zip(block_columns(self.shapes), self.held):
            own = areas[:, block[0, 0] : block[-1, -1] + 1].reshape(len(areas), *block.shape) * ~held[:, None]
            own = (own * self.weights[:, None, None] ** 0.5).swapaxes(0, 1).reshape(len(block), -1)
            apart = np.diag(np.linspace(1, 2, len(block))) * held * ((own**2).sum() + 1e-100)
            products.append(own @ own.T - apart)
        return products

    def turned(self, areas: np.ndarray) -> np.ndarray:
        """The loadings that `view` gives, but for their signs, in NumPy."""
        turns = [np.linalg.eigh(own)[1] for own in self._products(areas)]
        whole = [np.kron(turn, np.eye(width)) for turn, (_, width) in zip(turns, self.shapes)]
        return areas @ scipy.linalg.block_diag(*whole)

    def turns(self, areas: Array) -> tuple[Array, ...]:
        """Each block's rotation."""
        return tuple(jnp.linalg.eigh(own)[1] if len(own) > 1 else jnp.ones((1, 1)) for own in self._products(areas))

    def view(self, areas: Array, turns: tuple[Array, ...]) -> View:
        """`turns` must be those of `areas`. They are given, since rounding could change them from kernel to kernel."""
        moving = (_following(turn, own) for turn, own in zip(turns, self._products(areas)))
        turn = block_diag(*(jnp.kron(own, np.eye(width)) for own, (_, width) in zip(moving, self.shapes)))
        areas = areas @ turn
        frame = jnp.hstack([take(areas, self.chosen, 1), self.further])
        frame *= lax.rsqrt(self.weights @ frame**2 + 1e-200)
        weighted = frame.T * self.weights
        return View(turn, areas, frame, jnp.linalg.solve(weighted @ frame + 1e-13 * np.eye(self.size), weighted))


def _following(vectors: Array, matrix: Array) -> Array:
    """The eigenvectors of `matrix` as they were given, with their derivative. Equal eigenvalues add nothing to it."""
    if len(vectors) == 1:
        return vectors
    inner = vectors.T @ matrix @ vectors
    values = jnp.diagonal(lax.stop_gradient(inner))
    scale = jnp.abs(values).max() + 1e-100
    gaps = (values - values[:, None]) / scale
    return vectors + vectors @ ((inner - lax.stop_gradient(inner)) / scale * gaps / (gaps**2 + 1e-20))
