"""A whole fit."""

from collections.abc import Callable
from dataclasses import replace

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


def write_fit(path: PathLike, model: Description, data: Data, posterior: Posterior, horizon: int) -> None:
    assert posterior.leave_one_out is not None
    draws, held_out = posterior.draws(), posterior.leave_one_out()
    with writing(path) as writer:
        parts: Entry = {"release": __version__, "model": write_model(model), "horizon": horizon}
        parts["data"] = write_data(writer, data)
        parts["posterior"] = write_posterior(writer, posterior, draws, held_out, data.axes)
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
