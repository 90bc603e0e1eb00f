"""Each hyperparameter's profile: the highest density that the others can reach as it moves away from the mode.

A profile follows skew, and a tail that falls only linearly, as that of a log sd does when the sd may be zero.
"""

from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from inla_jax.hyperparameters.search import Mode, updated
from inla_jax.hyperparameters.surface import REACH, Surface, SurfacePoint

DEEP = 5.0  # a fall in log density that shows a tail's course
NEGLIGIBLE = 18.0
MOST_ROUNDS = 60
MOST_RETRIES = 8  # to reach the ridge at one distance


class Node(NamedTuple):
    distance: float  # from the mode
    drop: float  # in log density
    slope: float  # of the drop
    position: np.ndarray  # on the ridge


@dataclass
class Side:
    """One hyperparameter's profile in one direction."""

    index: int
    sign: float
    centre: np.ndarray
    top: float
    precision: np.ndarray  # the mode's at first; it changes as the ridge narrows and bends
    nodes: list[Node] = field(default_factory=list)
    next: np.ndarray | None = None
    retries: int = 0
    highest: SurfacePoint | None = None  # of those tried at this distance
    landmarks: list[float] = field(default_factory=list)  # distances at which a second mode may lie
    scouting: bool = False
    has_second_mode: bool = False

    def __post_init__(self) -> None:
        self.sharpest = np.diagonal(self.precision)  # each one's greatest curvature along the ridge, where it has mass
        column = np.linalg.inv(self.precision)[self.index]
        self.sd = float(np.sqrt(column[self.index]))
        self.next = self.centre + self.sign * column / column[self.index] * min(2 * self.sd, 2.0)

    def _aim(self, distance: float) -> np.ndarray:
        """Along the line through the two nearest nodes."""
        known = [Node(0.0, 0.0, 0.0, self.centre), *self.nodes]
        a, b = sorted(known, key=lambda node: abs(node.distance - distance))[:2]
        return a.position + (b.position - a.position) * (distance - a.distance) / (b.distance - a.distance)

    def _on_ridge(self, point: SurfacePoint) -> tuple[Node, float]:
        """Where a Newton step in the other hyperparameters leads, and what it gains."""
        others, step = np.arange(len(self.centre)) != self.index, np.zeros(len(self.centre))
        step[others] = np.linalg.solve(self.precision[others][:, others], point.gradient[others])
        step /= max(np.abs(step).max(), 1.0)
        gain = point.gradient @ step / 2
        slope = -self.sign * (point.gradient - self.precision @ step)[self.index]
        distance = self.sign * (point.position - self.centre)[self.index]
        return Node(distance, self.top - point.value - min(gain, 0.5), slope, point.position + step), gain

    def learn(self, point: SurfacePoint) -> None:
        if self.highest is not None and self.retries:
            step, change = point.position - self.highest.position, self.highest.gradient - point.gradient
            if point.failure or not step.any():
                self.retries = MOST_RETRIES
            else:
                self.precision = updated(self.precision, step, change)
            point = max(point, self.highest, key=lambda point: point.value)
        node, gain = self._on_ridge(point)
        if gain > 0.4 and self.retries < MOST_RETRIES:
            self.next, self.highest, self.retries = node.position, point._replace(predictor=None), self.retries + 1
            return
        is_new = all(abs(node.distance - known) > 1e-9 for known in [0.0, *(other.distance for other in self.nodes)])
        is_useful = is_new and (node.drop < DEEP or not self.scouting)
        if is_useful:
            capped = node._replace(drop=1e3, slope=2e3 / node.distance) if node.drop > 1e3 else node
            self.nodes = sorted([*self.nodes, capped], key=lambda node: node.distance)
            self.has_second_mode |= self.scouting
            if node.drop < DEEP:
                self.sharpest = np.maximum(self.sharpest, np.diagonal(self.precision))
        distance, self.retries, self.scouting = self._next_distance() if is_useful else None, 0, False
        self.next = None if distance is None else self._aim(distance)
        while self.next is None and self.landmarks:
            if (distance := self.landmarks.pop()) > max([0.0, *(node.distance for node in self.nodes)]) + 0.3:
                self.next, self.scouting = (
                    self.centre + self.sign * distance * (np.arange(len(self.centre)) == self.index),
                    True,
                )

    def _next_distance(self) -> float | None:
        """Into a gap, or further out, or None once the profile is known."""
        inner = max((known for known in self.nodes if known.drop < 2 * DEEP), default=None, key=lambda n: n.distance)
        outer, reached = self.nodes[-1], inner.distance if inner else 0.0
        if self.has_second_mode:
            for a, b in pairwise(node.distance for node in self.nodes if node.distance <= reached):
                if b - a > 0.9:
                    return (a + b) / 2
        if outer is not inner:
            beyond = next(known for known in self.nodes if known.distance > reached)
            return reached + 0.4 * (beyond.distance - reached) if inner is None or inner.drop < 1.0 else None
        if self._is_known(outer):
            return None
        longest = 0.5 if self.has_second_mode else min(reached, 4.0)
        return reached + min((DEEP + 1 - outer.drop) / max(outer.slope, 1e-9), longest)

    def _is_known(self, outer: Node) -> bool:
        quadratic = outer.drop > 1.4 and abs(outer.slope * outer.distance / (2 * outer.drop) - 1) < 0.12
        return (quadratic and not self.has_second_mode) or (outer.drop > DEEP - 1 and outer.slope > 0)

    @property
    def is_open(self) -> bool:
        """Whether the density was never seen to fall."""
        return not self.nodes or self.nodes[-1].drop < 1.0

    def table(self, size: int = 400) -> tuple[np.ndarray, np.ndarray]:
        """Distances and drops. Between nodes, √(2 drop), which is straight for a normal, is a cubic."""
        nodes = self.nodes or [Node(self.sd, 0.5, 1 / self.sd, self.centre)]
        distance, drop, slope = (np.array([0.0, *(node[k] for node in nodes)]) for k in range(3))
        root = np.sqrt(2 * np.maximum(drop, np.append(0.0, np.full(len(nodes), 0.01))))
        secants = np.abs(np.diff(root) / np.diff(distance))
        limit = 3 * np.minimum(np.append(secants, np.inf), np.append(np.inf, secants))
        tangent = np.append(1 / self.sd, slope[1:] / root[1:]).clip(-limit, limit)
        steepness = max(slope[-1], 0.3 * drop[-1] / distance[-1], 0.1)
        bend = max((slope[-1] - slope[-2]) / (distance[-1] - distance[-2]), 1e-9)
        left = max(NEGLIGIBLE - drop[-1], 0.0)
        end = distance[-1] + 2 * left / (steepness + np.sqrt(steepness**2 + 2 * bend * left))
        at = np.linspace(0, 1, size + 1) ** 1.5 * min(end, max(REACH, distance[-1]))

        k = np.searchsorted(distance, at).clip(1, len(nodes))
        width = distance[k] - distance[k - 1]
        s = (at - distance[k - 1]) / width
        cubic = (1 - s) ** 2 * ((1 + 2 * s) * root[k - 1] + s * width * tangent[k - 1])
        cubic += s**2 * ((3 - 2 * s) * root[k] - (1 - s) * width * tangent[k])
        beyond = at - distance[-1]
        return at, np.where(beyond > 0, root[-1] ** 2 / 2 + steepness * beyond + bend * beyond**2 / 2, cubic**2 / 2)


class Bend(NamedTuple):
    """Where two hyperparameters can stand in for each other: as one goes to zero, the other is pinned down."""

    pair: tuple[int, ...] = ()
    narrowing: float = 1.0  # the second's curvature along the first's profile, over that at the mode

    @classmethod
    def sharpest(cls, profiles: list[tuple[Side, Side]], mode: Mode) -> "Bend":
        bends = [
            cls((side.index, k), float(ratio))
            for side in chain(*profiles)
            for k, ratio in enumerate(side.sharpest / np.diagonal(mode.precision))
            if k != side.index
        ]
        return max(bends, key=lambda bend: bend.narrowing, default=cls())


def trace(
    surface: Surface, mode: Mode, landmarks: list[tuple[int, float]]
) -> tuple[list[tuple[Side, Side]], SurfacePoint]:
    """Both sides of every profile, and the highest point that was seen. Each (index, value) of `landmarks` is tried."""
    surface.begin("Tracing the marginals")
    best, step = mode.point, np.linalg.solve(mode.precision, mode.point.gradient) * mode.found
    centre, top = best.position + step, best.value + best.gradient @ step / 2
    pairs = [
        (Side(k, -1.0, centre, top, mode.precision), Side(k, 1.0, centre, top, mode.precision))
        for k in range(len(centre))
    ]
    for index, value in landmarks:
        pairs[index][int(value > centre[index])].landmarks.append(abs(value - centre[index]))
    for _ in range(MOST_ROUNDS):
        active = [(side, side.next) for pair in pairs for side in pair if side.next is not None]
        for (side, _), point in zip(active, surface.visit([position for _, position in active], 0.05)):
            side.learn(point)
            best = max(best, point, key=lambda point: point.value)
    return pairs, best
