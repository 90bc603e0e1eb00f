"""The arguments of `model.fit`: those of any fit, each method's own, and a partition's."""

import os
from dataclasses import dataclass, replace

from zoo.options.kinds import Choices, ColumnName, FilePath, OneOf, Proportion, Text, ValueKind, Whole
from zoo.options.modelling import MAIN, MORE, TIMED
from zoo.options.reading import FILES
from zoo.options.tables import Option, Options, row, rows

METHOD = "More about the method"
MOST_DRAWS = 1_000_000  # in one chain

_METHOD: Choices = {
    "inla": ("INLA (recommended)", "A fast and accurate approximation."),
    "nuts": ("MCMC (NUTS)", "Slower, and exact in the long run. Use it to check INLA."),
    "advi": ("Variational (ADVI)", "A rough first look. Its intervals are often too narrow."),
}
_STRATEGY: Choices = {
    "simplified": ("Simplified Laplace", "Corrects each risk's centre and skewness. Suits most data."),
    "gaussian": ("Gaussian", "The quickest. It is biased where counts are small."),
    "vb": ("Gaussian, corrected mean", "Corrects each risk's centre, but not its skewness."),
    "laplace": ("Full Laplace", "The most careful, and the slowest."),
}
_INTEGRATION: Choices = {
    "auto": ("Automatic", "Picks a way to allow for not knowing how much to smooth."),
    "eb": ("Empirical Bayes", "Uses the likeliest smoothing only. Intervals are a little narrow."),
    "ccd": ("Central composite design", "Averages over a few well-placed amounts of smoothing."),
    "grid": ("Grid", "Averages over a grid. Slow with many hyperparameters."),
    "sample": ("Sampling", "Averages over a sample. For awkward posteriors."),
}
_SOLVER: Choices = {
    "auto": ("Automatic", "Picks the quickest that is accurate for this data."),
    "sparse": ("Sparse", "Exact."),
    "period": ("By period", "Exact, for long series."),
    "decoupled": ("Decoupled", "For very large space-time data. It is checked against the exact one."),
    "dense": ("Dense", "Exact, for small maps."),
}
_SAMPLER: Choices = {
    "numpyro": ("NumPyro's NUTS", "The usual sampler."),
    "blackjax": ("BlackJAX's NUTS", "The same algorithm, from another library."),
    "mclmc": ("Adjusted MCLMC", "Microcanonical Langevin Monte Carlo, from BlackJAX."),
}
_PARAMETERISATION: Choices = {
    "rotated": ("Rotated", "Adapts to how much the counts say. Usually the fastest."),
    "noncentred": ("Non-centred", "Suits small counts."),
    "centred": ("Centred", "Suits large counts."),
}
_MERGE: Choices = {
    "original": ("Own part", "Each area's risk comes from the part that it belongs to."),
    "mixture": ("Mixture", "Mixes all the parts that hold an area, by how well they predict it."),
}


def rows_by_columns(text: str) -> tuple[int, int]:
    down, _, across = text.lower().partition("x")
    return int(down), int(across or down)


def _parameterisation() -> str:
    return row("rotated", "Parameterisation", "The coordinates to work in.", OneOf(_PARAMETERISATION), METHOD)


def _client() -> object:
    meaning = "Where to run: a Dask scheduler's address, a number of local workers, or 'local'."
    return row(None, "Cluster", meaning, Text("ADDRESS"), flag="scheduler")


# fmt: off
@dataclass(frozen=True)
class FitOptions(Options):
    method: str = row("inla", "Method", "How the posterior is found.", OneOf(_METHOD), MAIN)
    seed: int = row(0, "Seed", "The same seed gives the same result.", Whole(), METHOD)
    progress: object = row(
        True, "Progress", "Show progress on long work. A function is called with (stage, done, total or None).",
        ValueKind(), flag="",
    )
    device: object = row(None, "Device", "'cpu', 'gpu' or a JAX device. By default, JAX's own choice.", Text())
    forecast: int = row(
        0, "Periods to forecast", "How many further periods to predict.", Whole(0, 1000), MORE, needs="time", when=TIMED
    )
    future: object = row(
        None, "Future values", "A table of expected counts, populations and covariates for the forecast periods.",
        FilePath(), FILES,
    )
    partition: object = row(
        None, "Split the map", "A zoo.Partition, to fit local models and merge them.", ValueKind(), flag=""
    )


@dataclass(frozen=True)
class InlaOptions(Options):
    strategy: str = row("simplified", "Strategy", "How each risk's posterior is found.", OneOf(_STRATEGY), METHOD)
    integration: str = row(
        "auto", "Integration", "How the hyperparameters are integrated over.", OneOf(_INTEGRATION), METHOD
    )
    solver: str = row("auto", "Solver", "How the linear algebra is done.", OneOf(_SOLVER), METHOD)
    draws: int | None = row(
        None, "Draws", "How many joint draws to take, when first needed: 1000, or fewer on large maps.",
        Whole(10), METHOD,
    )
    client: object = _client()


@dataclass(frozen=True)
class NutsOptions(Options):
    chains: int = row(4, "Chains", "Independent runs, which should agree.", Whole(1, 1000), METHOD)
    warmup: int = row(1000, "Warm-up", "Steps to tune each chain.", Whole(0, MOST_DRAWS), METHOD)
    draws: int = row(1000, "Draws", "Draws to keep from each chain.", Whole(4, MOST_DRAWS), METHOD)
    sampler: str = row("numpyro", "Sampler", "Whose sampler makes the transitions.", OneOf(_SAMPLER), METHOD)
    parameterisation: str = _parameterisation()
    target_accept: float = row(
        0.85, "Target acceptance", "The acceptance rate to aim for. Higher means shorter steps and fewer divergences.",
        Proportion("P"), METHOD,
    )
    thin: int = row(1, "Thinning", "Transitions for each draw that is kept.", Whole(1, 1000), METHOD)
    retries: int | None = row(
        None, "Retries", "How often a doubtful run may be mended: twice in rotated coordinates, and otherwise never.",
        Whole(0, 10), METHOD,
    )


@dataclass(frozen=True)
class AdviOptions(Options):
    steps: int = row(4000, "Steps", "How many steps to optimise for.", Whole(200, MOST_DRAWS), METHOD)
    draws: int = row(2000, "Draws", "Draws to take from the approximation.", Whole(4, MOST_DRAWS), METHOD)
    learning_rate: float = row(0.03, "Learning rate", "The optimiser's learning rate.", Proportion("RATE"), METHOD)
    parameterisation: str = _parameterisation()


@dataclass(frozen=True)
class PartitionOptions(Options):
    by: object = row(
        None, "Column of regions", "Fit a local model for each value of this column, of the table or the map.",
        ColumnName(), METHOD, flag="partition-by",
    )
    order: int = row(
        1, "Overlap of the parts", "Each part also borrows this many rings of neighbours, which hides the seams.",
        Whole(), METHOD, flag="partition-order",
    )
    merge: str = row("original", "Merging", "How the parts' estimates are merged.", OneOf(_MERGE), METHOD)
    grid: tuple[int, int] | int | None = row(
        None, "Grid", "Fit one for each cell of a regular grid of this many rows and columns, over the areas' centres.",
        Text("ROWSxCOLUMNS", rows_by_columns, "x", "rows by columns, such as 3x4"), METHOD, flag="partition-grid",
    )
    parts: int | None = row(
        None, "Number of parts", "Fit one for each of this many connected parts of like size.",
        Whole(1), METHOD, flag="partition-parts",
    )


@dataclass(frozen=True)
class BatchOptions(Options):
    """For many fits at once: a partition's parts, or a study's replicates."""

    resume: str | os.PathLike[str] | bool = row(
        True, "Resume", "A folder that keeps finished parts, or a study's fits, for a later run.", Text("DIR")
    )
    client: object = _client()
# fmt: on


METHODS: dict[str, type[Options]] = {"inla": InlaOptions, "nuts": NutsOptions, "advi": AdviOptions}


def of_methods() -> dict[str, Option]:
    """All the methods' options, for one form or one command. Each is shown only `when` a method that takes it is."""
    by_name: dict[str, dict[str, Option]] = {}
    for method, table in METHODS.items():
        for name, option in rows(table).items():
            by_name.setdefault(name, {})[method] = option
    merged = {}
    for name, each in by_name.items():
        first, *others = each.values()
        if any(other != first for other in others):  # then it is left blank, and each method checks it
            meanings = " ".join(f"{method.upper()}: {option.explained()}" for method, option in each.items())
            widest = min((option.kind for option in each.values()), key=lambda kind: getattr(kind, "least", 0))
            first = replace(first, help=meanings, default=None, kind=widest)
        merged[name] = replace(first, when={"method": tuple(each), **first.when})
    return merged
