"""What the viewer shows, as values that JSON can hold. Arrays run by period and then by area."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import ListedColormap

from zoo.atlas.disclosure import Protection
from zoo.data import Data
from zoo.overview import cautions
from zoo.overview.measures import FLAGS, SURE, Measure, Overview, directions
from zoo.plots import Scale, Shapes, amount_scale, exceedance_scale, risk_scale
from zoo.plots.colours import number, risk_limit

WIDTH = 1000
UNRELIABLE, UNCOUNTED, COARSE, WITHHELD = 1, 2, 4, 8  # as in viewer/elements.js
COUNTS = {"observed": "Observed cases", "expected": "Expected cases", "smr": "Observed / expected, unsmoothed"}
_FLAGS = Scale("", ListedColormap(["#2166ac", "#a7cde2", "#f1f0ec", "#f7b99b", "#b2182b"]), (-2.5, 2.5), ())
_FLAG_MARKS = ("Lower", "Probably", "No flag", "Probably", "Higher")
Json = dict[str, object]


def _rows(values: np.ndarray) -> list[list[float | None]]:
    """From (areas, periods). A whole number is written without its point."""
    rows = np.where(np.isfinite(values), values, np.nan).astype(float).T.tolist()
    return [[None if value != value else int(value) if value.is_integer() else value for value in row] for row in rows]


def _measure(band: np.ndarray, form: str) -> Json:
    return {"form": form, **dict(zip(("mid", "low", "high"), map(_rows, band)))}


def _scale(scale: Scale, marks: list[tuple[float, str]] | None = None) -> Json:
    if marks is None:
        (start, low), *inner, (end, high) = scale.legend()
        signs = ["≤" * (scale.beyond in ("min", "both")), "≥" * (scale.beyond in ("max", "both"))]
        marks = [(start, signs[0] + low), *inner, (end, signs[1] + high)]
    colours = scale.gradient(min(scale.palette.N, 101))
    return {"colours": colours, "knots": scale.knots, "logarithmic": scale.logarithmic, "marks": marks}


def _ratio_scale(ratios: np.ndarray) -> Scale:
    return risk_scale(ratios, risk_limit(ratios, covered=0.97))


def _change_scale(percents: np.ndarray) -> Json:
    usable = np.abs(percents[np.isfinite(percents)])
    end = amount_scale([0, np.quantile(usable, 0.99) if usable.any() else 1], "").knots[-1]
    marks = [(at / 4, f"{'+' * (at > 2)}{number(end * (at / 2 - 1))}%") for at in range(5)]
    return _scale(Scale("", risk_scale([]).palette, (-end, end), ()), marks)


def _outlines(data: Data) -> Json:
    shapes = Shapes.of(data)
    paths, height = shapes.svg_paths(WIDTH)
    left, _, right, top = shapes.bounds
    centres = np.round((shapes.centres - [left, top]) * [1, -1] * WIDTH / (right - left), 1)
    places = [point if np.isfinite(point).all() else None for point in centres.tolist()]
    return {"paths": paths, "size": [WIDTH, height], "centres": places}


def _sheets(overview: Overview, limit: int, with_counts: bool) -> Iterator[Json]:
    """One for each outcome. A scale is made from all the periods, so that a colour means the same in each."""
    risks, whole_risks = (Measure.of(fit, lambda each: each.risks()) for fit in (overview.fit, overview.whole))
    own = Protection.of(risks, overview.cases, overview.counted, limit)
    anywhere = overview.counted.sum(axis=0, keepdims=True) > 0
    whole = Protection.of(whole_risks, overview.cases_in(overview.whole), anywhere, limit)
    uncounted = ~overview.counted & (np.arange(len(overview.periods)) < overview.past)[:, None]
    marks = UNRELIABLE * overview.unreliable + UNCOUNTED * uncounted + COARSE * own.small + WITHHELD * own.withheld
    relative, level = own.amounts(overview.relative), own.amounts(overview.level)
    cells = {"marks": marks, "flags": overview.flags, "chance": own.chances(overview.relative["exceedance"])}
    cells |= {"above": own.chances(overview.above)} if overview.threshold != 1 else {}
    if change := overview.change:
        spanning = own.over(overview.first, overview.latest)
        percents, span_marks = spanning.percents(change), COARSE * spanning.small + WITHHELD * spanning.withheld
        cells |= {"directions": directions(change), "rose": spanning.chances(change["rose"])}
    form = "rate" if overview.has_rates else "ratio"
    chances = exceedance_scale()
    for k, name in enumerate(overview.outcomes):
        measures = {"relative": _measure(relative[..., k], "ratio"), "level": _measure(level[..., k], form)}
        levels = level[0, ..., k]
        scales = {
            "relative": _scale(_ratio_scale(relative[0, ..., k])),
            "level": _scale(amount_scale(levels, "") if overview.has_rates else _ratio_scale(levels)),
            "flags": _scale(_FLAGS, list(zip(np.arange(0.1, 1, 0.2).tolist(), _FLAG_MARKS))),
            "chance": _scale(chances, [(at, f"{float(text):.0%}") for at, text in chances.legend()]),
        }
        sheet: Json = {"name": name, "measures": measures, "scales": scales}
        sheet |= {key: _rows(values[..., k]) for key, values in cells.items()}
        sheet["whole"] = _measure(whole.amounts(overview.whole_level)[..., k], form)
        if change:
            measures["change"] = _measure(percents[..., k], "percent") | {"marks": _rows(span_marks[..., k])}
            scales["change"] = _change_scale(percents[0, ..., k])
        if with_counts:
            sheet["counts"] = {key: _rows(np.round(risks[key][..., k].astype(float), 2)) for key in COUNTS}
            scales["raw"] = _scale(_ratio_scale(risks["smr"][..., k].astype(float)))
        yield sheet


def _views(overview: Overview, blank: str, with_counts: bool) -> Iterator[Json]:
    """What the map can show. `values` and `fading` are paths in a sheet."""

    def view(name: str, label: str, about: str, values: str = "", **more: object) -> Json:
        usual = {"values": values or f"measures.{name}.mid", "blank": blank, "hatching": True}
        return {"name": name, "label": label, "about": about} | usual | ({} if values else {"measure": name}) | more

    relative, (higher, lower) = overview.relative.words, cautions.bounds(overview.threshold)
    against = f"that of {relative['relative_to']}, {relative['adjustment']}"
    about = f"Each area's risk as a ratio to {against}. 1 is the same, and 1.2 is 20% higher."
    ratios = view("relative", "Against the whole map", about, fading="chance" if overview.threshold == 1 else "above")
    rates = view("level", overview.headings["level"], overview.level.words["caption"])
    yield from (rates, ratios) if overview.leads_with_rates else (ratios, rates)
    if change := overview.change:
        yield view("change", "Change", change.words["caption"], fading="rose", span=overview.span, hatching=False)
    about = f"Areas whose risk is {higher}, or {lower}, {against}. {cautions.FALSE_FLAGS}"
    yield view("flags", "Areas that stand out", about, "flags")
    yield view(
        "chance", "Probability of a raised risk", f"The probability that the risk is {higher} {against}.", "chance"
    )
    if with_counts:
        about = f"{overview.relative.table.attrs['headings']['smr']}. It swings widely where counts are small."
        yield view("raw", "Unsmoothed ratio (SMR)", about, "counts.smr", hatching=False)


def viewer_contents(overview: Overview, limit: int = 0, with_counts: bool = False) -> Json:
    """`limit` is the count under which estimates are protected. Only a private page may be `with_counts`."""
    higher, lower = cautions.bounds(overview.threshold)
    lists = {"flags:1": "Flagged as higher", "flags:-1": "Flagged as lower"}
    if overview.change:
        words = {1: "Rose", -1: "Fell"}
        lists |= {f"directions:{sign}": f"{word}, {overview.span} ({SURE:.0%} sure)" for sign, word in words.items()}
    few = f"Fewer than {limit} cases are known here"
    ahead = [f"{label} (forecast)" for label in overview.periods[overview.past :]]
    return {
        "areas": overview.areas,
        "periods": [*overview.periods[: overview.past], *ahead],
        "past": overview.past,
        "latest": overview.latest,
        "trends": overview.has_trend,
        "outlines": _outlines(overview.fit.data) if overview.fit.data.has_map else None,
        "headings": overview.headings,
        "captions": overview.captions,
        "views": list(_views(overview, "Withheld, or no value" if limit else "No value", with_counts)),
        "lists": lists,
        "chance": f"Probability that it is {higher} the whole map",
        "counts": COUNTS if with_counts else {},
        "flags": FLAGS,
        "verdicts": {
            2: f"The risk here is clearly {higher} the whole map's.",
            1: f"The risk here is probably {higher} the whole map's.",
            0: f"The risk here is not clearly {higher}, or {lower}, the whole map's.",
            -1: f"The risk here is probably {lower} the whole map's.",
            -2: f"The risk here is clearly {lower} the whole map's.",
        },
        "notes": [
            (UNRELIABLE, "Unreliable: the interval is wider than the estimate itself."),
            (UNCOUNTED, "There is no count here, so the estimate comes from the model alone."),
            (COARSE, f"{few}, so the figures are rounded to protect them."),
            (WITHHELD, "The estimates would come close to giving that count away, and are withheld."),
        ],
        "sheets": list(_sheets(overview, limit, with_counts)),
    }
