"""The inverse Wishart prior, as numbers with independent priors.

Its sds and correlations depend on each other, but the entries of Bartlett's factor do not. With Σ⁻¹ = TᵀT for a lower
triangular T, and rows counted from 0, T[i, i]² is χ²(extra_degrees + i + 1) / scale, and the entries to its left are
N(0, 1 / scale). So each row's length is independent of its direction. Both keep their meaning however small the sds.
"""

from dataclasses import dataclass
from itertools import combinations

from zoo.models.arrays import Array, Values
from zoo.models.parameters import Parameter
from zoo.models.priors.families import SIGNED_UNIT, Beta, GammaPrecision, InverseWishart
from zoo.models.terms.outcomes import Matrix, unit_rows


class _RowLength(GammaPrecision):
    def __str__(self) -> str:
        return "follows from the prior on the covariance"


@dataclass(frozen=True)
class Bartlett:
    """Stands in for the sds and the partial correlations of the outcomes' spatial effects."""

    prior: InverseWishart
    outcomes: tuple[str, ...]

    @property
    def _pairs(self) -> dict[tuple[int, int], str]:
        return {(j, i): f"[{a},{b}]" for (j, a), (i, b) in combinations(enumerate(self.outcomes), 2)}

    def parameters(self) -> list[Parameter]:
        """One over each row's length; then each entry off the diagonal, over the length of what is left of its row."""
        extra, found = self.prior.extra_degrees, []
        for i, outcome in enumerate(self.outcomes):
            length = _RowLength((extra + 2 * i + 1) / 2, self.prior.scale / 2)
            found.append(
                Parameter(f"sd_spatial_bartlett[{outcome}]", length, reported=False, alias=f"sd_spatial[{outcome}]")
            )
        for (j, i), pair in self._pairs.items():
            shape = (extra + 2 * i - j) / 2
            found.append(
                Parameter(f"bartlett{pair}", Beta(shape, shape, *SIGNED_UNIT), SIGNED_UNIT, False, f"correlation{pair}")
            )
        return found

    def _root(self, values: Values) -> Matrix:
        """T⁻¹, the Cholesky factor of Σ, by forward substitution. Row i has i + 1 entries."""
        directions = unit_rows(len(self.outcomes), {at: values[f"bartlett{pair}"] for at, pair in self._pairs.items()})
        root: Matrix = []
        for i, (outcome, row) in enumerate(zip(self.outcomes, directions)):
            before = [-sum(row[k] * root[k][j] for k in range(j, i)) for j in range(i)]
            root.append([entry / row[i] for entry in (*before, values[f"sd_spatial_bartlett[{outcome}]"])])
        return root

    def derive(self, values: Values) -> Values:
        """Values that are there already, as a simulation's may be, are left as they are."""
        root = self._root(values)

        def length(i: int, start: int) -> Array:
            return sum(entry**2 for entry in root[i][start:]) ** 0.5

        found = {f"sd_spatial[{outcome}]": length(i, 0) for i, outcome in enumerate(self.outcomes)}
        found |= {f"partial_correlation{pair}": root[i][j] / length(i, j) for (j, i), pair in self._pairs.items()}
        return {name: value for name, value in found.items() if name not in values}
