"""A whole fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from zoo.data import Data
from zoo.models.description import Description
from zoo.results.files import PathLike
from zoo.results.posterior import Posterior
from zoo.results.saving import migration
from zoo.results.saving.container import Entry, reading, writing
from zoo.results.saving.models import read_options, write_model
from zoo.results.saving.posteriors import read_posterior, write_posterior
from zoo.results.saving.tables import read_data, write_data
from zoo.version import __version__

if TYPE_CHECKING:
    from zoo.results.fit import Fit


def write_fit(fit: "Fit", path: PathLike) -> None:
    draws, held_out = fit.draws(), fit.leave_one_out()
    with writing(path) as writer:
        parts: Entry = {"release": __version__, "model": write_model(fit.model), "horizon": fit.horizon}
        parts["data"] = write_data(writer, fit.data)
        parts["posterior"] = write_posterior(writer, fit.posterior, draws, held_out, fit.data.axes)
        writer.describe(parts)


def read_fit(path: PathLike, make_model: Callable[..., Description]) -> tuple[Description, Data, Posterior, int]:
    """The arguments of `Fit`."""
    with reading(path) as reader:
        parts = reader.description
        model, data = make_model(**read_options(parts["model"])), read_data(reader, parts["data"])
        posterior = read_posterior(reader, parts["posterior"])
        if reader.version == 1:
            found = migration.faults(model, data, posterior, "Fit it again.")
            posterior = replace(posterior, diagnostics=migration.with_kinds(posterior.diagnostics).adding(found))
        return model, data, posterior, int(parts["horizon"])
