"""The methods, as a paragraph for a paper."""

from collections.abc import Iterator

import numpy as np

from zoo.data.cells import count_range
from zoo.models.description import Description
from zoo.models.printing import removed_modes
from zoo.overview import cautions
from zoo.overview.advice import followable
from zoo.overview.measures import Overview
from zoo.plots import period_labels
from zoo.report.blocks import Facts, Passage, Words
from zoo.version import __version__
from zoo.wording import counted

_TERMS = {
    "spatial": {
        "bym2": "a BYM2 spatial effect",
        "icar": "an intrinsic conditional autoregressive spatial effect",
        "bym": "a Besag–York–Mollié spatial effect",
        "leroux": "a Leroux spatial effect",
        "pcar": "a proper conditional autoregressive spatial effect",
        "iid": "an independent effect of each area",
    },
    "temporal": {
        "rw1": "a first-order random walk in time",
        "rw2": "a second-order random walk in time",
        "iid": "an independent effect of each period",
        "ar1": "a first-order autoregression in time",
        "linear": "a linear trend in time",
    },
}
_SLOPES: dict[str | None, str] = {
    "II": "an independent departure from that trend in each area",
    "IV": "a spatially smoothed departure from that trend in each area",
}
_PRIORS = {
    "pc": "Standard deviations had penalised complexity priors",
    "flat": "Standard deviations had improper uniform priors",
    "gamma": "Precisions had Gamma(1, 0.00005) priors",
    "joint-pc": "The variances had a joint penalised complexity prior",
}
_METHODS = {
    "inla": "integrated nested Laplace approximation (INLA)",
    "nuts": "Markov chain Monte Carlo, with the No-U-Turn sampler",
    "advi": "automatic differentiation variational inference, which is approximate",
}


def _terms(model: Description) -> str:
    terms = ["an intercept", *(f"the effect of {name}" for name in model.covariates)]
    for axis, words in _TERMS.items():
        terms += [words.get(kind, f"a {axis} effect ({kind})")] if (kind := getattr(model, axis)) else []
    terms += [_TERMS["temporal"]["iid"]] * model.temporal_iid
    slopes = _SLOPES.get(model.interaction) if model.temporal == "linear" else None
    terms += [slopes or f"a Type {model.interaction} space-time interaction"] * bool(model.interaction)
    terms += [term.phrase for term in model.applied]
    terms += [f"the term {getattr(term, '__name__', term)}" for term in model.own_terms]
    between, last = ("; ", "; and ") if any("," in term for term in terms) else (", ", " and ")
    return last.join(filter(None, [between.join(terms[:-1]), terms[-1]]))


def _confounding(model: Description) -> Iterator[str]:
    if model.confounding == "restricted":
        yield "Covariates' effects were also estimated by restricted spatial regression."
    if model.confounding == "spatial+":
        modes = f"{removed_modes(model)} of the neighbourhood graph's Laplacian"
        yield f"By simplified spatial+, each covariate was first stripped of its mean and of {modes}."


def _data(overview: Overview) -> Iterator[str]:
    source = overview.source
    low, high = (ends[~source.ahead & ~source.unknown] for ends in count_range(source.data.table))
    hidden, unknown = int((low < high).sum()), int(np.isnan(low).sum())
    periods, outcomes = period_labels(source.data.times), source.data.axes["outcome"]
    span = f" over {source.past} periods ({periods[0]} to {periods[source.past - 1]})" * (source.past > 1)
    cases = "at least " * bool(hidden) + counted(int(np.nansum(low)), "case")
    cases += f" of {outcomes} outcomes" * (outcomes > 1)
    yield f"We analysed {cases} in {counted(len(source.data.areas), 'area')}{span}."
    if hidden:
        yield f"Suppressed counts, in {counted(hidden, 'cell')}, were treated as interval-censored."
    if left_out := int((source.unknown & (count_range(source.data.table)[1] >= 0)).sum()):
        yield f"We left out {counted(left_out, 'count')} for which a term's value, such as a lag, was not known."
    if unknown:
        yield f"Risks were predicted for the {counted(unknown, 'cell')} with no count."


def _model(overview: Overview) -> Iterator[str]:
    model, diagnostics = overview.fit.model, overview.fit.diagnostics
    family = model.likelihood.replace("_", " ").replace("poisson", "Poisson")
    family = family.replace("zero inflated", "zero-inflated Poisson")
    is_rate = overview.has_rates and any(term.curves for term in model.applied)
    scale = "log odds" if model.likelihood == "binomial" else "log rate" if is_rate else "log relative risk"
    yield f"Counts were modelled as {family}, in a Bayesian hierarchical model."
    yield f"The {scale} was the sum of {_terms(model)}."
    yield from _confounding(model)
    if len(overview.outcomes) > 1:
        yield f"The outcomes' effects were {'linked by an M-model' if model.outcomes == 'm-model' else model.outcomes}."
    is_own = not isinstance(model.priors, str)
    yield "The priors are listed with the model." if is_own else f"{_PRIORS[str(model.priors)]}."
    parts = diagnostics.details.get("parts")
    divided = "" if parts is None else f", in {counted(len(parts), 'part')} of the map that were then merged"
    method = _METHODS.get(overview.source.posterior.method, overview.source.posterior.method)
    yield f"The model was fitted by {method}{divided}, using disease-mapping-zoo {__version__}."
    if diagnostics.max_r_hat is not None and diagnostics.min_ess is not None:
        yield f"The largest R-hat was {diagnostics.max_r_hat:.3f}."
        yield f"The smallest effective sample size was {diagnostics.min_ess:,.0f}."
    if not diagnostics.converged:
        yield "The fit did not pass the software's checks."


def _reported(overview: Overview) -> Iterator[str]:
    relative, level = overview.relative.words, overview.level.words
    if any(overview.fit.units.groupings[axis].is_pooled for axis in ("area", "time")):
        yield "Estimates were pooled to larger units within each joint posterior draw."
    yield "We report posterior medians with 95% credible intervals."
    yield f"Risks are relative to {relative['relative_to']}, and {relative['adjustment']}."
    if overview.has_rates:
        yield f"Rates are {level['unit']}, and {level['adjustment']}."
    if overview.leads_with_rates:
        yield "They were standardised directly, from the model's age-specific rates in each posterior draw."
    higher, lower = cautions.bounds(overview.threshold)
    yield (
        f"Areas were flagged by the posterior probability of a risk {higher}, or {lower}, that of the whole map, at an "
        "expected false discovery rate of 5% for each direction and map, and with a probability of at least 0.8."
    )
    if overview.has_trend:
        yield "The average percent change is from the least-squares slope of the log-risk in each posterior draw."


def methods(overview: Overview) -> Iterator[Passage]:
    yield Words([cautions.SMOOTHING])
    yield Words([" ".join([*_data(overview), *_model(overview), *_reported(overview)])], "For a paper")
    if regions := cautions.regions(overview):
        yield Facts("The areas in each region", regions)
    measures = [overview.relative, overview.level, overview.whole_level, *filter(None, [overview.change])]
    yield Words(
        list(dict.fromkeys(followable(note).strip() for each in measures for note in each.notes)),
        "Notes on the figures",
    )
