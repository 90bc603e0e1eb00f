"""Whether a zero-inflated fit's zeros lie as its model says: at random among the cells."""

import numpy as np
from scipy.special import bdtrc

from zoo.data import Data
from zoo.messages import Message, doubtful, option
from zoo.results.cells import Cells
from zoo.wording import listed

FALSE_ALARM = 0.005  # at most, for each axis
_PLACES = {"area": "areas", "time": "periods", "outcome": "outcomes"}


def clustered_zeros(cells: Cells, data: Data) -> list[Message]:
    """Doubts about the areas, periods or other levels with more zeros than chance and their fitted risks explain."""
    likelihood, exact = cells.likelihood, np.flatnonzero(cells.counts.exact)
    if not likelihood.has_extra_zeros or not len(exact):
        return []
    counts, median = cells.counts.at(exact), cells.marginals.quantiles(np.array([0.5]), exact)[0]
    share = likelihood.extra_zeros(cells.own_at(exact))
    chances, doubts = share + (1 - share) * np.exp(-likelihood.mean(median, counts)), []
    for axis, labels in data.labels.items():
        places = data.axes.places(axis)[exact]
        size, zeros, usual = (np.bincount(places, x, len(labels)) for x in (None, counts.low == 0, chances))
        # Unequal chances make the tail thinner than this binomial's (Hoeffding 1956).
        tail = bdtrc(np.maximum(zeros - 1, 0), np.maximum(size, 1), (usual / np.maximum(size, 1)).clip(0, 1))
        if (odd := (zeros > usual + 1) & (tail < FALSE_ALARM / len(labels))).any():
            doubts.append(
                doubtful(
                    f"The model takes extra zeros to fall at random, but these {_PLACES.get(axis, f'{axis} groups')} "
                    f"have far too many: {listed(labels[odd])}. It may have taken a very low risk there for an "
                    "ordinary one. If those counts were not recorded, leave them blank; if they are true, use ",
                    option("likelihood", "poisson"),
                    " or 'negative_binomial'.",
                    kind="clustered-zeros",
                )
            )
    return doubts
