"""What every answer rests on: each cell's risk, draw by draw, and how much the cell weighs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.data.cells import KEYS, MEASURES
from zoo.data.values.ages import is_age_column
from zoo.models.changes import Changes, changes
from zoo.models.description import Description
from zoo.results.cells import Cells
from zoo.results.posterior import Posterior


@dataclass(frozen=True, eq=False)
class CellRisks:
    """A fit's cells, in one flat row."""

    model: Description
    data: Data
    cells: Cells
    posterior: Posterior
    horizon: int

    @cached_property
    def marginal(self) -> dict[str, np.ndarray]:
        """Each risk's summary, from its own marginal."""
        return self.marginal_at(1.0)

    def marginal_at(self, threshold: float | np.ndarray) -> dict[str, np.ndarray]:
        return {name: np.where(self.unknown, np.nan, x) for name, x in self.cells.risks(threshold).items()}

    @cached_property
    def unknown(self) -> np.ndarray:
        """Where a term has no value, as for a lag before the table starts. Such a cell has no risk, and no weight."""
        return np.zeros(len(self.cells), bool) if self.posterior.unknown is None else self.posterior.unknown.ravel()

    @cached_property
    def _predictor(self) -> np.ndarray:
        return self.posterior.draws().predictor.reshape(-1, len(self.cells))

    @property
    def count(self) -> int:
        """Of the joint draws."""
        return len(self._predictor)

    def predictor(self, cells: np.ndarray) -> np.ndarray:
        return self._predictor.take(cells, axis=1).astype(float, copy=False)

    def logs(self, cells: np.ndarray) -> np.ndarray:
        """The log-risks, as (draws, cells)."""
        return self.cells.log_risk(self.predictor(cells), cells)

    def risks(self, cells: np.ndarray) -> np.ndarray:
        return np.exp(self.logs(cells))

    @property
    def past(self) -> int:
        """The number of periods that are not forecast."""
        return self.data.axes["time"] - self.horizon

    @cached_property
    def changes(self) -> Changes:
        return changes(self.model, self.data)

    @cached_property
    def ahead(self) -> np.ndarray:
        return self.data.axes.places("time") >= self.past

    @cached_property
    def usual(self) -> np.ndarray:
        """The cases at a risk of 1; 0 where that is not known."""
        likelihood, counts = self.cells.likelihood, self.cells.counts
        cases = likelihood.mean(likelihood.predictor(np.zeros(len(self.cells)), counts), counts)
        return np.where(counts.exposure > 0, cases, 0.0)

    @cached_property
    def sized(self) -> np.ndarray:
        """Whether the data says how many are at risk, even if that is nobody."""
        return pd.notna(self.data.column(self.cells.likelihood.column)) & ~self.unknown

    @cached_property
    def weights(self) -> np.ndarray:
        """`usual`; in a forecast without expected counts, the last that are known."""
        axes = self.data.axes
        own = np.where(self.sized, np.arange(axes.cells), 0).reshape(axes.shape)
        latest = np.maximum.accumulate(own, axis=axes.position("time")).ravel()
        is_carried = (
            self.ahead & np.logical_or.accumulate(self.sized.reshape(axes.shape), axes.position("time")).ravel()
        )
        return np.where(is_carried & ~self.unknown, self.usual[latest], self.usual)

    @cached_property
    def strata(self) -> list[str]:
        """Those that the risks allow for, whether the cells sum them or not."""
        rows = self.data.strata
        return [name for name in (self.data.labels if rows is None else rows) if name not in (*KEYS, *MEASURES)]

    @cached_property
    def has_ages(self) -> bool:
        rows = self.data.strata
        levels = {name: self.data.labels[name] if rows is None else rows[name].unique() for name in self.strata}
        return any(is_age_column(name, list(map(str, each))) for name, each in levels.items())

    @cached_property
    def has_fixed_rates(self) -> bool:
        """Whether each stratum of an outcome is expected to have one rate, in every area and period."""
        rows = self.data.strata
        if rows is None or "expected" not in rows:
            rows = self.data.table.assign(expected=np.where(self.sized, self.usual, np.nan))
        if "population" not in rows:
            return False
        rates = rows["expected"] / rows["population"].where(rows["population"] > 0)
        keys = [rows[name] for name in (*self.strata, "outcome") if name in rows] or np.zeros(len(rows))
        ends = rates.groupby(keys, observed=True).agg(["min", "max"])
        return not (ends["max"] > 1.001 * ends["min"]).any()

    @cached_property
    def people(self) -> np.ndarray:
        """The population; 0 where it, or the cases to expect of it, is not known."""
        return np.where(self.sized, np.nan_to_num(pd.Series(self.data.column("population")).astype(float)), 0.0)
