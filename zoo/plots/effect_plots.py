"""`fit.plot.effect`: from a term's table to the picture that suits its form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.messages import option
from zoo.models.terms.readouts import Legend
from zoo.plots.charts.effects import Panel, ShownEffect, curves, in_order, surfaces
from zoo.plots.choosing import MOST_PANELS, Asked, PlotCells, area_labels, check_panels, positions
from zoo.plots.colours import ratio_scale, ratio_words, risk_scale
from zoo.plots.maps.choropleth import Layer, choropleths
from zoo.plots.page import Picture, Subtitle, named, shortened
from zoo.plots.remarks import caveats
from zoo.results.answers.asking import Answers
from zoo.results.answers.groupings import period_labels

MOST_LISTS = 4  # panels that list their rows by name
UNSURE = "95% interval includes 1"


def effect_labels(fit: Answers, legend: Legend, column: str) -> pd.Series:
    """A column of the legend's labels, as text for a reader. A place in a cycle has its name in the calendar."""
    data, values = fit.units.source.data, legend.labels[column]
    if legend.form == "season" and column == legend.along and "label" in legend.labels:
        return legend.labels["label"]
    if column == "area":
        return values.map(dict(zip(data.areas, area_labels(data))))
    if legend.form in ("curve", "surface") and column == legend.along:
        return values.map("{:.3g}".format)
    codes, distinct = pd.factorize(values)
    return pd.Series(np.array(period_labels(distinct))[codes], values.index)


@dataclass(frozen=True, eq=False)
class EffectPicture:
    """The arguments of `fit.plot.effect`."""

    fit: Answers
    name: str
    per: float | None
    outcome: Asked
    by: Asked
    title: str | None
    notes: Sequence[str]

    def _groups(self, legend: Legend) -> list[tuple[tuple[str, ...], np.ndarray]]:
        """Each curve's or map's name, and its rows of the legend."""
        if not legend.by:
            if self.by is not None:
                raise InputError(f"The effect of {self.name!r} has no groups to choose. Leave out ", option("by"), ".")
            return [((), np.arange(len(legend.labels)))]
        texts = pd.DataFrame({column: effect_labels(self.fit, legend, column) for column in legend.by})
        codes = texts.groupby(list(legend.by), sort=False).ngroup().to_numpy()
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        firsts = [each[0] for each in rows]
        names, values = texts.iloc[firsts].to_numpy(), legend.labels[legend.by[0]].iloc[firsts]
        axis, labels = pd.Index(values.unique()), list(dict.fromkeys(names[:, 0]))
        chosen = positions("by", self.by, axis, labels)
        prefixes = ["" if column in ("area", "time") else f"{column} " for column in legend.by]
        places = axis.get_indexer(values)
        return [
            (named(*(prefix + text for prefix, text in zip(prefixes, names[at]))), rows[at])
            for place in chosen
            for at in np.flatnonzero(places == place)
        ]

    def _shown(self, summed: bool) -> ShownEffect:
        legend, table = self.fit.legend(self.name, summed), self.fit.effect(self.name, summed, self.per)
        data = self.fit.units.source.data
        grid, groups = PlotCells(data, averaged=data.axes.strata), self._groups(legend)
        count, numbers = len(grid.outcome_names), table[["q025", "q50", "q975", "exceedance"]]
        panels = [
            Panel(shortened(grid.outcome_names[k], 70), name, legend.labels.iloc[at], numbers.iloc[at * count + k])
            for k in grid.outcomes(self.outcome)
            for name, at in groups
        ]
        subject, _, against = table.attrs["title"].partition(", against ")
        subject = subject.replace("for one unit of", "for") if legend.is_slope else subject
        unit = "; ".join(filter(None, [against and f"against {against}", table.attrs["unit"]]))
        notes = [Subtitle(unit[:1].upper() + unit[1:]), *self.notes, *caveats(table)]
        places = effect_labels(self.fit, legend, legend.along).iloc[groups[0][1]].tolist()
        measure = "Odds ratio" if subject.startswith("Odds") else "Rate ratio"
        return ShownEffect(legend, panels, places, measure, subject, self.title, notes)

    def _thinned(self, shown: ShownEffect, most: int) -> ShownEffect:
        """To evenly spaced groups that end at the last, unless some were chosen."""
        if self.by is not None or not shown.legend.by or len(shown.panels) <= most:
            return shown
        kept = list(dict.fromkeys(panel.group for panel in shown.panels))[:: -math.ceil(len(shown.panels) / most)]
        panels = [panel for panel in shown.panels if panel.group in kept]
        return replace(
            shown, panels=panels, notes=[*shown.notes, f"Panels shown: {len(panels)} of {len(shown.panels)}."]
        )

    def _maps(self, shown: ShownEffect, areas: Asked, limit: float | None) -> Picture:
        data, panels, notes = self.fit.units.source.data, shown.panels, shown.notes
        check_panels(len(panels))
        courses, chosen = [panel.course for panel in panels], PlotCells(data).areas(areas)
        layers = [Layer(each.name, each.median, (each.low <= 1) & (each.high >= 1)) for each in courses]
        values, label = np.array([layer.values[chosen] for layer in layers]), f"{shown.measure} (posterior median)"
        scale = ratio_scale(values, label) if limit is None else risk_scale(values, limit, label)
        is_named = data.names is not None
        return choropleths(data, layers, scale, self.title, shown.subject, notes, None, chosen, UNSURE, is_named)

    def _with_total(self, shown: ShownEffect) -> ShownEffect:
        bands = {each.outcome: each.ratios[["q50", "q025", "q975"]].iloc[0] for each in self._shown(summed=True).panels}
        totals = "; ".join(f"{outcome} {ratio_words(band)}".strip() for outcome, band in bands.items())
        return replace(shown, notes=[*shown.notes, f"Summed over the lags: {totals}."])

    def draw(self, summed: bool, areas: Asked, limit: float | None) -> Picture:
        shown = self._shown(summed)
        legend = shown.legend
        if legend.form == "map" and self.fit.units.source.data.has_map:
            return self._maps(self._thinned(shown, MOST_PANELS), areas, limit)
        if legend.form == "surface":
            return surfaces(shown, self._shown(summed=True))
        if legend.form == "map" or not legend.is_ordered or len(shown.places) == 1:
            return in_order(self._thinned(shown, MOST_LISTS))
        return curves(self._with_total(shown) if legend.form == "lags" else shown)
