"""One part's fit, cut down to what merging needs."""

import zlib
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zoo.inference.jobs.shelf import Record
from zoo.inference.partitions.parts import Part
from zoo.inference.session import Progress
from zoo.results.fit import Fit
from zoo.results.posterior import Diagnostics, LeaveOneOut, Moments
from zoo.results.saving.migration import with_kinds

MOMENTS = [field.name for field in fields(Moments)]
HELD_OUT = [field.name for field in fields(LeaveOneOut)]


class Settings(NamedTuple):
    """What all parts share."""

    fit: Callable[..., Fit]  # the models' own method
    options: dict[str, Any]  # its keywords
    draws: int  # the most to keep


def _moments(draws: np.ndarray) -> Moments:
    mean, sd = draws.mean(axis=0, dtype=float), draws.std(axis=0, dtype=float)
    scores = (draws - mean) / np.where(sd > 0, sd, 1.0)
    squares = scores * scores
    return Moments(mean, sd, (squares * scores).mean(axis=0), (squares * squares).mean(axis=0) - 3)


def fit_part(settings: Settings, part: Part, progress: Progress) -> Record:
    fit = settings.fit(part.model, part.data, progress=progress, future=part.future, **settings.options)
    draws, summary = fit.draws(), fit.summary()
    predictor = draws.predictor.reshape(-1, *fit.data.axes.shape)
    # Parts share the seed, so that each is the fit it would be alone. Shuffling makes their draws independent.
    rng = np.random.default_rng([settings.options["seed"], zlib.crc32(part.name.encode(errors="replace"))])
    kept = rng.permutation(len(predictor))[: settings.draws]
    moments, held_out = fit.posterior.moments or _moments(predictor), fit.leave_one_out()
    curves = [np.array(fit.density(parameter)) for parameter in summary.index]
    arrays = {key: getattr(moments, key) for key in MOMENTS}
    arrays |= {f"held_out_{key}": getattr(held_out, key) for key in HELD_OUT}
    arrays |= {f"density_{number}": curve for number, curve in enumerate(curves)}
    arrays["summary"], arrays["predictor"] = summary.to_numpy(float), predictor[kept].astype(np.float32)
    arrays["parameters"] = np.array(
        [draws.parameters[key][:, :: draws.thinning].ravel()[kept] for key in summary.index]
    )
    if (name := fit.cells.likelihood.own_name) and (own := draws.paired_dispersion(name)) is not None:
        arrays["dispersion"] = own.ravel()[kept]
    facts = {"names": list(summary.index), "columns": list(summary), "evidence": fit.posterior.log_marginal_likelihood}
    return Record(facts | {"diagnostics": fit.diagnostics.to_json() | {"details": {}}}, arrays)


def summary_of(record: Record) -> pd.DataFrame:
    return pd.DataFrame(record.arrays["summary"], record.facts["names"], record.facts["columns"])


def diagnostics_of(record: Record) -> Diagnostics:
    found = Diagnostics.from_json(record.facts["diagnostics"])
    return with_kinds(found) if record.version == 1 else found
