"""A model's options, checked when it is made, and the terms that they stand for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import NoReturn

import numpy as np
import scipy.sparse as sp

from zoo.errors import InputError, check_choice
from zoo.messages import Message, named, option
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.choosing import PriorChoice, stem
from zoo.models.priors.families import Flat, Normal
from zoo.models.terms.applied.interface import AppliedTerm, told_apart
from zoo.models.terms.applied.text import parse_term
from zoo.models.terms.assigning import choose
from zoo.models.terms.blocks import Geography, Layout, Term
from zoo.models.terms.interactions import INTERACTIONS
from zoo.models.terms.spatial import SPATIAL
from zoo.models.terms.temporal import TEMPORAL, Modes, unstructured
from zoo.options.modelling import ModelOptions
from zoo.options.tables import values


class _FrozenPriors(dict):
    """The priors given by name. It cannot be changed, since the model that holds it cannot."""

    def _refuse(self, *args: object, **options: object) -> NoReturn:
        raise TypeError("A model cannot be changed. Make another with model.replace(priors=...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (dict(self),)


@dataclass(frozen=True, repr=False)
class Description(ModelOptions):
    """The options of `zoo.Model`, which adds the means to fit them."""

    prior_choice: PriorChoice = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        covariates = () if self.covariates is None else self.covariates
        object.__setattr__(self, "covariates", (covariates,) if isinstance(covariates, str) else tuple(covariates))
        terms = (self.terms,) if callable(self.terms) or isinstance(self.terms, str) else self.terms or ()
        terms = [parse_term(term) if isinstance(term, str) else term for term in terms]
        terms = [told_apart(term, terms) if isinstance(term, AppliedTerm) else term for term in terms]
        object.__setattr__(self, "terms", tuple(terms))
        object.__setattr__(self, "prior_choice", PriorChoice.of(self.priors))
        if not isinstance(self.priors, str):
            object.__setattr__(self, "priors", _FrozenPriors(self.priors))
        self._check_combination()
        self._check_names()

    def _check_combination(self) -> None:
        walks, joint = self.temporal and TEMPORAL[self.temporal].course, self.prior_choice.preset == "joint-pc"
        interaction = option("interaction", self.interaction)
        walk = Message(option("temporal", "rw1"), ", 'rw2', 'ar1' or 'linear'.")
        by_joint, otherwise = option("priors", "joint-pc"), ". Otherwise choose 'pc', 'flat' or 'gamma'."
        if self.interaction in ("II", "IV") and not walks:
            advice = Message(" With ", option("temporal", "iid"), ", choose interaction 'I' or 'III'.")
            raise InputError(interaction, " needs a walk or another course in time: ", walk, advice)
        if self.interaction and not self.temporal:
            raise InputError(interaction, " needs a temporal term: ", option("temporal", "iid"), ", ", walk)
        if self.temporal_iid and not walks:
            raise InputError(option("temporal_iid", True), " stands beside a walk or another course in time: ", walk)
        if self.interaction_trend == "removed" and self.temporal != "rw2":
            why = ", whose own straight line takes the trend over. Choose that, or 'free'."
            raise InputError(option("interaction_trend", "removed"), " needs ", option("temporal", "rw2"), why)
        if self.outcomes == "m-model" and self.spatial != "pcar":
            advice = Message(option("spatial", "pcar"), ". Otherwise choose 'correlated' or 'independent'.")
            raise InputError(option("outcomes", "m-model"), " needs ", advice)
        if joint and not self.scale:
            raise InputError(by_joint, " needs ", option("scale", True), otherwise)
        if joint and self.spatial in ("leroux", "pcar"):
            others = f", 'icar', 'bym' or 'iid', not {self.spatial!r}"
            raise InputError(by_joint, " needs ", option("spatial", "bym2"), others, otherwise)
        if self.confounding_modes is not None and self.confounding != "spatial+":
            raise InputError(option("confounding_modes"), " is for ", option("confounding", "spatial+"), ".")
        if not all(isinstance(name, str) for name in self.covariates):
            raise InputError(named("covariates"), " must be column names.")
        if not all(map(callable, self.terms)):
            raise InputError(
                named("terms"), " must come from zoo.terms, or be functions from a zoo.Layout to a zoo.Term."
            )
        for term in (term for term in self.applied if term.name == "spatial" and self.spatial):
            fault = f"{term} has no column of time, so it repeats "
            raise InputError(fault, option("spatial", self.spatial), ". Give it one, or leave one of the two out.")
        for first, second in ((a, b) for a, b in combinations(self.applied, 2) if a.name == b.name):
            raise InputError(f"The terms {first} and {second} are both {first.name!r}. Keep one of them.")

    def _check_names(self) -> None:
        for name, _ in self.prior_choice.named:  # the example would refuse these for a lesser reason
            if stem(name) == "correlation":
                self.prior_choice.check_apart(name, "correlation")
        taken = {"intercept", "observed", *self.temporal_coefficients, *map(stem, self.example.reported)}
        for name in self.covariates:
            if name in taken:
                raise InputError(f"The covariate {name!r} is listed twice, or has a name that the model uses itself.")
            taken.add(name)
        own = [p.common_name for p in self.example.parameters if p.reported or p.alias]
        coefficients = ["intercept", *self.covariates, *(stem(name) for t in self.applied for name in t.coefficients)]
        coefficients += self.temporal_coefficients
        valid = list(dict.fromkeys([*coefficients, *own, *["covariance"] * ("sd_spatial" in own)]))
        for name, prior in self.prior_choice.named:
            base = next((each for each in (name, name.rpartition(",")[0] + "]") if each in valid), stem(name))
            self.prior_choice.check_apart(name, base)
            if not self.own_terms:  # the parameters of a user's term are known only once it has a layout
                check_choice("A name in priors", base, valid)
            if base in coefficients and not isinstance(prior, Normal | Flat):
                raise InputError(f"The prior for {name!r} must be normal or flat, not {prior}.")

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "example"}  # it holds closures

    @cached_property
    def example(self) -> Hyperparameters:
        """The built-in terms' hyperparameters on a toy layout of two outcomes, to check and print their priors by."""
        path = sp.csr_array(np.eye(4, k=1) + np.eye(4, k=-1))
        layout = Layout(Geography.of(path), 4, 0, ("a", "b"), self.scale, self.components)
        terms, extra = self.built_in_terms(layout), LIKELIHOODS[self.likelihood].parameters
        terms += [Term(term.name, term.parameters(layout), ()) for term in self.applied]
        return choose(terms, extra, layout, self.prior_choice, is_example=True)

    def built_in_terms(self, layout: Layout) -> list[Term]:
        terms = SPATIAL[self.spatial].build(layout, self.outcomes, self.prior_choice) if self.spatial else []
        if self.temporal:
            kind = TEMPORAL[self.temporal]
            modes = Modes(layout, kind.order)
            terms.append(kind.build(modes))
            terms += [unstructured(modes, "temporal_iid")] if self.temporal_iid else []
            if self.interaction:
                options = self.outcomes, self.slopes, self.interaction_trend
                terms += INTERACTIONS[self.interaction].build(modes, kind.course, *options)
        return terms

    @property
    def applied(self) -> tuple[AppliedTerm, ...]:
        """The `terms` that come from `zoo.terms`."""
        return tuple(term for term in self.terms if isinstance(term, AppliedTerm))

    @property
    def own_terms(self) -> tuple[Callable[[Layout], Term], ...]:
        """The user's own, which are code."""
        return tuple(term for term in self.terms if not isinstance(term, AppliedTerm))

    @property
    def temporal_coefficients(self) -> tuple[str, ...]:
        """The temporal term's fixed effects."""
        return TEMPORAL[self.temporal].coefficients if self.temporal else ()

    @property
    def has_slopes(self) -> bool:
        return self.temporal == "rw2" and self.interaction in ("II", "IV")

    @property
    def uses_intrinsic(self) -> bool:
        return bool(self.spatial and SPATIAL[self.spatial].uses_intrinsic) or self.interaction in ("III", "IV")

    @property
    def label(self) -> str:
        """A short name, such as `bym2 + rw1 + Type IV`."""
        parts = [self.spatial, self.temporal, "iid time" if self.temporal_iid else None]
        parts += [self.interaction and f"Type {self.interaction}", *self.covariates, *map(repr, self.applied)]
        return " + ".join(filter(None, parts)) or "intercept only"

    def options(self) -> dict[str, object]:
        """The arguments that make this model again."""
        return values(self)
