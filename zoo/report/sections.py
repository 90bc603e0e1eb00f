"""The report's technical sections."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.messages import Message
from zoo.models import printing
from zoo.overview.effects import ABOUT_EFFECTS, in_words, picture_of
from zoo.plots import DataPlots, FitPlots
from zoo.plots.choosing import PlotCells, at_levels, last_counted
from zoo.plots.colours import ratio_texts
from zoo.plots.fit_plots import patterns_of
from zoo.report.blocks import Facts, Image, Passage, Table, Words, shown
from zoo.results.answers.asking import Answers
from zoo.results.answers.effects import by_name
from zoo.results.answers.ratios import slopes
from zoo.results.fit import Fit

HIGHEST = 15
CAPTIONS = {
    "map": "A relative risk of 1 is the same as the baseline. Red is higher, and blue is lower.",
    "exceedance": "How sure the model is. Orange areas are probably above the threshold, and purple ones below it.",
    "smoothing": "Raw ratios swing widely where counts are small. The model draws those towards the other areas.",
    "ranking": "Where intervals overlap, the order is uncertain.",
    "spatial_pattern": "What each area keeps through all the periods.",
    "temporal_pattern": "What all the areas share in each period.",
    "interaction_pattern": "Where an area departs from its own usual level and from the common trend.",
    "trends": "Each band is coloured by the probability that the risk exceeds the threshold in that period.",
    "priors": "A posterior that follows its prior has learnt little from the data.",
    "pit": "Each count is set against what the other cells predict for it.",
    "neighbours": "The areas that the model lets borrow from each other.",
}
SYMBOLS = (
    "W is the matrix of neighbours, D its row sums, Rs = D − W, and Rt, Rc and R random walks' structure matrices. "
    "⁺ is the pseudo-inverse, * scaling to unit generalised variance, and ⊗ the Kronecker product."
)
HEADINGS = {
    "q025": "2.5%",
    "q50": "Median",
    "q975": "97.5%",
    "sd": "SD",
    "ess_bulk": "Effective draws",
    "r_hat": "R-hat",
    "statistic": "Moran's I",
    "p_value": "p",
}
CRITERIA = {
    "mean_deviance": "Mean deviance",
    "p_dic": "Effective parameters, for DIC",
    "dic": "DIC",
    "dicc": "DICc (corrected)",
    "waic": "WAIC",
    "p_waic": "Effective parameters, for WAIC",
    "log_score": "Log score (leave-one-out)",
    "log_marginal_likelihood": "Log marginal likelihood",
}
FIGURES = {
    "seconds": "Seconds",
    "solver": "Solver",
    "strategy": "Strategy",
    "integration": "Integration",
    "evaluations": "Evaluations of the marginal",
    "divergences": "Divergences",
    "gradient_evaluations": "Gradient evaluations",
    "min_ess": "Fewest effective draws",
    "max_r_hat": "Largest R-hat",
}


def _or_why_not(what: str, make: Callable[[], Passage]) -> Passage:
    try:
        return make()
    except InputError as error:
        return Words([error.message.about(f"Not shown: {what}. ")])


def _picture(
    plots: FitPlots | DataPlots, name: str, caption: str | None = None, **options: object
) -> Iterator[Passage]:
    if what := plots.available().get(name):
        yield _or_why_not(what, lambda: Image.of(getattr(plots, name)(**options), caption or CAPTIONS[name]))


def _headed(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index(drop=frame.index.names == [None])
    return frame.rename(columns=lambda name: HEADINGS.get(name, str(name).replace("_", " ").capitalize()))


def _risks(fit: Fit, threshold: float) -> Iterator[Passage]:
    highest = list(_highest(fit, threshold))
    told = fit.risks().attrs
    doubts = [note for note in map(Message.of, told["notes"]) if note.kind == "lowered-expected"]
    yield Words([f"Here the risks are relative to {told['relative_to']}.", *doubts])
    yield from _picture(fit.plot, "map")
    yield from _picture(fit.plot, "exceedance", threshold=threshold)
    yield from _picture(fit.plot, "smoothing")
    yield from _picture(fit.plot, "ranking", threshold=threshold)
    yield from highest


def _highest(fit: Fit, threshold: float) -> Iterator[Table]:
    pooled = at_levels(fit, {})
    grid, table = PlotCells(pooled.data), pooled.risks(threshold)
    period, cells = last_counted(fit), np.arange(len(table)).reshape(grid.axes.shape)
    columns = ["observed", "expected", "q50", "q025", "q975", "exceedance"]
    for k, outcome in enumerate(grid.outcome_names):
        rows = table[columns].iloc[cells[grid.axes.at(time=period, outcome=k)]]
        rows = rows.set_axis(pd.Index(grid.area_names, name="area")).nlargest(HIGHEST, "q50")
        rows = _headed(rows).rename(columns={"Median": "Median risk", "Exceedance": f"P(risk > {threshold:g})"})
        which = ", ".join(filter(None, [outcome, grid.period_names[period]]))
        decimals = dict.fromkeys(rows.columns[2:], 2)
        yield Table.of(f"The highest risks{': ' * bool(which)}{which}", rows, decimals=decimals)


def _patterns(fit: Fit, threshold: float) -> Iterator[Passage]:
    if "temporal_pattern" in fit.plot.available():
        heading = "Shares of the variance of the log-risks"
        decimals = dict.fromkeys(["Mean", "SD", "2.5%", "Median", "97.5%"], 3)
        yield _or_why_not(heading, lambda: Table.of(heading, _headed(patterns_of(fit).shares), decimals=decimals))
    for name in ("spatial_pattern", "temporal_pattern", "interaction_pattern"):
        yield from _picture(fit.plot, name)
    yield from _picture(fit.plot, "trends", threshold=threshold)


def ratios_table(fit: Answers) -> Iterator[Passage]:
    if slopes(fit.units.source):
        table = fit.rate_ratios()
        bands = table[["q50", "q025", "q975"]]
        texts = pd.DataFrame(map(ratio_texts, bands.to_numpy()), bands.index, bands.columns)
        notes = [note for note in map(Message.of, table.attrs["notes"]) if note.kind in ("confounding", "")]
        yield Table.of(f"{table.attrs['title']}s for one unit", _headed(texts), *notes)


def effects(fit: Answers) -> Iterator[Passage]:
    """Each term's picture, under which a sentence tells what it shows."""

    def image(name: str) -> Image:
        return Image.of(picture_of(fit, name), in_words(fit, name))

    for name in by_name(fit.legends):
        yield _or_why_not(f"the effect of {name}", partial(image, name))
    if fit.legends:
        yield Words([ABOUT_EFFECTS])


def _parameters(fit: Fit, threshold: float) -> Iterator[Passage]:
    yield Table.of("Posterior summary", _headed(fit.summary()), decimals={"Effective draws": 0, "R-hat": 3})
    yield from _picture(fit.plot, "priors")


def _checks(fit: Fit, threshold: float) -> Iterator[Passage]:
    diagnostics = fit.diagnostics
    figures: dict[str, object] = {
        "Verdict": "Converged" if diagnostics.converged else "Doubtful",
        "Method": fit.method.upper(),
    }
    figures |= {words: getattr(diagnostics, name) for name, words in FIGURES.items()}
    figures |= {f"Solver's error: {name}": value for name, value in (diagnostics.solver_error or {}).items()}
    yield Facts("Convergence", {words: shown(value) for words, value in figures.items() if value is not None})
    yield Words(diagnostics.reasons, "Why the fit is doubtful")
    yield Words(diagnostics.notes, "Notes on the fit")
    yield _or_why_not("Criteria", lambda: _criteria(fit))
    yield from _picture(fit.plot, "pit")
    if fit.data.has_neighbours:
        heading = "Spatial pattern left in the residuals"
        note = "A Moran's I well above zero means that neighbours are more alike than the model allows."
        yield _or_why_not(heading, lambda: Table.of(heading, _headed(fit.morans_i()), note))


def _criteria(fit: Fit) -> Table:
    criteria = fit.criteria()
    table = pd.DataFrame({"Criterion": criteria.rename(CRITERIA).index, "Value": criteria.to_numpy()})
    use = "These compare models of the same counts. Lower is better, but higher for the marginal likelihood."
    return Table.of("Criteria", table, use, *criteria.attrs.get("notes", ()), decimals={"Value": 1})


def _model(fit: Fit, threshold: float) -> Iterator[Passage]:
    yield from (Facts(*section) for section in printing.sections(fit.model, fit.data.axes["outcome"]).items())
    yield Words([SYMBOLS])


def _data(fit: Fit, threshold: float) -> Iterator[Passage]:
    times = fit.data.times
    data = fit.data.subset(time=times[: -fit.horizon]) if times is not None and fit.horizon else fit.data
    report = data.describe()
    yield Words(report.doubts, "Why the data is in doubt")
    yield Facts("What was read", report.facts)
    yield Words(report.notes, "While reading")
    yield Words(report.advice, "What the data suggested before fitting")
    yield from _picture(data.plot, "trends", "The raw ratios, before any smoothing.")
    yield from _picture(data.plot, "neighbours")


SECTIONS = {
    "Risks": _risks,
    "Patterns": _patterns,
    "Parameters": _parameters,
    "Convergence and checks": _checks,
    "Model and priors": _model,
    "Data": _data,
}
