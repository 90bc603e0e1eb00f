"""`zoo.Model`: a description, and the ways to fit it."""

import importlib
import inspect
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from zoo.data import Data
from zoo.errors import check_choice, check_count
from zoo.models import printing
from zoo.models.description import Description
from zoo.models.specification import specify

if TYPE_CHECKING:
    from collections.abc import Callable

    from zoo.results.fit import Fit

# Each module has `fit(specification, *, seed, progress, ...) -> Posterior`.
METHODS = {"inla": "zoo.inference.inla", "nuts": "zoo.inference.nuts", "advi": "zoo.inference.advi"}


@dataclass(frozen=True, repr=False)
class Model(Description):
    """A disease-mapping model. It holds no data and cannot be changed; print it to see its equation and priors.

    Args:
        spatial: "bym2", "icar", "bym", "leroux", "pcar" or "iid".
        temporal: None, "rw1", "rw2" or "iid".
        interaction: None, "I", "II", "III" or "IV".
        temporal_iid: Add an unstructured temporal term beside a walk.
        slopes: "shrunk", "free" or "removed": each area's linear trend under RW2 with Type II or IV.
        components: "free" or "tied": whether each separate piece of the map has its own level and time course.
        covariates: Column names. Text columns are categories.
        likelihood: "poisson", "binomial" or "negative_binomial".
        outcomes: "correlated", "independent" or "m-model", for data with several outcomes.
        priors: "pc", "flat", "gamma", "joint-pc", or a dict from parameter name to a prior of `zoo.priors` or a
            NumPyro distribution. In a dict, the key "default" picks the set for the parameters not named.
        scale: Scale the structure matrices to unit generalised variance. BYM2's is always scaled.
        terms: Terms of your own, each a function from a `zoo.Layout` to a `zoo.Term`.
    """

    def fit(
        self,
        data: Data,
        method: str = "inla",
        seed: int = 0,
        progress: "bool | Callable[[str, int, int | None], None]" = True,
        device: Any = None,
        *,
        forecast: int | None = 0,
        future: Any = None,
        partition: Any = None,
        **options: Any,
    ) -> "Fit":
        """Fit the model to data from `zoo.read`.

        Args:
            method: "inla", "nuts" or "advi".
            seed: The same seed gives the same result.
            progress: Show progress on long work. A function is called with (stage, done, total or None).
            device: "cpu", "gpu" or a JAX device. By default, JAX's own choice.
            forecast: How many periods to forecast.
            future: A DataFrame of expected counts, populations and covariates for those periods.
            partition: A `zoo.Partition`, to fit local models and merge them.
            **options: For INLA: strategy, integration, solver, draws, client. For NUTS: chains, warmup, draws,
                sampler, parameterisation. With a partition, also client and resume.
        """
        from zoo.inference.second_opinion import leave_one_out_by_inla
        from zoo.inference.session import running
        from zoo.results.fit import Fit

        check_choice("method", method, METHODS)
        seed = check_count("seed", seed)
        if partition is not None:
            from zoo.inference.partitions import fit_parts

            options |= {"method": method, "device": device, "forecast": forecast or 0, "future": future}
            return fit_parts(self, data, partition, seed=seed, progress=progress, **options)
        engine = importlib.import_module(METHODS[method]).fit
        valid = [
            name for name in inspect.signature(engine).parameters if name not in ("specification", "seed", "progress")
        ]
        for name in options:
            check_choice(f"An option of method={method!r}", name, valid)
        with running(device, progress) as report:
            specification = specify(self, data, forecast or 0, future)
            posterior = engine(specification, seed=seed, progress=report, **options)
        return Fit.from_engine(specification, posterior, partial(leave_one_out_by_inla, specification, device))

    def numpyro(self, data: Data, observed: bool = True, **options: Any) -> "Callable[[], None]":
        """A plain NumPyro model that takes no arguments. With `observed=False` it draws counts, for `Predictive`."""
        from zoo.inference.numpyro_model import numpyro_model

        forecast, future = options.pop("forecast", 0) or 0, options.pop("future", None)
        return numpyro_model(specify(self, data, forecast, future, fitting=observed), observed=observed, **options)

    def simulate(self, data: Data, seed: int = 0, **parameters: Any) -> Data:
        """New counts for the same cells, with the truth in `true_risk`. Parameters not given come from their priors."""
        from zoo.inference.session import running
        from zoo.inference.simulation.drawing import simulate

        with running():  # a user's own term may compute with JAX
            return simulate(specify(self, data, fitting=False), seed, parameters)

    def replace(self, **options: Any) -> "Model":
        """A model like this one, but for these options."""
        return type(self)(**self.options() | options)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return printing.as_html(self)
