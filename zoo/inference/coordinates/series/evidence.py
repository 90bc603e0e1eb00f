"""Which blocks are sampled as series, and what the data and the later blocks tell of them."""

import numpy as np

from zoo.inference.coordinates.forms import DenseForm
from zoo.inference.coordinates.guesses import LARGEST_JOINT
from zoo.inference.coordinates.pilot import Linearised, Pilot
from zoo.inference.coordinates.rotation import ErrorSource, form_on, is_large, source_count, space_fitter
from zoo.inference.coordinates.series.site import SeriesPiece, process_of
from zoo.models.arrays import Values
from zoo.models.terms.folding import Folded

LONGEST_DENSE = 200  # periods
PERIODS_AN_AREA = 50  # up to this many, the dense basis of an effect common to all areas costs less than the cells do


def is_series(block: Folded, values: Values) -> bool:
    """Whether it can be one, and a dense basis would cost too much, or could not follow the memory."""
    is_one_course = not callable(block.levels) and block.levels.shape[1] == 1 and (block.levels == 1).all()
    is_simple = block.is_plain and is_one_course and block.scale_at(values).shape == (1, 1)
    if not is_simple or is_large(block.field) or process_of(block, values) is None:
        return False
    if callable(block.time):
        return block.field is not None or block.axes["time"] > LARGEST_JOINT
    return block.axes["time"] > max(LONGEST_DENSE, PERIODS_AN_AREA * block.axes["area"] * (block.field is None))


def _spectrum(time: np.ndarray, shares: np.ndarray) -> tuple[float, float, float]:
    """The variance of a factor's level; and of its largest and its median mode about that level."""
    by_period = np.einsum("tgq,tg->tq", time.reshape(*shares.shape, -1), shares)
    level = by_period.mean(axis=0)
    modes = np.sort(np.append(((by_period - level) ** 2).sum(axis=0), np.zeros(len(shares))))[::-1]
    return level @ level, modes[0], modes[(len(shares) - 1) // 2]


def series_piece(
    block: Folded,
    values: Values,
    later: list[Folded],
    dispersions: list[float],
    intercept: ErrorSource,
    likelihood: Linearised,
    pilot: Pilot,
) -> SeriesPiece:
    """A later block passes for a level and for white noise, as far as it can. The rest stays as it is at the pilot."""
    own, areas = ErrorSource.of(block, values), block.axes["area"]
    by_slot = likelihood.by_period.reshape(block.axes["time"], -1)
    by_period, known = by_slot.sum(axis=1), pilot.fixed
    shares = by_slot / by_period[:, None]
    _, own_largest, own_median = _spectrum(own.time, shares)

    # Each source's factor over the areas, its variance, and what a unit of that adds to the noise and to the level.
    sources = [
        (1 / likelihood.by_area, 1.0, 1 / by_period.mean(), 0.0),
        (intercept.space, intercept.variance, 0.0, 1.0),
    ]
    for other in later:
        if not other.is_plain:
            sources += [(np.zeros(areas), 0.0, 0.0, 0.0)] * source_count(other)
            known = known + pilot.effect(other)
            continue
        source = ErrorSource.of(other, values)
        level, largest, median = _spectrum(source.time, shares)
        # One that is as smooth as the block hides it at every frequency, or at none.
        noise = min(largest, own_largest * median / own_median)
        sources.append((source.space, source.variance, noise, level))
        if noise < 1e-12 and not other.is_steady:
            known = known + pilot.effect(other) - pilot.effect(other).mean(axis=1, keepdims=True)
    sources += [(np.ones(areas), dispersion, (shares**2).sum(axis=1).mean(), 0.0) for dispersion in dispersions]
    spaces, (variances, noises, levels) = [source[0] for source in sources], np.array([s[1:] for s in sources]).T

    is_common = [space.ndim == 2 and np.ptp(space, axis=0).max() == 0 for space in spaces]
    weights = variances * (noises + levels * is_common)
    axis = space_fitter(block, own)(spaces, weights)
    form = form_on(block, own, axis, axis.loads @ weights, float(block.mixing_at(values).mean()), intercept)
    assert isinstance(form, DenseForm)
    squares = (own.space @ axis.rotation) ** 2
    exact = likelihood.weights.reshape(areas, *shares.shape).sum(axis=-1).T @ squares + 1e-12
    counting = np.maximum(axis.loads[:, 0] * (likelihood.by_area @ squares), 1.0) / exact
    response = (likelihood.less(known).response.reshape(areas, *shares.shape) * shares).sum(axis=-1)
    level = np.maximum(axis.loads[:, 1] * intercept.variance, 1e-100)  # its root must have a derivative
    loads = axis.loads[:, 2:] * noises[2:], axis.loads[:, 2:] * levels[2:]
    return SeriesPiece(form, shares, response.T @ axis.filter, counting, level, *loads)
