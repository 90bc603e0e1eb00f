"""`data.plot`: what the counts show before any model."""

from collections.abc import Mapping

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection

from zoo.data import Data
from zoo.data.rates import Standard
from zoo.errors import InputError
from zoo.plots.charts.frames import line, panel_grid, style_grid, time_axis
from zoo.plots.choosing import Asked, PlotCells, check_panels, chosen_levels, pooling_notes
from zoo.plots.colours import amount_scale, risk_limit, risk_scale
from zoo.plots.maps.choropleth import Layer, choropleths
from zoo.plots.maps.neighbours import neighbour_graph
from zoo.plots.page import DATA_IN_DOUBT, GREY, LINE_COLOURS, Page, Picture, menu, named, shortened, titles
from zoo.plots.quantities import Quantity, quantity_of, suppression_notes
from zoo.wording import counted

MOST_LINES = 100
_FAINT = "#8c8c8c66"


class DataPlots:
    """Pictures of the data. Each method returns a Matplotlib figure.

    `value` is "smr", "rate", "standardised_rate" (to the population `standard`) or the name of a numeric column.
    `time`, `outcome` and `areas` take one value or a list. Left out, they mean all, or as many as fit on a page.
    """

    def __init__(self, data: Data, levels: Mapping[str, Asked] | None = None) -> None:
        chosen = chosen_levels(data, levels or {})
        self._own, self._data = data, data.subset(**chosen) if chosen else data
        self._grid = PlotCells(self._data, averaged=tuple(name for name in data.axes.strata if name not in chosen))
        self._axes = self._grid.axes
        self._notes = [DATA_IN_DOUBT] * bool(data.doubts) + pooling_notes(self._grid.averaged)

    def at(self, **levels: Asked) -> "DataPlots":
        """The pictures for some levels of a stratum that is an axis, as in `at(age="70+")`. None is each level."""
        return DataPlots(self._own, levels)

    def __repr__(self) -> str:
        return menu(self.available())

    def available(self) -> dict[str, str]:
        """The names of the methods that apply to this data, each with what it shows."""
        mapped = self._data.has_map
        plots = {
            "map": (mapped, "Map of the raw values"),
            "trends": (self._grid.past > 1, "Raw values over time"),
            "neighbours": (mapped and self._data.has_neighbours, "Neighbours"),
        }
        return {name: caption for name, (applies, caption) in plots.items() if applies}

    def map(
        self,
        value: str = "smr",
        *,
        time: Asked = None,
        outcome: Asked = None,
        pooled: bool = False,
        areas: Asked = None,
        limit: float | None = None,
        per: float = 100_000,
        standard: Standard = "european",
        title: str | None = None,
    ) -> Picture:
        """Maps of a raw value, zoomed to `areas`. With `pooled`, the periods are added up into one map."""
        quantity, grid = self._quantity(value, per, standard)
        facets, chosen = grid.facets(time, outcome), grid.areas(areas)
        layers = [Layer(facet.name, quantity.values[facet.at]) for facet in facets.each]
        if pooled and len(periods := grid.periods(time)) > 1:
            within = self._axes.at(time=np.array(periods))
            quantity = quantity._replace(values=quantity.values[within], weights=quantity.weights[within])
            totals = quantity.pooled(self._axes.position("time"))
            span = f"{counted(len(periods), 'period')} pooled{quantity.pooling}"
            layers = [
                Layer(named(grid.outcome_names[k], span), totals[self._axes.at(time=0, outcome=k)])
                for k in grid.outcomes(outcome)
            ]
            facets = facets._replace(columns=None, notes=[])
        shown = np.array([layer.values[chosen] for layer in layers])
        if value == "smr":
            scale = risk_scale(shown, risk_limit(shown, covered=0.95) if limit is None else limit, quantity.label)
        else:
            scale = amount_scale(shown, quantity.label)
        notes = self._notes + facets.notes + suppression_notes(self._data, value)
        return choropleths(self._data, layers, scale, title, quantity.subject, notes, facets.columns, chosen)

    def trends(
        self,
        value: str = "smr",
        *,
        areas: Asked = None,
        outcome: Asked = None,
        per: float = 100_000,
        standard: Standard = "european",
        title: str | None = None,
    ) -> Picture:
        """A raw value over time, for the whole map and for its areas. Up to six `areas` are named in the key."""
        quantity, grid = self._quantity(value, per, standard)
        if grid.past < 2:
            raise InputError("Trends need data with at least two periods.")
        outcomes, chosen, ink = grid.outcomes(outcome), grid.areas(areas), rcParams["text.color"]
        check_panels(len(outcomes))
        lines = f"Each of {counted(len(chosen), 'area')}"
        if areas is None and len(chosen) > MOST_LINES:
            sizes = np.nansum(self._data.grid("expected"), self._data.axes.but("area"))
            chosen = np.argsort(-sizes)[:MOST_LINES].tolist()
            lines = f"Each of the {MOST_LINES} largest areas"
        keyed = dict(zip(chosen, LINE_COLOURS)) if len(chosen) <= len(LINE_COLOURS) else {}
        legend: list[tuple[Artist, str]] = [(line(ink, linewidth=2), "All areas" + quantity.pooling)]
        legend += [(line(colour), shortened(grid.area_names[at])) for at, colour in keyed.items()]
        legend += [] if keyed else [(line(GREY, linewidth=0.6), lines)]
        title, names = titles(title, f"{quantity.subject} over time", [named(grid.outcome_names[k]) for k in outcomes])
        notes = self._notes + suppression_notes(self._data, value)
        page = Page(title, len(names), *panel_grid(len(names)), notes, legend)
        page.name(names, inset=0.6)
        style_grid(page, quantity.label)
        periods, overall = np.arange(grid.past), quantity.pooled(self._axes.position("area"))
        for axes, k in zip(page.panels, outcomes):
            each = quantity.values[self._axes.at(outcome=k)][chosen]
            time_axis(axes, grid, grid.past, page.panel_width - 0.6)
            for values, colour in zip(each, keyed.values()):
                axes.plot(periods, values, color=colour, linewidth=1.2, marker="o", markersize=2.5)
            if not keyed:
                axes.add_collection(LineCollection([np.c_[periods, y] for y in each], colors=_FAINT, lw=0.5))
            whole = overall[self._axes.at(area=0, outcome=k)]
            axes.plot(periods, whole, color=ink, linewidth=2, marker="o", markersize=2, gid="overall")
            axes.autoscale(axis="y")
        return page.finished()

    def neighbours(self, *, areas: Asked = None, title: str | None = None) -> Picture:
        """The neighbour graph over the map, zoomed to `areas`, with islands and separate pieces marked."""
        return neighbour_graph(self._data, self._grid.areas(areas), title)

    def _quantity(self, value: str, per: float, standard: Standard) -> tuple[Quantity, PlotCells]:
        if value == "standardised_rate" and self._data.axes.cells < self._own.axes.cells:
            raise InputError("A standardised rate needs every level of each stratum. For some levels, draw 'rate'.")
        return quantity_of(self._grid, value, per, standard)
