"""`zoo.compare`: models of the same counts, ranked."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.errors import FitWarning, InputError
from zoo.messages import Message, option
from zoo.options.comparing import CRITERIA, checked_criterion
from zoo.results.assessment import criteria
from zoo.results.fit import Fit
from zoo.wording import counted, joined, listed


def check_fit(name: str, fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"{name} must be a fit, from model.fit or zoo.load, not a {type(fit).__name__}.")


def shared_cells(first: Data, second: Data) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions, in each, of the cells that both have."""
    if first.axes.names != second.axes.names:
        return np.zeros(0, int), np.zeros(0, int)
    places = []
    for name in first.axes.names:
        ours, theirs = (pd.Index(data.labels.get(name, [None]), dtype=object) for data in (first, second))
        found = theirs.get_indexer(ours)
        places.append((np.flatnonzero(found >= 0), found[found >= 0]))
    here, there = (
        np.ravel_multi_index(np.ix_(*at), data.axes.shape) for at, data in zip(zip(*places), (first, second))
    )
    return here.ravel(), there.ravel()


def _matching_counts(first: Fit, second: Fit) -> np.ndarray | None:
    """Where the second fit has each of the first's counts; None unless they hold just the same counts."""
    (here, there), ours, theirs = shared_cells(first.data, second.data), first.cells.counts, second.cells.counts
    used = ours.informative[here]
    here, there = here[used], there[used]
    same = len(here) == ours.informative.sum() == theirs.informative.sum() == theirs.informative[there].sum()
    return (
        there
        if same and (ours.low[here] == theirs.low[there]).all() and (ours.high[here] == theirs.high[there]).all()
        else None
    )


def _left_out(first: Fit, second: Fit) -> str:
    """Advice, if one fit has dropped counts that the other has kept."""
    here, there = shared_cells(first.data, second.data)
    kept = first.cells.counts.informative[here] | second.cells.counts.informative[there]
    dropped = kept & (first.units.source.unknown[here] | second.units.source.unknown[there])
    if not dropped.any():
        return ""
    keys = first.data.table.iloc[here[dropped]]
    where = f" in {listed(keys['time'].unique(), 8)}" if "time" in keys else ""
    return (
        f" One leaves out {counted(len(keys), 'count')}{where}, for want of a lag or another value. Blank those counts "
        "and fit both again; or drop the first periods with data.subset(time=...), which keeps their values for lags."
    )


def _ranking(fits: Mapping[str, Fit], asked: str | None) -> tuple[str, list[Message]]:
    """The criterion to rank by, and what its own diagnostics say against it or against WAIC."""

    def cells(count: Callable[[Fit], int]) -> str:
        found = {name: count(fit) for name, fit in fits.items()}
        return joined([f"{counted(number, 'cell')} of {name!r}" for name, number in found.items() if number])

    waic = cells(lambda fit: criteria.waic_doubts(fit.contributions))
    by, notes = asked or ("log_score" if waic else "waic"), []
    why = f"p_waic is above {criteria.MOST_P_WAIC} in {waic}. WAIC flatters a model where counts rule their own risks."
    if waic and asked is None:
        notes.append(Message(f"Ranked by leave-one-out (log_score), not WAIC: {why}", kind="ranking"))
    if waic and asked == "waic":
        notes.append(
            Message(f"Ranked by WAIC, as asked, but {why} Try ", option("compare.by", "log_score"), ".", kind="ranking")
        )
    if by == "log_score" and (rough := cells(lambda fit: criteria.log_score_doubts(fit.leave_one_out()))):
        notes.append(Message(f"The ranking is rough: leave-one-out is doubtful in {rough}.", kind="rough-ranking"))
    return by, notes


def compare(fits: Mapping[str, Fit], by: str | None = None) -> pd.DataFrame:
    """The criteria side by side, best first `by` "waic", "dic", "dicc" or "log_score".

    By default that is WAIC, or the leave-one-out `log_score` where WAIC's own diagnostics distrust it. `.attrs["by"]`
    says which, and `.attrs["notes"]` why; so does a warning, if the two give different orders.

    `delta_waic` is a model's WAIC less the first row's, and `se_waic` the standard error of that difference, from its
    spread over the cells. The other criteria have the same pair.
    """
    by = checked_criterion(by)
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("Give compare the fits by name, as in zoo.compare({'additive': first, 'Type IV': second}).")
    first, places = next(iter(fits)), {}
    for name, fit in fits.items():
        check_fit(repr(name), fit)
        places[name] = _matching_counts(fits[first], fit)
        if places[name] is None:
            raise InputError(
                f"{first!r} and {name!r} were fitted to different counts, so their criteria do not compare."
                + _left_out(fits[first], fit)
            )
    table = pd.DataFrame([fit.criteria().to_dict() for fit in fits.values()], pd.Index(list(fits), tupleize_cols=False))
    ranking, notes = _ranking(fits, by)
    table = table.rename_axis("model").sort_values(ranking, kind="stable")
    if by is None and notes and not table["waic"].is_monotonic_increasing:
        warnings.warn(" ".join(notes), stacklevel=2)
    for criterion in CRITERIA:
        each = np.array([fits[name].contributions[criterion][places[name]] for name in table.index])
        table[f"delta_{criterion}"] = (each - each[0]).sum(axis=1)
        table[f"se_{criterion}"] = np.sqrt(each.shape[1] * (each - each[0]).var(axis=1))
    table["converged"] = [fits[name].diagnostics.converged for name in table.index]
    if doubtful := ", ".join(repr(name) for name in table.index[~table["converged"]]):
        warnings.warn(f"These fits are doubtful, and so are their places: {doubtful}.", FitWarning, stacklevel=2)
    table.attrs.update(by=ranking, notes=notes)
    return table
