"""Smoothed rates: crude, indirectly standardised, and directly standardised to a standard population."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data.cells import KEYS, cell_positions, count_range, stratum_names
from zoo.data.rates import Standard, Weighting, stratum_rows, weighting
from zoo.data.standardise import pooled_rates
from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.results.answers import caveats, risks
from zoo.results.answers.captions import adjustment, captioned, relative_to, with_last_columns
from zoo.results.answers.groupings import period_word
from zoo.results.answers.source import CellRisks
from zoo.results.answers.sums import Columns, Drawing, WeightedSums, of_ratios, transformed
from zoo.results.answers.units import Units, scaled

NOBODY = 1e-30  # people. So few that they count only in a group that has no others.


class RateKind(NamedTuple):
    """Cases for each person in each of `units`, as `weights` on the cells' risks or on the draws of `terms`."""

    units: Units
    weights: sparse.csr_array
    title: str
    adjustment: str
    notes: tuple[str, ...] = ()
    terms: Drawing | None = None

    @property
    def is_marginal(self) -> bool:
        """Whether each rate is a multiple of one cell's risk."""
        return not self.units.is_pooled and self.terms is None


def _over(amounts: np.ndarray) -> np.ndarray:
    return 1 / np.where(amounts > 0, amounts, np.nan)


def crude(units: Units) -> RateKind:
    """A forecast has a rate only if all of its population is known."""
    source = units.source
    people = np.where(units.total(source.ahead & ~source.sized) > 0, 0.0, units.total(source.people))
    usual = np.where(source.people > 0, source.usual, 0.0)
    factor = np.where(units.total(usual) > 0, _over(people), np.nan)
    return RateKind(units, scaled(units.members, factor, usual), "Smoothed rate", "crude")


def indirect(units: Units) -> RateKind:
    """The risk, times the rate of the whole map over all periods."""
    source = units.source
    known, outcome = (source.people > 0) & (source.usual > 0) & ~source.ahead, source.data.axes.places("outcome")
    cases, people = (np.bincount(outcome, np.where(known, x, 0.0)) for x in (source.usual, source.people))
    weights = scaled(units.shares, np.ones(units.axes.cells), (cases / people)[outcome])
    allows = adjustment(source)
    words = f"indirectly {allows}, with the whole map as the standard" if source.strata else allows
    return RateKind(units, weights, "Standardised rate", words)


def _expected(source: CellRisks, rows: pd.DataFrame, cell: np.ndarray) -> np.ndarray:
    """Each row's. The first release did not save them, but they can be made again if they were the table's own."""
    if "expected" in rows:
        return rows["expected"].to_numpy(float)
    if "observed" in rows:
        strata = stratum_names(rows, {key: source.data.labels[key] for key in KEYS[:2] if key in rows})
        group, people = rows.groupby(strata, observed=True).ngroup().to_numpy(), rows["population"].to_numpy(float)
        expected = pooled_rates(group, people, *count_range(rows))[group] * people
        seen, sums = source.cells.counts.informative, np.bincount(cell, np.nan_to_num(expected), len(source.cells))
        if np.allclose(sums[seen], source.data.column("expected")[seen], rtol=1e-6):
            return expected
    raise InputError(
        "This fit lacks the reference rate of each stratum, which ",
        option("standard"),
        " needs. Read the original table again, and fit that.",
    )


class _Pieces(NamedTuple):
    """Parts of cells, each within one group of the standard."""

    cell: np.ndarray
    group: np.ndarray
    people: np.ndarray
    rate: np.ndarray  # at a risk of 1


def _pieces(source: CellRisks, rows: pd.DataFrame, standard: Weighting) -> _Pieces:
    """The rows that have people. Where a cell has nobody in a group, the whole map's rate for it stands in."""
    axes, size = source.data.axes, len(standard.weights)
    cell = cell_positions(rows, source.data.labels)
    people, expected = rows["population"].to_numpy(float), _expected(source, rows, cell)
    used = (people > 0) & np.isfinite(expected) & ~source.unknown[cell]
    cell, group, people, expected = cell[used], standard.groups[used], people[used], expected[used]
    kinds = np.prod(axes.shape[2:])  # cells that differ only in area and period have the same reference rates
    cases, persons = (np.bincount(cell % kinds * size + group, x, kinds * size) for x in (expected, people))
    usual = (cases * _over(persons)).reshape(kinds, size)
    is_empty = np.bincount(cell * size + group, minlength=axes.cells * size).reshape(-1, kinds, size) == 0
    spare, theirs = np.nonzero((is_empty & np.isfinite(usual)).reshape(-1, size) & ~source.unknown[:, None])
    own = cell, group, people, expected / people
    stand_ins = spare, theirs, NOBODY * np.maximum(source.weights[spare], NOBODY), usual[spare % kinds, theirs]
    return _Pieces(*map(np.concatenate, zip(own, stand_ins)))


def _chances(source: CellRisks, pieces: _Pieces) -> Drawing:
    """Under a binomial, a cell's strata share its odds ratio, not its risk."""
    from scipy.special import expit, logit

    offsets = logit(pieces.rate.clip(0.0, 1.0)) - source.cells.counts.curve[pieces.cell]
    return lambda at: expit(source.predictor(pieces.cell[at]) + offsets[at])


def direct(units: Units, standard: Standard, by: str | None) -> RateKind:
    """Σ weight × the group's rate, which is its cases under the model over its people."""
    source, data = units.source, units.source.data
    rows = stratum_rows(data.table, data.strata, data.labels)
    found = weighting(rows, data.labels, standard, by)
    assert rows is not None
    notes: tuple[str, ...] = ()
    if found.column not in units.groupings:
        text = (
            f"The model gives an area one risk for every {found.column} group, so each group's rate is that risk times "
            "the group's reference rate. Where the risk differs between groups, the raw adjusted rate will differ."
        )
        notes = (Message(text, kind="one-risk-for-all-ages"),)
    elif (grouping := units.groupings[found.column]).is_pooled and grouping.members.sum(axis=0).min() == 0:
        raise InputError(option("standard"), f" needs every {found.column} group, and pooling left some out.")
    else:
        units = units.regrouped({found.column: grouping.whole()})
    pieces, size = _pieces(source, rows, found), len(found.weights)
    count = len(pieces.cell)
    owners = sparse.csr_array((np.ones(count), (np.arange(count), pieces.cell)), shape=(count, len(source.cells)))
    within = sparse.csr_array(units.members @ owners.T)
    slot = np.repeat(np.arange(units.axes.cells), np.diff(within.indptr)) * size + pieces.group[within.indices]
    people = np.bincount(slot, pieces.people[within.indices], units.axes.cells * size)
    within.data = (found.weights[pieces.group] * pieces.people)[within.indices] / people[slot]
    is_whole = np.where((people > 0).reshape(-1, size).all(axis=1), 1.0, np.nan)
    if source.cells.counts.shares.shape[-1] > 1:
        weights, terms = scaled(within, is_whole, np.ones(count)), _chances(source, pieces)
    else:
        weights, terms = sparse.csr_array(scaled(within, is_whole, pieces.rate) @ owners), None
    return RateKind(units, weights, "Adjusted rate", found.words, notes, terms)


def _summaries(kind: RateKind, rows: np.ndarray, per: float, threshold: float, above: float | None) -> Columns:
    units, source = kind.units, kind.units.source
    factor = per * kind.weights.sum(axis=1)
    factor = np.where(factor > 0, factor, np.nan)
    if kind.is_marginal and above is None:
        ratios = risks.summaries(units, None, rows, threshold)
        return transformed(ratios, factor[rows]) | {"exceedance": ratios["exceedance"]}
    if kind.is_marginal and above is not None:
        ratios = {name: x[rows] for name, x in source.marginal_at(np.nan_to_num(above / factor, nan=1.0)).items()}
        return transformed(ratios, factor[rows]) | {
            "exceedance": np.where(factor[rows] > 0, ratios["exceedance"], np.nan)
        }
    sums, scale = WeightedSums(source, kind.weights, kind.terms), np.where(np.isnan(factor), np.nan, per)
    drawn = of_ratios(source, lambda at: np.log(scale[at] * sums(at)), rows, above or 1.0)
    passing = drawn if above else risks.summaries(units, None, rows, threshold)
    return transformed(drawn, 1.0) | {"exceedance": passing["exceedance"]}


def rates(kind: RateKind, rows: np.ndarray, per: float, threshold: float, above: float | None) -> pd.DataFrame:
    units, source = kind.units, kind.units.source
    table = units.columns(rows, "observed", "population")
    crude = table["observed"] * per * _over(table["population"].to_numpy(float, na_value=np.nan))
    table = table.assign(crude=crude, **_summaries(kind, rows, per, threshold, above))
    unit = f"per {per:,.10g}" + f" a {period_word(source.data.times)}" * units.groupings["time"].is_pooled
    passed = f"rate is above {above:g}" if above else f"risk is above {threshold:g} times {relative_to(source, None)}"
    return captioned(
        with_last_columns(table, units, rows),
        kind.title,
        unit=unit,
        adjustment=kind.adjustment,
        headings={"crude": f"Crude rate ({unit}), unsmoothed", "exceedance": f"Probability that the {passed}"},
        notes=[
            *(note for note in source.data.notes if note.kind == "hidden-stratum"),
            *(caveats.of_unknown(units, rows) if kind.is_marginal else caveats.of_draws(units, None, rows)),
            *kind.notes,
            *caveats.of_extra_zeros(source, is_against_expected=False),
        ],
    )
