"""What the figures are, and what they do not allow for. No sentence here holds a count."""

from collections.abc import Iterator

from zoo.overview.measures import Overview
from zoo.wording import joined

MOST_MEMBERS = 50
FALSE_FLAGS = (
    "Of the areas that are flagged as higher on one map, or as lower, at most 1 in 20 is expected to be wrong. "
    "“Probably” marks those that are only 80% to 95% sure."
)
SMOOTHING = (
    "The figures are smoothed estimates. Where an area has few cases, its own would swing widely by chance, so the "
    "model also draws on the other areas. The true value lies in the 95% interval with that probability, if the model "
    "is right."
)
UNRELIABLE = "An estimate is marked unreliable if its 95% interval is wider than the estimate itself."


def bounds(threshold: float) -> tuple[str, str]:
    """What a high flag and a low one say of a risk, to go before "the whole map's"."""
    if threshold == 1:
        return "higher than", "lower than"
    return f"over {threshold:g} times", f"under {min(threshold, 1 / threshold):.3g} times"


def allowance(overview: Overview) -> list[str]:
    """What the comparisons are adjusted for, and what not."""
    words, model = overview.relative.words["adjustment"], overview.fit.model
    measured = [column for term in model.applied for column in term.coefficients.values() if not term.strata]
    covariates = list(dict.fromkeys([*model.covariates, *measured]))
    if overview.source.has_ages:
        first = f"Comparisons are {words}."
    elif overview.source.has_fixed_rates:
        ageing = ", and an ageing population may look like a rising risk" * overview.has_trend
        first = f"Comparisons are {words}. An area with many old people may look high for that reason alone{ageing}."
    else:
        first = (
            "Comparisons are adjusted only for what the expected counts allow for. If those ignore age, an area with "
            "many old people may look high for that reason alone."
        )
    rest = "Nothing else is allowed for, such as deprivation, or differences in how cases are found and recorded."
    kept = f"The model uses {joined(covariates)} to sharpen its estimates, but the figures are not adjusted for that."
    return [
        first,
        *[kept] * bool(covariates),
        *_of_the_model(overview),
        f"{rest} A map shows where risk differs, not why.",
    ]


def _of_the_model(overview: Overview) -> Iterator[str]:
    source, model = overview.source, overview.fit.model
    if strata := source.data.axes.strata:
        yield f"The model has a risk for each {' and '.join(strata)}. The figures here are for all of them together."
    if overview.is_seasonal:
        yield "The figures rise and fall with the season, so compare a period with the same one in another cycle."
    if not (model.spatial or source.changes.own_trends):
        yield "The model has no spatial effect, so areas differ only as far as its other terms explain."
    if model.likelihood == "zero_inflated":
        yield "Some zeros are taken to be counts that went unrecorded. The figures are as if all had been recorded."
    if source.unknown.any():
        yield "There is no figure where a value that the model needs, such as a lag, is not known."


def regions(overview: Overview) -> dict[str, str]:
    """What each region holds."""
    return {region: f"{joined(names, MOST_MEMBERS)}." for region, names in overview.members().items()}


def on_time(overview: Overview) -> list[str]:
    """What the model cannot say of change."""
    if overview.latest == overview.first or overview.has_own_trends:
        return []
    if overview.has_trend:
        return ["The model gives no area a trend of its own, so it cannot tell where the risk is rising faster."]
    return ["The model has no trend over time, so it cannot tell whether the risk is rising or falling."]
