"""The questions that a fit answers, and the arguments of each. A question is the method of `Fit` of that name."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import NamedTuple

from zoo.options.kinds import Amount, OneOf, Proportion, Switch, Text, Texts, ValueKind
from zoo.options.tables import Option, Options, row, rows

QUESTION, POOLING = "Question", "Larger units"
BASELINES = {"expected": "The expected cases", "period": "The whole map in the same period"}
STANDARDS = {None: "None: crude rates", "european": "European, 2013", "who": "WHO world", "us": "United States, 2000"}


class Lengths(ValueKind):
    """A number of periods, 'all', or spans."""

    metavar = "N|all|FIRST:LAST,..."
    wanted = "a number of periods, 'all', or spans such as 2011:2015,2016:2020"

    def parse(self, text: str) -> int | str | list[tuple[str, ...]]:
        if (text := text.strip()) == "all" or text.isdecimal():
            return text if text == "all" else int(text)
        parts = (span.replace("–", ":") for span in text.split(","))
        pairs = [tuple(end.strip() for end in span.split(":" if ":" in span else "-")) for span in parts]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError(text)
        return pairs

    def typed(self, value: object) -> str:
        if isinstance(value, list) and all(isinstance(pair, list | tuple) for pair in value):
            return ",".join(":".join(map(str, pair)) for pair in value)
        return super().typed(value)


@dataclass(frozen=True)
class Assignments(ValueKind):
    """Names, each with a value."""

    value: ValueKind
    metavar: str = "NAME=VALUE,..."
    wanted: str = "a name and its value"

    def parse(self, text: str) -> dict[str, object]:
        pairs = [part.rpartition("=") for part in text.split(",") if part.strip()]
        if not all(name.strip() for name, _, _ in pairs):
            raise ValueError(text)
        return {name.strip(): self.value.parse(value.strip()) for name, _, value in pairs}

    def typed(self, value: object) -> str:
        return ",".join(f"{name}={each}" for name, each in value.items()) if isinstance(value, Mapping) else str(value)


# fmt: off
def _against(default: str) -> object:
    words = "The baseline. It may also be a column of regions, or a file of areas and regions, for the area's own."
    return row(default, "Compared with", words, OneOf(dict(BASELINES.items()), is_open=True), QUESTION)


def _threshold() -> float:
    return row(1.0, "Threshold", "The relative risk whose chance of being exceeded is given.", Amount(), QUESTION)


def _time(words: str = "Only these periods.") -> object:
    return row(None, "Periods", words, Texts(), QUESTION, needs="time")


def _outcome() -> object:
    return row(None, "Outcomes", "Only these outcomes.", Texts(), QUESTION, needs="outcome")


@dataclass(frozen=True)
class PoolOptions(Options):
    area: object = row(
        None, "Regions", "Pool the areas: by a column, by a file of each area and its region, or 'all'.",
        Text("COLUMN|FILE|all"), POOLING, flag="pool-area",
    )
    time: object = row(
        None, "Spans of time",
        "Pool the periods: so many at a time, counted back from the last; 'all'; or each span's first and last.",
        Lengths(), POOLING, flag="pool-time", needs="time",
    )
    strata: object = row(
        None, "Wider strata", "Pool a stratum that is an axis of the fit: 'all', or a file of its labels and groups.",
        Assignments(Text(), "NAME=all|FILE,...", "a stratum and its groups, such as age=all"), POOLING,
        flag="pool-strata",
    )


@dataclass(frozen=True)
class RiskOptions(Options):
    threshold: float = _threshold()
    against: object = _against("expected")
    time: object = _time()
    outcome: object = _outcome()


@dataclass(frozen=True)
class RateOptions(Options):
    per: float = row(100_000, "Per", "The number of people that a rate is for.", Amount("N"), QUESTION)
    standard: object = row(
        None, "Standard population", "Adjust for age to this. It may also be a file of age groups and their weights.",
        OneOf(dict(STANDARDS.items()), is_open=True), QUESTION,
    )
    by: str | None = row(None, "Stratum to adjust for", "The stratum that the standard is for, if not age.", Text())
    standardised: bool = row(
        False, "Indirect standardisation", "Give the risk times the rate of the whole map.",
        Switch({False: "No", True: "Yes"}),
    )
    above: float | None = row(
        None, "Rate to exceed", "The rate whose chance of being exceeded is given.", Amount("RATE"), QUESTION
    )
    threshold: float = _threshold()
    time: object = _time()
    outcome: object = _outcome()


@dataclass(frozen=True)
class ChangeOptions(Options):
    first: object = row(None, "From", "The period to start from. By default, the first.", Text("PERIOD"), QUESTION)
    last: object = row(None, "To", "The period to end at. By default, the last observed.", Text("PERIOD"), QUESTION)
    annual: bool = row(
        False, "Kind of change", "Give the average change a period, not the whole change.",
        Switch({False: "From first to last", True: "Average change a period"}), QUESTION,
    )
    against: object = _against("expected")


@dataclass(frozen=True)
class RankOptions(Options):
    time: object = _time("The periods to rank the areas in. By default, the last observed.")
    outcome: object = _outcome()


@dataclass(frozen=True)
class ExcessOptions(Options):
    against: object = _against("expected")
    time: object = _time()
    outcome: object = _outcome()


@dataclass(frozen=True)
class FlagOptions(Options):
    fdr: float = row(0.05, "False share", "The share of a map's flags that may be false.", Proportion(), QUESTION)
    threshold: float = _threshold()
    against: object = _against("period")
    time: object = _time()
    outcome: object = _outcome()


@dataclass(frozen=True)
class RatioOptions(Options):
    per: object = row(
        None, "Steps", "The rise in a covariate that its ratio is for, such as pm10=10. By default, 1.",
        Assignments(Amount(), "NAME=STEP,...", "a covariate and a number, such as pm10=10"), QUESTION,
    )


@dataclass(frozen=True)
class EffectOptions(Options):
    name: str = row(
        MISSING, "Effect", "The term's column, or season. On the command line, it follows the word effect.", Text(),
        QUESTION, flag="",
    )  # type: ignore[assignment]
    summed: bool = row(
        False, "Lags", "Of a range of lags, give the effect summed over them.",
        Switch({False: "Each by itself", True: "Summed"}), QUESTION,
    )
    per: float | None = row(
        None, "Step", "Of a slope, the rise in the column that each ratio is for. By default, 1.", Amount("STEP"),
        QUESTION,
    )
# fmt: on


class Question(NamedTuple):
    label: str
    help: str
    table: type[Options]


QUESTIONS = {
    "risks": Question("Relative risks", "Each area's risk, against a baseline.", RiskOptions),
    "rates": Question("Rates", "Smoothed rates, crude or adjusted for age.", RateOptions),
    "change": Question("Change", "Each area's percent change, and the probability of a rise.", ChangeOptions),
    "ranks": Question("Ranks", "Each area's rank, with its interval.", RankOptions),
    "excess": Question("Excess cases", "The cases above a baseline.", ExcessOptions),
    "flags": Question("Flags", "The areas that are high or low, with a limit on false flags.", FlagOptions),
    "rate_ratios": Question("Rate ratios", "The covariates' effects.", RatioOptions),
    "effect": Question("Effects", "A term's curve, season, lags or map, as rate ratios.", EffectOptions),
}
POOL = {f"pool.{name}": each for name, each in rows(PoolOptions).items()}  # as messages name them


def mentioned(question: str) -> dict[str, Option]:
    """The options that a question's messages may name, as they name them."""
    own = rows(QUESTIONS[question].table)
    return own | {f"{question}.{name}": each for name, each in own.items()} | POOL
