"""A Gaussian over the areas of a map: its sparse precision and its constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike

from constraints.bases import complement, trapezoidal
from constraints.spectra import Spectrum
from constraints.structures import MatrixLike


class Squares(NamedTuple):
    """A diagonally dominant matrix as a square for each edge and one for each area: E Eᵀ + diag(excess)."""

    edges: sp.coo_array  # the entries above the diagonal
    excess: np.ndarray

    @property
    def root(self) -> sp.csr_array:
        """E: (S, edges)."""
        edges, size = self.edges, np.sqrt(np.abs(self.edges.data))
        places = np.append(edges.row, edges.col), np.tile(np.arange(edges.nnz), 2)
        return sp.csr_array((np.append(size, size * np.sign(edges.data)), places), shape=(len(self.excess), edges.nnz))


@dataclass(frozen=True, eq=False)
class Field:
    """A zero-mean Gaussian over S areas, conditioned on `sums` x = 0, whose precision is

        Q(ρ) = (1 − ρ) diag(diagonal) + ρ structure + meansᵀ means.

    With no `diagonal` there is no ρ: it is 1. The structure is sparse and diagonally dominant, as every CAR's is.
    """

    structure: sp.csr_array
    sums: np.ndarray  # (constraints, S), orthonormal rows
    means: np.ndarray  # (rows, S): each row's product with x is standard normal. Only with no `diagonal`.
    diagonal: np.ndarray | None = None
    log_determinant: float = 0.0  # of Q(0) over the free dimensions, or of Q if there is no ρ
    find_spectrum: Callable[[], Spectrum] | None = None  # a way to `spectrum` that needs no dense matrix
    is_flat: bool = False

    @classmethod
    def from_precision(cls, precision: MatrixLike, constraints: ArrayLike | None = None) -> "Field":
        """A field of your own, from its precision (S × S) and the rows whose products with it must be zero."""
        structure = sp.csr_array(precision, dtype=float)
        size = structure.shape[0]
        if not np.isfinite(structure.data).all() or abs(structure - structure.T).max() > 0:
            raise ValueError("A field's precision must be finite and symmetric.")
        if (2 * structure.diagonal() < abs(structure).sum(axis=1) * (1 - 1e-12)).any():
            raise ValueError("A field's precision must be diagonally dominant, as a CAR's is.")
        none = np.zeros((0, size))
        sums = none if constraints is None else scipy.linalg.orth(np.atleast_2d(constraints).T.astype(float)).T
        free = complement(sums)
        values = np.linalg.eigvalsh(free.T @ (structure @ free))
        if values[0] <= 1e-12 * values[-1]:
            raise ValueError("A field's constraints must remove every direction that its precision leaves flat.")
        return cls(structure, sums, none, log_determinant=float(np.log(values).sum()))

    @property
    def size(self) -> int:
        return self.structure.shape[0]

    @property
    def free_dimensions(self) -> int:
        return self.size - len(self.sums)

    @cached_property
    def squares(self) -> Squares:
        """The structure, in the form that gives its density and its draws at a cost in proportion to the edges."""
        excess = 2 * self.structure.diagonal() - abs(self.structure).sum(axis=1)
        return Squares(sp.triu(self.structure, 1).tocoo(), np.where(excess > 1e-12, excess, 0.0))

    def excess_at(self, mixing: float) -> np.ndarray:
        """Q(ρ) is ρ E Eᵀ + diag(this) + meansᵀ means."""
        return mixing * self.squares.excess + (0.0 if self.diagonal is None else (1 - mixing) * self.diagonal)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of Q(1) over the free dimensions, relative to diag(diagonal) if there is one."""
        return self.find_spectrum() if self.find_spectrum else Spectrum.of(self.eigenbasis[0])

    def log_determinant_at(self, mixing: ArrayLike, xp: ModuleType = np) -> float | np.ndarray:
        """log det Q(ρ) over the free dimensions. `xp` is NumPy or `jax.numpy`."""
        if self.diagonal is None:
            return self.log_determinant
        values, weights = self.spectrum
        return self.log_determinant + xp.log1p(xp.asarray(mixing)[..., None] * (values - 1)) @ weights

    @cached_property
    def eigenbasis(self) -> tuple[np.ndarray, np.ndarray]:
        """Dense (λ, V), a column per free dimension: the covariance is V diag(1 / (1 − ρ + ρ λ)) Vᵀ for every ρ."""
        free = complement(self.sums)
        inner = free.T @ (self.structure @ free + self.means.T @ (self.means @ free))
        if self.diagonal is None:
            values, rotation = np.linalg.eigh(inner)
        else:
            values, rotation = scipy.linalg.eigh(inner, (free.T * self.diagonal) @ free)
        return values.clip(min=0), free @ rotation

    def factor(self, mixing: float = 1.0) -> np.ndarray:
        """Dense L, a column per free dimension, with L Lᵀ the covariance."""
        if self.is_flat:
            raise ValueError("A flat field has no covariance.")
        values, vectors = self.eigenbasis
        return vectors / np.sqrt(values if self.diagonal is None else 1 - mixing + mixing * values)

    def cholesky(self, mixing: float = 1.0) -> np.ndarray:
        """`factor`, in lower-trapezoidal form."""
        return trapezoidal(self.factor(mixing))
