"""The columns of the data that a model reads."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.data.cells import count_range
from zoo.errors import InputError
from zoo.messages import Message, option


def factors(data: Data, covariate: str) -> list[str]:
    """The columns of which a covariate such as "rain:urban" is the product. A heading with a colon in it wins."""
    pieces, found = covariate.split(":"), []
    while pieces:
        starts = ((size, ":".join(pieces[:size])) for size in range(len(pieces), 0, -1))
        known = ((size, name) for size, start in starts for name in (start, start.strip()) if data.has_column(name))
        size, name = next(known, (1, pieces[0].strip()))
        found.append(name)
        del pieces[:size]
    return found


def covariate_columns(data: Data, covariates: Iterable[str]) -> list[str]:
    """The columns that these covariates read."""
    return list(dict.fromkeys(column for covariate in covariates for column in factors(data, covariate)))


def idle_covariates(data: Data, covariates: Sequence[str]) -> list[str]:
    """Those that add nothing here: constants, and products that a constant factor makes zero or another covariate."""
    columns = {name: pd.Series(data.column(name)) for name in covariate_columns(data, covariates)}
    constants = {name: x[0] for name, x in columns.items() if x.notna().all() and x.nunique() == 1}
    idle, kept = [], [list[str]()]
    for covariate in sorted(covariates, key=lambda covariate: len(factors(data, covariate))):
        names = factors(data, covariate)
        varying = sorted(name for name in names if name not in constants)
        if varying in kept or any(constants.get(name) == 0 for name in names):
            idle.append(covariate)
        else:
            kept.append(varying)
    return idle


def complete_column(data: Data, name: str, horizon: int, noun: str) -> np.ndarray:
    """A value for every cell, the last `horizon` periods being forecast. Errors call the column by `noun`."""
    column = data.column(name)
    series = pd.Series(column)
    numeric = pd.api.types.is_numeric_dtype(series)
    gaps = ~np.isfinite(series.to_numpy(dtype=float, na_value=np.nan)) if numeric else series.isna().to_numpy()
    if not gaps.any():
        return column
    if (data.axes.places("time")[gaps] >= data.axes["time"] - horizon).all():
        fault = f"The {noun} {name!r} has no values for the forecast periods."
        raise InputError(fault, " Give them with ", option("future"), ".")
    keys = data.table.loc[gaps, list(data.labels)].head(3)
    shown = "; ".join(", ".join(map(str, row)) for row in keys.itertuples(index=False))
    counted_in = data.axes.places("time")[~np.isnan(count_range(data.table)[0])]
    is_early = data.axes.places("time")[gaps].max() < counted_in.min(initial=data.axes["time"])
    advice = Message(" If those rows only supply lags, give them as a further table, in ", option("join"), ".")
    fault = f"The {noun} {name!r} has no finite value in {gaps.sum()} cells, such as: {shown}."
    raise InputError(fault, advice if is_early else "")
