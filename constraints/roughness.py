"""Values on a map, less their part along the smoothest eigenvectors of R = D − W.

No eigenvector is formed. With a cut c between two eigenvalues, what lies above it is (x + sign(R − c) x) / 2, and

    sign(A) = (2 / π) ∫ Re (A − i t)⁻¹ dt  over t > 0,

which the trapezoidal rule in log t gives from some dozens of sparse solutions, however many eigenvectors there are.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from constraints.structures import MatrixLike, components, laplacian

TIED = 1e-6  # eigenvalues that differ by less than this share count as equal
STEP, TAIL = 0.6, 15.0  # of the rule, in log t. Each errs by about 3e-7.


def _factor(structure: sp.csr_array, shift: complex, pivoting: float) -> SuperLU:
    shifted = sp.csc_array(structure - shift * sp.eye_array(structure.shape[0]))
    return splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=pivoting, options={"SymmetricMode": True})


def _count_below(structure: sp.csr_array, value: float) -> int:
    """Of the eigenvalues, by Sylvester's law of inertia."""
    return int((_factor(structure, value, 0.0).U.diagonal() < 0).sum())


def _eigenvalue(structure: sp.csr_array, rank: int, low: float, high: float) -> float:
    """The `rank`th smallest, which lies between `low` and `high`, by bisection."""
    while high > low * (1 + TIED / 4):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if _count_below(structure, middle) >= rank else (middle, high)
    return high


def rough_part(adjacency: MatrixLike, values: np.ndarray, modes: int) -> tuple[np.ndarray, int]:
    """`values` (areas, n), less each component's mean and `modes` further eigenvectors; and how many those were.

    Eigenvectors that are as smooth as the last go with it, since no choice among them would be the map's own.
    """
    structure, pieces, rough = laplacian(adjacency), components(adjacency), np.array(values, dtype=float)
    for piece in pieces:
        rough[piece] -= rough[piece].mean(axis=0)
    size, rank = len(rough), len(pieces) + modes
    if not modes:
        return rough, 0
    if rank < size:
        # The bounds are irrational, so that no trial is an eigenvalue of part of the map.
        least, most = -structure.data.max(where=structure.data < 0, initial=-np.inf), np.e * structure.diagonal().max()
        last = _eigenvalue(structure, rank, np.pi * least / size**2, most)
        rank = _count_below(structure, last * (1 + TIED))
    if rank >= size:
        return 0 * rough, size - len(pieces)
    following = _eigenvalue(structure, rank + 1, last, most)
    cut, gap = (following + last) / 2, (following - last) / 2
    heights = np.exp(np.arange(np.log(gap) - TAIL, np.log(most) + TAIL, STEP))
    signed = sum(t * _factor(structure, cut + 1j * t, 0.01).solve(rough.astype(complex)).real for t in heights)
    return (rough + 2 / np.pi * STEP * signed) / 2, rank - len(pieces)
