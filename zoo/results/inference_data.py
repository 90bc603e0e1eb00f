"""A fit as ArviZ takes it: an InferenceData before version 1, and a DataTree since."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.axes import Axes
from zoo.data import Data
from zoo.models.terms.readouts import Legend
from zoo.results.cells import Cells
from zoo.results.distributions.marginals import chunks
from zoo.results.posterior import Draws, Posterior

SAMPLE = ("chain", "draw")


def _on_grid(values: np.ndarray, axes: Axes, labels: dict[str, pd.Index]) -> xr.DataArray:
    """Name the cells' axes, less those that the data lacks and those along which the values are constant."""
    kept = {name: axis.to_numpy() for name, axis in labels.items() if values.shape[axes.position(name)] == len(axis)}
    values = values.reshape(*values.shape[: -len(axes.names)], *map(len, kept.values()))
    return xr.DataArray(values, kept, (*SAMPLE[: values.ndim - len(kept)], *kept))


def _on_cells(values: np.ndarray, used: np.ndarray, data: Data, horizon: int) -> xr.DataArray:
    """Values of the `used` cells: on the grid if they fill its observed periods, and else along one axis, `cell`."""
    past, labels = data.axes.resized(time=data.axes["time"] - horizon), data.labels
    if used.sum() == past.cells:
        labels = {name: axis[: past[name]] for name, axis in labels.items()}
        return _on_grid(values.reshape(*values.shape[:-1], *past.shape), past, labels)
    keys = {name: ("cell", column.to_numpy()) for name, column in data.table.loc[used, list(labels)].items()}
    return xr.DataArray(values, {"cell": np.flatnonzero(used), **keys}, (*SAMPLE[: values.ndim - 1], "cell"))


def _posterior(data: Data, draws: Draws, cells: Cells, unknown: np.ndarray | None) -> dict[str, xr.DataArray]:
    log_risk = np.empty((len(cells.marginals.weights), len(cells)), draws.predictor.dtype)
    for chunk in chunks(np.arange(len(cells)), len(log_risk)):
        log_risk[:, chunk] = cells.log_risk(cells.marginals.nodes(chunk), chunk)
    if unknown is not None:
        log_risk[:, unknown.ravel()] = np.nan
    arrays = draws.effects | {"log_risk": log_risk.reshape(draws.predictor.shape)}
    fields = {name: _on_grid(values, data.axes, data.labels) for name, values in arrays.items()}
    taken = {*SAMPLE, *data.axes.names, *fields}
    return {
        f"coefficient[{name}]" if name in taken else name: xr.DataArray(values[:, :: draws.thinning], dims=SAMPLE)
        for name, values in draws.parameters.items()
    } | fields


def _ratios(data: Data, legends: tuple[Legend, ...], draws: Draws) -> dict[str, xr.DataArray]:
    """The terms' curves and maps, as logs. Each has an axis of its own, with its labels as coordinates."""
    found = {}
    for legend, logs in zip(legends, draws.ratios):
        name = f"log_ratio[{legend.term}{',summed' * legend.is_summed}]".replace("/", "∕")
        axis = f"{name}_row"
        labels = {f"{name}_{key}".replace("/", "∕"): (axis, x.to_numpy()) for key, x in legend.labels.items()}
        array = xr.DataArray(logs, labels, (*SAMPLE, axis, "outcome"))
        outcomes = data.outcomes
        found[name] = array.squeeze("outcome") if outcomes is None else array.assign_coords(outcome=outcomes.to_numpy())
    return found


def _counts(draws: Draws, cells: Cells, rng: np.random.Generator) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each group's values, and their cells. Suppressed cells have a likelihood, but no count to observe or predict."""
    counts, sample, size = cells.counts, draws.predictor.shape[:2], len(cells.marginals.weights)
    each, place = np.empty((size, counts.informative.sum())), np.cumsum(counts.informative) - 1
    for chunk in cells.informative(size):
        each[:, place[chunk]] = cells.log_probability(cells.marginals.nodes(chunk), chunk, by_node=True)
    new, place = np.empty((size, counts.exact.sum()), np.int64), np.cumsum(counts.exact) - 1
    for chunk in chunks(np.flatnonzero(counts.exact), size):
        nodes, own = cells.marginals.nodes(chunk), cells.own_at(chunk, by_node=True)
        new[:, place[chunk]] = cells.likelihood.sample(rng, nodes, cells.narrowed(chunk), own)
    return {
        "log_likelihood": (each.reshape(*sample, -1), counts.informative),
        "posterior_predictive": (new.reshape(*sample, -1), counts.exact),
        "observed_data": (counts.low[counts.exact].astype(np.int64), counts.exact),
    }


def to_arviz(data: Data, horizon: int, posterior: Posterior, cells: Cells, seed: int) -> Any:
    import arviz

    draws = posterior.draws()
    statistics = {name: xr.DataArray(x[:, :: draws.thinning], dims=SAMPLE) for name, x in draws.statistics.items()}
    unknowns = _posterior(data, draws, cells, posterior.unknown) | _ratios(data, posterior.legends, draws)
    variables = {"posterior": unknowns, "sample_stats": statistics}
    for group, (values, used) in _counts(draws, cells, np.random.default_rng(seed)).items():
        variables[group] = {"observed": _on_cells(values, used, data, horizon)}
    groups: dict[str, Any] = {}
    for group, arrays in (item for item in variables.items() if item[1]):
        # A slash in a name would make a path of it.
        dataset = xr.Dataset({name.replace("/", "∕"): values for name, values in arrays.items()})
        groups[group] = dataset.assign_coords(
            {name: np.arange(dataset.sizes[name]) for name in SAMPLE if name in dataset.dims}
        )
        groups[group].attrs = {"inference_library": "disease-mapping-zoo", "method": posterior.method}
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
