"""Divide, fit and merge."""

import time
from collections.abc import Callable

import pandas as pd

from zoo.data import Data, limits
from zoo.data.container import check_data
from zoo.errors import InputError
from zoo.inference.inla.draws import draw_count
from zoo.inference.jobs.batches import Batch
from zoo.inference.jobs.shelf import Record, Shelf, fingerprint, of_data, of_model
from zoo.inference.partitions.dividing import Partition
from zoo.inference.partitions.local import Settings, diagnostics_of, fit_part
from zoo.inference.partitions.merging import merge
from zoo.inference.partitions.parts import Divider, Part
from zoo.inference.partitions.reporting import by_part, gather
from zoo.inference.session import Progress, running
from zoo.messages import named, option
from zoo.models.description import Description
from zoo.models.specification import check_forecast
from zoo.results.files import PathLike
from zoo.results.fit import Fit
from zoo.results.saving import migration
from zoo.wording import counted


def _settings(fit: Callable[..., Fit], options: dict, cells: int) -> Settings:
    """The draws are counted for the whole map, so that a national one stays within memory and disk."""
    by_inla = options["method"] == "inla"
    count = draw_count(options.get("draws") if by_inla else None, cells)
    options = options | {"draws": count} if by_inla else options
    limits.check_memory(f"Merging {count:,} draws", 12.0 * count * cells, "Ask for fewer draws.")
    return Settings(fit, options, count)


def _key(part: Part, settings: Settings) -> str:
    options = {name: value for name, value in settings.options.items() if name != "device"}
    inputs = [of_model(part.model, part.data), of_data(part.data), part.future]
    return fingerprint("part", part.name, inputs, options, settings.draws)


def _checked(results: dict[str, Record | str], shelf: Shelf) -> dict[str, Record]:
    failures = {name: result for name, result in results.items() if isinstance(result, str)}
    if len(failures) == len(results) and len(set(failures.values())) == 1:
        raise InputError("No part could be fitted. ", next(iter(failures.values())))
    if failures:
        lines = by_part((name, [failure]) for name, failure in failures.items())
        parts = [part for line in (*lines, shelf.advice) for part in ("\n", line)]
        raise InputError(f"{len(failures)} of {counted(len(results), 'part')} failed.", *parts)
    return {name: result for name, result in results.items() if isinstance(result, Record)}


def fit_parts(
    fit: Callable[..., Fit],
    model: Description,
    data: Data,
    partition: Partition,
    *,
    seed: int,
    progress: bool | Progress,
    client: object = None,
    resume: PathLike | bool | None = True,
    method: str = "inla",
    device: object = None,
    forecast: int = 0,
    future: pd.DataFrame | None = None,
    **options: object,
) -> Fit:
    """Fit the model to each part, and merge the results.

    Args:
        fit: How a model is fitted to one part's data.
        client: Where to fit them: see `zoo.inference.jobs.cluster.connected`.
        resume: A folder in which to keep finished parts. True keeps them in the cache until the run has ended well;
            False keeps none.
    """
    if not isinstance(partition, Partition):
        raise InputError(
            named("partition"), f" must be a zoo.Partition, such as zoo.Partition('region'), not {partition!r}."
        )
    if model.confounding == "spatial+":
        why = " cannot be fitted in parts: each would take other patterns from the covariates. Leave out "
        raise InputError(option("confounding", "spatial+"), why, option("partition"), ".")
    check_data(data)
    forecast = check_forecast(model, forecast, future)
    began, shelf = time.perf_counter(), Shelf.of(resume)
    with running(device if client is None else None, progress) as report:  # with a client, the device is the workers'
        report("Dividing the map", 0, None)
        divider = Divider(model, data, forecast, future)
        parts, axes = divider.parts(partition), divider.extended.axes
        options |= {"method": method, "seed": seed, "device": device, "forecast": forecast}
        settings = _settings(fit, options, axes.cells)
        # Largest first: no long fit is left for last, and parts that share compiled code come together.
        queue = sorted(parts, key=lambda part: -len(part.positions))
        jobs = [(_key(part, settings), part) for part in queue]
        with Batch(fit_part, settings, jobs, shelf, "Fitting parts", method == "inla").results(client, report) as each:
            found = _checked({part.name: result for result, part in zip(each, queue)}, shelf)
        kept = [found[part.name] for part in parts]
        diagnostics = gather(partition, parts, list(map(diagnostics_of, kept)), time.perf_counter() - began)
        posterior = merge(parts, kept, partition.merge, axes.shape, seed, method, diagnostics)
    shelf.tidy([key for key, _ in jobs])
    told = [*data.doubts, *(note for note in data.notes if note.kind == "hidden-stratum")]
    if any(record.version == 1 for record in kept):
        told += migration.faults(model, divider.extended, posterior, "Fit it again, with a new folder for its parts.")
    return Fit(model, divider.extended, posterior, forecast).finished(told)
