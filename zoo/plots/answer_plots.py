"""The pictures of a fit's answers, on its own cells or on larger units."""

from collections.abc import Callable, Mapping
from typing import Self, TypedDict, Unpack

import numpy as np
import pandas as pd

from zoo.data.rates import Standard
from zoo.errors import InputError, check_choice
from zoo.messages import option
from zoo.plots.charts.ranking import Ranking, intervals, rankings
from zoo.plots.charts.trends import Course, courses, rate_courses
from zoo.plots.choosing import (
    MOST_ACROSS,
    Asked,
    Facets,
    PlotCells,
    at_levels,
    counted_cells,
    first_with_risks,
    last_counted,
    pooling_notes,
)
from zoo.plots.colours import Scale, amount_scale, change_scale, exceedance_scale, flag_scale, risk_limit, risk_scale
from zoo.plots.effect_plots import EffectPicture
from zoo.plots.maps.choropleth import Layer, choropleths
from zoo.plots.maps.shapes import Shapes
from zoo.plots.page import DOUBTFUL, Picture, menu, named
from zoo.plots.remarks import remarks
from zoo.results.answers.asking import Answers
from zoo.results.answers.baselines import EXPECTED, PERIOD
from zoo.results.answers.effects import by_name
from zoo.results.answers.groupings import ALL, Groups

RISK = "Relative risk (posterior median)"
VALUES = ("risk", "exceedance", "uncertainty", "rate")
BAND = ("q025", "q50", "q975", "exceedance")
UNSURE = "95% interval includes no change"


class _MapOptions(TypedDict, total=False):
    time: Asked
    outcome: Asked
    against: Groups
    areas: Asked
    limit: float | None
    title: str | None


class AnswerPlots:
    """Pictures of a fit, or of a pooled one. Each method returns a Matplotlib figure.

    `time`, `outcome` and `areas` take one value or a list. Left out, they mean all, or as many as fit on a page.
    `threshold` is the relative risk whose chance of being exceeded is shown. `limit` is the risk at the top of the
    colour scale; give the same one to maps that are to be compared. `against` and `standard` are as in the tables.
    A stratum that is an axis of the fit is pooled, unless `at` chooses its levels.
    """

    def __init__(self, fit: Answers, levels: Mapping[str, Asked] | None = None) -> None:
        self._own, self._fit = fit, at_levels(fit, levels or {})
        self._grid = PlotCells(self._fit.data, fit.horizon, first=first_with_risks(self._fit))
        self._axes = self._grid.axes
        self._alarms = [] if fit.diagnostics.converged else [DOUBTFUL]
        self._notes = self._alarms + pooling_notes(x for x in fit.units.axes.strata if x not in self._fit.units.labels)

    def at(self, **levels: Asked) -> Self:
        """The pictures for some levels of a stratum that is an axis, as in `at(age="70+")`. None is each level."""
        return type(self)(self._own, levels)

    def __repr__(self) -> str:
        return menu(self.available())

    def _offered(self) -> dict[str, tuple[bool, str]]:
        mapped, timed, several = self._fit.data.has_map, self._grid.past > 1 and self._varies, self._axes["area"] > 1
        return {
            "map": (mapped, "Relative risk"),
            "exceedance": (mapped, "Probability of raised risk"),
            "smoothing": (mapped, "Raw ratios beside smoothed risks"),
            "flags": (several, "Areas flagged high or low"),
            "ranking": (True, "Areas in order of risk"),
            "ranks": (several, "Ranks, with their intervals"),
            "change": (timed, "Change in risk"),
            "trends": (timed, "Trends by area"),
            "effect": (bool(self._fit.legends), "The effect of a term"),
            "forecast": (self._fit.horizon > 0, "Forecasts"),
        }

    def available(self) -> dict[str, str]:
        """The names of the methods that apply to this fit, each with what it shows."""
        return {name: caption for name, (applies, caption) in self._offered().items() if applies}

    def map(
        self,
        value: str = "risk",
        *,
        time: Asked = None,
        outcome: Asked = None,
        threshold: float = 1.0,
        against: Groups = EXPECTED,
        standard: Standard | None = None,
        areas: Asked = None,
        limit: float | None = None,
        per: float = 100_000,
        title: str | None = None,
    ) -> Picture:
        """Maps of "risk", "exceedance", "uncertainty" (the log-risk's sd) or "rate", zoomed to `areas`.

        `time` and `outcome` choose the panels. With a `standard`, the value is the rate adjusted to it.
        """
        check_choice("value", value, VALUES)
        Shapes.of(self._fit.data)
        if self._wants_rates(value, against, standard):
            table, grid = self._rates(per, standard)
            facets, label = grid.facets(time, outcome), f"Cases {table.attrs['unit']} (median)"
            layers, subject = self._layers(table["q50"], facets, grid), table.attrs["title"]
            return self._maps(layers, facets, lambda x: amount_scale(x, label), title, subject, areas, table)
        is_timeless = time is None and self._grid.past > 1 and not self._varies and not self._own.units.is_pooled
        facets = self._grid.facets(self._latest(None) if is_timeless else time, outcome)
        table = self._fit.risks(threshold, against, time=self._times(facets))
        kinds: dict[str, tuple[str, str, Callable[[np.ndarray], Scale]]] = {
            "risk": ("Relative risk", "q50", lambda shown: risk_scale(shown, limit, RISK)),
            "exceedance": ("Exceedance probability", "exceedance", lambda _: exceedance_scale(threshold)),
            "uncertainty": ("Uncertainty", "log_sd", lambda shown: amount_scale(shown, "Posterior sd of the log-risk")),
        }
        subject, column, scale = kinds[value]
        values = self._spread(table[column], facets)
        layers = self._layers(values, facets)
        if is_timeless:
            counted = counted_cells(self._fit, self._grid).sum(self._axes.position("time")) > 0
            names = [named(name, "all periods") for name in self._grid.outcome_names]
            layers = [Layer(names[k], values[at], ~counted[:, k]) for _, k, _, at in facets.each]
        return self._maps(layers, facets, scale, title, subject, areas, table)

    def exceedance(self, threshold: float = 1.0, **options: Unpack[_MapOptions]) -> Picture:
        """Maps of the probability that the relative risk exceeds `threshold`. It takes the options of `map`."""
        return self.map("exceedance", threshold=threshold, **options)

    def smoothing(
        self,
        *,
        time: Asked = None,
        outcome: Asked = None,
        against: Groups = EXPECTED,
        areas: Asked = None,
        limit: float | None = None,
        title: str | None = None,
    ) -> Picture:
        """Raw ratios beside smoothed risks, on one scale. By default, in the last period that has counts."""
        facets = self._grid.facets(self._latest(time), outcome, most=4, forecasts=False)
        if len(facets.each) > MOST_ACROSS:
            raise InputError(f"At most {MOST_ACROSS} pairs of maps fit on a page. Ask for fewer periods or outcomes.")
        table = self._with_raw(1.0, against, self._times(facets))
        ratios, risks = (self._spread(table[column], facets) for column in ("smr", "q50"))
        raw = [Layer(("Observed / expected", *facet.name), ratios[facet.at]) for facet in facets.each]
        smooth = [each._replace(name=("Smoothed", *each.name)) for each in self._layers(risks, facets)]

        def scale(shown: np.ndarray) -> Scale:
            # Wild ratios from tiny counts may widen the scale only a little, or the smoothed map would look blank.
            widest = min(risk_limit(shown[: len(raw)]), risk_limit(shown[len(raw) :] ** 1.2))
            usual = max(widest, risk_limit(shown[len(raw) :]))
            return risk_scale(shown, usual if limit is None else limit, "Relative risk")

        facets = facets._replace(columns=len(raw) if len(raw) > 1 else None)
        return self._maps(raw + smooth, facets, scale, title, "Before and after smoothing", areas, table)

    def flags(
        self,
        fdr: float = 0.05,
        threshold: float = 1.0,
        against: Groups = PERIOD,
        *,
        time: Asked = None,
        outcome: Asked = None,
        areas: Asked = None,
        title: str | None = None,
    ) -> Picture:
        """The areas flagged high or low: a map, or without one a chart. By default, in the last period with counts."""
        mapped, subject = self._fit.data.has_map, "Areas flagged high or low"
        facets = self._grid.facets(self._latest(time), outcome, most=30 if mapped else 4)
        table = self._fit.flags(fdr, threshold, against, time=self._times(facets))
        sides = table["flag"].map({"low": -1.0, "": 0.0, "high": 1.0}).where(table["q50"].notna())
        scale, promise = flag_scale(threshold), f"At most {100 * fdr:.3g}% of either flag are expected to be false."
        facets = facets._replace(notes=[promise, *facets.notes])
        if mapped:
            layers = self._layers(self._spread(sides, facets), facets)
            return self._maps(layers, facets, lambda _: scale, title, subject, areas, table)
        shown, notes = self._bands(table.assign(exceedance=sides), facets), self._said(table, facets)
        return rankings(self._grid, shown, threshold, title, notes, scale, subject)

    def change(
        self,
        first: Asked = None,
        last: Asked = None,
        annual: bool = False,
        *,
        outcome: Asked = None,
        against: Groups = EXPECTED,
        areas: Asked = None,
        title: str | None = None,
    ) -> Picture:
        """Each area's percent change, as in `fit.change`: a map, or without one a chart."""
        table, grid = self._fit.change(first, last, annual, against=against), self._grid
        mapped, subject = self._fit.data.has_map, table.attrs["title"]
        facets = grid.facets(self._latest(None), outcome, most=30 if mapped else 4)
        band = [grid.shaped(table[column])[:, 0] for column in (*BAND[:3], "rose")]
        shown = [Course(named(grid.outcome_names[k]), *(x[:, k] for x in band)) for _, k, _, _ in facets.each]
        label = f"Change ({table.attrs['unit']})"
        if not mapped:
            chart = Ranking(subject, label, exceedance_scale(label="Probability of a rise"), rule=0.0)
            return intervals(grid.area_names, shown, chart, title, self._said(table, facets))
        layers = [Layer(each.name, each.median, (each.low <= 0) & (each.high >= 0)) for each in shown]
        return self._maps(layers, facets, lambda x: change_scale(x, label), title, subject, areas, table, UNSURE)

    def ranks(self, time: Asked = None, *, outcome: Asked = None, title: str | None = None) -> Picture:
        """Each area's rank, with its interval. By default, in the last period that has counts."""
        facets = self._grid.facets(self._latest(time), outcome, most=4)
        table = self._fit.ranks(self._times(facets))
        chart = Ranking("Ranks", f"Rank ({table.attrs['unit']})", is_rank=True)
        shown = self._bands(table.assign(exceedance=table["mean"]), facets)
        return intervals(self._grid.area_names, shown, chart, title, self._said(table, facets))

    def ranking(
        self,
        *,
        time: Asked = None,
        outcome: Asked = None,
        threshold: float = 1.0,
        against: Groups = EXPECTED,
        title: str | None = None,
    ) -> Picture:
        """Areas in order of risk, with their intervals. By default, in the last period that has counts."""
        facets = self._grid.facets(self._latest(time), outcome, most=4)
        table = self._fit.risks(threshold, against, time=self._times(facets))
        shown, notes = self._bands(table, facets), self._said(table, facets)
        return rankings(
            self._grid, shown, threshold, title, notes, exceedance_scale(threshold), "Areas in order of risk"
        )

    def trends(
        self,
        areas: Asked = None,
        *,
        value: str = "risk",
        outcome: Asked = None,
        threshold: float = 1.0,
        against: Groups = EXPECTED,
        standard: Standard | None = None,
        per: float = 100_000,
        title: str | None = None,
    ) -> Picture:
        """Areas' "risk" or "rate" over time. By default, a few areas from the highest to the lowest.

        With a `standard`, the value is the rate adjusted to it. Rates are drawn beside the whole map's.
        """
        check_choice("value", value, ("risk", "rate"))
        self._need_periods()
        if not self._wants_rates(value, against, standard):
            return self._trends(areas, outcome, threshold, against, title, "Relative risk over time")
        table, grid = self._rates(per, standard)
        whole = self._fit.whole_map().rates(per, standard=standard)["q50"].to_numpy().reshape(grid.axes.shape[1:])
        beside = np.broadcast_to(whole, grid.axes.shape)
        shown, notes = self._courses(grid, table.assign(smr=beside.ravel()), areas, outcome)
        is_whole = list(grid.data.areas) == [ALL]
        shown = [each._replace(raw=None) for each in shown] if is_whole else shown
        subject, label = f"{table.attrs['title']} over time", f"Cases {table.attrs['unit']}"
        return rate_courses(grid, shown, label, title, subject, notes)

    def forecast(
        self,
        areas: Asked = None,
        *,
        outcome: Asked = None,
        threshold: float = 1.0,
        against: Groups = EXPECTED,
        title: str | None = None,
    ) -> Picture:
        """`trends`, for a fit that has forecast periods."""
        if not self._fit.horizon:
            raise InputError("This fit has no forecast. Ask for one with model.fit(data, ", option("forecast", 3), ").")
        return self._trends(areas, outcome, threshold, against, title, "Forecast of the relative risk")

    def effect(
        self,
        name: str | None = None,
        summed: bool = False,
        per: float | None = None,
        *,
        outcome: Asked = None,
        by: Asked = None,
        areas: Asked = None,
        limit: float | None = None,
        title: str | None = None,
    ) -> Picture:
        """The table of `fit.effect`: a curve, a season, levels, lags, a surface or a map. By default, the first term's.

        `by` chooses some of the groups that have a curve or a map each. `areas` and `limit` are for a map.
        """
        name = next(iter(by_name(self._own.legends)), "") if name is None else name
        return EffectPicture(self._own, name, per, outcome, by, title, self._alarms).draw(summed, areas, limit)

    @property
    def _varies(self) -> bool:
        """Whether the model can give an area different risks in different periods."""
        return self._fit.units.source.changes.at_all

    def _latest(self, time: Asked) -> Asked:
        times = self._fit.data.times
        if time is not None or times is None:
            return time
        return times[last_counted(self._fit)]

    def _need_periods(self) -> None:
        if self._grid.past < 2:
            raise InputError("This plot needs data with at least two periods.")

    @staticmethod
    def _wants_rates(value: str, against: Groups, standard: Standard | None) -> bool:
        if standard is not None and value not in ("risk", "rate"):
            raise InputError(option("standard"), f" is for rates, and this is a picture of the {value}.")
        if (wanted := value == "rate" or standard is not None) and not (
            isinstance(against, str) and against == EXPECTED
        ):
            raise InputError(option("against"), " is for risks, and this is a picture of rates.")
        return wanted

    def _rates(self, per: float, standard: Standard | None) -> tuple[pd.DataFrame, PlotCells]:
        table = self._fit.rates(per, standard=standard)
        return table, self._grid.of_table(table)

    def _with_raw(self, threshold: float, against: Groups, time: Asked = None) -> pd.DataFrame:
        """The risks, with the raw ratios set against the same baseline."""
        table = self._fit.risks(threshold, against, time=time)
        if isinstance(against, str) and against == EXPECTED:
            return table
        return table.assign(smr=table["smr"] * np.exp(table["log_mean"] - self._fit.risks(time=time)["log_mean"]))

    def _times(self, facets: Facets) -> Asked:
        """Only these periods need be worked out."""
        times = self._fit.data.times
        return None if times is None else times[facets.periods]

    def _spread(self, column: pd.Series, facets: Facets) -> np.ndarray:
        """On all the cells, from a table of `_times`."""
        values = np.full(self._axes.shape, np.nan)
        values[self._axes.at(time=np.array(facets.periods))] = self._grid.shaped(column)
        return values

    def _bands(self, table: pd.DataFrame, facets: Facets) -> list[Course]:
        band = [self._spread(table[column], facets) for column in BAND]
        return [Course(facet.name, *(part[facet.at] for part in band)) for facet in facets.each]

    def _said(self, table: pd.DataFrame | None, facets: Facets) -> list[str]:
        return [*self._notes, *facets.notes, *([] if table is None else remarks(table))]

    def _layers(self, column: pd.Series | np.ndarray, facets: Facets, grid: PlotCells | None = None) -> list[Layer]:
        """A period with no counts at all says so in its title, where hatching would cover the whole map."""
        grid, layers = grid or self._grid, []
        values, counted = grid.shaped(column), counted_cells(self._fit, grid)
        for period, _, name, at in facets.each:
            if counted[at].any():
                layers.append(Layer(name, values[at], ~counted[at]))
            else:
                layers.append(Layer(named(*name, "no counts" * (period < self._grid.past)), values[at]))
        return layers

    def _maps(
        self,
        layers: list[Layer],
        facets: Facets,
        scale: Callable[[np.ndarray], Scale],
        title: str | None,
        subject: str,
        areas: Asked,
        table: pd.DataFrame | None = None,
        hatching: str | None = None,
    ) -> Picture:
        chosen, notes = self._grid.areas(areas), self._said(table, facets)
        colours = scale(np.array([layer.values[chosen] for layer in layers]))
        is_named = self._fit.data.names is not None or self._fit.units.groupings["area"].is_pooled
        return choropleths(
            self._fit.data, layers, colours, title, subject, notes, facets.columns, chosen, hatching, is_named
        )

    def _courses(
        self, grid: PlotCells, table: pd.DataFrame, areas: Asked, outcome: Asked
    ) -> tuple[list[Course], list[str]]:
        parts, notes = [grid.shaped(table[column]) for column in (*BAND, "smr")], [*self._notes, *remarks(table)]
        chosen, outcomes, at = grid.areas(areas), grid.outcomes(outcome), grid.axes.at
        if areas is None and len(chosen) > (most := max(9 // len(outcomes), 1)):
            medians = parts[1][at(time=slice(grid.past), outcome=np.array(outcomes))].reshape(len(chosen), -1)
            level = pd.DataFrame(np.log(medians)).mean(axis=1).dropna().sort_values(ascending=False, kind="stable")
            ranks = np.unique(np.linspace(0, len(level) - 1, most).round().astype(int))
            notes.append(f"Areas shown: {len(ranks)} of {len(chosen):,}, evenly spaced from highest to lowest.")
            chosen = level.index[ranks].tolist()
        shown = [
            Course(named(grid.area_names[i], grid.outcome_names[k]), *(x[at(area=i, outcome=k)] for x in parts))
            for i in chosen
            for k in outcomes
        ]
        return shown, notes

    def _trends(
        self, areas: Asked, outcome: Asked, threshold: float, against: Groups, title: str | None, subject: str
    ) -> Picture:
        shown, notes = self._courses(self._grid, self._with_raw(threshold, against), areas, outcome)
        across = len(self._grid.outcomes(outcome))
        return courses(self._grid, shown, threshold, title, subject, notes, across if 1 < across <= 4 else None)
