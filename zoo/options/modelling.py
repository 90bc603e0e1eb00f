"""The arguments of `zoo.Model`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from zoo.options.kinds import Choices, ColumnNames, OneOf, Switch, TermTexts, Whole
from zoo.options.tables import Options, row

MAIN, TERMS, MORE, PRIORS = "Model", "Add a term", "More about the model", "Priors"
COURSES = {"temporal": ("rw1", "rw2", "ar1", "linear")}
TIMED = {"temporal": (*COURSES["temporal"], "iid")}

_SPATIAL: Choices = {
    "bym2": ("BYM2 (recommended)", "Smooths towards neighbours and the whole map, and learns how much of each."),
    "icar": ("Intrinsic CAR", "Smooths each area towards its neighbours only."),
    "bym": ("BYM", "The classic sum of a neighbour-smoothed effect and an independent one."),
    "leroux": ("Leroux", "One effect, anywhere between independent and fully neighbour-smoothed."),
    "pcar": ("Proper CAR", "Neighbours are correlated, by an amount that is estimated."),
    "iid": ("Independent", "Smooths towards the overall level, and ignores neighbours."),
    None: ("None", "Areas differ only by their covariates and the other terms."),
}
_TEMPORAL: Choices = {
    None: ("None", "Only covariates and further terms change an area's risk over time."),
    "rw1": ("Random walk (RW1)", "Each period is like the one before."),
    "rw2": ("Smooth trend (RW2)", "Each period carries on the trend of the two before."),
    "iid": ("Independent", "Periods differ, in no order."),
    "ar1": ("Autoregressive (AR1)", "Each period is like the one before, and returns towards the usual level."),
    "linear": ("Straight line", "Risk changes by the same percentage in every period."),
}
_INTERACTION: Choices = {
    None: ("None (additive)", "Every area follows the same trend."),
    "I": ("Type I", "Areas depart from the common trend at random."),
    "II": ("Type II", "Each area has its own smooth trend, unrelated to its neighbours'."),
    "III": ("Type III", "Each period has its own smooth map, unrelated to the last."),
    "IV": ("Type IV", "Each area has its own smooth trend, which is like its neighbours'."),
}
_TEMPORAL_IID: Choices = {
    False: ("No", "The trend alone describes time."),
    True: ("Yes", "Adds one-off jumps beside the trend, such as an epidemic year."),
}
_SLOPES: Choices = {
    "shrunk": ("Shrunk", "Each area has its own linear trend, drawn towards the others'."),
    "free": ("Free", "Each area's linear trend is estimated from its own counts alone."),
    "removed": ("Removed", "All areas share one linear trend."),
}
_INTERACTION_TREND: Choices = {
    "free": ("Free", "The interaction may hold a little of the straight line that all areas share."),
    "removed": ("Removed", "That line belongs to the temporal term alone, as in Adin et al. (2019)."),
}
_COMPONENTS: Choices = {
    "free": ("Free", "Each island or separate piece has its own level and trend."),
    "tied": ("Tied", "All the pieces share one level and one trend."),
}
_LIKELIHOOD: Choices = {
    "poisson": ("Poisson", "The usual choice for a rare disease."),
    "binomial": ("Binomial", "For a common outcome: cases out of a population."),
    "negative_binomial": ("Negative binomial", "For counts that vary more than Poisson counts do."),
    "zero_inflated": ("Zero-inflated Poisson", "For counts of which some are 0 whatever the risk, as when unreported."),
}
_CONFOUNDING: Choices = {
    None: ("None", "A covariate and the random effects share any pattern that they have in common."),
    "restricted": ("Restricted", "Gives the covariates all that they could explain. The intervals are too narrow."),
    "spatial+": ("Spatial+", "Judges each covariate by its local contrasts, without its broad pattern on the map."),
}
_OUTCOMES: Choices = {
    "correlated": ("Correlated", "The outcomes' maps borrow strength from each other."),
    "independent": ("Independent", "Each outcome has a map of its own."),
    "m-model": ("M-model", "The outcomes mix several shared maps. It needs the proper CAR."),
}
_PRIORS: Choices = {
    "pc": ("Penalised complexity (recommended)", "Prefers a flat map until the counts show otherwise."),
    "flat": ("Flat", "Uniform on each standard deviation, as in many published analyses."),
    "gamma": ("Gamma", "Gamma(1, 0.00005) on each precision. It can smooth too much."),
    "joint-pc": ("Joint PC", "One total variance, shared out between space, time and their interaction."),
}
_SCALE: Choices = {
    True: ("Scaled", "A prior means the same on any map and any number of periods."),
    False: ("Not scaled", "As in older papers. BYM2 is always scaled."),
}


# fmt: off
@dataclass(frozen=True, repr=False)
class ModelOptions(Options):
    spatial: str | None = row("bym2", "Space", "How risk is smoothed over the map.", OneOf(_SPATIAL), MAIN)
    temporal: str | None = row(None, "Time", "The trend that all areas share.", OneOf(_TEMPORAL), MAIN, needs="time")
    interaction: str | None = row(
        None, "Space-time interaction", "How areas depart from that trend.",
        OneOf(_INTERACTION), MAIN, needs="time", when=TIMED,
    )
    temporal_iid: bool = row(
        False, "Extra noise in time", "Add an unstructured temporal term beside the trend.",
        Switch(_TEMPORAL_IID), MORE, needs="time", when=COURSES,
    )
    slopes: str = row(
        "shrunk", "Areas' trends", "Each area's linear trend, under RW2 with Type II or IV.",
        OneOf(_SLOPES), MORE, needs="time", when={"temporal": ("rw2",), "interaction": ("II", "IV")},
    )
    components: str = row(
        "free", "Separate pieces of the map", "Whether each piece of the map has its own level and time course.",
        OneOf(_COMPONENTS), MORE,
    )
    covariates: Sequence[str] = row(
        (), "Covariates", "Columns to adjust for. Text is taken as categories, and rain:urban is a product.",
        ColumnNames(), MORE,
    )
    likelihood: str = row("poisson", "Likelihood", "How counts vary about their means.", OneOf(_LIKELIHOOD), MORE)
    outcomes: str = row(
        "correlated", "Outcomes", "How several outcomes are related.", OneOf(_OUTCOMES), MAIN, needs="outcome"
    )
    priors: str | Mapping[str, object] = row(
        "pc", "Priors", "The set of priors. Each parameter may also be given its own.",
        OneOf(_PRIORS, is_open=True), PRIORS, compare=False,
    )
    scale: bool = row(
        True, "Scaling", "Scale the structure matrices to unit generalised variance. BYM2's always is.",
        Switch(_SCALE), PRIORS,
    )
    terms: Sequence[Callable] = row(
        (), "Further terms", "A season, a lag, a curve or another of zoo.terms, such as season(12).",
        TermTexts(), TERMS, flag="term",
    )
    # New rows go below. They are given by name, and are left out of a saved model while they hold their default.
    _: KW_ONLY
    interaction_trend: str = row(
        "free", "The interaction's trend", "The interaction's linear trend over the whole map, under RW2 with Type I.",
        OneOf(_INTERACTION_TREND), MORE, needs="time", when={"temporal": ("rw2",), "interaction": ("I",)},
    )
    confounding: str | None = row(
        None, "Spatial confounding", "A second estimate of the covariates' effects, shown beside the plain one.",
        OneOf(_CONFOUNDING), MORE,
    )
    confounding_modes: int | None = row(
        None, "Patterns to remove", "How many of the map's smoothest patterns spatial+ removes besides the constant. "
        "Default: a tenth of the areas.", Whole(), MORE, when={"confounding": ("spatial+",)},
    )
