"""The standard conditional autoregressions, on maps with any number of components and islands."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import SuperLU, eigsh, splu
from scipy.special import expit

from constraints import spectra
from constraints.bases import complement
from constraints.fields import Field
from constraints.spectra import Spectrum, connected_log_determinant, connected_spectrum, connected_variances
from constraints.structures import components as find_components
from constraints.structures import laplacian


def _indicators(parts: list[np.ndarray], size: int, power: float) -> np.ndarray:
    """A row per part, holding (the part's size)^−power on its areas."""
    rows = np.zeros((len(parts), size))
    for row, part in zip(rows, parts):
        row[part] = len(part) ** -power
    return rows


def _total(size: int) -> np.ndarray:
    return np.full((1, size), size**-0.5)


def _spectrum(structure: sp.csr_array, diagonal: np.ndarray, others: np.ndarray) -> Spectrum:
    """The positive eigenvalues within each component of two or more areas, and `others`."""
    parts = [part for part in find_components(structure) if len(part) > 1]
    return Spectrum.join([Spectrum.of(others), *(connected_spectrum(structure[p][:, p], diagonal[p]) for p in parts)])


def independent(size: int, sum_to_zero: bool = True) -> Field:
    """Independent standard normals."""
    none = np.zeros((0, size))
    spectrum = Spectrum(np.ones(1), np.array([size - float(sum_to_zero)]))
    sums = _total(size) if sum_to_zero else none
    return Field(sp.eye_array(size, format="csr"), sums, none, find_spectrum=partial(Spectrum, *spectrum))


def flat(sums: np.ndarray) -> Field:
    """No prior at all, only these constraints (orthonormal rows)."""
    size = sums.shape[1]
    return Field(sp.csr_array((size, size)), sums, np.zeros((0, size)), is_flat=True)


def intrinsic(adjacency: ArrayLike | sp.sparray, scale: bool = True, components: str = "free") -> Field:
    """The intrinsic CAR, with covariance (D − W)⁺ on a connected map. Each component is scaled by itself.

    With `components="free"`, each component, a lone island too, also has a standard normal mean, and the one
    constraint is the sum over all areas. With `"tied"`, each component sums to zero and a lone island is standard
    normal (Freni-Sterrantino, Ventrucci and Rue 2018).
    """
    if components not in ("free", "tied"):
        raise ValueError(f"components must be 'free' or 'tied', not {components!r}.")
    plain = laplacian(adjacency)
    size, everything = plain.shape[0], find_components(plain)
    parts = [part for part in everything if len(part) > 1]
    factors, log_determinant = np.ones(size), 0.0
    for part in parts:
        own = plain[part][:, part]
        factors[part] = np.exp(np.log(connected_variances(own)).mean()) if scale else 1.0
        log_determinant += connected_log_determinant(own) + (len(part) - 1) * np.log(factors[part[0]])
    structure = sp.csr_array(sp.diags_array(factors) @ plain + sp.diags_array(1.0 * (plain.diagonal() == 0)))
    structure.eliminate_zeros()

    if components == "tied" or (len(everything) == 1 and parts):
        sums, means = _indicators(parts, size, 0.5), np.zeros((0, size))
        between = np.ones(len(everything) - len(parts))
    else:
        sums, means = _total(size), _indicators(parts, size, 1.0)
        sizes = np.array([len(part) for part in everything], dtype=float)
        free = complement(np.sqrt(sizes)[None])  # the unit vector along a component's level has precision 1 / size
        between = np.linalg.eigvalsh((free.T / sizes) @ free)
    log_determinant += np.log(between).sum()
    return Field(structure, sums, means, None, log_determinant, partial(_spectrum, structure, np.ones(size), between))


def leroux(adjacency: ArrayLike | sp.sparray) -> Field:
    """Precision ρ (D − W) + (1 − ρ) I, summing to zero."""
    structure = laplacian(adjacency)
    size = structure.shape[0]
    spectrum = partial(_spectrum, structure, np.ones(size), np.zeros(len(find_components(structure)) - 1))
    return Field(structure, _total(size), np.zeros((0, size)), np.ones(size), 0.0, spectrum)


def _relative(structure: sp.csr_array) -> sp.csr_array:
    """The structure, scaled on both sides to a diagonal of ones. A proper CAR's has eigenvalues in [0, 2]."""
    root = sp.diags_array(structure.diagonal() ** -0.5)
    return sp.csr_array(root @ structure @ root)


def _largest(relative: sp.csr_array) -> float:
    if relative.shape[0] <= spectra.LARGEST_DENSE:
        return float(np.linalg.eigvalsh(relative.toarray())[-1])
    start = np.random.default_rng(0).normal(size=relative.shape[0])
    return float(eigsh(relative.tocsc(), 1, sigma=2.001, v0=start, return_eigenvectors=False)[0])


def _factorised(matrix: sp.sparray) -> SuperLU:
    """L D Lᵀ of a positive definite matrix, whose rows and columns are reordered alike. D is U's diagonal."""
    factors = splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    if (factors.U.diagonal() <= 0).any() or (factors.perm_r != factors.perm_c).any():
        raise ValueError("The precision is not positive definite at this autocorrelation.")
    return factors


def _two_sided_spectrum(structure: sp.csr_array) -> Spectrum:
    """A quadrature rule for a proper CAR's eigenvalues, fitted to its determinants towards both ends of ρ's range."""
    from scipy.optimize import nnls

    relative, size = _relative(structure), structure.shape[0]
    top = _largest(relative)
    lowest, values = 1 / (1 - top), top * expit(np.linspace(-30, 30, 1200))
    mixings = lowest + (1 - lowest) * expit(np.arange(-18, 18, 0.6))
    pivots = (_factorised((1 - each) * sp.eye_array(size) + each * relative).U.diagonal() for each in mixings)
    design = np.vstack([np.log1p(mixings[:, None] * (values - 1)), np.ones_like(values)])
    weights = nnls(design, np.array([*(np.log(each).sum() for each in pivots), size]), maxiter=100_000)[0]
    return Spectrum(values[weights > 0], weights[weights > 0])


def lowest_autocorrelation(field: Field) -> float:
    """The ρ < 0 at which a proper CAR's precision becomes singular: 1 over the least eigenvalue of D⁻¹W. At most −1."""
    excess = _largest(_relative(field.structure)) - 1
    return min(-1 / excess, -1.0) if excess > 1e-9 else -np.inf


def precision_root(field: Field, mixing: float) -> sp.csr_array:
    """Sparse E, a row for each area, with Q(ρ) = E Eᵀ + meansᵀ means. For a negative ρ it takes a factorisation."""
    if mixing >= 0:
        return sp.hstack([mixing**0.5 * field.squares.root, sp.diags_array(np.sqrt(field.excess_at(mixing)))], "csr")
    factors = _factorised((1 - mixing) * sp.diags_array(field.diagonal) + mixing * field.structure)
    return sp.csr_array(factors.L @ sp.diags_array(np.sqrt(factors.U.diagonal())))[factors.perm_r]


def proper(adjacency: ArrayLike | sp.sparray, signed: bool = False) -> Field:
    """Precision D − ρ W, with no constraint. A lone island has Dᵢᵢ = 1.

    ρ lies in [0, 1) or, if `signed`, anywhere from `lowest_autocorrelation` to 1. That costs more on a large map.
    """
    plain = laplacian(adjacency)
    lone = 1.0 * (plain.diagonal() == 0)
    structure, none = sp.csr_array(plain + sp.diags_array(lone)), np.zeros((0, len(lone)))
    structure.eliminate_zeros()
    diagonal = structure.diagonal()
    levels = np.array([float(len(part) == 1) for part in find_components(plain)])
    spectrum = partial(_spectrum, structure, diagonal, levels)
    if signed and len(lone) > spectra.LARGEST_DENSE and not lone.all():
        spectrum = partial(_two_sided_spectrum, structure)
    return Field(structure, none, none, diagonal, float(np.log(diagonal).sum()), spectrum)
