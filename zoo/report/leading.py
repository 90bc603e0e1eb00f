"""The sections that follow the findings: the latest map, the trend, and every area's figures."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from zoo.data.values.ids import natural_order
from zoo.overview import cautions
from zoo.overview.measures import FLAGS, Overview, directions
from zoo.plots import Picture, Shapes, amount_scale, risk_scale
from zoo.plots.charts.frames import line, style, time_axis
from zoo.plots.choosing import PlotCells
from zoo.plots.maps.choropleth import Layer, choropleths
from zoo.plots.page import BLUE, DOUBTFUL, GREY, LINE_COLOURS, Page, named, shortened
from zoo.report.blocks import Image, Passage, Table, Words
from zoo.report.findings import figure, percent

MOST_PICTURED = 12  # outcomes
ALL_LABELLED, MOST_LABELS = 130, 25  # areas; in a larger map, only the flagged ones that differ most are named
FOLLOWED = 4  # areas, beside the whole map
LABEL_POINTS = 6.0


def _label(axes: Axes, places: np.ndarray, texts: dict[int, tuple[str, str]], is_crowded: bool) -> None:
    """In order, each mark and name that overlaps none before it. In a crowded map, the mark itself is on the area."""
    taken: list[Bbox] = []
    for at, (mark, name) in texts.items():
        if np.isnan(places[at]).any():
            continue
        side = ("left" if places[at, 0] < np.mean(axes.get_xlim()) else "right") if is_crowded else "center"
        text, shift = {"center": (mark + name, 0), "left": (mark + name, -1), "right": (name + mark, 1)}[side]
        label = axes.annotate(text, tuple(places[at]), (0.4 * shift * LABEL_POINTS, 0), textcoords="offset points")
        label.set(size=LABEL_POINTS, ha=side, va="center", path_effects=[withStroke(linewidth=1.6, foreground="white")])
        label.set(parse_math=False, usetex=False, in_layout=False, fontfamily=axes.figure.texts[0].get_fontfamily())
        if (box := label.get_window_extent()).count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)


def _map(overview: Overview, k: int) -> Picture:
    period, data, words = overview.latest_of(k), overview.fit.data, overview.relative.words
    ratios, flags = overview.relative["q50"][:, period, k], overview.flags[:, period, k]
    layer = Layer(named(overview.outcomes[k], overview.periods[period]), ratios, ~overview.counted[:, period, k])
    notes = [words["caption"], *[DOUBTFUL] * bool(overview.doubts)]
    scale = risk_scale(ratios, label="Ratio to the whole map")
    picture = choropleths(data, [layer], scale, None, "Risk against the whole map", notes)
    picture.draw_without_rendering()
    order, names = np.lexsort([-np.abs(np.log(ratios)), flags <= 0, -np.abs(flags)]), overview.names
    if is_crowded := len(order) > ALL_LABELLED:
        order = order[flags[order] != 0][:MOST_LABELS]
    longest = 30 if is_crowded else 18
    texts = {at: (FLAGS.get(flags[at], "")[:1], shortened(names[at].removesuffix(" County"), longest)) for at in order}
    _label(picture.axes[0], Shapes.of(data).centres, texts, is_crowded)
    return picture


def rate_maps(overview: Overview) -> Iterator[Passage]:
    data = overview.fit.data
    if not (overview.leads_with_rates and data.has_map and len(overview.areas) > 1):
        return
    words, notes = overview.level.words, [DOUBTFUL] * bool(overview.doubts)
    for k, outcome in enumerate(overview.outcomes[:MOST_PICTURED]):
        at = np.s_[:, overview.latest_of(k), k]
        layer = Layer(named(outcome, overview.periods[at[1]]), overview.level["q50"][at], ~overview.counted[at])
        scale = amount_scale(layer.values, f"Cases {words['unit']} (median)")
        picture = choropleths(data, [layer], scale, None, words["title"], [words["caption"], *notes])
        yield Image.of(picture, "Each is a weighted sum of the area's own smoothed rates at each age.")


def latest_maps(overview: Overview) -> Iterator[Passage]:
    if not overview.fit.data.has_map:
        yield Words(["The data has no map, so none is drawn."])
    elif len(overview.areas) > 1:
        which = "Areas" if len(overview.areas) <= ALL_LABELLED else "Some of the flagged areas"
        caption = f"Red is higher than the whole map, and blue is lower. {which} are named, where there is room. "
        caption += "▲ is clearly higher and △ probably so; ▼ and ▽ are lower. Colour with no mark may be chance."
        for k in range(min(len(overview.outcomes), MOST_PICTURED)):
            yield Image.of(_map(overview, k), caption)


def _trend(overview: Overview, k: int) -> Picture:
    words, period = overview.level.words, overview.latest_of(k)
    high = np.flatnonzero(overview.flags[:, period, k] > 1)
    followed = high[np.argsort(-overview.relative["q50"][high, period, k], kind="stable")][:FOLLOWED]
    colours = [colour for colour in LINE_COLOURS if colour != BLUE]
    legend: list[tuple[Artist, str]] = [(line("black", linewidth=2), "Whole map, in its 95% band")]
    legend += [(line(colour, linewidth=1.2), shortened(overview.names[at])) for at, colour in zip(followed, colours)]
    is_ahead = overview.past < len(overview.periods)
    legend += [(Patch(facecolor=BLUE, alpha=0.08), "Forecast")] * is_ahead
    title = ": ".join(named(f"{words['title']} over time", overview.outcomes[k]))
    page = Page(title, notes=[words["caption"], *[DOUBTFUL] * bool(overview.doubts)], legend=legend)
    (axes,), times = page.panels, np.arange(len(overview.periods))
    style(axes, y=f"Cases {words['unit']}" if overview.has_rates else words["title"])
    time_axis(axes, PlotCells(overview.fit.data), len(times), page.panel_width - 0.6)
    middle, low, top = overview.whole_level.band[:, 0, :, k]
    axes.fill_between(times, low, top, color=GREY, alpha=0.25, linewidth=0)
    axes.plot(times, middle, color="black", linewidth=2, zorder=3)
    for at, colour in zip(followed, colours):
        axes.plot(times, overview.level["q50"][at, :, k], color=colour, linewidth=1.2)
    if is_ahead:
        axes.axvspan(overview.past - 0.5, len(times) - 0.5, color=BLUE, alpha=0.08, linewidth=0, zorder=0)
    axes.set_ylim(bottom=0)
    return page.finished()


def trends(overview: Overview) -> Iterator[Passage]:
    for k in range(min(len(overview.outcomes), MOST_PICTURED) * overview.has_trend):
        is_followed = (overview.flags[:, overview.latest_of(k), k] > 1).any()
        others = ", and the highest of the flagged areas. Their own lines are less certain" * int(is_followed)
        yield Image.of(_trend(overview, k), f"The whole map{others}.")


def _intervals(band: np.ndarray, write: Callable[[float], str]) -> list[str]:
    return ["–" if np.isnan(mid) else f"{write(mid)} ({write(low)} to {write(high)})" for mid, low, high in band.T]


def all_areas(overview: Overview) -> Iterator[Passage]:
    headings, change = overview.headings, overview.change
    places = {name: at for at, name in enumerate(overview.areas)}
    order = [places[name] for name in natural_order(places)]
    for k, outcome in enumerate(overview.outcomes):
        at = np.s_[:, overview.latest_of(k), k]
        remarks = {words: overview.flags[at] == flag for flag, words in FLAGS.items()}
        remarks |= {"Unreliable": overview.unreliable[at], "No count": ~overview.counted[at]}
        columns = {"Area": overview.areas}
        columns |= {
            headings[name]: _intervals(getattr(overview, name).band[:, *at], figure) for name in ("relative", "level")
        }
        if change:
            columns[headings["change"]] = _intervals(change.band[:, :, 0, k], percent)
            remarks |= {"Rose": directions(change)[:, 0, k] > 0, "Fell": directions(change)[:, 0, k] < 0}
        columns["Remarks"] = [
            ", ".join(word for word, holds in remarks.items() if holds[area]) for area in range(len(order))
        ]
        rows = list(map(list, zip(*columns.values())))
        notes = [
            f"In brackets are 95% intervals. The figures, in order: {' '.join(overview.captions)}",
            f"{cautions.FALSE_FLAGS} {cautions.UNRELIABLE}",
        ]
        numeric = [name not in ("Area", "Remarks") for name in columns]
        heading = ", ".join(filter(None, [outcome, overview.periods[at[1]]]))
        yield Table(heading, list(columns), numeric, [rows[area] for area in order], notes)
