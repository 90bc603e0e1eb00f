"""How one term varies between outcomes: an sd each, their correlations, and the M-model's rotation.

Every matrix is built from numbers with independent priors, so any values of those give a valid covariance.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations
from operator import add, mul

import numpy as np

from zoo.errors import InputError
from zoo.models.arrays import Array, Values, namespace
from zoo.models.parameters import Parameter
from zoo.models.priors.families import LKJ, SIGNED_UNIT, UNIT, Beta, Normal, Prior
from zoo.models.terms.blocks import Layout, of_outcome

Matrix = list[list]  # entries kept apart, so that each may be a number or an array of draws


def _stack(matrix: Matrix) -> Array:
    xp = namespace(*(entry for row in matrix for entry in row))
    return xp.stack([xp.stack([xp.asarray(entry, dtype=float) for entry in row]) for row in matrix])


def unit_rows(size: int, partials: dict[tuple[int, int], Array]) -> Matrix:
    """A lower triangle whose rows have length 1. `partials[j, i]` is entry j of row i, over what is left of the row."""
    root: Matrix = [[0.0] * size for _ in range(size)]
    left: list[Array | float] = [1.0] * size
    for (j, i), share in partials.items():
        root[i][j] = share * left[i]
        left[i] = left[i] * (1 - share**2) ** 0.5
    for i in range(size):
        root[i][i] = left[i]
    return root


def _vine_prior(outcomes: int, column: int, prior: Prior) -> Prior:
    """LKJ gives each partial correlation of a C-vine its own Beta (Lewandowski, Kurowicka and Joe 2009)."""
    if isinstance(prior, LKJ):
        shape = prior.concentration + (outcomes - 2 - column) / 2
        return Beta(shape, shape, *SIGNED_UNIT)
    if outcomes > 2:
        raise InputError(
            f"With {outcomes} outcomes the correlations take one joint prior, zoo.priors.LKJ, not {prior}."
        )
    return prior


@dataclass(frozen=True)
class Covariance:
    """Σ = diag(sd) · correlation · diag(sd) between outcomes. With no name for correlations, they are zero."""

    layout: Layout
    sd: str
    correlation: str | None = None

    @property
    def _sds(self) -> list[str]:
        return [of_outcome(self.sd, outcome) for outcome in self.layout.outcomes] or [self.sd]

    def _pairs(self) -> dict[tuple[int, int], str]:
        names = self.layout.outcomes if self.correlation else ()
        return {(j, i): f"{self.correlation}[{a},{b}]" for (j, a), (i, b) in combinations(enumerate(names), 2)}

    def parameters(self) -> tuple[Parameter, ...]:
        size = len(self.layout.outcomes)
        partials = [
            Parameter(f"partial_{name}", LKJ(), SIGNED_UNIT, False, name, partial(_vine_prior, size, j))
            for (j, _), name in self._pairs().items()
        ]
        return (*map(Parameter, self._sds), *partials)

    def _correlation_root(self, values: Values) -> Matrix:
        partials = {at: values[f"partial_{name}"] for at, name in self._pairs().items()}
        return unit_rows(len(self._sds), partials)

    def root(self, values: Values) -> Array:
        """The Cholesky factor of Σ."""
        rows = zip(self._sds, self._correlation_root(values))
        return _stack([[values[sd] * entry for entry in row] for sd, row in rows])

    def derive(self, values: Values) -> Values:
        root = self._correlation_root(values)
        return {name: reduce(add, map(mul, root[i], root[j])) for (j, i), name in self._pairs().items()}


def _givens(i: int, j: int) -> Parameter:
    """Under the uniform law on rotations, the Givens angle of (i, j) has density cos^(j − i − 1).

    Where that is flat the parameter is the angle, which has no ends for a chain to stick at. The signs of M's rows do
    not matter, and modulo half a turn this normal is uniform to 0.07%. Elsewhere it is the angle's sine.
    """
    prior = Normal(0.0, 2.0) if j == i + 1 else Beta((j - i) / 2, (j - i) / 2, *SIGNED_UNIT)
    return Parameter(f"rotation[{i},{j}]", prior, prior.support, False)


@dataclass(frozen=True)
class MModel:
    """M = O chol(Σ)ᵀ, with O uniform over rotations, and an autocorrelation for each row of M."""

    covariance: Covariance
    autocorrelation: Parameter  # what each row's is like

    @property
    def _size(self) -> int:
        return len(self.covariance.layout.outcomes)

    def parameters(self) -> tuple[Parameter, ...]:
        # Starting in order, the first row takes the lowest autocorrelation. That is the row that the data tell apart,
        # so the nearly flat rotations of the others are then angles of their own, and not a curved ridge.
        each = replace(self.autocorrelation, reported=False, alias=self.autocorrelation.name)
        starts = np.linspace(-1.0 if each.domain == UNIT else 0.25, 3.0, self._size)
        rows = [replace(each, name=f"unsorted[{k}]", start=x) for k, x in enumerate(starts)]
        return (*self.covariance.parameters(), *rows, *(_givens(i, j) for i, j in combinations(range(self._size), 2)))

    def root(self, values: Values) -> Array:
        """Mᵀ."""
        columns = list(self.covariance.root(values).T)
        for i, j in combinations(range(self._size), 2):
            turn = values[f"rotation[{i},{j}]"]
            xp = namespace(turn)
            sine, cosine = (xp.sin(turn), xp.cos(turn)) if j == i + 1 else (turn, (1 - turn**2) ** 0.5)
            columns[i], columns[j] = cosine * columns[i] + sine * columns[j], cosine * columns[j] - sine * columns[i]
        return namespace(*columns).stack(columns, axis=1)

    def autocorrelations(self, values: Values) -> Array:
        rows = [values[f"unsorted[{k}]"] for k in range(self._size)]
        xp = namespace(*rows)
        return xp.stack([xp.asarray(row) for row in rows])

    def derive(self, values: Values) -> Values:
        rows = self.autocorrelations(values)
        ordered = namespace(rows).sort(rows, axis=0)
        return self.covariance.derive(values) | {f"autocorrelation[{k + 1}]": ordered[k] for k in range(self._size)}
