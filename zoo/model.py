"""`zoo.Model`: a description, and the ways to fit it."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from zoo.data import Data
from zoo.errors import check_choice
from zoo.messages import Message, option
from zoo.models import printing
from zoo.models.description import Description
from zoo.models.specification import specify
from zoo.options.fitting import METHODS, BatchOptions, FitOptions
from zoo.options.tables import documented, rows, values

if TYPE_CHECKING:
    import pandas as pd

    from zoo.inference.partitions import Partition
    from zoo.results.fit import Fit


def _of_method(method: str, given: dict[str, object]) -> dict[str, object]:
    """Every option of the method, checked."""
    table = METHODS[method]
    for name in given:
        check_choice(Message("An option of ", option("method", method)), name, rows(table))
    return values(table(**given))


@dataclass(frozen=True, repr=False)
class Model(Description):
    """A disease-mapping model. It holds no data and cannot be changed; print it to see its equation and priors.

    `priors` may be a dict from parameter name to a prior of `zoo.priors` or a NumPyro distribution. Its key "default"
    picks the set for the parameters not named.
    """

    def fit(
        self,
        data: Data,
        method: str = FitOptions.method,
        seed: int = FitOptions.seed,
        progress: bool | Callable[[str, int, int | None], None] = True,
        device: object = None,
        *,
        forecast: int | None = FitOptions.forecast,
        future: "pd.DataFrame | None" = None,
        partition: "Partition | None" = None,
        **options: Any,
    ) -> "Fit":
        """Fit the model to data from `zoo.read`."""
        from zoo.inference.confounding import fit_treated
        from zoo.inference.second_opinion import leave_one_out_by_inla
        from zoo.inference.session import running
        from zoo.results.fit import Fit

        common = FitOptions(method, seed, forecast=forecast or 0)
        seed, forecast = common.seed, common.forecast
        if partition is not None:
            from zoo.inference.partitions import fit_parts

            options |= {"method": method, "device": device, "forecast": forecast, "future": future}
            return fit_parts(type(self).fit, self, data, partition, seed=seed, progress=progress, **options)
        # Each method is a module of its name, with `fit(specification, *, seed, progress, **options) -> Posterior`.
        options, engine = _of_method(method, options), importlib.import_module(f"zoo.inference.{method}").fit
        with running(device, progress) as report:
            specification = specify(self, data, forecast, future)
            posterior = fit_treated(partial(engine, seed=seed, progress=report, **options), specification)
        return Fit.from_engine(specification, posterior, partial(leave_one_out_by_inla, specification, device))

    def numpyro(self, data: Data, observed: bool = True, **options: Any) -> Callable[[], None]:
        """A plain NumPyro model that takes no arguments. With `observed=False` it draws counts, for `Predictive`."""
        from zoo.inference.numpyro_model import numpyro_model

        forecast, future = options.pop("forecast", 0) or 0, options.pop("future", None)
        return numpyro_model(specify(self, data, forecast, future, fitting=observed), observed=observed, **options)

    def simulate(self, data: Data, seed: int = 0, **parameters: object) -> Data:
        """New counts for the same cells, with the truth in `true_risk`. Parameters not given come from their priors."""
        from zoo.inference.session import running
        from zoo.inference.simulation.drawing import simulate

        with running():  # a user's own term may compute with JAX
            return simulate(specify(self, data, fitting=False), seed, parameters)

    def replace(self, **options: object) -> "Model":
        """A model like this one, but for these options."""
        make: Callable[..., Model] = type(self)
        return make(**self.options() | options)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_html_(self) -> str:
        return printing.as_html(self)


Model.__doc__ = documented(Model.__doc__, {"Args": Model})
Model.fit.__doc__ = documented(
    Model.fit.__doc__,
    {"Args": FitOptions}
    | {f"Options of {name.upper()}": table for name, table in METHODS.items()}
    | {"With a partition": BatchOptions},
)
