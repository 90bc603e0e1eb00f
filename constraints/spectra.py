"""What a connected map's Laplacian R implies: its marginal variances, determinant and eigenvalues.

Large maps are never made dense: in breadth-first order, R is a band about as wide as the map.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import reverse_cuthill_mckee

from constraints.bases import pseudo_inverse_factor
from constraints.structures import MatrixLike, components

LARGEST_DENSE = 1000


class Spectrum(NamedTuple):
    """Eigenvalues with multiplicities. On a large map they are a quadrature rule that stands in for the true ones."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, values: ArrayLike) -> "Spectrum":
        return cls(np.asarray(values, dtype=float), np.ones(np.size(values)))

    @classmethod
    def join(cls, parts: list["Spectrum"]) -> "Spectrum":
        return cls(*(np.concatenate(arrays) for arrays in zip(cls.of([]), *parts)))


class _Band:
    """A sparse positive definite matrix, reordered to a narrow band."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self.order = reverse_cuthill_mckee(sp.csr_matrix(matrix), symmetric_mode=True)
        self.matrix = matrix[self.order][:, self.order]
        self.lower = sp.tril(self.matrix).tocoo()
        self.width = max(int((self.lower.row - self.lower.col).max()), 1)

    def factor(self, shift: float = 0.0) -> np.ndarray:
        band = np.zeros((self.width + 1, len(self.order)), order="F")
        band[self.lower.row - self.lower.col, self.lower.col] = self.lower.data
        band[0] += shift
        return scipy.linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)

    def log_determinant(self, shift: float = 0.0) -> float:
        return 2 * float(np.log(self.factor(shift)[0]).sum())

    def inverse_diagonal_and_row_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """Takahashi's recursion, on blocks as wide as the band."""
        size = len(self.order)
        cuts = [slice(start, min(start + self.width, size)) for start in range(0, size, self.width)]
        inverses, gains, update = [], [], 0.0
        for cut in cuts:
            inverses.append(np.linalg.inv(self.matrix[cut, cut].toarray() - update))
            below = self.matrix[cut.stop : cut.stop + self.width, cut]
            gains.append(below @ inverses[-1])
            update = below @ gains[-1].T
        diagonal, covariance = np.empty(size), np.zeros((0, 0))
        for cut, inverse, gain in zip(cuts[::-1], inverses[::-1], gains[::-1]):
            covariance = inverse + gain.T @ covariance @ gain
            diagonal[self.order[cut]] = np.diagonal(covariance)
        sums = np.empty(size)
        sums[self.order] = scipy.linalg.cho_solve_banded((self.factor(), True), np.ones(size))
        return diagonal, sums


def connected_variances(structure: sp.csr_array) -> np.ndarray:
    """The diagonal of R⁺, which is G centred on both sides, for G the inverse of R without its first area."""
    size = structure.shape[0]
    diagonal, sums = (np.append(0.0, part) for part in _Band(structure[1:, 1:]).inverse_diagonal_and_row_sums())
    return diagonal - 2 * sums / size + sums.sum() / size**2


def connected_log_determinant(structure: sp.csr_array) -> float:
    """The log of the product of R's positive eigenvalues, by Kirchhoff's theorem."""
    return float(np.log(structure.shape[0])) + _Band(structure[1:, 1:]).log_determinant()


def connected_spectrum(structure: sp.csr_array, diagonal: np.ndarray | None = None) -> Spectrum:
    """The positive eigenvalues λ of R v = λ diag(diagonal) v.

    On a large map, weights on a fixed ladder of values are fitted so that Σ log(λ + s) is right for every s > 0.
    That sum is smooth in log s, so a few dozen banded factorisations pin it down.
    """
    size = structure.shape[0]
    diagonal = np.ones(size) if diagonal is None else diagonal
    root = sp.diags_array(diagonal**-0.5)
    scaled = sp.csr_array(root @ structure @ root)
    if size <= LARGEST_DENSE:
        return Spectrum.of(np.linalg.eigvalsh(scaled.toarray())[1:])

    from scipy.optimize import nnls

    low = 1 / (connected_variances(structure).sum() * diagonal.max())
    high = abs(scaled).sum(axis=1).max()
    shifts = np.exp(np.arange(np.log(low), np.log(high) + 2, 0.6))
    band = _Band(scaled)
    at_zero = connected_log_determinant(structure) - np.log(diagonal).sum() + np.log(diagonal.mean())
    targets = [at_zero, *(band.log_determinant(shift) - np.log(shift) for shift in shifts), size - 1, scaled.trace()]
    values = np.geomspace(low, high, 600)
    design = np.vstack([np.log(values), np.log(values + shifts[:, None]), np.ones_like(values), values])
    weights = nnls(design, np.array(targets), maxiter=100_000)[0]
    return Spectrum(values[weights > 0], weights[weights > 0])


def marginal_variances(structure: MatrixLike) -> np.ndarray:
    """The diagonal of R⁺, for any structure matrix. A sparse Laplacian is never made dense."""
    matrix = sp.csr_array(structure) if sp.issparse(structure) else None
    if matrix is None or abs(matrix.sum(axis=1)).max() > 1e-12 or sp.triu(matrix, 1).max() > 0:
        return (pseudo_inverse_factor(structure) ** 2).sum(axis=1)
    variances = np.zeros(matrix.shape[0])
    for part in components(matrix):
        if len(part) > 1:
            variances[part] = connected_variances(matrix[part][:, part])
    return variances


def generalised_variance(structure: MatrixLike) -> float:
    """The geometric mean of the diagonal of R⁺. R times it is the scaled structure (Sørbye and Rue 2014)."""
    return float(np.exp(np.log(marginal_variances(structure)).mean()))
