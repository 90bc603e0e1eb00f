"""The calls that a fit answers, on its own cells or on larger units."""

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.attaching import attached
from zoo.data import Data
from zoo.data.rates import Standard
from zoo.errors import FitWarning, InputError, check_positive
from zoo.messages import Message, doubtful, option
from zoo.models.description import Description
from zoo.models.terms.readouts import Legend
from zoo.results.answers import courses, effects, rates, ratios, risks
from zoo.results.answers.baselines import EXPECTED, PERIOD, Baseline
from zoo.results.answers.groupings import ALL, Grouping, Groups, Spans, regions, spans, wider_strata
from zoo.results.answers.pooled_data import pooled_data
from zoo.results.answers.units import Units
from zoo.results.files import PathLike
from zoo.results.posterior import Diagnostics
from zoo.wording import listed


class Answers:
    """Every table has the posterior `mean`, `sd`, median `q50`, and 95% interval `q025` to `q975`; and last, `name`.

    Its `attrs` say what it holds:

        title, unit: Such as "Adjusted rate" and "per 100,000".
        relative_to: Such as "the whole map in the same period"; '' if it is no comparison.
        adjustment: Such as "crude", or "age-adjusted to the 2000 US standard population".
        caption: All of those, as a sentence.
        headings: Each column's heading in words.
        notes: Any caveats, as messages. One whose severity is a doubt is also given as a `FitWarning`.
    """

    model: Description
    data: Data
    horizon: int

    @property
    def units(self) -> Units:
        raise NotImplementedError

    @property
    def diagnostics(self) -> Diagnostics:
        raise NotImplementedError

    def _told(self, table: pd.DataFrame) -> pd.DataFrame:
        for note in map(Message.of, table.attrs["notes"]):
            if note.severity == "doubt" or note.kind == "hidden-stratum":
                warnings.warn(note, FitWarning if note.severity == "doubt" else UserWarning, stacklevel=3)
        if reasons := self.diagnostics.reasons:  # the fit has warned of these itself
            table.attrs["notes"].append(
                doubtful(Message.joining(" ", ["The fit is doubtful.", *reasons]), kind="doubtful-fit")
            )
        return table

    @property
    def counted(self) -> np.ndarray:
        """For each row of `risks`, whether the fit learnt from a count there."""
        return self.units.total(self.units.source.cells.counts.informative) > 0

    def risks(
        self, threshold: float = 1.0, against: Groups = EXPECTED, *, time: object = None, outcome: object = None
    ) -> pd.DataFrame:
        """A row for each cell: its `observed`, `expected` and `smr`, and its relative risk.

        `exceedance` is the probability that the risk is above `threshold`, and `log_mean` and `log_sd` are of its log.
        A mean or sd that the far tail rules is NaN, and `.attrs["notes"]` then says so.

        Args:
            against: "expected", the expected counts; "period", the whole map in the same period; or a column or
                mapping of regions, for the area's own region then. `smr` is always against the expected counts.
            time, outcome: Keep only the rows of some periods or outcomes.
        """
        units, threshold = self.units, check_positive("threshold", threshold)
        return self._told(risks.risks(units, Baseline.of(units, against), units.rows(time, outcome), threshold))

    def rates(
        self,
        per: float = 100_000,
        threshold: float = 1.0,
        standardised: bool = False,
        *,
        standard: Standard | None = None,
        above: float | None = None,
        by: str | None = None,
        time: object = None,
        outcome: object = None,
    ) -> pd.DataFrame:
        """Smoothed cases for every `per` people: crude, unless one of the two adjustments is asked for.

        Args:
            standardised: Give the risk times the rate of the whole map, which is indirect standardisation.
            standard: Standardise directly, to "european" (2013), "who" (2000–2025), "us" (2000), or a mapping, table
                or file that gives each age group's weight. Where age is an axis, a row is for all ages together.
            above: A rate, whose probability of being passed is `exceedance`. Without it, that is as in `risks`.
            by: The stratum that `standard` is for. Default: the one that holds ages.
        """
        if isinstance(threshold, str | Mapping | pd.Series | pd.DataFrame) and standard is None:
            standard, threshold = threshold, 1.0  # in second place, as `data.rates` takes it
        per, threshold = check_positive("per", per), check_positive("threshold", threshold)
        above = None if above is None else check_positive("above", above)
        if "population" not in self.units.table:
            raise InputError("Rates need populations. Name their column in ", option("population"), " when reading.")
        if standard is None:
            kind = rates.indirect(self.units) if standardised else rates.crude(self.units)
        elif standardised:
            raise InputError("Choose ", option("standard"), " or ", option("standardised", True), ", not both.")
        else:
            kind = rates.direct(self.units, standard, by)
        return self._told(rates.rates(kind, kind.units.rows(time, outcome), per, threshold, above))

    def excess(self, against: Groups = EXPECTED, *, time: object = None, outcome: object = None) -> pd.DataFrame:
        """A row for each cell: its smoothed cases, less those that it would have at the baseline's risk."""
        return self._told(risks.excess(self.units, Baseline.of(self.units, against), self.units.rows(time, outcome)))

    def flags(
        self,
        fdr: float = 0.05,
        threshold: float = 1.0,
        against: Groups = PERIOD,
        *,
        time: object = None,
        outcome: object = None,
    ) -> pd.DataFrame:
        """`risks`, with `flag`: "high" for above `threshold`, "low" for as far below 1, or "".

        On each map, of one period and outcome, at most the share `fdr` of either flag is expected to be false.
        """
        units, fdr, threshold = self.units, check_positive("fdr", fdr, 1), check_positive("threshold", threshold)
        return self._told(risks.flags(units, Baseline.of(units, against), units.rows(time, outcome), threshold, fdr))

    def change(
        self, first: object = None, last: object = None, annual: bool = False, *, against: Groups = EXPECTED
    ) -> pd.DataFrame:
        """A row for each area: the percent change in its risk, and in `rose` the probability of a rise.

        Args:
            first, last: The periods. By default, the last that is not forecast, and the first that is like it: with
                its risks known, and at the same place in any season.
            annual: Give the average percent change a period, from the least-squares slope of the log-risk. After
                pooling, that is still for one of the data's own periods.
            against: With "period", the change beyond the whole map's.
        """
        return self._told(courses.change(self.units, Baseline.of(self.units, against), first, last, annual))

    def ranks(self, time: object = None, *, outcome: object = None) -> pd.DataFrame:
        """A row for each area: its rank by risk, 1 the highest. By default, in the last period that is not forecast."""
        return self._told(courses.ranks(self.units, time, outcome))

    def rate_ratios(self, per: Mapping[str, float] | None = None) -> pd.DataFrame:
        """A row for each covariate: the ratio of rates for a rise of one unit, or of `per={"pm10": 10}`."""
        return self._told(ratios.rate_ratios(self.units.source, per))

    @property
    def legends(self) -> tuple[Legend, ...]:
        """What `effect` can give: each one's `name` and `term`, its `form`, and its rows' `labels`."""
        return self.units.source.posterior.legends

    def legend(self, name: str, summed: bool = False) -> Legend:
        """That of `effect(name, summed)`."""
        return effects.find_legend(self.units.source, name, summed)

    def effect(self, name: str, summed: bool = False, per: float | None = None) -> pd.DataFrame:
        """A term's curve or map, as rate ratios.

        Args:
            name: Its column, or "season". Where two terms share a column, the term's name, such as "varying[rain]".
            summed: Of a range of lags, give the effect summed over them.
            per: Of a slope, the rise in the column that each ratio is for; by default, one unit.
        """
        return self._told(effects.effect(self.units.source, name, summed, per))

    def pool(self, area: Groups | None = None, time: Spans | None = None, **strata: Groups) -> "PooledFit":
        """The same fit on larger units. Each one's risk is Σ expected × risk / Σ expected, in every draw.

        Args:
            area: "all"; a column of the table or the map; or a mapping or two-column table, from each area to its
                region. A mapping may also go from each region to a list of its areas.
            time: How many periods go in a span, counted back from the last; a list of (first, last); or "all".
            strata: For a stratum that is an axis of the fit, "all" or a mapping, as `age={"young": ["0-14", "15-44"]}`.
        """
        units, source, changes = self.units, self.units.source, {}
        if area is not None:
            changes["area"] = regions(units.groupings["area"], source.data, area, "pool.area")
        if time is not None:
            changes["time"] = spans(units.groupings["time"], source.data.times, source.past, time)
        for name, groups in strata.items():
            if name not in units.axes.strata:
                others = f"It has {listed(units.axes.strata)}." if units.axes.strata else "Its cells sum any strata."
                raise InputError(f"This fit has no risk for each {name!r} to pool. {others}")
            changes[name] = wider_strata(units.groupings[name], groups, name)
        return PooledFit(units.regrouped(changes), self.diagnostics)

    def whole_map(self) -> "PooledFit":
        """The whole map in the same periods, even if pooling has left some areas out."""
        whole = Grouping.apart(self.units.source.data.areas).whole(ALL)
        return PooledFit(self.units.regrouped({"area": whole}), self.diagnostics)

    def export(self, path: PathLike, threshold: float = 1.0, against: Groups = EXPECTED) -> None:
        """Write the risks to .csv or .xlsx or, joined to the map, to .gpkg or .geojson."""
        from zoo.results.export import export

        export(self.risks(threshold, against), self.data, path)

    plot, report, atlas = attached(), attached(), attached()


class PooledFit(Answers):
    """What `fit.pool` returns. Its `data` has the summed counts and the dissolved shapes."""

    def __init__(self, units: Units, diagnostics: Diagnostics) -> None:
        self._units, self._diagnostics = units, diagnostics
        self.model, self.method = units.source.model, units.source.posterior.method
        self.horizon = units.axes["time"] - units.past

    @property
    def units(self) -> Units:
        return self._units

    @property
    def diagnostics(self) -> Diagnostics:
        return self._diagnostics

    @cached_property
    def data(self) -> Data:  # type: ignore[override]
        return pooled_data(self.units)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {listed(axis, 4)}" for name, axis in self.units.labels.items())
        return f"<Fit of {self.model.label}, by {self.method.upper()}, pooled to {sizes}>"
