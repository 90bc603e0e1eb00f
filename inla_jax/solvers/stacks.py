"""Linear algebra on stacks of small matrices, shaped (..., rows, columns, B).

The last axis runs over independent problems. With tiny matrices it is the axis that the processor vectorises.
"""

from functools import partial

import jax.numpy as jnp
from jax import lax, vmap
from jax.scipy.linalg import solve_triangular

from inla_jax.problem import Array

TINY = 4  # up to this size, written-out arithmetic beats a call to BLAS or LAPACK


def transpose(a: Array) -> Array:
    return jnp.swapaxes(a, -3, -2)


def product(a: Array, b: Array) -> Array:
    inner = a.shape[-2]
    if 0 < inner <= (TINY if a.shape[-1] == 1 else 3 * TINY):  # BLAS would first have to move the last axis
        terms = [a[..., :, k : k + 1, :] * b[..., k : k + 1, :, :] for k in range(inner)]
        return sum(terms[1:], terms[0])
    return jnp.einsum("...ikb,...kjb->...ijb", a, b)


def sum_of_products(a: Array, b: Array) -> Array:
    """Σ_r a[n, r] b[n, r], for each n."""
    if a.shape[-2] <= TINY:
        terms = [product(a[:, r], b[:, r]) for r in range(a.shape[1])]
        return sum(terms[1:], terms[0])
    return jnp.einsum("nrikb,nrkjb->nijb", a, b)


def inverse(a: Array) -> tuple[Array, Array]:
    """The inverses of positive definite matrices, and their log determinants (..., B). Others give NaN."""
    size = a.shape[-2]
    if size == 1:
        return 1 / a, jnp.log(a[..., 0, 0, :])
    if size <= TINY:
        return _swept(a)
    stack = jnp.moveaxis(a, -1, -3)
    flat = stack.reshape(-1, size, size)
    # On a CPU, jaxlib hands a batch of LAPACK calls to XLA's thread pool and waits for it on one of that pool's own
    # threads. As many fits at once as there are cores would then wait for ever, so there the batch is a loop.
    inverses, logs = lax.platform_dependent(flat, cpu=partial(lax.map, _by_cholesky), default=vmap(_by_cholesky))
    return jnp.moveaxis(inverses.reshape(stack.shape), -3, -1), logs.reshape(stack.shape[:-2])


def _by_cholesky(matrix: Array) -> tuple[Array, Array]:
    lower = jnp.linalg.cholesky(matrix)
    half = solve_triangular(lower, jnp.eye(len(matrix)), lower=True)
    return half.T @ half, 2 * jnp.log(jnp.diagonal(lower)).sum()


def _swept(a: Array) -> tuple[Array, Array]:
    """Sweeping every pivot of a symmetric matrix leaves minus its inverse (Goodnight 1979)."""
    size, log_determinant = a.shape[-2], jnp.zeros(a.shape[:-3] + a.shape[-1:])
    for k in range(size):
        pivot, here = a[..., k : k + 1, k : k + 1, :], (jnp.arange(size) == k)[:, None, None]
        column = jnp.where(here, -1.0, a[..., :, k : k + 1, :])
        a = jnp.where(here | transpose(here), 0.0, a) - column * transpose(column) / pivot
        log_determinant += jnp.log(pivot[..., 0, 0, :])
    return -a, log_determinant


def join(first: Array, cross: Array, second: Array) -> Array:
    """The symmetric matrix of these blocks."""
    rows = [jnp.concatenate([first, cross], axis=-2), jnp.concatenate([transpose(cross), second], axis=-2)]
    return jnp.concatenate(rows, axis=-3)


def over_areas(a: Array, b: Array) -> Array:
    """Σ_i a[i]ᵀ b[i]."""
    if a.shape[-1] == 1:
        return jnp.einsum("sjk,sjr->kr", a[..., 0], b[..., 0])[..., None]
    return product(transpose(a), b).sum(axis=0)
