"""What a term reports: a curve or a map, as linear functions of its values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from zoo.axes import Axes

Form = Literal["curve", "season", "levels", "lags", "surface", "map"]


@dataclass(frozen=True, eq=False)
class Legend:
    """What the rows of `fit.effect(name)` are. It is plain data, and is saved with the fit.

    | `form` | `along` is the column of `labels` that holds |
    |---|---|
    | "curve" | a grid of a covariate's values |
    | "season" | the places in the cycle, from 1 |
    | "levels" | the levels of a group or a stratum, in their order |
    | "lags" | the lags; each ratio is for one unit of the covariate |
    | "surface" | a grid of a covariate's values, at each value of the column `lag` |
    | "map" | the areas' ids |
    """

    name: str  # what it is asked for by: the term's column, or "season"
    form: Form
    labels: pd.DataFrame  # a row for each ratio
    along: str
    title: str  # such as "Rate ratio by tmin, against its mean"
    by: tuple[str, ...] = ()  # further columns of `labels`, with a curve or a map for each of their values
    is_summed: bool = False  # over the lags: what `fit.effect(name, summed=True)` gives
    is_slope: bool = False  # each ratio is for one unit of the covariate `name`, so that it may be asked for more
    is_ordered: bool = True  # whether a line may join the levels
    rug: tuple[float, ...] = ()  # quantiles of the covariate in the data
    term: str = ""  # its term's name, which the model fills in


@dataclass(frozen=True, eq=False)
class Readout:
    """Each outcome's log-ratios are Σ_b weights[b] · (block b's values) + Σ_name fixed[name] · (its coefficient).

    A `DesignBlock`'s values are its v, (q,). A `Block`'s are its effect before any `column`, on (areas, slots), or on
    (slots,) if it has no field, in one flat row. With no field it must have no `column`.
    """

    legend: Legend
    weights: tuple[sp.sparray | np.ndarray | None, ...]  # for each of the term's blocks: (ratios, its values)
    fixed: Mapping[str, np.ndarray] = field(default_factory=dict)  # (ratios,), by the names in `Term.fixed`


def area_weights(axes: Axes, slots: ArrayLike = 0) -> sp.csr_array:
    """Of a block with a field: each area's value, in each of these slots in turn."""
    places = np.add.outer(slots, axes.slots * np.arange(axes["area"])).ravel()
    return sp.eye_array(axes["area"] * axes.slots, format="csr")[places]
