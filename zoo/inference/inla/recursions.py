"""A statement's blocks as recursions in time, for the solver by period.

That solver's cost grows with the square of each area's state, so blocks share states where they can. A spatial effect
is a change in the level from which an area's walk starts, and under RW2 an area's slope is a change in its first slope.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import jax.numpy as jnp
import numpy as np
from jax import vmap
from jax.scipy.linalg import block_diag

from inla_jax.problem import Array, States
from inla_jax.recursion import Recursion
from zoo.axes import Axes
from zoo.inference.inla.columns import Columns, columns_of
from zoo.models.arrays import Values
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


def _joined(parts: list[Recursion]) -> Recursion:
    start, carry, drive, feedback, spread, read = zip(*parts)
    each = vmap(block_diag)
    return Recursion(
        block_diag(*start), block_diag(*carry), each(*drive), each(*feedback), jnp.hstack(spread), jnp.dstack(read)
    )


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
            start = jnp.hstack([jnp.kron(*each) for each in [(np.eye(time.shape[1]), scale), *riding]])
            return _lasting(start, jnp.kron(time, np.eye(len(scale))), periods)
        markov, copies = host.markov(values), np.eye(self.steps)
        starts = [jnp.kron(weights, jnp.linalg.solve(scale, own)) for weights, own in riding]
        starts = [jnp.pad(each, ((0, self.size - len(each)), (0, 0))) for each in starts]
        read = jnp.pad(jnp.kron(evaluated(host.levels, values), scale), ((0, 0), (0, self.size - self.steps)))
        return Recursion(
            jnp.hstack([jnp.kron(markov.start, copies), *starts]),
            np.kron(markov.carry, copies),
            np.kron(markov.drive[..., None], copies),
            jnp.kron(markov.feedback[:, None], copies),
            jnp.repeat(markov.spread[:, None], self.steps, axis=1),
            jnp.broadcast_to(read, (periods, *read.shape)),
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
        axes, steps, lasting = self.statement.axes, [jnp.zeros(0)], []
        for carrier in self.of_areas:
            mixings = {block: block.mixing_at(values) for block in (carrier.host, *carrier.riders)}
            steps.append(jnp.resize(mixings[carrier.host], (carrier.steps,)))
            lasting += [jnp.resize(mixing, (carrier.lasting.count(block),)) for block, mixing in mixings.items()]
        areas = [carrier.at(values) for carrier in self.of_areas]
        if not areas:  # the one field that touches nothing
            areas.append(_lasting(np.ones((1, 1)), np.zeros((axes.slots * axes["outcome"], 1)), axes["time"]))
            lasting.append(jnp.ones(1))
        outcomes = np.eye(axes["outcome"])
        intercepts = _lasting(outcomes, np.tile(outcomes, (axes.slots, 1)), axes["time"])
        mixing = jnp.concatenate([jnp.tile(jnp.concatenate(steps), axes["time"]), *lasting])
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
