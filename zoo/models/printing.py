"""A model in words: its equation, constraints and priors."""

import re
from html import escape

from zoo.models.description import Description
from zoo.models.fixed_effects import VAGUE
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.priors.choosing import stem
from zoo.models.priors.families import LKJ, Flat
from zoo.models.terms.interactions import INTERACTIONS, SLOPES
from zoo.models.terms.spatial import SPATIAL
from zoo.models.terms.temporal import TEMPORAL
from zoo.wording import counted, literal_html

SEVERAL = "With several outcomes"
_COMPONENTS = {
    "free": "Each separate piece of the map has a level and time course of its own.",
    "tied": "Every separate piece of the map shares one level and one time course.",
}


def _stated(kind: str, covariance: str, constraint: str) -> str:
    return f"{kind}: {constraint}" if covariance == "none" else f"{kind}: covariance {covariance}; {constraint}"


def _terms(model: Description) -> dict[str, str]:
    rows = {}
    if model.spatial:
        rows["spatial"] = _stated(model.spatial, SPATIAL[model.spatial].covariance, SPATIAL[model.spatial].constraint)
    for name, kind in {"temporal": model.temporal, "temporal_iid": "iid" * model.temporal_iid}.items():
        rows |= {name: _stated(kind, TEMPORAL[kind].covariance, TEMPORAL[kind].constraint)} if kind else {}
    if model.interaction and model.temporal:
        words = INTERACTIONS[model.interaction].words(TEMPORAL[model.temporal].course)
        rows["interaction"] = _stated(f"Type {model.interaction}", *words)
    if model.interaction == "I" and model.interaction_trend == "removed":
        rows["interaction"] += ", and has no linear trend overall"
    if model.has_slopes:
        rows["slopes"] = f"{model.slopes}: {SLOPES[model.slopes].words}"
    rows |= {term.name: term.words for term in model.applied}
    return rows | {getattr(term, "__name__", type(term).__name__): "your own term" for term in model.own_terms}


def coefficients(model: Description) -> list[str]:
    """The names of the fixed effects, whose priors are normal or flat."""
    of_terms = [name for term in model.applied for name in term.coefficients]
    return list(dict.fromkeys(["intercept", *model.covariates, *model.temporal_coefficients, *of_terms]))


def _for_any_outcome(name: str) -> str:
    """From the name in `Description.example`, whose outcomes are a and b. An M-model's fields go by number."""
    return re.sub(r"\[[ab12]\]$|,[ab](?=\]$)", "", name)


def removed_modes(model: Description) -> str:
    """What spatial+ takes from each covariate."""
    modes = model.confounding_modes
    return (
        "the smoothest tenth of the eigenvectors" if modes is None else f"the {counted(modes, 'smoothest eigenvector')}"
    )


def _confounding(model: Description) -> dict[str, str]:
    words = {
        "restricted": "each covariate's effect is reported with all of the random effects that it could explain",
        "spatial+": f"each covariate loses its mean and {removed_modes(model)} of D − W",
    }
    return {"confounding": f"{model.confounding}: {words[model.confounding]}."} if model.confounding else {}


def _priors(model: Description) -> tuple[dict[str, str], dict[str, str]]:
    """Those of any model, and those of the correlations between outcomes."""
    choice = model.prior_choice
    usual = {name: Flat() if name == "intercept" else VAGUE for name in coefficients(model)}
    rows = {name: str(choice.get(name, stem(name)) or prior) for name, prior in usual.items()}
    between = {}
    for parameter in model.example.parameters:
        name = parameter.common_name
        if name.startswith("correlation"):
            between[name] = str(choice.get(name, "covariance") or LKJ())
        elif parameter.reported or parameter.alias:
            rows[_for_any_outcome(parameter.alias or parameter.name)] = str(parameter.prior)
    for name, prior in choice.named:
        (between if stem(name) in between else rows)[name] = str(prior)
    return rows, between


def sections(model: Description, outcomes: int | None = None) -> dict[str, dict[str, str]]:
    """Headings, each with its rows of (name, words). `outcomes` is how many the data has, if that is known."""
    likelihood, terms = LIKELIHOODS[model.likelihood], _terms(model)
    added = [name for name in terms if name != "slopes" or model.slopes != "removed"]
    equation = {
        "observed": f"~ {likelihood.words}",
        likelihood.link: "= " + " + ".join(["intercept", *model.covariates, *added]),
    }
    notes = {"scale": "Rs⁺ and Rt⁺ have unit generalised variance." if model.scale else "Rs⁺ and Rt⁺ are not scaled."}
    if model.uses_intrinsic:
        notes["components"] = _COMPONENTS[model.components]
    notes |= _confounding(model)
    priors, between = _priors(model)
    found = {"Equation": equation, "Terms and constraints": terms, "Priors": priors, "Conventions": notes}
    found = {heading: rows for heading, rows in found.items() if rows}
    return found if outcomes == 1 else found | {SEVERAL: {"outcomes": model.outcomes, **between}}


def as_text(model: Description) -> str:
    lines = [f"Model: {model.label}"]
    for heading, rows in sections(model).items():
        width = max(map(len, rows))
        lines += ["", heading, *(f"  {name:<{width}}  {words}" for name, words in rows.items())]
    return "\n".join(lines)


def as_html(model: Description) -> str:
    cell = '<td style="text-align:left">{}</td>'.format
    lines = [f"<p><strong>Model: {escape(model.label)}</strong></p><table>"]
    for heading, rows in sections(model).items():
        lines.append(f'<tr><th colspan="2" style="text-align:left">{heading}</th></tr>')
        lines += [f"<tr>{cell(escape(name))}{cell(escape(words))}</tr>" for name, words in rows.items()]
    return literal_html("".join([*lines, "</table>"]))
