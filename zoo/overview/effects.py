"""Each term's effect, as a picture and in a sentence or two."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from zoo.models.terms.readouts import Legend
from zoo.plots.colours import ratio_words
from zoo.plots.effect_plots import effect_labels
from zoo.plots.page import Rendering
from zoo.results.answers.asking import Answers
from zoo.results.answers.effects import has_sum
from zoo.results.answers.source import CellRisks
from zoo.wording import counted

MOST_TOLD = 4  # outcomes
USUAL = (0.05, 0.95)  # a curve is told of between these quantiles of its covariate, since its ends rest on few counts
_DRAWN: WeakKeyDictionary[CellRisks, dict[str, Rendering]] = WeakKeyDictionary()
ABOUT_EFFECTS = (
    "Each is what is left to that term once the model's others are allowed for. A link between areas or periods need "
    "not be a cause, nor hold for people."
)


def picture_of(fit: Answers, name: str) -> Rendering:
    """Kept for as long as the fit is: many panels are slow to draw, and the files, report and atlas all show them."""
    drawn = _DRAWN.setdefault(fit.units.source, {})
    if name not in drawn:
        drawn[name] = fit.plot.effect(name).rendered()
    return drawn[name]


def _ratio(row: pd.Series) -> str:
    return ratio_words(row[["q50", "q025", "q975"]].astype(float))


def _places(fit: Answers, legend: Legend) -> np.ndarray:
    """Each row's, as in "in Jan for state 12"."""
    along = effect_labels(fit, legend, legend.along)
    starts = {"map": "in ", "season": "in " if "label" in legend.labels else "at place "}
    starts |= {"levels": f"for {legend.along} "}
    places = starts.get(legend.form, f"at {legend.along} ") + along
    for column in legend.by:
        places += f"{' and' if legend.form == 'levels' else ' for'} {column} " + effect_labels(fit, legend, column)
    return places.to_numpy()


def _usual(legend: Legend) -> np.ndarray:
    """The rows to tell of."""
    if legend.form != "curve" or not legend.rug:
        return np.ones(len(legend.labels), bool)
    within = legend.labels[legend.along].between(*np.quantile(legend.rug, USUAL)).to_numpy()
    return within | (within.sum() < 2)


def _told(rows: pd.DataFrame, legend: Legend) -> str:
    above, below = int((rows["q025"] > 1).sum()), int((rows["q975"] < 1).sum())
    if len(rows) == 1:
        return f"It is {_ratio(rows.iloc[0])}{', which is no clear link' * (not above + below)}."
    start = "Over the middle 90% of its values, it" if len(rows) < len(legend.labels) else "It"
    high, low = (rows.iloc[at] for at in (rows["q50"].argmax(), rows["q50"].argmin()))
    ends = f"{start} runs from {_ratio(low)} {low['place']} to {_ratio(high)} {high['place']}."
    if not above + below:
        return f"{ends} Every interval includes 1, so that may be chance."
    if legend.form != "map" or legend.by:
        return ends
    return f"{ends} Of {counted(len(rows), 'area')}, the interval lies above 1 in {above:,} and below it in {below:,}."


def _sentences(fit: Answers, name: str, summed: bool) -> Iterator[str]:
    legend, table = fit.legend(name, summed), fit.effect(name, summed)
    outcomes, places, usual = fit.units.source.data.outcomes, _places(fit, legend), _usual(legend)
    count = 1 if outcomes is None else len(outcomes)
    yield f"{table.attrs['title']}."
    for k in range(min(count, MOST_TOLD)):
        told = _told(table[["q50", "q025", "q975"]].iloc[k::count].assign(place=places)[usual], legend)
        yield told if outcomes is None else f"For {outcomes[k]}: {told[0].lower()}{told[1:]}"


def in_words(fit: Answers, name: str) -> str:
    """Of a range of lags, the sum over them comes first; of a surface, that is all."""
    legend = fit.legend(name)
    is_summed = legend.form == "surface" or has_sum(fit.legends, legend)
    sums = [True] * is_summed + [False] * (legend.form != "surface")
    return " ".join(sentence for summed in sums for sentence in _sentences(fit, name, summed))
