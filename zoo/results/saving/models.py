"""A model's options as JSON. A prior is made again only by a class from a fixed list; any other is kept as words."""

from dataclasses import asdict, fields
from typing import NoReturn

from zoo import priors
from zoo.errors import InputError
from zoo.models.description import Description
from zoo.models.priors.families import Described, Prior
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.results.saving.container import Entry

OWN = {name: kind for name in priors.__all__ if isinstance(kind := getattr(priors, name), type) and kind is not Prior}
NUMPYRO = {
    "Beta": ("concentration1", "concentration0"),
    "Cauchy": ("loc", "scale"),
    "Chi2": ("df",),
    "Exponential": ("rate",),
    "Gamma": ("concentration", "rate"),
    "HalfCauchy": ("scale",),
    "HalfNormal": ("scale",),
    "InverseGamma": ("concentration", "rate"),
    "Kumaraswamy": ("concentration1", "concentration0"),
    "Laplace": ("loc", "scale"),
    "LogNormal": ("loc", "scale"),
    "StudentT": ("df", "loc", "scale"),
    "Uniform": ("low", "high"),
    "Weibull": ("scale", "concentration"),
}


class NotStored:
    """Stands in a loaded model for a user's own term, which is code and so is never saved."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, layout: object) -> NoReturn:
        raise InputError(
            f"Your own term {self.__name__!r} was not stored with the fit. To refit, use model.replace(terms=[...])."
        )


def _write_prior(prior: Prior) -> Entry:
    if type(prior) in OWN.values():
        return {"zoo": type(prior).__name__, "arguments": asdict(prior)}
    law = getattr(prior, "distribution", None)
    if (name := type(law).__name__) in NUMPYRO and type(law).__module__.startswith("numpyro."):
        return {"numpyro": name, "arguments": {key: float(getattr(law, key)) for key in NUMPYRO[name]}}
    return {"text": str(prior), "support": prior.support}


def _read_prior(entry: Entry) -> object:
    if "zoo" in entry:
        return OWN[entry["zoo"]](**entry["arguments"])
    if "numpyro" in entry:
        from numpyro import distributions

        arguments = {key: float(entry["arguments"][key]) for key in NUMPYRO[entry["numpyro"]]}
        return getattr(distributions, entry["numpyro"])(**arguments)
    return Described(entry["text"], tuple(entry["support"]))


def _write_term(term: object) -> Entry | str:
    return {"text": repr(term)} if isinstance(term, AppliedTerm) else getattr(term, "__name__", type(term).__name__)


def write_model(model: Description) -> Entry:
    """Keyword-only options are left out at their defaults, so that a new one changes no model's fingerprint."""
    unsaid = {each.name for each in fields(model) if each.kw_only and getattr(model, each.name) == each.default}
    return {name: value for name, value in model.options().items() if name not in unsaid} | {
        "priors": model.prior_choice.preset,
        "named_priors": {name: _write_prior(prior) for name, prior in model.prior_choice.named},
        "terms": [_write_term(term) for term in model.terms],
    }


def read_options(entry: Entry) -> Entry:
    """The arguments of `zoo.Model`."""
    options = entry | {"terms": [NotStored(each) if isinstance(each, str) else each["text"] for each in entry["terms"]]}
    del options["named_priors"]
    if named := entry["named_priors"]:
        options["priors"] = {"default": entry["priors"]} | {name: _read_prior(prior) for name, prior in named.items()}
    return options
