"""Formulas here serve NumPy, which needs no compilation, and JAX, which differentiates them."""

from typing import Any

import numpy as np

Array = Any
Values = dict[str, Array]  # parameters by name: scalars, or arrays of draws that all have one shape


def _are_plain(arrays: tuple[Array, ...]) -> bool:
    return all(array is None or isinstance(array, np.ndarray | np.generic | int | float | complex) for array in arrays)


def namespace(*arrays: Array) -> Any:
    """NumPy, unless one of the arrays belongs to JAX."""
    if _are_plain(arrays):
        return np
    import jax.numpy

    return jax.numpy


def special(*arrays: Array) -> Any:
    """SciPy's special functions, unless one of the arrays belongs to JAX."""
    if _are_plain(arrays):
        import scipy.special

        return scipy.special
    import jax.scipy.special

    return jax.scipy.special
