"""A study's scenarios and fitters, checked before any work, and one replicate's fit."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.data import Data
from zoo.data.across import across
from zoo.data.cells import BOUNDS
from zoo.data.container import check_data
from zoo.errors import InputError, check_choice, check_positive
from zoo.inference.jobs import shelf
from zoo.inference.jobs.shelf import Record
from zoo.inference.session import Progress
from zoo.inference.simulation.drawing import drawn_from, with_counts
from zoo.model import Model
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.specification import columns_used, specify, strata_asked
from zoo.options.fitting import METHODS
from zoo.results.cells import Cells
from zoo.results.distributions.marginals import chunks
from zoo.results.posterior import TAIL_LEVELS

SUMMARY = ["mean", "sd", "q025", "q50", "q975"]
RISKS = ["mean", "q025", "q50", "q975", "exceedance"]
NOT_OPTIONS = ("seed", "progress", "client", "resume", "forecast", "future")


Truth = Model | str | ArrayLike
Models = Model | Sequence[Model] | Mapping[str, Model]
Methods = str | Sequence[str] | Mapping[str, Mapping[str, object]]
TrueValues: TypeAlias = Mapping[str, ArrayLike] | pd.Series


def as_list(given: object) -> list[object]:
    is_one = isinstance(given, str | Mapping | Set) or getattr(given, "ndim", 1) != 1
    return list(given) if isinstance(given, Iterable) and not is_one else [given]


def positive_numbers(name: str, given: ArrayLike, below: float = np.inf) -> list[float]:
    """One or several, without repeats."""
    return list(dict.fromkeys(check_positive(name, value, below) for value in as_list(given) or [given]))


def named_models(models: object) -> dict[str, Model]:
    given = list(models.values()) if isinstance(models, Mapping) else as_list(models)
    each = [model for model in given if isinstance(model, Model)]
    if not each or len(each) < len(given):
        raise InputError("models must be a zoo.Model, a list of them, or a dict from name to model.")
    names = list(map(str, models)) if isinstance(models, Mapping) else [model.label for model in each]
    if len(set(names)) < len(names):
        raise InputError(f"Two models are both called {max(names, key=names.count)!r}. Name them, in a dict.")
    return dict(zip(names, each))


def named_methods(methods: Methods) -> dict[str, dict]:
    """Each method's arguments to `model.fit`."""
    given = methods if isinstance(methods, Mapping) else {str(name): {} for name in as_list(methods)}
    if not given or not all(isinstance(options, Mapping) for options in given.values()):
        raise InputError("methods must be a method, a list of them, or a dict from name to the options of model.fit.")
    found = {}
    for name, options in given.items():
        found[str(name)] = chosen = {"method": "inla" if options and name not in METHODS else name, **options}
        check_choice("method", chosen["method"], METHODS)
        for option in (option for option in NOT_OPTIONS if option in options):
            raise InputError(f"{option!r} cannot be an option of one method in a study.")
    return found


def _surface(data: Data, truth: str | ArrayLike) -> np.ndarray:
    values = data.column(truth) if isinstance(truth, str) else truth
    try:
        risks = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError("truth must be a zoo.Model, or the true risks: a column's name or an array.") from None
    if risks.shape not in {(), (data.axes.cells,), data.shape, data.shape[: None if data.axes["outcome"] > 1 else -1]}:
        raise InputError(f"The true risks have shape {risks.shape}, but need one value for each cell of {data.shape}.")
    if bad := int((~(np.isfinite(risks) & (risks > 0))).sum()):
        raise InputError(f"The true risks must be finite and above 0, and {bad:,} are not.")
    return risks.reshape(data.axes.folded) if risks.ndim else np.full(data.axes.folded, risks)


def _scaled(data: Data, factor: float) -> Data:
    """The old counts are scaled too, since they give a binomial its overall proportion."""
    table = data.table
    columns = {name: table[name] * factor for name in ("expected", "observed", "population") if name in table}
    if "population" in columns and (table["population"].dropna() % 1 == 0).all():
        columns["population"] = columns["population"].round()
    columns["observed"] = columns["observed"].clip(upper=columns.get("population"))
    rows = data.strata  # whose mix of people stays as it was
    mix = None if rows is None else rows.drop(columns=["observed", *BOUNDS], errors="ignore")
    return data.with_columns(**columns).replace(strata=mix)


class Task(NamedTuple):
    replicate: int
    scale: float
    model: str
    method: str


@dataclass(frozen=True)
class Design:
    """All that a worker needs to make any replicate by itself."""

    data: Data
    truth: Model | np.ndarray
    parameters: dict[str, ArrayLike]
    models: dict[str, Model]
    methods: dict[str, dict]  # the arguments of `model.fit`
    threshold: float
    seed: int
    scored: np.ndarray  # the cells to which the truth and every model give a risk, as a mask

    @classmethod
    def of(
        cls,
        data: Data,
        truth: Truth,
        parameters: TrueValues | None,
        models: Models | None,
        methods: Methods,
        threshold: float,
        seed: int,
    ) -> "Design":
        check_data(data)
        if not isinstance(parameters, Mapping | None) and not hasattr(parameters, "to_dict"):
            raise InputError(f"parameters must be a dict from name to value, not {parameters!r}.")
        parameters = {} if parameters is None else {str(name): value for name, value in parameters.items()}
        if not isinstance(truth, Model) and (models is None or parameters):
            raise InputError("A study of given risks needs models= to fit, and takes no parameters.")
        fitted, ways = named_models(truth if models is None else models), named_methods(methods)
        every = [*fitted.values(), *([truth] if isinstance(truth, Model) else [])]
        data = across(data, strata_asked(*every))
        truth = truth if isinstance(truth, Model) else _surface(data, truth)
        scored = np.ones(data.axes.cells, bool)
        for model in every:
            if (unknown := specify(model, data, fitting=False).statement.unknown) is not None:
                scored &= ~unknown.ravel()
        design = cls(data, truth, parameters, fitted, ways, threshold, seed, scored)
        if any(options.get("partition") is not None for options in ways.values()):
            design = replace(design, methods={name: _resolved(options, data) for name, options in ways.items()})
        columns = {name: None for model in every for name in columns_used(model, data)}
        return replace(design, data=shelf.slim(data, columns, every))

    def fingerprints(self) -> dict[tuple[str, str], str]:
        """For each model and method, all that its fits depend on but the replicate and the scale."""
        truth = shelf.of_model(self.truth, self.data) if isinstance(self.truth, Model) else self.truth
        truths = [self.truth] if isinstance(self.truth, Model) else []
        covariates = [name for each in truths for name in columns_used(each, self.data)]
        common = ["study", truth, self.parameters, self.threshold, self.seed]
        found: dict[tuple[str, str], str] = {}
        for name, model in self.models.items():
            data = shelf.slim(self.data, sorted({*covariates, *columns_used(model, self.data)}), [*truths, model])
            inputs = [shelf.of_data(data), shelf.of_model(model, data)]
            found |= {(name, way): shelf.fingerprint(common, inputs, each) for way, each in self.methods.items()}
        return found

    def simulate(self, replicate: int, scale: float) -> tuple[Data, dict[str, float]]:
        """A replicate's data and true parameters. Its risks are the same at every scale."""
        rng, data = np.random.default_rng([self.seed, replicate]), _scaled(self.data, scale)
        if isinstance(self.truth, Model):
            return drawn_from(specify(self.truth, data, fitting=False), data, self.parameters, rng)
        poisson = LIKELIHOODS["poisson"]
        counts = poisson.counts(data)
        return with_counts(data, poisson, counts, poisson.predictor(np.log(self.truth), counts), {}, rng), {}


def _resolved(options: dict[str, object], data: Data) -> dict[str, object]:
    """The parts are found once, since the map does not travel to the workers."""
    from zoo.inference.partitions import Partition

    if not isinstance(partition := options.get("partition"), Partition):
        return options
    labels = partition.labels(data).to_dict()
    return options | {"partition": Partition(labels, partition.order, partition.merge), "resume": False}


def _tails(cells: Cells) -> dict[str, np.ndarray]:
    levels, parts = np.array(list(TAIL_LEVELS.values())), chunks(np.arange(len(cells)), len(cells.marginals.weights))
    logs = np.hstack([cells.log_risk(cells.marginals.quantiles(levels, part), part) for part in parts])
    return dict(zip(TAIL_LEVELS, np.exp(logs)))


def fit_replicate(design: Design, task: Task, progress: Progress) -> Record:
    """Asks for the summary and the risks alone, so INLA takes no draws and does no leave-one-out."""
    data, truth = design.simulate(task.replicate, task.scale)
    seed = int(np.random.default_rng([design.seed, task.replicate, 1]).integers(2**31))
    fit = design.models[task.model].fit(data, seed=seed, progress=progress, **design.methods[task.method])
    summary, risks = fit.summary(), fit.cells.risks(design.threshold)
    risks |= _tails(fit.cells)
    arrays = {name: risks[name].astype(np.float32) for name in [*RISKS, *TAIL_LEVELS]}
    arrays["tails"] = np.array([fit.posterior.tails_of(name) for name in summary.index])
    arrays |= {"true_risk": data.column("true_risk"), "summary": summary[SUMMARY].to_numpy(float)}
    facts = {"names": list(summary.index), "truth": truth, "reasons": fit.diagnostics.reasons}
    return Record(facts | {"seconds": fit.diagnostics.seconds}, arrays)
