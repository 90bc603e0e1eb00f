"""A penalised cubic spline, less its straight line: P-splines (Eilers and Marx 1996) on uneven knots."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from zoo.errors import InputError
from zoo.models.terms.designs.scaling import scaled
from zoo.wording import listed

DEGREE = 3
FEWEST_VALUES = 4
GRID = 101  # points in a reported curve


def _spread(distinct: np.ndarray, size: int) -> np.ndarray:
    """Points of which half follow the values and half are even, so that a long tail neither takes all nor gets none."""
    shares = (np.linspace(0, 1, len(distinct)) + (distinct - distinct[0]) / np.ptp(distinct)) / 2
    return np.interp(np.linspace(0, 1, size), shares, distinct)


def _knots(distinct: np.ndarray, intervals: int) -> np.ndarray:
    inner = _spread(distinct, intervals + 1)
    further = np.arange(1, DEGREE + 1)
    before, after = inner[0] - (inner[1] - inner[0]) * further[::-1], inner[-1] + (inner[-1] - inner[-2]) * further
    return np.concatenate([before, inner, after])


def _basis(knots: np.ndarray, values: np.ndarray) -> sp.csr_array:
    from scipy.interpolate import BSpline

    low, high = knots[DEGREE], knots[-DEGREE - 1]
    inside = values.clip(low, high)
    slopes = BSpline(knots, np.eye(len(knots) - DEGREE - 1), DEGREE)([low, high], nu=1)
    beyond = sp.csr_array(np.column_stack([(values - low).clip(max=0), (values - high).clip(min=0)]))
    return sp.csr_array(BSpline.design_matrix(inside, knots, DEGREE) + beyond @ sp.csr_array(slopes))


@dataclass(frozen=True, eq=False)
class Spline:
    """The curve is basis(x) · root · z, for standard normal z. Over the data it has no mean and no slope."""

    knots: np.ndarray  # of the standardised values
    root: np.ndarray
    mean: float
    sd: float
    grid: np.ndarray  # where to report it
    rug: tuple[float, ...]

    @classmethod
    def of(cls, values: np.ndarray, intervals: int, scale: bool, term: object) -> "Spline":
        """`values` are the known ones of the observed span."""
        distinct, counts = np.unique(values, return_counts=True)
        mean, sd = float(values.mean()), float(values.std())
        if len(distinct) < FEWEST_VALUES or sd <= 1e-12 * abs(mean):
            raise InputError(
                f"{term} needs at least {FEWEST_VALUES} different values to draw a curve through, but has only "
                f"{listed(np.unique([float(f'{value:.10g}') for value in distinct[:20]]))}. "
                + ("Use the column as a covariate or a group." if sd > 1e-12 * abs(mean) else "Leave the term out.")
            )
        points, weights = (distinct - mean) / sd, counts / len(values)
        knots = _knots(points, min(intervals, len(distinct) - 1))
        # These coefficients give f(x) = x. A change of slope along them, times the local spacing, is the second
        # difference where the knots are even, and leaves exactly the straight lines unpenalised where they are not.
        centres = np.convolve(knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        gaps = np.diff(centres)[:, None]
        bends = np.diff(np.diff(np.eye(len(centres)), axis=0) / gaps, axis=0) * np.sqrt(gaps[1:] * gaps[:-1])
        basis, root = _basis(knots, points), np.linalg.pinv(bends)
        means_and_slopes = np.array([weights, weights * points]) @ basis @ root
        root -= np.vander(centres, 2, increasing=True) @ means_and_slopes
        root = scaled(root, basis @ root, weights) if scale else root
        rug = tuple(np.quantile(values, np.linspace(0, 1, GRID)).tolist())
        return cls(knots, root, mean, sd, _spread(distinct, GRID), rug)

    def standardised(self, values: np.ndarray) -> np.ndarray:
        return (values.ravel() - self.mean) / self.sd

    def basis(self, values: np.ndarray) -> sp.csr_array:
        """A row for each value. Beyond the data the curve goes on in a straight line."""
        return _basis(self.knots, self.standardised(values))
