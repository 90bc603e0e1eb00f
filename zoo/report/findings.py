"""The findings, in plain words. Each rests on the flags, or on a probability that it states."""

from collections.abc import Callable, Iterator

import numpy as np

from zoo.models.confounding import caution
from zoo.overview import cautions
from zoo.overview.advice import followable
from zoo.overview.measures import PROBABLE, SURE, Measure, Overview, directions
from zoo.plots.colours import ratio_words
from zoo.report.blocks import Facts, Passage, Words, shown
from zoo.results.answers.ratios import slopes
from zoo.wording import counted, joined

NAMED = 6  # areas in a sentence
RECENT = 5  # periods


def figure(value: float) -> str:
    """To three digits, or two under 1."""
    return shown(value, 0 if value >= 99.95 else 1 if value >= 9.995 else 2 if value >= 0.1 else 3)


def percent(value: float) -> str:
    return shown(value, 1 if abs(value) >= 0.1 else 2 if abs(value) >= 0.01 else 3) + "%"


def _estimate(band: np.ndarray, unit: str = "") -> str:
    middle, low, high = map(figure, band)
    return f"{middle}{unit and ' '}{unit} (95% interval {low} to {high})"


def _than(ratio: float) -> str:
    if ratio >= 2:
        return f"{ratio:,.{int(ratio < 10)}f} times as high"
    return f"{min(abs(ratio - 1), 0.99):.0%} {'higher' if ratio > 1 else 'lower'}"


def _of_all(overview: Overview, count: int) -> str:
    if count < len(overview.areas):
        return f"{count:,} of the {len(overview.areas):,} areas"
    return {1: "this area", 2: "both areas"}.get(count, f"all {count:,} areas")


def _name(overview: Overview, at: int) -> str:
    """A bare number would be read as a figure."""
    return "area " * overview.names[at].isdecimal() + overview.names[at]


def _when(overview: Overview, period: int) -> str:
    return f" in {overview.periods[period]}" if overview.periods[period] else ""


def _level(overview: Overview, period: int, k: int) -> str:
    measure = overview.whole_level
    words, band = measure.words, measure.band[:, 0, period, k]
    if np.isnan(band).any():
        return ""
    if overview.has_rates:
        return f"The rate{_when(overview, period)} is {_estimate(band, words['unit'])}, {words['adjustment']}."
    return f"The risk{_when(overview, period)} is {_estimate(band)}, relative to {words['relative_to']}."


def _extremes(overview: Overview, period: int, k: int) -> str:
    band = overview.level.band[:, :, period, k]
    if np.isnan(band[0]).all():
        return ""
    low, high = (
        f"{_estimate(band[:, at])} in {_name(overview, int(at))}"
        for at in (np.nanargmin(band[0]), np.nanargmax(band[0]))
    )
    return f"The areas' rates run from {low} to {high}."


def _named(overview: Overview, among: np.ndarray, sizes: np.ndarray, say: Callable[[int], str], most: str) -> str:
    """A sentence that names these areas, or those of the greatest size."""
    ordered = among[np.argsort(-sizes[among], kind="stable")]
    start = "That is" if len(among) == 1 else "They are" if len(among) <= NAMED else f"The {most} are"
    return f"{start} {', '.join(f'{_name(overview, at)} ({say(at)})' for at in ordered[:NAMED])}."


def _standing_out(overview: Overview, period: int, k: int, sign: int) -> str:
    ratios, flags = overview.relative["q50"][:, period, k], sign * overview.flags[:, period, k]
    clear, probable = np.flatnonzero(flags == 2), np.flatnonzero(flags == 1)
    than = f"{cautions.bounds(overview.threshold)[sign < 0]} the whole map's"
    if not len(clear):  # and so none is flagged
        return f"No area's risk{_when(overview, period)} is clearly {than}."
    weak = overview.unreliable[:, period, k] | ~overview.counted[:, period, k]

    def say(at: int) -> str:
        return _than(ratios[at]) + ", an unreliable estimate" * int(weak[at])

    found = f"The risk{_when(overview, period)} is clearly {than} in {_of_all(overview, len(clear))}."
    more = f" It probably is in {len(probable):,} more." if len(probable) else ""
    return f"{found} {_named(overview, clear, sign * ratios, say, 'highest' if sign > 0 else 'lowest')}{more}"


def _region(overview: Overview, at: int, period: int, k: int) -> str:
    rate, ratio = (each.band[:, at, period, k] for each in (overview.level, overview.relative))
    own = f"a rate of {_estimate(rate, overview.level.words['unit'])}, and " * overview.has_rates
    return f"{overview.names[at]}{_when(overview, period)}: {own}a risk {_estimate(ratio)} times the whole map's."


def _whole_change(overview: Overview, first: int, k: int) -> str:
    change = overview.change_in(overview.whole, first)
    sign, (middle, low, high) = directions(change)[0, 0, k], change.band[:, 0, 0, k]
    span, each = f"From {overview.periods[first]} to {overview.periods[overview.latest]}", change.words["unit"][2:]
    if not sign:
        return f"{span} the risk shows no clear rise or fall (95% interval {percent(low)} to {percent(high)} {each})."
    low, high = sorted([sign * low, sign * high])
    pace = f"{percent(sign * middle)} {each} on average (95% interval {percent(low)} to {percent(high)})"
    return f"{span} the risk {'rose' if sign > 0 else 'fell'} by {pace}."


def _rising(overview: Overview, change: Measure, first: int, k: int) -> str:
    signs, paces, each = directions(change)[:, 0, k], change["q50"][:, 0, k], change.words["unit"][2:]
    rose, fell = np.flatnonzero(signs > 0), int((signs < 0).sum())
    start = f"From {overview.periods[first]} to {overview.periods[overview.latest]},"
    falls = f" It clearly fell in {_of_all(overview, fell)}." * bool(fell)
    if not len(rose):
        return f"{start} no area's risk clearly rose{'' if fell else ' or fell'}.{falls}"
    names = _named(overview, rose, paces, lambda at: f"{percent(paces[at])} {each}", "fastest")
    return f"{start} the risk clearly rose in {_of_all(overview, len(rose))}. {names}{falls}"


def _losing_ground(overview: Overview, beyond: Measure, k: int) -> str:
    ahead = np.flatnonzero(directions(beyond)[:, 0, k] > 0)
    ordered = ahead[np.argsort(-beyond["q50"][ahead, 0, k], kind="stable")]
    span = f"From {overview.periods[overview.first]} to {overview.periods[overview.latest]}"
    if not len(ahead):
        return f"{span}, no area's trend was clearly worse than the whole map's."
    names = joined([_name(overview, at) for at in ordered], NAMED)
    return f"{span}, the trend was clearly worse than the whole map's in {counted(len(ahead), 'area')}: {names}."


def _sureness(overview: Overview, period: int, k: int) -> Iterator[str]:
    yield f"“Clearly” means with a probability of at least {SURE:.0%}, and “probably” at least {PROBABLE:.0%}."
    if (np.abs(overview.flags[:, period, k]) == 1).any():
        yield "Of the areas called clearly or probably high, at most 1 in 20 is expected to be wrong; likewise for low."
    if len(overview.areas) > 1:
        yield "An area that does not stand out may still differ: there may be too few cases to tell."
    if weak := int(overview.unreliable[:, period, k].sum()):
        yield f"In {_of_all(overview, weak)} the estimate is unreliable, since its interval is wider than itself."
    if uncounted := int((~overview.counted[:, period, k]).sum()):
        yield f"In {_of_all(overview, uncounted)} there is no count, so the estimate is from the model alone."
    for note in overview.whole_level.notes:
        if (note.severity == "doubt" or note.kind == "few-draws") and note not in overview.doubts:
            yield followable(note).strip()


def _starts(overview: Overview) -> list[int]:
    """The whole series and, since a long one may have turned, its last few periods; unless those show only a season."""
    is_long = overview.latest - overview.first + 1 >= 2 * RECENT and not overview.is_seasonal
    return [overview.first, *[overview.latest - RECENT + 1] * is_long] * overview.has_trend


def _covariates(overview: Overview) -> Iterator[str]:
    table = overview.fit.rate_ratios()
    for name, row in table[table.index.isin(overview.source.posterior.parameters.index)].iterrows():
        verdict = "" if max(row["exceedance"], 1 - row["exceedance"]) >= 0.975 else ", which is no clear link"
        ratio = ratio_words(row[["q50", "q025", "q975"]].to_numpy(float))
        yield f"{name}: {table.attrs['title'].lower()} {ratio}{verdict}."
    yield "Each is for one unit more, or against the first category. A link between areas need not hold for people."
    if overview.fit.model.temporal_coefficients:
        yield "The trend's is for one period later."
    yield from caution(overview.fit.model)


def findings(overview: Overview) -> Iterator[Passage]:
    """For each outcome, and then what holds for all."""
    several = len(overview.areas) > 1
    starts, regions = _starts(overview), overview.members()
    changes = {
        first: overview.change if first == overview.first else overview.change_in(overview.fit, first)
        for first in starts * (overview.has_own_trends and several)
    }
    beyond = overview.change_in(overview.fit, overview.first, "period") if changes else None
    for k, outcome in enumerate(overview.outcomes):
        period, rows = overview.latest_of(k), dict[str, list[str]]()
        if overview.leads_with_rates:
            rows["Age-adjusted rates"] = [_level(overview, period, k), _extremes(overview, period, k) * several]
        if several:
            rows["Where it is high"] = [_standing_out(overview, period, k, 1)]
            rows["Where it is low"] = [_standing_out(overview, period, k, -1)]
        rows["Where it is rising"] = [
            *(_rising(overview, change, first, k) for first, change in changes.items() if change),
            *([_losing_ground(overview, beyond, k)] if beyond else cautions.on_time(overview)),
        ]
        level = "" if overview.leads_with_rates else _level(overview, period, k)
        rows["The whole map"] = [level, *(_whole_change(overview, first, k) for first in starts)]
        if len(overview.areas) <= NAMED and any(
            len(each) < len(overview.source.data.areas) for each in regions.values()
        ):
            rows = {"By region": [_region(overview, at, period, k) for at in range(len(overview.areas))]} | rows
        if overview.past < len(overview.periods):
            rows["Forecast for the whole map"] = [_level(overview, len(overview.periods) - 1, k)]
        told = {heading: "\n".join(filter(None, lines)) for heading, lines in rows.items() if any(lines)}
        yield Facts(outcome, told | {"How sure this is": " ".join(_sureness(overview, period, k))})
    if slopes(overview.source):
        yield Words(list(_covariates(overview)), "What goes with a higher or lower risk")
    yield Words(cautions.allowance(overview), "What is allowed for, and what is not")
