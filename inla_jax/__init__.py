"""Integrated nested Laplace approximations in plain JAX: a latent Gaussian `Problem` in, posterior marginals out."""

from inla_jax.choosing import SOLVERS
from inla_jax.engine import INTEGRATIONS, Result, fit
from inla_jax.problem import Failure, Loadings, Problem, TooLarge
from inla_jax.strategies import STRATEGIES
from jax_runtime.sessions import session

__all__ = [
    "INTEGRATIONS",
    "SOLVERS",
    "STRATEGIES",
    "Failure",
    "Loadings",
    "Problem",
    "Result",
    "TooLarge",
    "fit",
    "session",
]
