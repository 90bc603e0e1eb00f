"""The log-risks as an overall level plus spatial, temporal and space-time patterns (Adin et al. 2019, eq. 9)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.errors import InputError
from zoo.messages import Message
from zoo.results.cells import Cells
from zoo.results.distributions.marginals import QUANTILES, Sampled, chunks
from zoo.results.distributions.summaries import COLUMNS, summarise, tail_notes
from zoo.wording import counted

NO_SPREAD = 1e-6  # what single-precision draws leave of a pattern that the model does not have


@dataclass(frozen=True, repr=False)
class Patterns:
    """Tables like `fit.risks()`. In every cell, the four `log_mean`s add up to the log-risk's, averaged over strata.

    Without several periods, `temporal` and `interaction` are None. `shares` splits the log-risks' variance.
    """

    overall: pd.DataFrame
    spatial: pd.DataFrame
    temporal: pd.DataFrame | None
    interaction: pd.DataFrame | None
    shares: pd.DataFrame

    def __repr__(self) -> str:
        tables = ", ".join(f".{name}" for name, table in vars(self).items() if table is not None)
        return f"Patterns, with the tables {tables}\n\nShares of the variance\n{self.shares.round(3).to_string()}"


def _describe(draws: np.ndarray, threshold: float) -> np.ndarray:
    """`COLUMNS` for draws of logs, with every axis but the first flattened."""
    flat = draws.reshape(len(draws), -1)
    columns = summarise(Sampled(flat), np.full(flat.shape[1], np.log(threshold)))
    columns["exceedance"][columns["log_sd"] < NO_SPREAD] = threshold < 1
    return np.array(list(columns.values()))


def _table(columns: np.ndarray, **axes: pd.Index | None) -> pd.DataFrame:
    present = {name: axis for name, axis in axes.items() if axis is not None}
    keys = pd.MultiIndex.from_product(list(present.values()), names=list(present)).to_frame(False) if present else None
    table = pd.concat([keys, pd.DataFrame(named := dict(zip(COLUMNS, columns)))], axis=1)
    if notes := tail_notes(named):
        table.attrs["notes"] = notes
    return table


def _shares(variances: dict[str, np.ndarray], outcomes: pd.Index | None) -> pd.DataFrame:
    """From each pattern's variance in each draw, (draws, outcomes)."""
    each = np.stack(list(variances.values()), axis=-1)
    total = each.sum(axis=-1, keepdims=True)
    each = (each / np.where(total > NO_SPREAD**2, total, np.nan)).reshape(len(each), -1)
    quantiles = dict(zip(QUANTILES, np.quantile(each, list(QUANTILES.values()), axis=0)))
    index = pd.Index(list(variances), name="pattern")
    index = index if outcomes is None else pd.MultiIndex.from_product([outcomes, index])
    return pd.DataFrame({"mean": each.mean(axis=0), "sd": each.std(axis=0), **quantiles}, index=index)


def find_patterns(data: Data, cells: Cells, log_mean: np.ndarray, horizon: int, threshold: float) -> Patterns:
    """Over the observed periods. The `cells`' joint draws are moved to `log_mean`.

    That is NaN in a cell with no risk. The patterns are then of the periods that have the fewest such cells, and of the
    areas that have none in those. Strata are averaged, each by its share of all the expected cases.
    """
    axes, count = data.axes, len(cells.marginals.weights)
    past = np.arange(axes.cells).reshape(axes.shape)[axes.at(time=slice(axes["time"] - horizon))]
    lacking = np.isnan(log_mean[past]).any(axis=axes.but("area", "time"))
    in_time = lacking.sum(axis=0) == lacking.sum(axis=0).min()
    in_space = ~lacking[:, in_time].any(axis=1)
    if not in_space.any():
        raise InputError("No area has a risk in every cell of any period, so there are no patterns.")
    places, ids = past[in_space][:, in_time], data.areas[in_space]
    areas, periods, outcomes = len(ids), int(in_time.sum()), axes["outcome"]
    expected = np.nan_to_num(data.column("expected")[places]).sum(axis=(0, 1)).reshape(-1, outcomes) + 1e-100
    shares = expected / expected.sum(axis=0)

    def log_risks() -> Iterator[tuple[slice, np.ndarray]]:
        for chunk in chunks(np.arange(areas), count * places[0].size, fewest=1):
            own = places[chunk].ravel()
            draws = cells.log_risk(cells.marginals.nodes(own), own)
            draws += log_mean[own] - draws.mean(axis=0)
            draws = draws.reshape(count, len(chunk), periods, -1, outcomes)
            yield slice(chunk[0], chunk[-1] + 1), (draws * shares).sum(axis=3) if axes.strata else draws[:, :, :, 0]

    spatial, temporal = np.empty((count, areas, outcomes)), np.zeros((count, periods, outcomes))
    for rows, draws in log_risks():
        spatial[:, rows] = np.einsum("nstk->nsk", draws) / periods
        temporal += draws.sum(axis=1) / areas
    overall = temporal.mean(axis=1, keepdims=True)
    spatial -= overall
    variances = {"spatial": np.square(spatial).mean(axis=1)}
    tables = [
        _table(_describe(overall, threshold), outcome=data.outcomes),
        data.named(_table(_describe(spatial, threshold), area=ids, outcome=data.outcomes)),
    ]
    if lacking.any():
        text = f"Some cells have no risk, so these are of {counted(areas, 'area')} and {counted(periods, 'period')}."
        for table in tables:
            table.attrs["notes"] = [*table.attrs.get("notes", ()), Message(text, kind="unknown-cells")]
    if data.times is None or periods == 1:
        return Patterns(tables[0], tables[1], None, None, _shares(variances, data.outcomes))

    variances |= {"temporal": temporal.var(axis=1), "interaction": np.zeros((count, outcomes))}
    described, times = [], data.times[: len(in_time)][in_time]
    for rows, draws in log_risks():
        draws -= spatial[:, rows, None]
        draws -= temporal[:, None]
        variances["interaction"] += np.einsum("nstk,nstk->nk", draws, draws) / (areas * periods)
        described.append(_describe(draws, threshold))
    over_time = _table(_describe(temporal - overall, threshold), time=times, outcome=data.outcomes)
    interaction = _table(np.hstack(described), area=ids, time=times, outcome=data.outcomes)
    return Patterns(tables[0], tables[1], over_time, data.named(interaction), _shares(variances, data.outcomes))
