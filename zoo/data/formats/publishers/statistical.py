"""The data files of Stata, SPSS and SAS, with their value labels, marks for missing values, and dates."""

import json
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from zoo.data import limits
from zoo.data.formats.files import File, reading
from zoo.data.formats.publishers.interface import FileOptions, Publisher, StoredTable, labels_in, rewritten
from zoo.data.values.roles import likely_columns
from zoo.messages import note
from zoo.wording import listed

_SECONDS, _BYTES_A_SECOND = 60, 200_000  # the time allowed, and how it grows with the file
# How each format starts, by ReadStat's name for it.
_STARTS = {
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
# A date is a number with a display format: the formats, what the number counts, and from when.
_DATES = {
    "Stata": [(r"%-?(td|d)", "D", "1960-01-01"), (r"%-?t[cC]", "ms", "1960-01-01")],
    "SPSS": [(r"[AEJS]?DATE|MOYR|QYR|WKYR|YMDHMS", "s", "1582-10-14")],
    "SAS": [
        (r"DATETIME|DATEAMPM|(E|B|IS)8601D[TN]|DT[A-Z]", "s", "1960-01-01"),
        (r"DATE|DDMMYY|MMDDYY|MMYY|YYM|YYQ|MONYY|YEAR\d|W(EEK|ORD)DAT|(E|B|IS)8601DA|EURDF|JULIAN", "D", "1960-01-01"),
    ],
}
# Stata also counts weeks, months and quarters from 1960.
_STATA_PERIODS = {"w": (52, "{}-W{:02}"), "m": (12, "{}-{:02}"), "q": (4, "{}-Q{}")}
_AGE_OR_YEAR = re.compile(r"[<>≤≥]|\d{1,3} ?([-–+]|[^\W\d]{1,5} \d)|(19|20)\d\d($|[-/ ]?[QWM]?\d)")
_HIDDEN = re.compile(r"suppress|confiden|censor|withheld|masked", re.IGNORECASE)


@dataclass(frozen=True)
class Variable:
    """What a file says of a column. Codes are text."""

    is_number: bool
    format: str
    labels: dict[str, str]
    missing: list[str]


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    kind = next((kind for kind, start in _STARTS.items() if re.match(start, file.content)), None)
    if kind is None:
        return None
    with reading(file.name, f"{_PROGRAMS[kind]} data"):
        stored = _convert(file, kind)
        variables = {name: Variable(**said) for name, said in json.loads(stored.schema.metadata[b"columns"]).items()}
        frame = stored.to_pandas()
        guesses = likely_columns(list(frame), {})
        categories = [guesses.get("time"), guesses.get("outcome"), *guesses.get("strata", [])]
        columns: dict[str, pd.Series] = {}
        for name, variable in variables.items():
            columns |= _columns(frame[name], variable, _PROGRAMS[kind], name in categories)
        frame = pd.DataFrame(columns)
    if added := [name for name in frame if name not in variables]:
        note(f"{file.name}: codes were kept, and their labels are in {listed(added)}.")
    return StoredTable(file.name, frame.set_axis(frame.index + 1))


def _convert(file: File, kind: str) -> pa.Table:
    if kind == "xport" and len(file.content) % 80:
        raise ValueError("its last record is not whole")  # the format does not count its rows
    catalogue = (
        (file.beside(f"{file.stem}.sas7bcat") or file.beside("formats.sas7bcat")) if kind == "sas7bdat" else None
    )
    cells = int(min(limits.UNPACKED_BYTES / 4, limits.memory() / limits.MEMORY_PER_CELL_AND_COLUMN))
    program = Path(__file__).with_name("readstat_process.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(program), kind, str(len(file.content)), str(cells)],
            input=file.content + (catalogue.content if catalogue else b""),
            capture_output=True,
            timeout=_SECONDS + len(file.content) / _BYTES_A_SECOND,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ValueError("reading it took too long") from None
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(re.sub(r"^[\w.]+Error: ", "", last_line) or "the reader stopped")
    return pa.ipc.open_stream(done.stdout).read_all()


def _columns(column: pd.Series, variable: Variable, program: str, is_category: bool) -> dict[str, pd.Series]:
    """Periods, causes and strata become their labels. Anything else may be an id, which keeps its codes."""
    name, labels = str(column.name), variable.labels
    if labels or variable.missing:
        codes = [code for code in labels_in(column) if code and code not in variable.missing]
        said = [labels[code] for code in codes if code in labels]
        marks = {code: _mark(labels.get(code, "")) for code in variable.missing}
        if len(said) <= len(codes) / 2 and not is_category:
            # A measurement, in which a few codes such as 999 stand for something else.
            marks |= {code: _mark(labels[code]) or labels[code] for code in codes if code in labels and code != "0"}
        elif is_category or sum(bool(_AGE_OR_YEAR.match(label)) for label in said) > len(said) / 2:
            marks |= labels
        else:
            named = rewritten(column, lambda code: labels.get(code, marks.get(code, code)))
            return {name: rewritten(column, lambda code: marks.get(code, code)), f"{name} label": named}
        column = rewritten(column, lambda code: marks.get(code, code))
        numbers = pd.to_numeric(column, errors="coerce").astype(float)
        if not variable.is_number or (numbers.isna() & (column != "")).any():
            return {name: column}
        column = numbers
    return {name: _dated(column, variable.format, program) if variable.is_number else column}


def _mark(label: str) -> str:
    """What stands for a missing value with this label: nothing, unless it is a hidden count."""
    return label if re.fullmatch(r"<=? ?\d+|\d+ ?- ?\d+", label) else "Suppressed" if _HIDDEN.search(label) else ""


def _dated(numbers: pd.Series, shown: str, program: str) -> pd.Series:
    for pattern, unit, origin in _DATES[program]:
        if re.match(pattern, shown):
            seconds = numbers.astype(float) * pd.Timedelta(1, unit).total_seconds()
            since_1970 = seconds + pd.Timestamp(origin).as_unit("s").timestamp()
            return pd.to_datetime(since_1970.round(), unit="s", errors="coerce")
    if program == "Stata" and (period := re.match(r"%-?t([wmq])", shown)):
        yearly, label = _STATA_PERIODS[period[1]]
        return numbers.map(lambda at: label.format(1960 + int(at) // yearly, int(at) % yearly + 1), na_action="ignore")
    return numbers


PUBLISHER = Publisher(_from_file)
