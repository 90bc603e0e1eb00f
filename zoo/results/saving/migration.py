"""Results stored in format 1, and which of them came out wrong. Their numbers are never changed.

Their messages are plain text, and they lack the data's doubts and the strata's expected counts and ranges.
"""

from dataclasses import replace

import numpy as np

from zoo.data import Data
from zoo.messages import Message, doubtful
from zoo.models.description import Description
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.priors.choosing import stem
from zoo.results.cells import Cells
from zoo.results.posterior import Diagnostics, Posterior
from zoo.wording import listed

_KINDS = {"log_marginal_likelihood is NaN": "no-marginal-likelihood", "The decoupled solver": "solver-check"}
FEW_CASES = 30  # of one outcome. With more, it is the terms' sds that skew an intercept, and that was right.
MOST_SHIFT = 0.25  # of the draws' total from the marginals', in a Poisson total's sds, beyond the draws' own error
MOST_LOPSIDED = 0.3  # the gap between the two arms of a coefficient's interval, in its posterior sds


def with_kinds(diagnostics: Diagnostics) -> Diagnostics:
    """Its notes were plain text."""
    notes = (
        Message(note, kind=next((kind for start, kind in _KINDS.items() if note.startswith(start)), ""))
        for note in diagnostics.notes
    )
    return replace(diagnostics, notes=tuple(notes))


def _draws_overstate(cells: Cells, posterior: Posterior) -> bool:
    """They were normal, however skewed the marginals."""
    seen = np.flatnonzero(cells.counts.informative)
    if not len(seen):
        return False
    counts, draws = cells.counts.at(seen), posterior.draws().predictor.reshape(-1, len(cells))
    totals = np.array([cells.likelihood.mean(draw[seen], counts).sum() for draw in draws[:250]])
    total = (cells.marginals.weights @ cells.likelihood.mean(cells.marginals.nodes(seen), counts)).sum()
    return bool(abs(totals.mean() - total) > MOST_SHIFT * total**0.5 + 2 * totals.std() / len(totals) ** 0.5)


def _skewed(model: Description, data: Data, posterior: Posterior) -> list[str]:
    cases = np.nansum(data.grid("observed"), axis=data.axes.but("outcome")).min()
    table, stems = posterior.parameters, [*model.covariates, *["intercept"] * int(cases < FEW_CASES)]
    table = table[[stem(name) in stems for name in table.index]]
    return list(table.index[(table["q025"] + table["q975"] - 2 * table["q50"]).abs() > MOST_LOPSIDED * table["sd"]])


def faults(model: Description, data: Data, posterior: Posterior, advice: str) -> list[Message]:
    """A doubt for each way in which this result would differ if it were fitted now."""
    likelihood, found = LIKELIHOODS[model.likelihood], []
    if likelihood.doubts(data):
        fault = "ignored the strata" if model.likelihood == "binomial" else "took suppressed strata by their sum"
        found.append(f"it {fault}, so its risks may be far off. Read the table again: the strata were not stored whole")
    if posterior.method == "inla":
        if likelihood.parameters:
            found.append("its negative binomial's criteria may be far off, and its intervals too narrow")
        if _draws_overstate(Cells.of(likelihood, likelihood.counts(data), posterior), posterior):
            found.append("its joint draws overstate sums of these sparse counts, though each risk is right")
        if names := _skewed(model, data, posterior):
            found.append(f"the intervals of {listed(names)} rest on few cases, and are too narrow")
    start = "This result is from an earlier release, and should be refitted:"
    return [doubtful(f"{start} {fault}. {advice}", kind="refit") for fault in found]
