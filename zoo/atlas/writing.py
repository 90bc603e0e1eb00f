"""The viewer and its contents, put into one page."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path

from markupsafe import Markup

from zoo.atlas.contents import viewer_contents
from zoo.atlas.disclosure import for_the_public, is_publishable
from zoo.options.publishing import AtlasOptions
from zoo.overview import cautions
from zoo.overview.effects import ABOUT_EFFECTS, in_words, picture_of
from zoo.overview.measures import Overview
from zoo.overview.pages import filled, write_page
from zoo.plots.page import Rendering
from zoo.results.answers.asking import Answers
from zoo.results.answers.effects import by_name
from zoo.results.files import PathLike

_PARTS = ("elements", "map", "trend", "table", "viewer")


def _text(name: str) -> str:
    return files("zoo.atlas").joinpath(name).read_text(encoding="utf-8")


def viewer_script() -> str:
    """One module, which defines <zoo-viewer>."""
    return "\n".join(_text(f"viewer/{part}.js") for part in _PARTS)


def viewer_style() -> str:
    return _text("viewer/viewer.css")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _privacy(limit: int) -> str:
    none = "This page holds no counts of cases and no populations."
    more = f" Where there are fewer than {limit} cases, the estimates are rounded coarsely or withheld."
    return none + more * (limit > 0)


def _effects(overview: Overview, limit: int) -> tuple[list[tuple[Rendering, str]], list[str]]:
    """The figures, and what is said of them."""
    figures, withheld, fit = [], [], overview.fit
    for name, legend in by_name(fit.legends).items():
        if is_publishable(legend, overview.source, limit):
            figures.append((picture_of(fit, name), in_words(fit, name)))
        else:
            withheld.append(f"The effect of {name} is not shown, since part of it may rest on under {limit} cases.")
    return figures, [ABOUT_EFFECTS] * bool(figures) + withheld


def atlas_html(
    fit: Answers, *, title: str | None = None, threshold: float = 1.0, standard: object = None, limit: int = 10
) -> str:
    """The page, as text."""
    limit, overview = AtlasOptions(limit=limit).limit, Overview(fit, threshold, standard)
    contents = json.dumps(viewer_contents(overview, limit), separators=(",", ":"), allow_nan=False)
    script, style = viewer_script() + _text("templates/atlas.js"), viewer_style() + _text("templates/atlas.css")
    notes = [note for each in (overview.level, overview.relative, overview.whole_level) for note in each.notes]
    caveats = dict.fromkeys(for_the_public(note) for note in notes if note not in overview.doubts)
    method = overview.source.posterior.method.upper()
    figures, about_figures = _effects(overview, limit)
    return filled(
        "atlas",
        title="Disease atlas" if title is None else str(title),
        doubts=list(map(for_the_public, overview.doubts)),
        contents=Markup(contents.replace("<", "\\u003c")),  # so that no text can end the element
        script=Markup(script),
        style=Markup(style),
        policy=f"script-src {_digest(script)}; style-src {_digest(style)}",
        figures=figures,
        about_figures=about_figures,
        about={
            "Reading the figures": [
                cautions.SMOOTHING,
                "On the map, an area's colour fades where it is unsure that it differs from the whole map, or that it "
                f"changed. {cautions.UNRELIABLE} Such areas are hatched.",
                f"{cautions.FALSE_FLAGS} An area with no flag may still differ: there may be too few cases to tell.",
            ],
            "What is allowed for": [*cautions.allowance(overview), *cautions.on_time(overview)],
            "The areas in each region": [f"{name}: {areas}" for name, areas in cautions.regions(overview).items()],
            "Privacy": [_privacy(limit)],
            "Technical notes": [f"The model is {fit.model.label}, fitted by {method}.", *caveats],
        },
        source=fit.units.source.data.citation,
    )


def write_atlas(
    fit: Answers,
    path: PathLike,
    *,
    title: str | None = None,
    threshold: float = 1.0,
    standard: object = None,
    limit: int = 10,
) -> Path:
    """Write the page, and return its path."""
    return write_page(
        "atlas", path, lambda: atlas_html(fit, title=title, threshold=threshold, standard=standard, limit=limit)
    )
