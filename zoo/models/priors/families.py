"""Priors for single parameters. Each is a density on the parameter as it is reported."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from zoo.errors import InputError
from zoo.models.arrays import Array, namespace

Support = tuple[float, float]
POSITIVE: Support = (0.0, math.inf)
UNIT: Support = (0.0, 1.0)
SIGNED_UNIT: Support = (-1.0, 1.0)
REAL: Support = (-math.inf, math.inf)


@dataclass(frozen=True)
class Prior:
    """A density on one parameter. `log_prob` takes NumPy arrays, complex ones too, or JAX arrays."""

    is_proper: ClassVar[bool] = True
    ranges: ClassVar[dict[str, Support]] = {}  # of the arguments; positive unless listed

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value, (low, high) = getattr(self, name), self.ranges.get(name, POSITIVE)
            if not isinstance(value, int | float | np.integer | np.floating) or not low < value < high:
                raise InputError(f"{type(self).__name__}'s {name} must be a number in ({low}, {high}), not {value!r}.")
            object.__setattr__(self, name, float(value))

    @property
    def support(self) -> Support:
        return POSITIVE

    @property
    def landmarks(self) -> tuple[float, ...]:
        """Values near which a posterior under this prior is apt to have a second mode."""
        return ()

    def log_prob(self, value: Array) -> Array:
        raise InputError(f"{self!r} is not a density on one parameter.")

    def slope(self, value: Array) -> Array:
        """The derivative of `log_prob`, exact to rounding, by a complex step."""
        return np.imag(self.log_prob(value + 1e-60j)) * 1e60

    def __str__(self) -> str:
        return repr(self)


@dataclass(frozen=True)
class Ranked(Prior):
    """A prior with a cusp, at which a search for the mode would stick. Engines move on the logit of its rank."""

    def at_logit(self, logit: Array) -> Array:
        """The value with the probability 1 / (1 + exp(−logit)) below it."""
        raise NotImplementedError

    def logit(self, value: Array) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class PC(Prior):
    """The penalised-complexity prior on a standard deviation: exponential, with P(sd > upper) = probability."""

    upper: float = 1.0
    probability: float = 0.01
    ranges: ClassVar = {"probability": UNIT}

    @property
    def rate(self) -> float:
        return -math.log(self.probability) / self.upper

    def log_prob(self, value: Array) -> Array:
        return math.log(self.rate) - self.rate * value

    def __str__(self) -> str:
        return f"exponential, P(sd > {self.upper:.4g}) = {self.probability:g}"


@dataclass(frozen=True)
class PCDispersion(PC):
    """Exponential on the square root of the negative binomial's dispersion: P(√dispersion > upper) = probability."""

    def log_prob(self, value: Array) -> Array:
        return super().log_prob(value**0.5) - namespace(value).log(4 * value) / 2

    def __str__(self) -> str:
        return f"exponential on its square root, P(root > {self.upper:g}) = {self.probability:g}"


@dataclass(frozen=True)
class Flat(Prior):
    """The improper uniform prior, with density 1."""

    is_proper: ClassVar = False

    def log_prob(self, value: Array) -> Array:
        return 0.0 * value

    def __str__(self) -> str:
        return "flat (improper)"


@dataclass(frozen=True)
class GammaPrecision(Prior):
    """The prior on a standard deviation under which its precision, 1 / sd², is Gamma(shape, rate)."""

    shape: float = 1.0
    rate: float = 5e-5

    @property
    def landmarks(self) -> tuple[float, ...]:
        """The prior's own spike, which weak data leave standing beside the sd that they suggest."""
        return 0.5, math.sqrt(self.rate / self.shape)

    def log_prob(self, value: Array) -> Array:
        constant = math.log(2) + self.shape * math.log(self.rate) - math.lgamma(self.shape)
        return constant - (2 * self.shape + 1) * namespace(value).log(value) - self.rate / value**2

    def __str__(self) -> str:
        return f"Gamma({self.shape:g}, {self.rate:g}) on the precision"


@dataclass(frozen=True)
class Chi(Prior):
    """The prior on a standard deviation under which its variance is `scale` times a χ² variable."""

    degrees: float = 1.0
    scale: float = 1.0

    def log_prob(self, value: Array) -> Array:
        constant = math.log(2) - self.degrees / 2 * math.log(2 * self.scale) - math.lgamma(self.degrees / 2)
        return constant + (self.degrees - 1) * namespace(value).log(value) - value**2 / (2 * self.scale)

    def __str__(self) -> str:
        return f"variance {self.scale:g} × χ²({self.degrees:g})"


@dataclass(frozen=True)
class Beta(Prior):
    """Beta(a, b), stretched over (low, high)."""

    a: float = 1.0
    b: float = 1.0
    low: float = 0.0
    high: float = 1.0
    ranges: ClassVar = {"low": REAL, "high": REAL}

    @property
    def support(self) -> Support:
        return self.low, self.high

    def log_prob(self, value: Array) -> Array:
        log, width = namespace(value).log, self.high - self.low
        constant = math.lgamma(self.a + self.b) - math.lgamma(self.a) - math.lgamma(self.b) - math.log(width)
        ends = [(self.a, value - self.low), (self.b, self.high - value)]
        return sum(((power - 1) * log(gap / width) for power, gap in ends if power != 1), constant + 0.0 * value)

    def __str__(self) -> str:
        shape = "uniform" if self.a == self.b == 1 else f"Beta({self.a:g}, {self.b:g})"
        return f"{shape} on ({self.low:g}, {self.high:g})"


def Uniform(low: float = 0.0, high: float = 1.0) -> Beta:
    """Uniform over (low, high)."""
    return Beta(1.0, 1.0, low, high)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior, as for the intercept or a covariate's effect in the covariate's own units."""

    mean: float = 0.0
    sd: float = 1.0
    ranges: ClassVar = {"mean": REAL}

    @property
    def support(self) -> Support:
        return REAL

    def log_prob(self, value: Array) -> Array:
        return -(((value - self.mean) / self.sd) ** 2) / 2 - math.log(self.sd * math.sqrt(2 * math.pi))

    def __str__(self) -> str:
        return f"normal, mean {self.mean:g}, sd {self.sd:.4g}"


@dataclass(frozen=True)
class Fixed(Prior):
    """Hold a hyperparameter at one value."""

    value: float
    ranges: ClassVar = {"value": REAL}

    @property
    def support(self) -> Support:
        return self.value, self.value

    def __str__(self) -> str:
        return f"fixed at {self.value:g}"


@dataclass(frozen=True)
class LKJ(Prior):
    """The LKJ prior on a correlation matrix. 1 is uniform over all valid matrices; more favours weak correlations."""

    concentration: float = 1.0

    def __str__(self) -> str:
        return f"LKJ({self.concentration:g})"


@dataclass(frozen=True)
class Wishart(Prior):
    """Wishart(K + extra_degrees, scale · I) on the K × K covariance of the outcomes' spatial effects.

    Give it under the name `"covariance"`. Palmí-Perales et al. (2021) state `Wishart()`, and `Wishart(scale=1000)`
    for the M-model.
    """

    scale: float = 1.0
    extra_degrees: float = 0.0
    ranges: ClassVar = {"extra_degrees": (-1.0, math.inf)}

    def parts(self, outcomes: int) -> tuple[Chi, LKJ]:
        """With a diagonal scale, a Wishart matrix's sds and its correlations are independent, with these priors."""
        return Chi(outcomes + self.extra_degrees, self.scale), LKJ((self.extra_degrees + 1) / 2)


@dataclass(frozen=True)
class InverseWishart(Prior):
    """Inverse Wishart(K + extra_degrees, scale · I) on that covariance: the precision is Wishart, with scale I / scale.

    Give it under the name `"covariance"`. It all but rules out a variance, or an eigenvalue, far below
    `scale` / (K + extra_degrees), so choose a `scale` no larger than the variances that you expect.
    """

    scale: float = 1.0
    extra_degrees: float = 0.0
    ranges: ClassVar = Wishart.ranges

    @property
    def marginal(self) -> GammaPrecision:
        """The prior on any one sd."""
        return GammaPrecision((self.extra_degrees + 1) / 2, self.scale / 2)


@dataclass(frozen=True)
class Described(Prior):
    """What a saved fit keeps of a prior that cannot be stored: its description."""

    text: str
    bounds: Support = POSITIVE

    def __post_init__(self) -> None:
        pass

    @property
    def support(self) -> Support:
        return self.bounds

    def log_prob(self, value: Array) -> Array:
        raise InputError(f"The prior {self.text} was not stored with the fit. Make the model again to refit it.")

    def __str__(self) -> str:
        return self.text
