"""What the engine found."""

import numpy as np

from zoo.axes import Axes
from zoo.models.terms.readouts import Legend
from zoo.results.posterior import Diagnostics, Draws, LeaveOneOut, Moments, Posterior
from zoo.results.saving.container import Entry, Reader, Writer
from zoo.results.saving.tables import read_frame, write_frame

MOST_IN_DOUBLE = 5_000_000  # of the predictor's draws: up to here a loaded fit's tables match to the last digit


def _write_cells(writer: Writer, group: str, record: Moments | LeaveOneOut, axes: Axes) -> Entry:
    return {name: writer.array(group, name, values, axes.names) for name, values in vars(record).items()}


def _read_all(reader: Reader, entries: Entry) -> dict[str, np.ndarray]:
    return {name: reader.array(entry) for name, entry in entries.items()}


def _write_stacked(writer: Writer, group: str, name: str, arrays: dict[str, np.ndarray], axes: list[str]) -> Entry:
    """Arrays of one shape as one variable, since a partitioned fit has hundreds and each variable costs time."""
    if not arrays:
        return {}
    writer.labels(name, list(arrays))
    return {
        "names": list(arrays),
        "values": writer.array(group, f"{name}s", np.array(list(arrays.values())), [name, *axes]),
    }


def _write_draws(writer: Writer, draws: Draws, axes: Axes) -> Entry:
    def of_cells(group: str, name: str, values: np.ndarray) -> Entry:
        most = MOST_IN_DOUBLE if group == "draws" else MOST_IN_DOUBLE // 50  # no table rests on the effects
        values = values.astype(np.float32, copy=False) if values.size > most else values
        return writer.array(group, name, values, ["chain", kept, *axes.names])

    sample, kept = ["chain", "draw"], "draw" if draws.thinning == 1 else "kept_draw"
    return {
        "parameters": _write_stacked(writer, "draws", "parameter", draws.parameters, sample),
        "predictor": of_cells("draws", "predictor", draws.predictor),
        "effects": {name: of_cells("effects", name, values) for name, values in draws.effects.items()},
        "statistics": {name: writer.array("sample_stats", name, x, sample) for name, x in draws.statistics.items()},
        "thinning": draws.thinning,
        "dispersion": None if draws.dispersion is None else of_cells("draws", "paired_dispersion", draws.dispersion),
        "ratios": [
            writer.array("ratios", f"log_ratio_{k}", logs, ["chain", kept, f"ratio_{k}", "outcome"])
            for k, logs in enumerate(draws.ratios)
        ],
    }


def _read_draws(reader: Reader, entry: Entry) -> Draws:
    stacked = entry["parameters"]
    parameters = dict(zip(stacked["names"], reader.array(stacked["values"]))) if stacked else {}
    effects, statistics = _read_all(reader, entry["effects"]), _read_all(reader, entry["statistics"])
    dispersion = reader.array(entry["dispersion"]) if entry.get("dispersion") else None
    predictor, ratios = reader.array(entry["predictor"]), tuple(map(reader.array, entry.get("ratios", ())))
    return Draws(parameters, predictor, effects, statistics, entry["thinning"], dispersion, ratios)


def _read_legend(reader: Reader, entry: Entry) -> Legend:
    parts: Entry = {"labels": read_frame(reader, entry["labels"]), "by": tuple(entry["by"]), "rug": tuple(entry["rug"])}
    return Legend(**entry | parts)


def _write_densities(writer: Writer, densities: dict[str, tuple[np.ndarray, np.ndarray]]) -> Entry:
    joined = np.hstack([np.empty((2, 0)), *map(np.array, densities.values())])
    lengths = {name: len(values) for name, (values, _) in densities.items()}
    return {"lengths": lengths, "values": writer.array("densities", "curves", joined, ["value_or_density", "point"])}


def _read_densities(reader: Reader, entry: Entry) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    curves = np.split(reader.array(entry["values"]), np.cumsum(list(entry["lengths"].values()), dtype=int), axis=1)
    return {name: (curve[0], curve[1]) for name, curve in zip(entry["lengths"], curves)}


def write_posterior(writer: Writer, posterior: Posterior, draws: Draws, held_out: LeaveOneOut, axes: Axes) -> Entry:
    dispersion, unknown = posterior.dispersion, posterior.unknown
    return {
        "method": posterior.method,
        "summary": write_frame(writer, "summary", posterior.parameters.rename_axis("parameter").reset_index()),
        "draws": _write_draws(writer, draws, axes),
        "diagnostics": posterior.diagnostics.to_json(),
        "moments": posterior.moments and _write_cells(writer, "moments", posterior.moments, axes),
        "leave_one_out": _write_cells(writer, "leave_one_out", held_out, axes),
        "densities": _write_densities(writer, posterior.densities),
        "log_marginal_likelihood": posterior.log_marginal_likelihood,
        "dispersion": None if dispersion is None else writer.array("moments", "dispersion", dispersion, axes.names),
        "legends": [
            vars(legend) | {"labels": write_frame(writer, "ratios", legend.labels, {f"ratio_{k}": len(legend.labels)})}
            for k, legend in enumerate(posterior.legends)
        ],
        "unknown": None if unknown is None else writer.array("moments", "unknown", unknown, axes.names),
    }


def read_posterior(reader: Reader, entry: Entry) -> Posterior:
    draws, held_out = _read_draws(reader, entry["draws"]), LeaveOneOut(**_read_all(reader, entry["leave_one_out"]))
    return Posterior(
        method=entry["method"],
        parameters=read_frame(reader, entry["summary"]).set_index("parameter"),
        draws=lambda: draws,
        diagnostics=Diagnostics.from_json(entry["diagnostics"]),
        moments=entry["moments"] and Moments(**_read_all(reader, entry["moments"])),
        leave_one_out=lambda: held_out,
        densities=_read_densities(reader, entry["densities"]),
        log_marginal_likelihood=entry["log_marginal_likelihood"],
        dispersion=entry["dispersion"] and reader.array(entry["dispersion"]),
        legends=tuple(_read_legend(reader, each) for each in entry.get("legends", ())),
        unknown=reader.array(entry["unknown"]) if entry.get("unknown") else None,
    )
