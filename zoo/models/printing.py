"""A model in words: its equation, constraints and priors."""

from html import escape

from zoo.models.description import Description
from zoo.models.fixed_effects import VAGUE
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.priors.choosing import stem
from zoo.models.priors.families import LKJ, Flat
from zoo.models.terms.interactions import INTERACTIONS, SLOPES
from zoo.models.terms.spatial import SPATIAL
from zoo.models.terms.temporal import TEMPORAL
from zoo.wording import literal_html

SEVERAL = "With several outcomes"
_COMPONENTS = {
    "free": "Each separate piece of the map has a level and time course of its own.",
    "tied": "Every separate piece of the map shares one level and one time course.",
}


def _terms(model: Description) -> dict[str, str]:
    stated = [("spatial", model.spatial, SPATIAL), ("temporal", model.temporal, TEMPORAL)]
    stated += [
        ("temporal_iid", "iid" if model.temporal_iid else None, TEMPORAL),
        ("interaction", model.interaction, INTERACTIONS),
    ]
    rows = {}
    for name, option, table in (row for row in stated if row[1]):
        entry = table[option]  # type: ignore[index]
        kind = f"Type {option}" if name == "interaction" else option
        rows[name] = f"{kind}: covariance {entry.covariance}; {entry.constraint}"
    if model.interaction == "I" and model.interaction_trend == "removed":
        rows["interaction"] += ", and has no linear trend overall"
    if model.has_slopes:
        rows["slopes"] = f"{model.slopes}: {SLOPES[model.slopes].words}"
    return rows | {getattr(term, "__name__", type(term).__name__): "your own term" for term in model.terms}


def _priors(model: Description) -> tuple[dict[str, str], dict[str, str]]:
    """Those of any model, and those of the correlations between outcomes."""
    choice = model.prior_choice
    rows = {name: str(Flat() if name == "intercept" else VAGUE) for name in ("intercept", *model.covariates)}
    between = {}
    for parameter in model.example.parameters:
        name = parameter.common_name
        if name.startswith("correlation"):
            between[name] = str(choice.get(name, "covariance") or LKJ())
        elif parameter.reported or parameter.alias:
            rows[name] = str(parameter.prior)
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
