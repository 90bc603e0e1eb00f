"""A statement's blocks as recursions in time, for the solver by period.

That solver's cost grows with the square of each area's state, so blocks share states where they can. A spatial effect
is a change in the level from which an area's walk starts, and under RW2 an area's slope is a change in its first slope.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate

import jax.numpy as jnp
import numpy as np

from inla_jax.problem import Array, States
from inla_jax.recursion import Recursion
from zoo.axes import Axes
from zoo.inference.inla.columns import Columns, columns_of
from zoo.models.arrays import Values, namespace
from zoo.models.specification import Statement
from zoo.models.terms.blocks import evaluated
from zoo.models.terms.folding import Folded


def _lasting(start: Array, loadings: Array, periods: int) -> Recursion:
    """States that never change, with these loadings on an area's cells."""
    size = len(start)
    drive, feedback, spread = (np.zeros((periods, *shape)) for shape in ((size, 0), (0, size), (0,)))
    return Recursion(
        start, np.eye(size), drive, feedback, spread, loadings.reshape(periods, len(loadings) // periods, size)
    )


def _kron(first: Array, second: Array) -> Array:
    """In NumPy where it can be, as all else here: every process traces what is left to JAX."""
    return namespace(first, second).kron(first, second)


def _side_by_side(parts: Sequence[Array]) -> Array:
    return parts[0] if len(parts) == 1 else namespace(*parts).concatenate(parts, axis=-1)


def _at_row(matrix: Array, first: int, rows: int) -> Array:
    """Among zeros, in the last two axes."""
    widths = [(0, 0)] * (matrix.ndim - 2) + [(first, rows - first - matrix.shape[-2]), (0, 0)]
    return matrix if matrix.shape[-2] == rows else namespace(matrix).pad(matrix, widths)


def _diagonal(blocks: Sequence[Array]) -> Array:
    *firsts, rows = accumulate((block.shape[-2] for block in blocks), initial=0)
    return _side_by_side([_at_row(block, first, rows) for block, first in zip(blocks, firsts)])


def _joined(parts: list[Recursion]) -> Recursion:
    start, carry, drive, feedback, spread, read = zip(*parts)
    return Recursion._make([*map(_diagonal, (start, carry, drive, feedback)), *map(_side_by_side, (spread, read))])


@dataclass(frozen=True, eq=False)
class Carrier:
    """The states of one block. Other blocks ride in them, if their factors are sums of the courses that those run."""

    host: Folded
    steps: int  # in each period
    size: int  # of the state
    lasting: list[Folded]  # the owner of each column that sets the first state
    courses: Array | None  # (slots, r); None where they depend on parameters
    riders: dict[Folded, np.ndarray] = field(default_factory=dict)  # their factors, in terms of the courses

    @classmethod
    def of(cls, host: Folded, values: Values) -> "Carrier":
        time, scale, _ = host.at(values)
        if host.markov is None:
            courses = None if callable(host.time) else host.time
            return cls(host, 0, time.shape[1] * len(scale), [host] * (time.shape[1] * scale.shape[1]), courses)
        markov, levels = host.markov(values), evaluated(host.levels, values)
        copies, can_carry = levels.shape[1] * scale.shape[1], not callable(host.levels) and len(scale) == len(scale.T)
        courses = np.kron(markov.courses, levels) if can_carry else None
        return cls(host, copies, len(markov.carry) * copies, [host] * (markov.start.shape[1] * copies), courses)

    def takes(self, block: Folded, values: Values) -> bool:
        """Whether this block can ride here. If so, it now does."""
        is_alike = np.array_equal(np.asarray(block.column), np.asarray(self.host.column))
        if self.courses is None or block.markov or callable(block.time) or not is_alike:
            return False
        weights = np.linalg.lstsq(self.courses, block.time)[0]
        if np.abs(self.courses @ weights - block.time).max() > 1e-12 * np.abs(block.time).max():
            return False
        self.riders[block] = weights
        self.lasting.extend([block] * (weights.shape[1] * block.at(values)[1].shape[1]))
        return True

    def at(self, values: Values) -> Recursion:
        host, (periods, scale) = self.host, (self.host.axes["time"], self.host.scale_at(values))
        riding = [(weights, block.scale_at(values)) for block, weights in self.riders.items()]
        if host.markov is None:
            time = evaluated(host.time, values)
            start = _side_by_side([_kron(*each) for each in [(np.eye(time.shape[1]), scale), *riding]])
            return _lasting(start, _kron(time, np.eye(len(scale))), periods)
        markov, copies = host.markov(values), np.eye(self.steps)
        ratios = (own / scale if len(scale) == 1 else jnp.linalg.solve(scale, own) for _, own in riding)
        starts = [_at_row(_kron(weights, ratio), 0, self.size) for (weights, _), ratio in zip(riding, ratios)]
        first = np.tile(np.eye(1, len(markov.carry)), (periods, 1, 1))  # the process is the state's first entry
        return Recursion(
            _side_by_side([_kron(markov.start, copies), *starts]),
            _kron(markov.carry, copies),
            _kron(markov.drive[..., None], copies),
            _kron(markov.feedback[:, None], copies),
            _kron(markov.spread[:, None], np.ones(self.steps)),
            _kron(_kron(first, evaluated(host.levels, values)), scale),
        )


def _carriers(owners: list[Folded], values: Values) -> list[Carrier]:
    carriers: list[Carrier] = []
    for block in sorted(dict.fromkeys(owners), key=lambda block: block.markov is None):
        if not any(carrier.takes(block, values) for carrier in carriers):
            carriers.append(Carrier.of(block, values))
    return carriers


def _owners(carriers: list[Carrier], axes: Axes) -> list[Folded]:
    steps = [carrier.host for carrier in carriers for _ in range(carrier.steps)]
    return steps * axes["time"] + [block for carrier in carriers for block in carrier.lasting]


@dataclass(frozen=True, eq=False, repr=False)
class PeriodColumns(Columns):
    """The areas' columns, and the shared ones, are each period's steps and then those that last."""

    of_areas: list[Carrier]
    of_shared: list[Carrier]

    @cached_property
    def states(self) -> States:
        axes, both = self.statement.axes, (self.of_areas, self.of_shared)
        size, shared_size = (sum(carrier.size for carrier in own) for own in both)
        steps, shared_steps = (sum(carrier.steps for carrier in own) for own in both)
        return States(axes["time"], max(size, 1), steps, shared_size + axes["outcome"], shared_steps)

    @property
    def modified(self) -> list[Folded]:
        return [carrier.host for carrier in self.of_areas for _ in range(carrier.size)]

    def on_cells(self, values: Values) -> tuple[Recursion, Recursion, Array]:
        def mixings(block: Folded, columns: int) -> Array:
            own = np.ones(1) if block.mixing is None else block.mixing_at(values)
            return namespace(own).tile(own, columns // len(own))

        axes = self.statement.axes
        steps = [np.zeros(0), *(mixings(carrier.host, carrier.steps) for carrier in self.of_areas)]
        lasting = [mixings(*each) for carrier in self.of_areas for each in Counter(carrier.lasting).items()]
        areas = [carrier.at(values) for carrier in self.of_areas]
        if not areas:  # the one field that touches nothing
            areas.append(_lasting(np.ones((1, 1)), np.zeros((axes.slots * axes["outcome"], 1)), axes["time"]))
            lasting.append(np.ones(1))
        outcomes = np.eye(axes["outcome"])
        intercepts = _lasting(outcomes, np.tile(outcomes, (axes.slots, 1)), axes["time"])
        mixing = _side_by_side([_kron(np.ones(axes["time"]), _side_by_side(steps)), *lasting])
        return _joined(areas), _joined([*(carrier.at(values) for carrier in self.of_shared), intercepts]), mixing


@lru_cache(maxsize=16)
def period_columns(statement: Statement) -> PeriodColumns | None:
    """None if no block is Markov in time."""
    if not any(block.markov for block in statement.blocks):
        return None
    values, plain = statement.hyperparameters.values(statement.hyperparameters.start()), columns_of(statement)
    areas, shared = _carriers(plain.areas, values), _carriers(plain.shared, values)
    axes = statement.axes
    return PeriodColumns(statement, _owners(areas, axes), _owners(shared, axes), plain.designed, areas, shared)
