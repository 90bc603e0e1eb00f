"""Every choice of model and method: its label, and a line that explains it."""

from typing import Any

Explained = dict[Any, tuple[str, str]]

MODEL: dict[str, Explained] = {
    "spatial": {
        "bym2": ("BYM2 (recommended)", "Smooths towards neighbours and the whole map, and learns how much of each."),
        "icar": ("Intrinsic CAR", "Smooths each area towards its neighbours only."),
        "bym": ("BYM", "The classic sum of a neighbour-smoothed effect and an independent one."),
        "leroux": ("Leroux", "One effect, anywhere between independent and fully neighbour-smoothed."),
        "pcar": ("Proper CAR", "Neighbours are correlated, by an amount that is estimated."),
        "iid": ("Independent", "Smooths towards the overall level, and ignores neighbours."),
    },
    "temporal": {
        None: ("None", "Each area has the same risk in every period."),
        "rw1": ("Random walk (RW1)", "Each period is like the one before."),
        "rw2": ("Smooth trend (RW2)", "Each period carries on the trend of the two before."),
        "iid": ("Independent", "Periods differ, in no order."),
    },
    "interaction": {
        None: ("None (additive)", "Every area follows the same trend."),
        "I": ("Type I", "Areas depart from the common trend at random."),
        "II": ("Type II", "Each area has its own smooth trend, unrelated to its neighbours'."),
        "III": ("Type III", "Each period has its own smooth map, unrelated to the last."),
        "IV": ("Type IV", "Each area has its own smooth trend, which is like its neighbours'."),
    },
    "temporal_iid": {
        False: ("No", "The walk alone describes time."),
        True: ("Yes", "Adds one-off jumps beside the walk, such as an epidemic year."),
    },
    "slopes": {
        "shrunk": ("Shrunk", "Each area has its own linear trend, drawn towards the others'."),
        "free": ("Free", "Each area's linear trend is estimated from its own counts alone."),
        "removed": ("Removed", "All areas share one linear trend."),
    },
    "components": {
        "free": ("Free", "Each island or separate piece has its own level and trend."),
        "tied": ("Tied", "All the pieces share one level and one trend."),
    },
    "likelihood": {
        "poisson": ("Poisson", "The usual choice for a rare disease."),
        "binomial": ("Binomial", "For a common outcome: cases out of a population."),
        "negative_binomial": ("Negative binomial", "For counts that vary more than Poisson counts do."),
    },
    "outcomes": {
        "correlated": ("Correlated", "The outcomes' maps borrow strength from each other."),
        "independent": ("Independent", "Each outcome has a map of its own."),
        "m-model": ("M-model", "The outcomes mix several shared maps. It needs the proper CAR."),
    },
    "scale": {
        True: ("Scaled", "A prior means the same on any map and any number of periods."),
        False: ("Not scaled", "As in older papers. BYM2 is always scaled."),
    },
    "priors": {
        "pc": ("Penalised complexity (recommended)", "Prefers a flat map until the counts show otherwise."),
        "flat": ("Flat", "Uniform on each standard deviation, as in many published analyses."),
        "gamma": ("Gamma", "Gamma(1, 0.00005) on each precision. It can smooth too much."),
        "joint-pc": ("Joint PC", "One total variance, shared out between space, time and their interaction."),
    },
}
FITTING: dict[str, Explained] = {
    "method": {
        "inla": ("INLA (recommended)", "A fast and accurate approximation."),
        "nuts": ("MCMC (NUTS)", "Slower, and exact in the long run. Use it to check INLA."),
        "advi": ("Variational (ADVI)", "A rough first look. Its intervals are often too narrow."),
    },
    "strategy": {
        "simplified": ("Simplified Laplace", "Corrects each risk's centre and skewness. Suits most data."),
        "gaussian": ("Gaussian", "The quickest. It is biased where counts are small."),
        "vb": ("Gaussian, corrected mean", "Corrects each risk's centre, but not its skewness."),
        "laplace": ("Full Laplace", "The most careful, and the slowest."),
    },
    "integration": {
        "auto": ("Automatic", "Picks a way to allow for not knowing how much to smooth."),
        "eb": ("Empirical Bayes", "Uses the likeliest smoothing only. Intervals are a little narrow."),
        "ccd": ("Central composite design", "Averages over a few well-placed amounts of smoothing."),
        "grid": ("Grid", "Averages over a grid. Slow with many hyperparameters."),
        "sample": ("Sampling", "Averages over a sample. For awkward posteriors."),
    },
    "solver": {
        "auto": ("Automatic", "Picks the quickest that is accurate for this data."),
        "sparse": ("Sparse", "Exact."),
        "decoupled": ("Decoupled", "For very large space-time data. It is checked against the exact one."),
        "dense": ("Dense", "Exact, for small maps."),
    },
    "split": {
        None: ("No", "Fits the whole map at once."),
        "parts": ("Into parts of like size", "Fits each part alone and merges them, for a very large map."),
        "by": ("By a column", "Fits each region that the column names alone, and merges them."),
    },
    "merge": {
        "original": ("Own part", "Each area's risk comes from the part that it belongs to."),
        "mixture": ("Mixture", "Mixes all the parts that hold an area, by how well they predict it."),
    },
    "sampler": {
        "numpyro": ("NumPyro's NUTS", "The usual sampler."),
        "blackjax": ("BlackJAX's NUTS", "The same algorithm, from another library."),
        "mclmc": ("Adjusted MCLMC", "Microcanonical Langevin Monte Carlo, from BlackJAX."),
    },
    "parameterisation": {
        "rotated": ("Rotated", "Adapts to how much the counts say. Usually the fastest."),
        "noncentred": ("Non-centred", "Suits small counts."),
        "centred": ("Centred", "Suits large counts."),
    },
}
# The priors that one parameter may be given. Each line says what its numbers are.
PRIORS: Explained = {
    "PC": ("Penalised complexity", "Two numbers, U and p: the sd exceeds U with probability p. Such as 0.5, 0.01."),
    "PCDispersion": ("Penalised complexity", "Two numbers, U and p: its square root exceeds U with probability p."),
    "PCMixing": ("Penalised complexity", "Two numbers, U and p: it is below U with probability p. For BYM2 only."),
    "PCShare": ("Penalised complexity", "Two numbers, U and p: the share is below U with probability p."),
    "GammaPrecision": ("Gamma on the precision", "Two numbers: shape and rate. Such as 1, 0.01."),
    "Normal": ("Normal", "Two numbers: mean and sd."),
    "Beta": ("Beta", "Two numbers: a and b. 1, 1 is uniform."),
    "Uniform": ("Uniform", "Two numbers: the lowest and the highest value."),
    "LKJ": ("LKJ", "One number. 1 is uniform, and more favours weak correlations."),
    "Flat": ("Flat", "No numbers."),
    "Fixed": ("Fixed", "One number: the value to hold it at."),
}
