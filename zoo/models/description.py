"""A model's options, checked when it is made, and the terms that they stand for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from zoo.errors import InputError, check_choice
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.choosing import PriorChoice, choose, stem
from zoo.models.priors.families import Flat, Normal
from zoo.models.terms.blocks import Geography, Layout, Term
from zoo.models.terms.interactions import INTERACTIONS, SLOPES
from zoo.models.terms.spatial import SPATIAL
from zoo.models.terms.temporal import TEMPORAL, Modes, temporal, unstructured

CHOICES: dict[str, tuple[Any, ...]] = {
    "spatial": tuple(SPATIAL),
    "temporal": (None, *TEMPORAL),
    "temporal_iid": (False, True),
    "interaction": (None, *INTERACTIONS),
    "slopes": tuple(SLOPES),
    "components": ("free", "tied"),
    "likelihood": tuple(LIKELIHOODS),
    "outcomes": ("correlated", "independent", "m-model"),
    "scale": (True, False),
}


class _Priors(dict):
    """The priors given by name. It cannot be changed, since the model that holds it cannot."""

    def _refuse(self, *args: Any, **options: Any) -> Any:
        raise TypeError("A model cannot be changed. Make another with model.replace(priors=...).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


@dataclass(frozen=True, repr=False)
class Description:
    """The options of `zoo.Model`, which adds the means to fit them."""

    spatial: str = "bym2"
    temporal: str | None = None
    interaction: str | None = None
    temporal_iid: bool = False
    slopes: str = "shrunk"
    components: str = "free"
    covariates: Sequence[str] = ()
    likelihood: str = "poisson"
    outcomes: str = "correlated"
    priors: Any = field(default="pc", compare=False)
    scale: bool = True
    terms: Sequence[Callable[[Layout], Term]] = ()
    prior_choice: PriorChoice = field(init=False)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        covariates = () if self.covariates is None else self.covariates
        object.__setattr__(self, "covariates", (covariates,) if isinstance(covariates, str) else tuple(covariates))
        object.__setattr__(self, "terms", (self.terms,) if callable(self.terms) else tuple(self.terms))
        object.__setattr__(self, "prior_choice", PriorChoice.of(self.priors))
        if not isinstance(self.priors, str):
            object.__setattr__(self, "priors", _Priors(self.priors))
        self._check_combination()
        self._check_names()

    def _check_combination(self) -> None:
        walks, joint = self.temporal in ("rw1", "rw2"), self.prior_choice.preset == "joint-pc"
        faults = {
            f"interaction={self.interaction!r} needs a walk: temporal='rw1' or 'rw2'. "
            "With temporal='iid', choose interaction 'I' or 'III'.": self.interaction in ("II", "IV") and not walks,
            f"interaction={self.interaction!r} needs a temporal term: temporal='rw1', 'rw2' or 'iid'.": (
                self.interaction and not self.temporal
            ),
            "temporal_iid=True stands beside a walk: temporal='rw1' or 'rw2'.": self.temporal_iid and not walks,
            "outcomes='m-model' needs spatial='pcar'. Otherwise choose 'correlated' or 'independent'.": (
                self.outcomes == "m-model" and self.spatial != "pcar"
            ),
            "priors='joint-pc' needs scale=True. Otherwise choose 'pc', 'flat' or 'gamma'.": joint and not self.scale,
            f"priors='joint-pc' needs spatial='bym2', 'icar', 'bym' or 'iid', not {self.spatial!r}. "
            "Otherwise choose 'pc', 'flat' or 'gamma'.": joint and self.spatial in ("leroux", "pcar"),
            "covariates must be column names.": not all(isinstance(name, str) for name in self.covariates),
            "terms must be functions from a zoo.Layout to a zoo.Term.": not all(map(callable, self.terms)),
        }
        for message in (message for message, fault in faults.items() if fault):
            raise InputError(message)

    def _check_names(self) -> None:
        taken = {"intercept", "observed", *map(stem, self.example.reported)}
        for name in self.covariates:
            if name in taken:
                raise InputError(f"The covariate {name!r} is listed twice, or has a name that the model uses itself.")
            taken.add(name)
        own = [stem(p.alias or p.name) for p in self.example.parameters if p.reported or p.alias]
        valid = list(dict.fromkeys(["intercept", *self.covariates, *own, *["covariance"] * ("sd_spatial" in own)]))
        for name, prior in self.prior_choice.named:
            base = name if name in valid else stem(name)
            if not self.terms:  # the parameters of a user's term are known only once it has a layout
                check_choice("A name in priors", base, valid)
            if base in ("intercept", *self.covariates) and not isinstance(prior, Normal | Flat):
                raise InputError(f"The prior for {name!r} must be normal or flat, not {prior}.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "example"}  # it holds closures

    @cached_property
    def example(self) -> Hyperparameters:
        """The built-in terms' hyperparameters on a toy layout of two outcomes, to check and print their priors by."""
        path = sp.csr_array(np.eye(4, k=1) + np.eye(4, k=-1))
        layout = Layout(Geography.of(path), 4, 0, ("a", "b"), self.scale, self.components)
        return choose(self.built_in_terms(layout), LIKELIHOODS[self.likelihood].parameters, layout, self.prior_choice)

    def built_in_terms(self, layout: Layout) -> list[Term]:
        terms = SPATIAL[self.spatial].build(layout, self.outcomes)
        if self.temporal:
            modes = Modes(layout, TEMPORAL[self.temporal].order)
            terms.append(temporal(modes))
            terms += [unstructured(modes, "temporal_iid")] if self.temporal_iid else []
            terms += INTERACTIONS[self.interaction].build(modes, self.outcomes, self.slopes) if self.interaction else []
        return terms

    @property
    def has_slopes(self) -> bool:
        return self.temporal == "rw2" and self.interaction in ("II", "IV")

    @property
    def uses_intrinsic(self) -> bool:
        return SPATIAL[self.spatial].uses_intrinsic or self.interaction in ("III", "IV")

    @property
    def label(self) -> str:
        """A short name, such as `bym2 + rw1 + Type IV`."""
        parts = [self.spatial, self.temporal, "iid time" if self.temporal_iid else None]
        return " + ".join(filter(None, [*parts, self.interaction and f"Type {self.interaction}", *self.covariates]))

    def options(self) -> dict[str, Any]:
        """The arguments that make this model again."""
        return {option.name: getattr(self, option.name) for option in fields(self) if option.init}
