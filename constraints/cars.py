"""The standard conditional autoregressions, on maps with any number of components and islands."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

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


def intrinsic(adjacency: Any, scale: bool = True, components: str = "free") -> Field:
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


def leroux(adjacency: Any) -> Field:
    """Precision ρ (D − W) + (1 − ρ) I, summing to zero."""
    structure = laplacian(adjacency)
    size = structure.shape[0]
    spectrum = partial(_spectrum, structure, np.ones(size), np.zeros(len(find_components(structure)) - 1))
    return Field(structure, _total(size), np.zeros((0, size)), np.ones(size), 0.0, spectrum)


def proper(adjacency: Any) -> Field:
    """Precision D − ρ W, with no constraint. A lone island has Dᵢᵢ = 1."""
    plain = laplacian(adjacency)
    lone = 1.0 * (plain.diagonal() == 0)
    structure, none = sp.csr_array(plain + sp.diags_array(lone)), np.zeros((0, len(lone)))
    structure.eliminate_zeros()
    diagonal = structure.diagonal()
    levels = np.array([float(len(part) == 1) for part in find_components(plain)])
    spectrum = partial(_spectrum, structure, diagonal, levels)
    return Field(structure, none, none, diagonal, float(np.log(diagonal).sum()), spectrum)
