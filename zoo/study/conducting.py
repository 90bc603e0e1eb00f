"""Simulate, fit and score."""

import itertools
import warnings
from collections import Counter

from numpy.typing import ArrayLike

from zoo.data import Data, limits
from zoo.errors import FitWarning, InputError, check_choice, check_count, check_positive
from zoo.inference.jobs.batches import Batch
from zoo.inference.jobs.shelf import Shelf, fingerprint
from zoo.inference.session import Progress, running
from zoo.results.files import PathLike
from zoo.study.design import Design, Methods, Models, Task, TrueValues, Truth, fit_replicate, positive_numbers
from zoo.study.results import Scorer, Study
from zoo.study.scores import ESTIMATES

HOPELESS = 10  # failures of one model and method, before any success, that end a study
BYTES_PER_FIT = 3_000


def study(
    data: Data,
    truth: Truth,
    models: Models | None = None,
    *,
    parameters: TrueValues | None = None,
    methods: Methods = "inla",
    replicates: int = 100,
    scales: ArrayLike = 1.0,
    threshold: float = 1.0,
    probabilities: ArrayLike = (0.8, 0.9, 0.95),
    estimate: str = "mean",
    seed: int = 0,
    client: object = None,
    resume: PathLike | bool | None = True,
    progress: bool | Progress = True,
) -> Study:
    """Simulate data sets, fit each by every model and method, and score the fits against the truth.

    Args:
        data: The map, expected counts and covariates. Its counts are not used.
        truth: A `zoo.Model` to simulate from, or the true risks: a column's name, or a value for each cell.
        models: The model to fit, a list of them, or a dict from name to model. By default, `truth`.
        parameters: The true model's parameters, as for `model.simulate`. The others are drawn for each data set.
        methods: A method, a list of them, or a dict from name to the options of `model.fit`.
        replicates: How many data sets to simulate at each scale.
        scales: Factors on the expected counts and populations.
        threshold: The relative risk that divides high from low.
        probabilities: How sure a fit must be to call a cell high or low.
        estimate: The posterior's "mean" or "median".
        seed: The results depend on this alone, not on where or in what order the fits run.
        client: A number of local workers, "local", a Dask scheduler's address, or a Dask client.
        resume: A folder in which to keep finished fits. True keeps them in the cache until the study has ended;
            False keeps none.
    """
    check_choice("estimate", estimate, ESTIMATES)
    replicates, seed = check_count("replicates", replicates, 1), check_count("seed", seed)
    scales, probabilities = positive_numbers("scales", scales), positive_numbers("probabilities", probabilities, 1)
    threshold, shelf = check_positive("threshold", threshold), Shelf.of(resume)
    with running(None, progress) as report:
        design = Design.of(data, truth, parameters, models, methods, threshold, seed)
        design.simulate(0, max(scales))  # so that a fault in the truth is told once, and at once
        fitters = design.fingerprints()
        count = replicates * len(scales) * len(fitters)
        limits.check_memory(f"A study of {count:,} fits", count * BYTES_PER_FIT, "Ask for fewer replicates.")
        tasks = [Task(n, scale, *fitter) for n, scale, fitter in itertools.product(range(replicates), scales, fitters)]
        jobs = [(fingerprint(fitters[task[2:]], task[:2]), task) for task in tasks]
        by_inla = all(options["method"] == "inla" for options in design.methods.values())
        scorer, failures = Scorer(design, scales, estimate, probabilities), Counter[tuple[str, str]]()
        with Batch(fit_replicate, design, jobs, shelf, "Fitting", by_inla).results(client, report) as results:
            for result, task in zip(results, tasks):
                scorer.add(task, result)
                failures[task[2:]] += 1 if isinstance(result, str) else -count  # one success outweighs all
                if failures[task[2:]] == min(HOPELESS, replicates * len(scales)):
                    raise InputError(f"Every fit of {task.model!r} by {task.method!r} failed. {result}")
    found = scorer.study()
    if not found.risks["failed"].any():
        shelf.tidy([key for key, _ in jobs])
    if found.doubts:
        warnings.warn(" ".join(found.doubts), FitWarning, stacklevel=2)
    return found
