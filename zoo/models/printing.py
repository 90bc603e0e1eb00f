"""A model in words: its equation, constraints and priors."""

from zoo.models.choosing_priors import stem
from zoo.models.description import Description
from zoo.models.fixed_effects import VAGUE
from zoo.models.interactions import INTERACTIONS, SLOPES
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.priors import LKJ, Flat
from zoo.models.spatial import SPATIAL
from zoo.models.temporal import TEMPORAL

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
    if model.has_slopes:
        rows["slopes"] = f"{model.slopes}: {SLOPES[model.slopes].words}"
    return rows | {getattr(term, "__name__", type(term).__name__): "your own term" for term in model.terms}


def _priors(model: Description) -> dict[str, str]:
    choice = model.prior_choice
    rows = {name: str(Flat() if name == "intercept" else VAGUE) for name in ("intercept", *model.covariates)}
    for parameter in model.example.parameters:
        name = stem(parameter.alias or parameter.name)
        if name.startswith("correlation"):
            rows[name] = f"{choice.get(name, 'covariance') or LKJ()}, if there are several outcomes"
        elif parameter.reported or parameter.alias:
            rows[name] = str(parameter.prior)
    return rows | {name: str(prior) for name, prior in choice.named}


def sections(model: Description) -> dict[str, dict[str, str]]:
    """Headings, each with its rows of (name, words)."""
    likelihood, terms = LIKELIHOODS[model.likelihood], _terms(model)
    added = [name for name in terms if name != "slopes" or model.slopes != "removed"]
    equation = {
        "observed": f"~ {likelihood.words}",
        likelihood.link: "= " + " + ".join(["intercept", *model.covariates, *added]),
    }
    notes = {"scale": "Rs⁺ and Rt⁺ have unit generalised variance." if model.scale else "Rs⁺ and Rt⁺ are not scaled."}
    if model.uses_intrinsic:
        notes["components"] = _COMPONENTS[model.components]
    notes["outcomes"] = f"{model.outcomes}, if there are several."
    return {"Equation": equation, "Terms and constraints": terms, "Priors": _priors(model), "Conventions": notes}


def as_text(model: Description) -> str:
    lines = [f"Model: {model.label}"]
    for heading, rows in sections(model).items():
        width = max(map(len, rows))
        lines += ["", heading, *(f"  {name:<{width}}  {words}" for name, words in rows.items())]
    return "\n".join(lines)


def as_html(model: Description) -> str:
    from html import escape

    cell = '<td style="text-align:left">{}</td>'.format
    lines = [f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>Model: {escape(model.label)}</strong></p><table>']
    for heading, rows in sections(model).items():
        lines.append(f'<tr><th colspan="2" style="text-align:left">{heading}</th></tr>')
        lines += [f"<tr>{cell(escape(name))}{cell(escape(words))}</tr>" for name, words in rows.items()]
    return "".join([*lines, "</table></div>"])
