"""What limits an answer: too few draws, a fit in parts, cells that were left out."""

import numpy as np

from zoo.messages import Message, doubtful, named, option
from zoo.models.likelihoods.zero_inflated import MEANING
from zoo.results.answers.baselines import Baseline
from zoo.results.answers.source import CellRisks
from zoo.results.answers.units import Units
from zoo.wording import counted, listed

FEWEST_IN_TAIL = 10  # draws. With 10 beyond it, the end of a 95% interval errs by 0.13 sd.
INTERVAL_TAIL = 0.025
LEAST_RAISED = 1.05  # a factor in every risk that is worth a doubt
MOST_LEFT_OUT = 0.05  # of a sum's cells, before it is doubted


def few_draws(source: CellRisks, tail: float) -> list[Message]:
    if source.count * tail >= FEWEST_IN_TAIL:
        return []
    needed = max(1000, int(np.ceil(FEWEST_IN_TAIL / tail)))
    more = Message(option("draws", needed)) if source.posterior.method == "inla" else Message("more ", named("draws"))
    text = (
        f"This rests on {counted(source.count, 'joint draw')}, too few for a tail of {100 * tail:.3g}%: the ends of "
        "the intervals, and probabilities near 0 or 1, are rough. For firmer ones, fit again with "
    )
    return [Message(text, more, ".", kind="few-draws")]


def of_extra_zeros(source: CellRisks, is_against_expected: bool) -> list[Message]:
    """What a zero-inflated fit's answers mean. Expected counts that were made from the recorded ones are too low."""
    counts, outcome = source.cells.counts, source.data.axes.places("outcome")
    if not source.cells.likelihood.has_extra_zeros:
        return []
    if not is_against_expected:
        return [MEANING]
    seen, risks = counts.informative, source.marginal
    amounts = counts.low, counts.high, source.usual
    low, high, usual = (np.bincount(outcome[seen], x[seen]) for x in amounts)
    is_own = (usual > 0) & (low <= 1.02 * usual) & (usual <= 1.02 * high)
    share = source.cells.likelihood.extra_zeros(source.cells.own)
    level = float(np.mean(1 / (1 - share)))
    if not is_own.any() or level < max(LEAST_RAISED, np.exp(np.median(risks["log_sd"][seen]) / 2)):
        return [MEANING]
    text = (
        "The expected counts add up to the recorded cases, so the extra zeros have lowered them, and every risk is "
        f"about {level:.2f} times as high as it is against the map's own average. To see which areas are high, use "
    )
    return [MEANING, doubtful(text, option("against", "period"), ".", kind="lowered-expected")]


def of_stand_ins(source: CellRisks) -> list[Message]:
    """A stratum that is hidden everywhere has cases in the model, but next to none in the expected counts."""
    notes = [note for note in source.data.notes if note.kind == "stand-in-rate"]
    if not notes or not any(note.kind == "hidden-stratum" for note in source.data.notes):
        return notes
    text = " Where counts are suppressed, those risks and excess cases are far too high, and sums over them a little."
    advice = Message(" Use the rates, or ", option("against", "period"), "; or read with ", option("reference"), ".")
    return [doubtful(notes[0], text, advice, kind="hidden-stand-in")]


def _parts(source: CellRisks) -> np.ndarray | None:
    """Each area's part, if the map was fitted in several."""
    homes = source.posterior.diagnostics.details.get("areas")
    if homes is None or homes["part"].nunique() < 2:
        return None
    return homes.set_index("area")["part"].reindex(source.data.areas).to_numpy(str)


def _is_mixture(source: CellRisks) -> bool:
    """Whether an area's draws come from several parts. The first release did not record that, so there they may."""
    details = source.posterior.diagnostics.details
    return details.get("merge") != "original" and bool(details["parts"]["borrowed"].any())


def _crosses_parts(units: Units) -> bool:
    parts, areas = _parts(units.source), units.groupings["area"]
    if parts is None or areas.sizes.max() == 1:
        return False
    return _is_mixture(units.source) or areas.shared(parts) is None


def of_parts(units: Units, baseline: Baseline | None, rows: np.ndarray, is_ranked: bool = False) -> list[Message]:
    """Parts are fitted apart, so their draws are independent, however the true risks are related."""
    found = []
    start = "The map was fitted in parts, whose draws are independent of each other"
    if _crosses_parts(units):
        found.append(
            doubtful(
                f"{start}, so they cannot support a sum across parts. Its mean holds, but its interval and "
                "probabilities may be well off. Fit the map whole for those.",
                kind="across-parts",
            )
        )
    elif (baseline is not None and _crosses_parts(baseline.units)) or (is_ranked and _parts(units.source) is not None):
        if units.ahead[rows].any():
            found.append(
                doubtful(
                    f"{start}. Each part forecasts its own trend, so comparisons across parts are too uncertain in "
                    "the forecast periods. Fit the map whole for those.",
                    kind="across-parts",
                )
            )
        else:
            text = f"{start}. Comparisons across parts are approximate, and somewhat more uncertain than they need be."
            found.append(Message(text, kind="across-parts"))
    return found


def of_pooling(units: Units, rows: np.ndarray) -> list[Message]:
    """What the larger units leave out or make up."""
    source, areas, periods, found = units.source, units.groupings["area"], units.groupings["time"], []
    if len(outside := source.data.areas.delete(areas.members.indices)):
        found.append(f"{counted(len(outside), 'area')} in no group, and so in no row: {listed(outside)}.")
    lengths = periods.sizes[units.axes.places("time")[rows]]
    if lengths.min() < lengths.max():
        found.append(f"The spans differ in length, from {lengths.min()} to {lengths.max()} periods.")
    if units.is_pooled:
        is_used = np.bincount(units.members[rows].indices, minlength=len(source.cells)) > 0
        if left := int((is_used & ~source.sized & ~source.ahead & ~source.unknown).sum()):
            found.append(f"The sums leave out {counted(left, 'cell')} with no {source.cells.likelihood.column} value.")
        if (is_used & ~source.sized & source.ahead & ~source.unknown).any():
            found.append("Forecasts with no expected count are weighted by the last that is known.")
    return [Message(text, kind="pooling") for text in found]


def of_unknown(units: Units, rows: np.ndarray) -> list[Message]:
    """A year without its first months is another quantity than a whole one, wherever there are seasons."""
    if not units.source.unknown.any():
        return []
    share = (units.total(units.source.unknown) / units.total(np.ones(len(units.source.cells))))[rows]
    partly, why = share[share < 1].max(initial=0.0), "a lag or another term's value is not known"
    found = [Message(f"Rows are blank where {why}.", kind="unknown-cells")] * bool((share == 1).any())
    if partly:
        text = f"Some sums leave out up to {partly:.0%} of their cells, because {why} there."
        advice = " They may not be comparable with the rest. Pool only periods whose cells all have risks."
        is_much = partly > MOST_LEFT_OUT
        found.append(doubtful(text, advice, kind="unknown-cells") if is_much else Message(text, kind="unknown-cells"))
    return found


def of_draws(
    units: Units, baseline: Baseline | None, rows: np.ndarray, is_ranked: bool = False, tail: float = INTERVAL_TAIL
) -> list[Message]:
    """All that limits an answer which is worked out from the joint draws."""
    found = [*of_parts(units, baseline, rows, is_ranked), *few_draws(units.source, tail), *of_pooling(units, rows)]
    found += of_unknown(units, rows)
    if baseline is not None and (baseline.homes[rows] < 0).any():
        found.append(Message("Areas that are in no region have nothing to be set against, and are blank."))
    return found
