"""The complete grid of cells."""

import numpy as np
import pandas as pd

KEYS = ("area", "time", "outcome")
BOUNDS = ("suppressed_low", "suppressed_high")
MEASURES = ("observed", "expected", "population", *BOUNDS)


def grid_keys(areas: pd.Index, times: pd.Index | None, outcomes: pd.Index | None) -> pd.DataFrame:
    """The area, time and outcome of every cell, in C order."""
    axes = {key: axis for key, axis in zip(KEYS, (areas, times, outcomes)) if axis is not None}
    positions = np.indices([len(axis) for axis in axes.values()])
    return pd.DataFrame({key: axis.take(at.ravel()) for (key, axis), at in zip(axes.items(), positions)})
