import jax
import jax.numpy as jnp
import numpy as np
import pytest

from zoo.inference.coordinates.target import Point
from zoo.inference.nuts.kernels import SAMPLERS, off_resonance

SIZE = 2000


@pytest.mark.parametrize("sampler", ["numpyro", "blackjax"])
def test_no_step_lets_a_trajectory_go_round_twice(sampler):
    def length(step):
        start = jax.random.normal(jax.random.key(0), (SIZE,))
        point = Point(start, start @ start / 2, start)
        return step * SAMPLERS[sampler](lambda x: x @ x / 2, jax.random.key(1), point, step, jnp.ones(SIZE))[1].n_steps

    steps = np.geomspace(0.045, 0.55, 300)
    moved, lengths = off_resonance(steps), jax.jit(lambda steps: jax.lax.map(length, steps))
    assert lengths(steps).max() > 8 * np.pi
    assert lengths(moved).max() < 2 * np.pi
    assert abs(moved / steps - 1).max() < 0.07 and (moved == steps).mean() > 0.8
