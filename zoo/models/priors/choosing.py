"""A model's `priors` option, read and checked."""

from dataclasses import dataclass

from zoo.errors import InputError, check_choice
from zoo.messages import option
from zoo.models.priors.families import (
    PC,
    Flat,
    GammaPrecision,
    InverseWishart,
    Prior,
    Wishart,
)

PRESETS: dict[str, Prior] = {"pc": PC(), "flat": Flat(), "gamma": GammaPrecision(), "joint-pc": PC()}
COVARIANCE = ("sd_spatial", "correlation")  # what a prior under the name "covariance" covers
_WHOLE = "InverseWishart is one prior on the spatial sds and correlations together, so it cannot stand beside "


def as_prior(name: str, given: object) -> Prior:
    """A prior of this package, from one of them or from a NumPyro distribution."""
    if isinstance(given, Prior):
        return given
    if hasattr(given, "log_prob") and hasattr(given, "support"):
        from zoo.models.priors.from_numpyro import from_numpyro

        return from_numpyro(name, given)
    raise InputError(f"The prior for {name!r} must come from zoo.priors or be a NumPyro distribution, not {given!r}.")


def stem(name: str) -> str:
    """`sd_spatial`, of `sd_spatial[lung]`."""
    return name.partition("[")[0]


@dataclass(frozen=True)
class PriorChoice:
    """A preset, and the priors given by name that override it. A name without brackets covers every outcome."""

    preset: str
    named: tuple[tuple[str, Prior], ...] = ()

    @classmethod
    def of(cls, priors: object) -> "PriorChoice":
        if isinstance(priors, str) or not hasattr(priors, "items"):
            check_choice("priors", priors, PRESETS)
            return cls(str(priors))
        given = dict(priors.items())
        preset = given.pop("default", "pc")
        check_choice("priors['default']", preset, PRESETS)
        choice = cls(preset, tuple((str(name), as_prior(name, given[name])) for name in sorted(given, key=str)))
        choice._check_covariance()
        return choice

    def _check_covariance(self) -> None:
        joint = self.get("covariance")
        if not isinstance(joint, Wishart | InverseWishart | None):
            raise InputError(f"The prior for 'covariance' must be zoo.priors.Wishart or InverseWishart, not {joint}.")
        if isinstance(joint, InverseWishart) and self.preset == "joint-pc":
            raise InputError(_WHOLE, option("priors", "joint-pc"), ". Choose one of the two.")

    def check_apart(self, name: str, common_name: str) -> None:
        """Refuse a prior on a part of what another covers whole."""
        if common_name in COVARIANCE and isinstance(self.get("covariance"), InverseWishart):
            raise InputError(_WHOLE, f"a prior for {name!r}. Choose one of the two.")

    def get(self, *names: str) -> Prior | None:
        named = dict(self.named)
        return next((named[name] for name in names if name in named), None)
