"""The library's plots, on the page and as files."""

import inspect
import io
import threading
from collections.abc import Callable
from functools import partial

from htmltools import TagList, tags

import zoo
from zoo.app import markup
from zoo.app.web.query import Query
from zoo.errors import check_choice
from zoo.plots import DataPlots, FitPlots, Picture
from zoo.report.blocks import Image
from zoo.report.sections import CAPTIONS

FORMATS = ("png", "pdf", "svg")
DRAWING = threading.RLock()  # Matplotlib's fonts and caches are shared by all threads


def methods(plots: DataPlots | FitPlots) -> dict[str, Callable[..., Picture]]:
    """Those that apply, by name, each with a signature that says which options it takes."""
    found = {name: getattr(plots, name) for name in plots.available()}
    return found | ({"exceedance": partial(plots.map, "exceedance")} if "exceedance" in found else {})


def options_of(method: Callable[..., Picture]) -> set[str]:
    return set(inspect.signature(method).parameters)


def draw(query: Query) -> Picture:
    name = query.path["name"]
    if "job" in query.given:
        return zoo.plots.comparison(query.comparison)
    known = methods(query.pooled.plot.at(**query.levels) if "job" in query.path else query.data.plot)
    check_choice("figure", name, known)
    options = query.selection() | {"threshold": query.threshold, "pooled": "pooled" in query.given}
    options |= {"value": query.given["value"]} if "value" in query.given else {}
    if "job" in query.path:
        options |= query.question() | (query.rate_options if options.get("value") == "rate" else {})
        options |= query.effect if name == "effect" else {}
    elif "standard" in query.given:
        options["standard"] = query.standard
    return known[name](**{key: value for key, value in options.items() if key in options_of(known[name])})


def on_page(query: Query, path: str) -> TagList:
    """The figure, with links to `path` in each format."""
    is_of_risks = "job" in query.path and query.given.get("value", "risk") == "risk"
    with DRAWING:
        image = Image.of(draw(query), CAPTIONS.get(query.path["name"], "") if is_of_risks else "")
    links = [markup.download(format.upper(), f"{path}.{format}?{query.given}") for format in FORMATS]
    return TagList(markup.blocks(image), tags.div(tags.span("Save this figure as"), links, class_="buttons"))


def as_file(query: Query) -> bytes:
    check_choice("format", query.path["format"], FORMATS)
    content = io.BytesIO()
    with DRAWING:
        draw(query).savefig(content, format=query.path["format"])
    return content.getvalue()
