"""Data and fits made by hand, with known answers, and ways to read a picture."""

from dataclasses import replace
from itertools import combinations

import geopandas
import numpy as np
import pandas as pd
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text
from scipy.special import ndtri

import zoo
from zoo.models import printing
from zoo.models.specification import specify
from zoo.results.fit import Fit
from zoo.results.posterior import Diagnostics, Draws, Moments, Posterior

SD = 0.1
AWKWARD = ["$x^$ and $", "_hidden", "<b>&\"'</b><script>alert(1)</script>", "{{ 7*7 }}"]


def on_map(geometry, crs=None, times=None, outcomes=None, names=None, adjacency=None):
    areas = names or [f"a{at}" for at in range(len(geometry))]
    cells = len(areas) * (1 if times is None else len(times)) * (1 if outcomes is None else len(outcomes))
    counts = np.random.default_rng(0).poisson(20, cells)
    table = pd.DataFrame({"observed": counts, "expected": 20.0, "population": 40_000.0})
    frame = geopandas.GeoDataFrame({"area": areas}, geometry=list(geometry), crs=crs)
    return zoo.Data(table, areas, times, outcomes, adjacency, frame)


def strip(count=4, **options):
    """Unit squares in a row, each the neighbour of the next."""
    squares = [shapely.box(at, 0, at + 1, 1) for at in range(count)]
    return on_map(squares, **{"adjacency": np.eye(count, k=1) + np.eye(count, k=-1)} | options)


def without_map(data):
    return zoo.Data(data.table, data.areas, data.times, data.outcomes, data.adjacency)


def fitted(data, risks=None, model=None, parameters=("intercept", "sd_spatial"), horizon=0, reasons=(), method="inla"):
    """A fit whose log-risks are normal about log(risks), and whose parameters are about 0.3."""
    rng = np.random.default_rng(1)
    mean = rng.normal(0, 0.2, data.shape) if risks is None else np.log(np.reshape(risks, data.shape))
    values = {name: rng.normal(0.3, 0.03, (1, 200)) for name in parameters}
    draws = Draws(values, mean + SD * rng.standard_normal((1, 200, *data.shape)))
    row = {"mean": 0.3, "sd": 0.03, "q025": 0.24, "q50": 0.3, "q975": 0.36}
    moments = Moments(mean, np.full(data.shape, SD), 0 * mean, 0 * mean)
    posterior = Posterior(method, pd.DataFrame(row, list(parameters)), lambda: draws, Diagnostics(reasons), moments)
    usual = zoo.Model(temporal="rw1", interaction="I") if data.shape[1] > 1 else zoo.Model()
    return Fit(model or usual, data, posterior, horizon)


def drawn(picture):
    """Every piece of text that is painted, with its box in pixels."""
    canvas, found = FigureCanvasAgg(picture), {}
    renderer = canvas.get_renderer()
    paint = Text.draw

    def record(text):
        def draw(to):
            paint(text, to)
            if text.get_visible() and text.get_text():
                found[text] = text.get_window_extent(renderer)

        text.draw = draw

    for text in picture.findobj(Text):
        record(text)
    canvas.draw()
    return [(text.get_text(), box) for text, box in found.items()]


def words(picture):
    return "\n".join(text.get_text() for text in picture.findobj(Text) if text.get_text())


def faults(picture):
    """Text that runs off the page or into other text."""
    texts, page = drawn(picture), picture.bbox.padded(1)
    clipped = [text for text, box in texts if not (page.contains(*box.min) and page.contains(*box.max))]
    return clipped + [(a, b) for (a, one), (b, other) in combinations(texts, 2) if one.padded(-1).overlaps(other)]


def colours_at(picture, points, panel=0):
    """The painted colours at map coordinates."""
    canvas = FigureCanvasAgg(picture)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1]
    return [to_hex(image[int(y), int(x), :3] / 255) for x, y in picture.axes[panel].transData.transform(points)]


def having(axes, gid):
    return [artist for artist in axes.get_children() if artist.get_gid() == gid]


def by_age():
    """A fit whose cells have an axis for age, and its risks: 4 areas, 2 periods, 3 ages and 2 outcomes."""
    plain, risks = (
        strip(times=[1, 2], outcomes=["p", "q"]),
        np.exp(np.random.default_rng(3).uniform(-0.6, 0.6, (4, 2, 3, 2))),
    )
    table = pd.DataFrame({"observed": np.round(20 * risks.ravel()), "expected": 20.0})
    return fitted(plain.replace(table=table, dimensions={"age": ["a", "b", "c"]}), risks), risks


def monthly(areas=4, months=36, outcomes=None):
    """With rain, a column whose name is markup, and two states."""
    data = strip(areas, times=pd.date_range("2001-01-01", periods=months, freq="MS"), outcomes=outcomes)
    rain, heat = (np.random.default_rng(k).normal(5, 1, (areas, months, 1)) + np.zeros(data.shape) for k in (4, 5))
    states = np.array([AWKWARD[0], "south"])[data.axes.places("area") % 2]
    return data.with_columns(rain=rain, state=states, **{AWKWARD[2]: heat})


def true_ratios(legend, outcomes=1):
    """As (rows, outcomes): from 0.5 up to 2, and the inverse for a second outcome."""
    return np.geomspace(0.5, 2, len(legend.labels))[:, None] ** np.array([1, -1])[:outcomes]


def with_terms(model, data):
    """A fit whose terms' ratios are log-normal about `true_ratios`. The legends and the unknown cells are real."""
    specification, outcomes = specify(model, data), data.axes["outcome"]
    legends = tuple(gauge.legend for gauge in specification.statement.gauges)
    plain = fitted(specification.data, model=model, parameters=printing.coefficients(model))
    noise = SD * ndtri((np.arange(200) + 0.5) / 200)[None, :, None, None]
    draws = replace(plain.draws(), ratios=tuple(np.log(true_ratios(each, outcomes)) + noise for each in legends))
    posterior = replace(plain.posterior, draws=lambda: draws, legends=legends, unknown=specification.statement.unknown)
    return Fit(model, plain.data, posterior)
