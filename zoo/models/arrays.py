"""Formulas here serve NumPy, which needs no compilation, and JAX, which differentiates them."""

from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import jax

    Array: TypeAlias = jax.Array | NDArray
else:
    Array = NDArray  # JAX is slow to import, and annotations need only a name

Values = dict[str, Array]  # parameters by name: scalars, or arrays of draws that all have one shape


def _are_plain(arrays: tuple[object, ...]) -> bool:
    return all(array is None or isinstance(array, np.ndarray | np.generic | int | float | complex) for array in arrays)


def namespace(*arrays: Array | complex | None) -> ModuleType:
    """NumPy, unless one of the arrays belongs to JAX."""
    if _are_plain(arrays):
        return np
    import jax.numpy

    return jax.numpy


def special(*arrays: Array | complex | None) -> ModuleType:
    """SciPy's special functions, unless one of the arrays belongs to JAX."""
    if _are_plain(arrays):
        import scipy.special

        return scipy.special
    import jax.scipy.special

    return jax.scipy.special
