"""A fit as ArviZ takes it: an InferenceData before version 1, and a DataTree since."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.data.cells import KEYS
from zoo.results.cells import Cells
from zoo.results.distributions.marginals import chunks

if TYPE_CHECKING:
    from zoo.results.fit import Fit

SAMPLE = ("chain", "draw")


def _axes(fit: "Fit") -> dict[str, pd.Index | None]:
    return dict(zip(KEYS, (fit.data.areas, fit.data.times, fit.data.outcomes)))


def _on_grid(values: np.ndarray, axes: dict[str, pd.Index | None]) -> xr.DataArray:
    """Name the last three axes, less those that the data lacks and those along which the values are constant."""
    sizes = values.shape[-3:]
    kept = {
        name: axis.to_numpy()
        for (name, axis), size in zip(axes.items(), sizes)
        if axis is not None and size == len(axis)
    }
    values = values.reshape(*values.shape[:-3], *map(len, kept.values()))
    return xr.DataArray(values, kept, (*SAMPLE[: values.ndim - len(kept)], *kept))


def _on_cells(values: np.ndarray, used: np.ndarray, fit: "Fit") -> xr.DataArray:
    """Values of the `used` cells: on the grid if they fill its observed periods, and else along one axis, `cell`."""
    (areas, periods, outcomes), axes = fit.data.shape, _axes(fit)
    if used.sum() == areas * (periods - fit.horizon) * outcomes:
        axes["time"] = None if fit.data.times is None else fit.data.times[: periods - fit.horizon]
        return _on_grid(values.reshape(*values.shape[:-1], areas, -1, outcomes), axes)
    keys = {name: ("cell", column.to_numpy()) for name, column in fit.data.table.filter(KEYS)[used].items()}
    return xr.DataArray(values, {"cell": np.flatnonzero(used), **keys}, (*SAMPLE[: values.ndim - 1], "cell"))


def _posterior(fit: "Fit") -> dict[str, xr.DataArray]:
    draws, cells, axes = fit.draws(), fit.cells, _axes(fit)
    log_risk = cells.likelihood.log_risk(draws.predictor, cells.counts.baseline.reshape(fit.data.shape))
    fields = {name: _on_grid(values, axes) for name, values in (draws.effects | {"log_risk": log_risk}).items()}
    taken = {*SAMPLE, *KEYS, *fields}
    return {
        f"coefficient[{name}]" if name in taken else name: xr.DataArray(values[:, :: draws.thinning], dims=SAMPLE)
        for name, values in draws.parameters.items()
    } | fields


def _counts(fit: "Fit", seed: int) -> dict[str, xr.DataArray]:
    """Suppressed cells have a likelihood, but no count to observe or to predict."""
    draws, rng = fit.draws(), np.random.default_rng(seed)
    cells = Cells.of(fit.cells.likelihood, fit.cells.likelihood.counts(fit.data), fit.posterior, draws)
    counts, sample, size = cells.counts, draws.predictor.shape[:2], len(cells.marginals.weights)
    each, place = np.empty((size, counts.informative.sum())), np.cumsum(counts.informative) - 1
    for chunk in cells.informative(size):
        each[:, place[chunk]] = cells.log_probability(cells.marginals.nodes(chunk), chunk, by_node=True)
    new, place = np.empty((size, counts.exact.sum()), np.int64), np.cumsum(counts.exact) - 1
    for chunk in chunks(np.flatnonzero(counts.exact), size):
        nodes, dispersion = cells.marginals.nodes(chunk), cells.dispersion_at(chunk, by_node=True)
        new[:, place[chunk]] = cells.likelihood.sample(rng, nodes, counts.exposure[chunk], dispersion)
    return {
        "log_likelihood": _on_cells(each.reshape(*sample, -1), counts.informative, fit),
        "posterior_predictive": _on_cells(new.reshape(*sample, -1), counts.exact, fit),
        "observed_data": _on_cells(counts.low[counts.exact].astype(np.int64), counts.exact, fit),
    }


def to_arviz(fit: "Fit", seed: int = 0) -> Any:
    import arviz

    draws = fit.draws()
    statistics = {name: xr.DataArray(x[:, :: draws.thinning], dims=SAMPLE) for name, x in draws.statistics.items()}
    variables = {"posterior": _posterior(fit), "sample_stats": statistics}
    variables |= {group: {"observed": values} for group, values in _counts(fit, seed).items()}
    groups: dict[str, Any] = {}
    for group, arrays in (item for item in variables.items() if item[1]):
        # A slash in a name would make a path of it.
        dataset = xr.Dataset({name.replace("/", "∕"): values for name, values in arrays.items()})
        groups[group] = dataset.assign_coords(
            {name: np.arange(dataset.sizes[name]) for name in SAMPLE if name in dataset.dims}
        )
        groups[group].attrs = {"inference_library": "disease-mapping-zoo", "method": fit.method}
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
