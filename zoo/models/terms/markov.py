"""A factor on time, stated a second time as a recursion, which INLA can solve period by period.

A process that is conditioned on its sums over the span is still Markov, once its state remembers how far from zero
those sums stand. Each step is then drawn given that the steps to come will make up the difference. So the constraints
hold by construction.
"""

from typing import NamedTuple

import numpy as np

from zoo.models.arrays import Array, namespace


class FirstOrder(NamedTuple):
    """x[t] = memory · x[t − 1] + step · e[t], before any conditioning: the form that NUTS takes."""

    span: int
    horizon: int
    memory: Array | float
    step: Array | float
    has_start: bool  # whether x[0] is standard normal. If not, it is flat.
    sums_to_zero: bool  # over the span, by conditioning

    @property
    def observed(self) -> np.ndarray:
        return (np.arange(self.span + self.horizon) < self.span).astype(float)

    @property
    def _roots(self) -> Array:
        """Of each period's precision, given the one before."""
        return namespace(self.step).where(np.arange(len(self.observed)) > 0, 1 / self.step, float(self.has_start))

    def steps(self, x: Array) -> Array:
        """The e of series along the last axis. Their squares add up to the prior's quadratic form."""
        return self._roots * (x - self.memory * namespace(x).pad(x[:, :-1], ((0, 0), (1, 0))))

    def precision(self) -> tuple[Array, Array]:
        """Its diagonal, and the entries that join each period to the next."""
        following = (np.arange(len(self.observed))[::-1] > 0) / self.step**2
        return self._roots**2 + self.memory**2 * following, -self.memory * following

    def log_determinant(self) -> Array:
        """Of the precision, over the free dimensions."""
        xp = namespace(self.memory, self.step)
        of_steps = -2 * (len(self.observed) - 1) * xp.log(self.step)
        if not self.sums_to_zero:
            return of_steps
        reach = xp.cumsum(xp.power(self.memory, np.arange(self.span)))  # what a step adds to the sum, latest first
        return of_steps + xp.log((reach[-1] ** 2 + self.has_start * self.step**2 * (reach[:-1] ** 2).sum()) / self.span)


class Markov(NamedTuple):
    """The process is the first entry of a state z. With standard normal x and e[t], z[−1] = start x, and

        z[t] = carry z[t − 1] + drive[t] (feedback[t] · z[t − 1] + spread[t] e[t]).

    Only `start`, `feedback` and `spread` may depend on parameters; and where the spread is 0, the feedback may not.
    """

    start: Array  # (d, k)
    carry: np.ndarray  # (d, d)
    drive: np.ndarray  # (T, d)
    feedback: Array  # (T, d)
    spread: Array  # (T,)
    courses: np.ndarray  # (T, r): what is added to the process by a 1 in each of the first r entries of z[−1]
    first_order: FirstOrder | None = None  # the same process, if it is one


def _given_totals(effects: Array, horizon: int) -> tuple[Array, Array]:
    """Standard normal steps, given that their `effects` (span, r) on r totals must cancel what these are short by.

    Return each step's mean, for each unit that is still to be cancelled when it is taken, and its sd. The last r steps
    have no freedom left, and those after the span have all of it.
    """
    xp, (span, totals) = namespace(effects), effects.shape
    left = xp.cumsum((effects[:, :, None] * effects[:, None])[::-1], axis=0)[::-1]
    if totals == 1:
        gain = effects / left[:, 0]
    else:  # the totals differ in size by a power of the span, so the inverse is taken of their correlations
        sd = np.sqrt(np.diagonal(left, axis1=1, axis2=2)).clip(min=1e-100)
        gain = np.einsum("tab,tb->ta", np.linalg.pinv(left / sd[:, None] / sd[..., None], 1e-12), effects / sd) / sd
    free = max(span - totals, 0)
    spread = xp.sqrt(1 - (gain * effects).sum(axis=1)[:free])
    return xp.pad(-gain, ((0, horizon), (0, 0))), xp.concatenate([spread, np.zeros(span - free), np.ones(horizon)])


def _polynomials(span: int, count: int) -> np.ndarray:
    """(span, count): ones, and then the periods that are left. Late in the span, these stay far from parallel."""
    return np.vander(np.arange(span)[::-1], count, increasing=True).astype(float)


def walk(span: int, horizon: int, order: int, step: float) -> Markov:
    """A walk with steps of this sd, orthogonal over the span to the polynomials that it does not penalise.

    The state is its level, its slope if it has one, and what its totals would come to if it took no further step.
    """
    periods, weights = span + horizon, _polynomials(span, order)
    courses, effects = np.vander(np.arange(1.0, periods + 1), order, increasing=True), weights
    for _ in range(order):
        effects = np.cumsum(effects[::-1], axis=0)[::-1]
    effects = effects[order:]  # the first periods follow from the start alone
    gain, spread = _given_totals(effects, horizon)
    totals = np.linalg.qr(effects).R.T
    start = np.vstack([np.linalg.solve(weights.T @ courses[:span], totals), totals])
    carry = np.eye(2 * order)
    carry[0, :order] = 1.0
    drive = np.hstack([np.ones((periods, order)), np.pad(effects, ((order, horizon), (0, 0)))])
    feedback, spread = np.pad(gain, ((order, 0), (order, 0))), np.pad(spread, (order, 0))
    first_order = FirstOrder(span, horizon, 1.0, step, False, True) if order == 1 else None
    return Markov(step * start, carry, drive, feedback, step * spread, courses, first_order)


def autoregression(span: int, horizon: int, memory: Array | float, step: Array | float, totals: int = 0) -> Markov:
    """An AR(1) that starts with an sd of 1, conditioned to be orthogonal over the span to `totals` polynomials.

    The state is its value, and its totals so far. With no memory and steps of 1, it is independent standard normals.
    """
    xp, periods, weights = namespace(memory, step), span + horizon, _polynomials(span, totals)
    spread = xp.where(np.arange(periods) == 0, 1.0, step)
    feedback = xp.full((periods, 1), memory, dtype=float)
    if totals:
        # What a unit in each period adds to the totals. Doubling the reach of the sum takes log(span) turns.
        reach, decay, lag = xp.asarray(weights), memory, 1
        while lag < span:
            reach, decay, lag = reach + decay * xp.pad(reach[lag:], ((0, lag), (0, 0))), decay * decay, 2 * lag
        gain, share = _given_totals(spread[:span, None] * reach, horizon)
        gain = spread[:, None] * gain
        kept = 1 + (gain * xp.pad(reach, ((0, horizon), (0, 0)))).sum(axis=1, keepdims=True)
        feedback, spread = xp.hstack([feedback * kept, gain]), spread * share
    drive = np.hstack([np.ones((periods, 1)), np.pad(weights, ((0, horizon), (0, 0)))])
    carry = np.diag([0.0] + [1.0] * totals)
    first_order = FirstOrder(span, horizon, memory, step, True, bool(totals)) if totals < 2 else None
    return Markov(np.zeros((1 + totals, 0)), carry, drive, feedback, spread, np.zeros((periods, 0)), first_order)
