"""The parts of a block that is sampled period by period, against dense algebra."""

import jax
import numpy as np
import pytest

import zoo
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.pilot import first_pilot
from zoo.inference.coordinates.series.halving import Halvings
from zoo.inference.coordinates.series.site import process_of
from zoo.inference.coordinates.straightening import MOST_DIRECTIONS
from zoo.models.specification import specify


def tridiagonal(diagonal, links):
    return np.diag(diagonal) + np.diag(links[:-1], 1) + np.diag(links[:-1], -1)


@pytest.mark.parametrize("periods", [1, 6, 13])
def test_halving_gives_a_cholesky_factor(periods):
    rng = np.random.default_rng(periods)
    diagonal, links = rng.uniform(2, 3, periods), np.append(rng.uniform(-1, 1, periods - 1), 0.0)

    def parts(diagonal, links):
        factor = Halvings.of(diagonal[:, None], links[:, None])
        return factor.solve(np.eye(periods)), factor.solve_transposed(np.eye(periods)), factor.log_determinant

    with jax.enable_x64(True):
        quickly = {"xla_backend_optimization_level": 0}
        inverse, transposed, log_determinant = map(
            np.asarray, jax.jit(parts, compiler_options=quickly)(diagonal, links)
        )
    matrix = tridiagonal(diagonal, links)
    np.testing.assert_allclose(inverse @ matrix @ inverse.T, np.eye(periods), atol=1e-12)
    np.testing.assert_allclose(transposed, inverse.T, atol=1e-12)
    assert 2 * log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize("forecast", [0, 2])
@pytest.mark.parametrize(("temporal", "interaction"), [("rw1", "III"), ("ar1", "IV"), ("iid", "I")])
def test_a_first_order_process_has_its_block_s_covariance(small, temporal, interaction, forecast):
    model = zoo.Model(None, temporal, interaction, terms="autoregression()")
    statement = specify(model, small(periods=6), forecast, fitting=False).statement
    hyperparameters = statement.hyperparameters
    values = hyperparameters.values(np.linspace(-1.0, 0.8, len(hyperparameters.free)))
    processes = {block: process for block in statement.blocks if (process := process_of(block, values))}
    assert len(processes) >= 4
    for block, process in processes.items():
        precision, time = tridiagonal(*process.precision()), block.at(values)[0]
        steps = process.steps(np.eye(len(time)))
        np.testing.assert_allclose(steps @ steps.T, precision, atol=1e-10)
        np.testing.assert_allclose(time.T @ precision @ time, np.eye(time.shape[1]), atol=1e-10)
        assert time.shape[1] == len(time) - process.sums_to_zero
        assert process.log_determinant() == pytest.approx(-np.linalg.slogdet(time.T @ time)[1])


@pytest.mark.parametrize("temporal", ["rw1", "ar1"])
def test_a_long_series_holds_no_array_that_grows_faster_than_its_cells(small, temporal):
    specification = specify(zoo.Model("icar", temporal, "IV"), small(periods=400))
    coordinates = PARAMETERISATIONS["rotated"].coordinates(specification, first_pilot(specification))
    assert max(map(np.size, jax.tree.leaves(coordinates._replace(straightener=None)))) <= 7 * 400
    assert coordinates.straightener.gains.size <= MOST_DIRECTIONS  # each of which is one number for each coordinate
