"""Structure matrices, their scaling, and bases on which sum-to-zero constraints hold by construction.

Everything here takes and returns NumPy arrays or SciPy sparse matrices.
"""

from constraints.bases import centred_basis, null_space, pseudo_inverse_cholesky, pseudo_inverse_factor, walk_basis
from constraints.cars import flat, independent, intrinsic, leroux, lowest_autocorrelation, precision_root, proper
from constraints.fields import Field
from constraints.roughness import rough_part
from constraints.spectra import Spectrum, generalised_variance, marginal_variances
from constraints.structures import components, laplacian, linear_trend, random_walk

__all__ = [
    "Field",
    "Spectrum",
    "centred_basis",
    "components",
    "flat",
    "generalised_variance",
    "independent",
    "intrinsic",
    "laplacian",
    "leroux",
    "linear_trend",
    "lowest_autocorrelation",
    "marginal_variances",
    "null_space",
    "precision_root",
    "proper",
    "pseudo_inverse_cholesky",
    "pseudo_inverse_factor",
    "random_walk",
    "rough_part",
    "walk_basis",
]
