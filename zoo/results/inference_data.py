"""A fit as ArviZ takes it: an InferenceData before version 1, and a DataTree since."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.axes import Axes
from zoo.results.distributions.marginals import chunks

if TYPE_CHECKING:
    from zoo.results.fit import Fit

SAMPLE = ("chain", "draw")


def _on_grid(values: np.ndarray, axes: Axes, labels: dict[str, pd.Index]) -> xr.DataArray:
    """Name the cells' axes, less those that the data lacks and those along which the values are constant."""
    kept = {name: axis.to_numpy() for name, axis in labels.items() if values.shape[axes.position(name)] == len(axis)}
    values = values.reshape(*values.shape[: -len(axes.names)], *map(len, kept.values()))
    return xr.DataArray(values, kept, (*SAMPLE[: values.ndim - len(kept)], *kept))


def _on_cells(values: np.ndarray, used: np.ndarray, fit: "Fit") -> xr.DataArray:
    """Values of the `used` cells: on the grid if they fill its observed periods, and else along one axis, `cell`."""
    past, labels = fit.data.axes.resized(time=fit.data.axes["time"] - fit.horizon), fit.data.labels
    if used.sum() == past.cells:
        labels = {name: axis[: past[name]] for name, axis in labels.items()}
        return _on_grid(values.reshape(*values.shape[:-1], *past.shape), past, labels)
    keys = {name: ("cell", column.to_numpy()) for name, column in fit.data.table.loc[used, list(labels)].items()}
    return xr.DataArray(values, {"cell": np.flatnonzero(used), **keys}, (*SAMPLE[: values.ndim - 1], "cell"))


def _posterior(fit: "Fit") -> dict[str, xr.DataArray]:
    draws, cells, axes = fit.draws(), fit.drawn_cells(), fit.data.axes
    log_risk = np.empty((len(cells.marginals.weights), len(cells)), draws.predictor.dtype)
    for chunk in chunks(np.arange(len(cells)), len(log_risk)):
        log_risk[:, chunk] = cells.log_risk(cells.marginals.nodes(chunk), chunk)
    arrays = draws.effects | {"log_risk": log_risk.reshape(draws.predictor.shape)}
    fields = {name: _on_grid(values, axes, fit.data.labels) for name, values in arrays.items()}
    taken = {*SAMPLE, *axes.names, *fields}
    return {
        f"coefficient[{name}]" if name in taken else name: xr.DataArray(values[:, :: draws.thinning], dims=SAMPLE)
        for name, values in draws.parameters.items()
    } | fields


def _counts(fit: "Fit", seed: int) -> dict[str, xr.DataArray]:
    """Suppressed cells have a likelihood, but no count to observe or to predict."""
    draws, cells, rng = fit.draws(), fit.drawn_cells(), np.random.default_rng(seed)
    counts, sample, size = cells.counts, draws.predictor.shape[:2], len(cells.marginals.weights)
    each, place = np.empty((size, counts.informative.sum())), np.cumsum(counts.informative) - 1
    for chunk in cells.informative(size):
        each[:, place[chunk]] = cells.log_probability(cells.marginals.nodes(chunk), chunk, by_node=True)
    new, place = np.empty((size, counts.exact.sum()), np.int64), np.cumsum(counts.exact) - 1
    for chunk in chunks(np.flatnonzero(counts.exact), size):
        nodes, dispersion = cells.marginals.nodes(chunk), cells.dispersion_at(chunk, by_node=True)
        new[:, place[chunk]] = cells.likelihood.sample(rng, nodes, cells.narrowed(chunk), dispersion)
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
