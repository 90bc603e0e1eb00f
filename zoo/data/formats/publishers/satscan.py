"""SaTScan's files, which have no header: cases (.cas), with populations (.pop) or controls (.ctl).

Their fields are `place cases [time] covariates…`, `place time people covariates…` and `place controls [time]`.
"""

import csv
import io
import re

import numpy as np
import pandas as pd

from zoo.data.formats.files import File, as_utf8, opening, reading
from zoo.data.formats.publishers.interface import FileOptions, Publisher, StoredTable, labels_in, rewritten
from zoo.errors import InputError
from zoo.messages import note
from zoo.wording import counted, listed

_NAME = "SaTScan"
# A row of data, or the row of <tags> that declares further columns. A table with a header is not SaTScan's.
_FIRST_ROW = re.compile(r"\s*(<\w|[^\s,;]+[ \t]+-?\d[\d/.-]*(\s|$))")
_DATE = re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)(?:[-/](?P<day>\d\d?))?")
_AMERICAN_DATE = re.compile(r"(?P<month>\d\d?)(?:[-/](?P<day>\d\d?))?[-/](?P<year>\d{4})")


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    if file.suffix not in (".cas", ".pop", ".ctl") or not _FIRST_ROW.match(opening(file)):
        return None
    parts = {end: file if file.suffix == end else file.beside(file.stem + end) for end in (".cas", ".pop", ".ctl")}
    cases, people, controls = parts.values()
    if people is file and (cases is None or options.is_further):
        return _populations(file, options, [])
    if cases is None:
        raise InputError(f"{file.name} is SaTScan's file of controls. Put the cases, {file.stem}.cas, with it.")
    if controls and (people is None or controls is file):
        return _with_controls(cases, controls, options)
    return _with_populations(cases, people, options)


def _with_populations(file: File, people: File | None, options: FileOptions) -> StoredTable:
    fields = _fields(file, options)
    covariates = _fields(people, options).shape[1] - 3 if people else max(fields.shape[1] - 3, 0)
    frame = _counts(file.name, fields, "observed", covariates)
    implied = _roles(frame) | {"observed": "observed", "absent": "zero"}
    if people:
        populations = _populations(people, options, labels_in(frame["time"]) if "time" in frame else [])
        for name in ["area", *frame.filter(like="covariate")]:
            if unknown := sorted(set(labels_in(frame[name])) - set(labels_in(populations.frame[name]))):
                raise InputError(f"{people.name} has no population for the {name} {listed(unknown)} of {file.name}.")
        implied |= {"join": [populations], "interpolate": True, "no_population": "nearest"}
    return StoredTable(file.name, frame, publisher=_NAME, implied=implied)


def _with_controls(file: File, controls: File, options: FileOptions) -> StoredTable:
    cases, others = (_counts(part.name, _fields(part, options), "observed", 0) for part in (file, controls))
    if list(cases) != list(others):
        raise InputError(f"Only one of {file.name} and {controls.name} has times. Give them in both, or in neither.")
    both = pd.concat([cases.assign(population=cases["observed"]), others.assign(population=others.pop("observed"))])
    frame = _summed(both.set_axis(range(1, len(both) + 1)), ["observed", "population"])
    note(f"{file.name}: the population is the cases plus the controls in {controls.name}.")
    return StoredTable(file.name, frame, publisher=_NAME, implied=_roles(frame) | {"observed": "observed"})


def _populations(file: File, options: FileOptions, case_times: list[str]) -> StoredTable:
    fields = _fields(file, options)
    if fields.shape[1] < 3:
        raise InputError(f"Each row of {file.name} needs a place, a time and a population.")
    frame = fields.set_axis(["area", "time", "population", *_covariates(fields.shape[1] - 3)], axis=1)
    frame["population"] = _numbers(file.name, frame["population"])
    frame["time"] = _census_times(frame, case_times)
    frame = _summed(frame, ["population"])
    if frame["time"].nunique() == 1:
        frame = frame.drop(columns="time")
    return StoredTable(file.name, frame, publisher=_NAME, implied=_roles(frame) | {"population": "population"})


def _fields(file: File, options: FileOptions) -> pd.DataFrame:
    text = as_utf8(file, options.encoding)
    with reading(file.name, "a SaTScan file"):
        fields = pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+",
            header=None,
            dtype=str,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
        )
    fields.index += 1
    if fields.iloc[0, 0].startswith("<"):
        fields = fields.iloc[1 if len(fields) > 1 and fields.iloc[1, :2].iloc[-1].isdigit() else 2 :]
    if (short := fields.iloc[:, -1] == "").any():
        raise InputError(f"{file.name} has too few fields in row {listed(fields.index[short])}.")
    return fields


def _counts(name: str, fields: pd.DataFrame, column: str, covariates: int) -> pd.DataFrame:
    """The file has times if it has a field to spare."""
    spare = fields.shape[1] - 2 - covariates
    if spare < 0:
        raise InputError(f"Each row of {name} needs a place, a count and {counted(covariates, 'covariate')}.")
    if spare > 1:
        note(
            f"{name}: left out the last {counted(spare - 1, 'field')} of each row, for which there are no populations."
        )
    names = ["area", column, *(["time"] if spare else []), *_covariates(covariates)]
    frame = fields.iloc[:, : len(names)].set_axis(names, axis=1)
    frame[column] = _numbers(name, frame[column])
    return _summed(frame.assign(time=rewritten(frame["time"], _year_first)) if spare else frame, [column])


def _covariates(count: int) -> list[str]:
    return [f"covariate {number + 1}" for number in range(count)]


def _roles(frame: pd.DataFrame) -> dict[str, object]:
    return {name: name for name in ("area", "time") if name in frame} | {"strata": list(frame.filter(like="covariate"))}


def _numbers(name: str, column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if (bad := ~np.isfinite(numbers) | (numbers < 0)).any():
        raise InputError(f"In {name}, {column.name!r} is not a number of 0 or more in row {listed(column.index[bad])}.")
    return numbers


def _summed(frame: pd.DataFrame, amounts: list[str]) -> pd.DataFrame:
    """SaTScan adds up rows that repeat. Each sum keeps the number of its first row."""
    keys = [name for name in frame if name not in amounts]
    return frame.assign(**frame.groupby(keys, sort=False)[amounts].transform("sum")).drop_duplicates(keys)


def _year_first(time: str) -> str:
    date = _DATE.fullmatch(time) or _AMERICAN_DATE.fullmatch(time)
    return "-".join(part.zfill(2) for part in date.group("year", "month", "day") if part) if date else time


def _census_times(frame: pd.DataFrame, case_times: list[str]) -> pd.Series:
    """A year of two digits is the one nearest to the cases. A year's only date stands for that year."""
    years = [int(time[:4]) for time in case_times if re.fullmatch(r"(1[89]|20)\d\d(-.*)?", time)]
    times = rewritten(frame["time"], _year_first)
    if years:
        earliest = (min(years) + max(years)) // 2 - 50
        in_full = {f"{year % 100:02}": str(year) for year in range(earliest, earliest + 100)}
        times = rewritten(times, lambda time: in_full.get(time, time))
    in_years = rewritten(times, lambda time: re.sub(r"(?<=^\d{4})-.*", "", time))
    is_yearly = times.groupby([frame["area"], in_years]).nunique().max() == 1
    return in_years if is_yearly else times


PUBLISHER = Publisher(_from_file)
