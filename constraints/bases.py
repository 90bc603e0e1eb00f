"""Bases L with one column per free dimension, so that L z meets its constraints for every z."""

import numpy as np

from constraints.structures import MatrixLike, dense, random_walk


def _eigen(structure: MatrixLike, nullity: int | None) -> tuple[np.ndarray, np.ndarray, int]:
    values, vectors = np.linalg.eigh(dense(structure))
    rounding = 4 * len(values) * np.finfo(float).eps * np.abs(values).max()
    if values[0] < -rounding:
        raise ValueError("A structure matrix must be positive semi-definite.")
    return values, vectors, int((values <= rounding).sum()) if nullity is None else nullity


def null_space(structure: MatrixLike, nullity: int | None = None) -> np.ndarray:
    """Orthonormal columns that span what a structure matrix leaves unpenalised."""
    _, vectors, nullity = _eigen(structure, nullity)
    return vectors[:, :nullity]


def pseudo_inverse_factor(structure: MatrixLike, nullity: int | None = None) -> np.ndarray:
    """L with orthogonal columns, smoothest first, and L Lᵀ = R⁺. The nullity is found if it is not given."""
    values, vectors, nullity = _eigen(structure, nullity)
    return vectors[:, nullity:] / np.sqrt(values[nullity:])


def trapezoidal(factor: np.ndarray) -> np.ndarray:
    """Rotate a factor to lower-trapezoidal form, with a diagonal that is not negative."""
    upper = np.asarray(np.linalg.qr(factor.T, mode="r"))
    return upper.T * np.where(np.diagonal(upper) < 0, -1.0, 1.0)


def pseudo_inverse_cholesky(structure: MatrixLike, nullity: int | None = None) -> np.ndarray:
    """The lower-trapezoidal L, one column per free dimension, with L Lᵀ = R⁺.

    A plain Cholesky factorisation of the singular R⁺ is unreliable, so this is a QR of its eigen factor.
    """
    return trapezoidal(pseudo_inverse_factor(structure, nullity))


def complement(rows: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the vectors x with `rows` x = 0. The rows must be independent."""
    return np.linalg.qr(rows.T, mode="complete")[0][:, len(rows) :]


def walk_basis(size: int, order: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """A walk's eigenvalues, ascending, and orthonormal eigenvectors (size × size).

    The first `order` columns are the constant and the straight line. They are built explicitly, since `eigh` would
    mix them, and the rest are found in their complement, so that they are orthogonal to them to rounding.
    """
    if order == 1 < size:  # cosines, which spare a long series the cube of its length
        angles = np.pi * np.arange(size) / size
        vectors = np.cos(np.outer(np.arange(size)[::-1] + 0.5, angles))
        return 4 * np.sin(angles / 2) ** 2, vectors / np.linalg.norm(vectors, axis=0)
    polynomials = np.linalg.qr(np.vander(np.linspace(-1, 1, size), order, increasing=True))[0]
    rest = complement(polynomials.T)
    values, rotation = np.linalg.eigh(rest.T @ random_walk(size, order) @ rest)
    vectors = np.hstack([polynomials, rest @ rotation])
    return np.concatenate([np.zeros(order), values]), vectors * np.where(vectors[-1] < 0, -1.0, 1.0)


def centred_basis(size: int) -> np.ndarray:
    """Orthonormal columns (size × size − 1) that each sum to zero."""
    return complement(np.ones((1, size)))
