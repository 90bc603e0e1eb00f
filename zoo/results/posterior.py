"""What every engine hands to `Fit`. All of it is NumPy, and arrays over cells end with the data's axes."""

import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from zoo.errors import FitWarning
from zoo.messages import Message
from zoo.models.terms.readouts import Legend

T = TypeVar("T")
TAIL_LEVELS = {"q005": 0.005, "q05": 0.05, "q95": 0.95, "q995": 0.995}  # the ends of the 99% and 90% intervals
Curve = tuple[np.ndarray, np.ndarray]  # values, and the density at each


class Once(Generic[T]):
    """A costly call, made when first needed. It pickles as its result, so the call itself need not pickle."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make

    def __call__(self) -> T:
        if make := vars(self).get("_make"):
            self._result = make()
            vars(self).pop("_make", None)  # frees the engine's arrays
        return self._result

    def __getstate__(self) -> dict[str, T]:
        return {"_result": self()}


@dataclass(frozen=True)
class Moments:
    """Each cell's linear predictor, by its first four moments."""

    mean: np.ndarray
    sd: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray  # the excess over a normal's


@dataclass(frozen=True)
class Draws:
    """Joint draws. Every array starts with (chain, draw)."""

    parameters: dict[str, np.ndarray]  # under the summary's names
    predictor: np.ndarray  # (chain, draw, S, T, K); float32 and thinned where the cells are many
    effects: dict[str, np.ndarray] = field(default_factory=dict)  # by term, with axes of length 1 where it is constant
    statistics: dict[str, np.ndarray] = field(default_factory=dict)  # the sampler's, under ArviZ's names
    thinning: int = 1  # `predictor` and `effects` hold the draws [:, ::thinning] of `parameters`
    # The likelihood's own parameter, whatever its name, as `predictor` was drawn under it, if that is not its own draw.
    dispersion: np.ndarray | None = None
    ratios: tuple[np.ndarray, ...] = ()  # logs, for each of the posterior's `legends`: (chain, draw, rows, K), thinned

    def paired_dispersion(self, name: str = "dispersion") -> np.ndarray | None:
        """The likelihood's own parameter, `name`, that goes with each draw of `predictor`, as (chain, draw, ...)."""
        if self.dispersion is not None or name not in self.parameters:
            return self.dispersion
        return np.asarray(self.parameters[name])[:, :: self.thinning]


@dataclass(frozen=True)
class LeaveOneOut:
    """What the other cells say of each cell."""

    log_cpo: np.ndarray  # NaN where the cell is not informative
    mean: np.ndarray  # of the linear predictor, given the other cells
    sd: np.ndarray
    doubtful: np.ndarray  # where the quick approximation could not be trusted
    mended: np.ndarray  # where a refit without the cell has replaced it


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Whether a fit can be trusted. Fields that do not apply to its method are None."""

    reasons: tuple[str, ...] = ()  # why it is doubtful, each with what to try
    notes: tuple[str, ...] = ()  # what else the user should know
    seconds: float | None = None
    solver: str | None = None
    solver_error: dict[str, float] | None = None  # how far an approximate solver was from the exact check
    strategy: str | None = None
    integration: str | None = None
    evaluations: int | None = None  # of the hyperparameters' marginal
    divergences: int | None = None
    gradient_evaluations: int | None = None  # after warm-up
    min_ess: float | None = None
    max_r_hat: float | None = None
    details: dict[str, Any] = field(default_factory=dict)  # anything further that JSON can hold

    def __post_init__(self) -> None:
        object.__setattr__(self, "reasons", tuple(Message.of(text, "doubt") for text in self.reasons))
        object.__setattr__(self, "notes", tuple(Message.of(text) for text in self.notes))

    def of_kind(self, kind: str) -> list[Message]:
        return [text for text in map(Message.of, (*self.reasons, *self.notes)) if text.kind == kind]

    def adding(self, messages: Iterable[Message]) -> "Diagnostics":
        """With these among the reasons, if they are doubts, or else among the notes."""
        found = dict.fromkeys(map(Message.of, (*self.reasons, *self.notes, *messages)))
        doubts = {*self.reasons, *(text for text in found if text.severity == "doubt")}
        reasons, notes = (tuple(text for text in found if (text in doubts) == wanted) for wanted in (True, False))
        return replace(self, reasons=reasons, notes=notes)

    def to_json(self) -> dict[str, object]:
        return vars(self) | {name: [text.to_json() for text in getattr(self, name)] for name in ("reasons", "notes")}

    @classmethod
    def from_json(cls, stored: Mapping) -> "Diagnostics":
        """Reasons and notes may be plain text, as the first stored formats have them."""
        known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        known["reasons"] = tuple(Message.from_json(text, "doubt") for text in known["reasons"])
        known["notes"] = tuple(map(Message.from_json, known["notes"]))
        return cls(**known)

    @property
    def converged(self) -> bool:
        return not self.reasons

    def warn(self, subject: str = "This fit", stacklevel: int = 1) -> None:
        """Give the reasons as a `FitWarning`, if there are any."""
        if self.reasons:
            warnings.warn(" ".join([f"{subject} is doubtful.", *self.reasons]), FitWarning, stacklevel=stacklevel + 1)

    def __repr__(self) -> str:
        lines = ["Converged." if self.converged else "DOUBTFUL: do not rely on these results yet."]
        for mark, texts in (("  ! ", self.reasons), ("  - ", self.notes)):
            lines += [textwrap.fill(text, 100, initial_indent=mark, subsequent_indent="    ") for text in texts]
        figures = {
            name: value for name, value in vars(self).items() if isinstance(value, str | int | float | np.number)
        }
        figures |= {f"solver_error[{name}]": value for name, value in (self.solver_error or {}).items()}
        shown = (
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}" for name, value in figures.items()
        )
        return "\n".join(lines + textwrap.wrap(", ".join(shown), 100))


@dataclass(frozen=True)
class Posterior:
    """The callables are costly, and are called at most once, when first needed."""

    method: str
    parameters: pd.DataFrame  # the summary
    draws: Callable[[], Draws]
    diagnostics: Diagnostics
    moments: Moments | None = None  # None: take the cells' marginals from the draws
    leave_one_out: Callable[[], LeaveOneOut] | None = None  # None: estimate it from the draws
    densities: dict[str, Curve] = field(default_factory=dict)  # of the parameters; any other comes from the draws
    log_marginal_likelihood: float = float("nan")
    dispersion: np.ndarray | None = None  # the likelihood's own parameter in each cell, where parts have their own
    tails: dict[str, np.ndarray] = field(default_factory=dict)  # the parameters' quantiles at `TAIL_LEVELS`
    legends: tuple[Legend, ...] = ()  # of the terms' curves and maps
    unknown: np.ndarray | None = None  # cells where a term has no value, and the predictor is a mere placeholder

    def tails_of(self, name: str) -> np.ndarray:
        """From the draws, if the engine gave none."""
        if name in self.tails:
            return self.tails[name]
        return np.quantile(self.draws().parameters[name], list(TAIL_LEVELS.values()))
