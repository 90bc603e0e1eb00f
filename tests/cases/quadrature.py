"""The exact posterior of the model "iid", whose predictors are normal about a flat level, with the default priors."""

import numpy as np
from scipy import special, stats

RATE = np.log(100)  # of the exponential priors on the sd and on the root of the dispersion


def midpoints(top, count):
    """Values from 0 to `top`, closer near 0, and the prior mass about each."""
    edges = top * np.linspace(0, 1, count + 1) ** 1.5
    return (edges[1:] + edges[:-1]) / 2, -np.diff(np.exp(-RATE * edges))


def exact_iid(log_likelihood, grid, levels, top_sd, top_root=None):
    """`log_likelihood(dispersion)` is (grid, areas), on an even grid of the predictor.

    Return each area's masses on the grid, and the sds and dispersions with their joint masses.
    """
    (sds, sd_masses), step = midpoints(top_sd, 40), grid[1] - grid[0]
    roots, root_masses = midpoints(top_root, 30) if top_root else ([0.0], [1.0])
    edges = np.append(grid, grid[-1] + step) - step / 2
    normals = np.diff(stats.norm.cdf(edges, levels[:, None, None], sds[:, None])).reshape(-1, len(grid))
    logs, each = [], []
    for root, mass in zip(roots, root_masses):
        likelihood = np.exp(log_likelihood(root**2))
        evidence = np.maximum(normals @ likelihood, 1e-300)
        logs.append(np.log(evidence).sum(axis=1) + np.log(np.tile(sd_masses, len(levels)) * mass))
        each.append(likelihood * (normals.T @ (special.softmax(logs[-1])[:, None] / evidence)))
    joint = special.softmax(logs).reshape(len(roots), len(levels), -1).sum(axis=1)
    return np.tensordot(joint.sum(axis=1), each, 1), sds, np.square(roots), joint


def moments(values, masses):
    mean = values @ masses
    return mean, np.sqrt(values**2 @ masses - mean**2)
