"""Each part's areas, data and model, mended where the part could not be fitted as it stands."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import Data
from zoo.data.cells import BOUNDS
from zoo.data.formats.links import components
from zoo.errors import InputError
from zoo.inference.jobs.shelf import slim
from zoo.inference.partitions.dividing import Partition, linked
from zoo.messages import option
from zoo.models.columns import covariate_columns, idle_covariates
from zoo.models.description import Description
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.priors.choosing import stem
from zoo.models.specification import Specification, specify
from zoo.wording import counted, listed

FEW_AREAS, FEW_CASES = 5, 10


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    positions: np.ndarray  # of its areas in the whole map, ascending
    own: np.ndarray  # which of them are not borrowed
    model: Description
    data: Data
    future: pd.DataFrame | None
    remarks: list[str] = field(default_factory=list)  # each follows "Part 'x' …"

    @property
    def cases(self) -> np.ndarray:
        """In each of its own areas and each outcome: those known to have happened."""
        known = self.data.table.filter(["observed", BOUNDS[0]]).max(axis=1).fillna(0).to_numpy()
        return known.reshape(self.data.axes.folded)[self.own].sum(axis=1)

    @property
    def pieces(self) -> int:
        return int(components(self.data.adjacency).max()) + 1 if self.data.has_neighbours else 1


def grow(members: np.ndarray, graph: sparse.csr_array, rings: int) -> np.ndarray:
    for _ in range(rings):
        members, before = members | (graph @ members > 0), members
        if (members == before).all():
            break
    return members


def _without(model: Description, covariates: list[str]) -> Description:
    named = {name: prior for name, prior in model.prior_choice.named if not {name, stem(name)} & set(covariates)}
    kept = [name for name in model.covariates if name not in covariates]
    priors = {"default": model.prior_choice.preset, **named}
    return replace(model, covariates=kept, priors=priors, confounding=model.confounding if kept else None)


def _oddities(part: Part) -> list[str]:
    areas, cases = len(part.positions), part.cases.sum(axis=0).min()
    some = " of one outcome" if part.data.axes["outcome"] > 1 else ""
    found = {
        f"has no cases{some} of its own": cases == 0,
        f"has fewer than {FEW_CASES} cases{some} of its own, so its level is uncertain": 0 < cases < FEW_CASES,
        f"has fewer than {FEW_AREAS} areas, so its priors set most of its smoothing": areas < FEW_AREAS,
        "is in separate pieces": part.pieces > 1,
    }
    return [remark for remark, holds in found.items() if holds]


def _divisible(specification: Specification) -> Specification:
    statement = specification.statement
    if statement.layout.columns_read or statement.axes.strata or not all(block.is_plain for block in statement.blocks):
        raise InputError(
            "A model cannot be fitted in parts if a term reads a column or has a design, or if a stratum is an axis: "
            "each part would make its own groups and curves. Leave out ",
            option("partition"),
            ".",
        )
    return specification


class Divider:
    def __init__(self, model: Description, data: Data, forecast: int, future: pd.DataFrame | None) -> None:
        self.model, self.whole, self.forecast = model, data, forecast
        self.extended = data.extend(forecast, future) if forecast else data
        columns = covariate_columns(data, model.covariates)
        # The whole map's doubts are told once, not by each part.
        self.future, self.data = future, slim(data, columns, [model]).replace(doubts=())
        self.ahead = slim(self.extended, columns) if forecast else self.data

    @cached_property
    def _links(self) -> sparse.csr_array:
        """Wanted only once a part is refused. If the whole map would be too, that is the error to give."""
        _divisible(specify(self.model, self.whole, self.forecast, self.future))
        return linked(self.whole)

    def _future(self, ahead: Data) -> pd.DataFrame | None:
        if self.future is None:
            return None
        is_new = ahead.axes.places("time") >= self.data.axes["time"]
        table = ahead.table[is_new].drop(columns=["observed", *BOUNDS], errors="ignore").dropna(axis=1, how="all")
        return table if set(table) - set(ahead.labels) else None

    def _part(self, name: str, own: np.ndarray, members: np.ndarray) -> Part:
        data = self.data.subset(self.data.areas[members])
        ahead = self.ahead.subset(data.areas) if self.forecast else data
        constant = [] if members.all() else idle_covariates(ahead, self.model.covariates)
        model, future = _without(self.model, constant) if constant else self.model, self._future(ahead)
        specification = _divisible(specify(model, data, self.forecast, future))
        if self._is_mixed and specification.counts.shares.shape[-1] == 1:  # its predictor would be on another scale
            raise InputError("Each of its cells has one stratum.")
        fixed = specification.fixed
        remarks = [f"has one value of {listed(constant)}, whose effect is in its intercept"] if constant else []
        for key in covariate_columns(data, (key for key in model.covariates if key in map(stem, fixed.names))):
            column = pd.Series(ahead.column(key))
            if not pd.api.types.is_numeric_dtype(column) and column.nunique() < self._categories[key]:
                remarks.append(f"lacks some categories of {key!r}, so its reference category may differ")
        return Part(name, np.flatnonzero(members), own[members], model, data, future, remarks)

    @cached_property
    def _is_mixed(self) -> bool:
        """Whether the whole map's likelihood keeps its strata apart."""
        return (
            self.data.strata is not None and LIKELIHOODS[self.model.likelihood].counts(self.data).shares.shape[-1] > 1
        )

    @cached_property
    def _categories(self) -> dict[str, int]:
        columns = covariate_columns(self.ahead, self.model.covariates)
        return {name: pd.Series(self.ahead.column(name)).nunique() for name in columns}

    def part(self, name: str, own: np.ndarray, order: int) -> Part:
        """A part that the model refuses, as for one area or no cases, borrows rings until it is accepted."""
        members, refusal = grow(own, self.data.adjacency, order), ""
        usual = members.sum()
        while True:
            try:
                part = self._part(name, own, members)
                break
            except InputError as error:
                if members.all():
                    _divisible(specify(self.model, self.whole, self.forecast, self.future))
                    raise
                members, refusal = grow(members, self._links, 1), refusal or str(error)
        if refusal:
            more = counted(int(members.sum() - usual), "more area")
            part.remarks.append(f"could not be fitted alone (“{refusal}”), so it borrows {more}")
        part.remarks.extend(_oddities(part))
        return part

    def parts(self, partition: Partition) -> list[Part]:
        codes, names = pd.factorize(partition.labels(self.whole))
        return [self.part(name, codes == code, int(partition.order)) for code, name in enumerate(names)]
