"""Eurostat's downloads: TSV with a column for each period, and CSV with a row for each value."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from zoo.data.formats.publishers.interface import Publisher, StoredTable, first_of, labels_in, matching, rewritten
from zoo.data.values.ids import TEXT
from zoo.errors import InputError
from zoo.messages import doubt, note
from zoo.wording import joined, quoted

_FLAGS = {
    "b": "break in the series",
    "c": "confidential",
    "d": "definition differs",
    "e": "estimated",
    "f": "forecast",
    "i": "imputed",
    "m": "cannot exist",
    "n": "not significant",
    "p": "provisional",
    "r": "revised",
    "s": "Eurostat's estimate",
    "u": "low reliability",
    "z": "not applicable",
}
_TIME = r"TIME(_PERIOD)?"
_ABOUT_THE_FILE = r"DATAFLOW|LAST UPDATE|STRUCTURE(_ID|_NAME)?"
_FLAG_COLUMNS = r"OBS_FLAG|OBS_STATUS|CONF_STATUS|Flag and Footnotes"
_COUNTING = r"NR|PER|Number|Persons?|Anzahl|Nombre|Personn?e[sn]?"
_HIDDEN = "Confidential"
_CELL = re.compile(r"(:|[-\d.eE+]*\d) *([a-z]*)(?:@([A-Z]*))?")


def _from_columns(table: StoredTable) -> StoredTable | None:
    names = list(table.frame)
    if names and re.fullmatch(r"\w+(,\w+)*\\\w+", names[0]) and "geo" in re.split(r"[,\\]", names[0].lower()):
        return _from_series(table)
    ids = {name.partition(":")[0] for name in names}
    if ids >= {"geo", "TIME_PERIOD", "OBS_VALUE"} or ids >= {"GEO", "TIME", "UNIT", "Value"}:
        return _from_values(table)
    return None


def _from_series(table: StoredTable) -> StoredTable:
    """The first column holds the dimensions, such as `unit,sex,geo\\TIME_PERIOD`, and each value has its flags."""
    first, *columns = table.frame
    down, _, across = first.partition("\\")
    keys = table.frame[first].astype(TEXT).str.split(",", expand=True)
    if keys.shape[1] != len(dimensions := down.split(",")) or keys.isna().any(axis=None):
        raise InputError(f"In {table.name}, the first column does not always hold the {len(dimensions)} codes {down}.")
    flags: Counter[str] = Counter()
    for name in columns:
        for cell, times in table.frame[name].value_counts().items():
            flags.update(dict.fromkeys(_flags_of(str(cell)), times))
    _note_flags(table.name, flags)
    values = pd.DataFrame({name: rewritten(table.frame[name], _without_flags) for name in columns})
    frame = pd.concat([keys.set_axis(dimensions, axis=1), values], axis=1)
    if re.fullmatch(_TIME, across, re.IGNORECASE):
        return _published(table, frame, dimensions, {"layout": "wide"})
    frame = frame.melt(dimensions, var_name=across, value_name="OBS_VALUE")
    return _published(table, frame.set_axis(frame.index + 1), [*dimensions, across], {"observed": "OBS_VALUE"})


def _flags_of(cell: str) -> list[str]:
    parts = _CELL.fullmatch(cell.strip())
    return [_FLAGS.get(flag, flag) for flag in parts[2] + ("c" if parts[3] == "C" else "")] if parts else []


def _without_flags(cell: str) -> str:
    if not (parts := _CELL.fullmatch(cell)):
        return cell
    return _HIDDEN if parts[1] == ":" and "confidential" in _flags_of(cell) else parts[1]


def _from_values(table: StoredTable) -> StoredTable:
    """SDMX-CSV. A dimension has codes, labels, `code:label`, or codes and then a column of labels."""
    frame, implied = table.frame, {}
    if "STRUCTURE_NAME" in frame:
        names = list(frame)[list(frame).index("STRUCTURE_NAME") + 1 :]
        if label := dict(zip(names[::2], names[1::2])).get("geo"):
            implied["name"] = label
    else:
        names, label = [], None
    frame = frame.drop(columns=[name for name in names[1::2] if name != label])
    frame = frame.rename(columns=lambda name: name.partition(":")[0])
    frame = frame.drop(columns=matching(list(frame), _ABOUT_THE_FILE))
    value, marks = matching(list(frame), "OBS_VALUE", "Value")[0], matching(list(frame), _FLAG_COLUMNS)
    dimensions = [name for name in frame if name not in (value, label, *marks)]
    for name in dimensions:
        if all(re.match(r"[\w-]+:.", cell) for cell in labels_in(frame[name])):
            if name == "geo":
                implied["name"] = "geo name"
                frame["geo name"] = rewritten(frame[name], lambda cell: cell.partition(":")[2].strip())
            frame[name] = rewritten(frame[name], lambda cell: cell.partition(":")[0])
    values, flags = rewritten(frame[value], lambda cell: cell or ":"), Counter[str]()
    for name in marks:
        said = rewritten(frame[name], _flags_in_words)
        flags.update({words: times for words, times in said.value_counts().items() if words})
        values = values.mask(said.str.contains("confidential") & (values == ":"), _HIDDEN)
    _note_flags(table.name, flags)
    frame = frame.drop(columns=marks).assign(**{value: values})
    return _published(table, frame, dimensions, {**implied, "observed": value})


def _flags_in_words(cell: str) -> str:
    code = cell.partition(":")[0].lower()
    return ", ".join(_FLAGS.get(flag, flag) for flag in code) if len(code) < 5 else code


def _note_flags(name: str, flags: Counter[str]) -> None:
    if counts := [f"{times:,} {meaning[:60]}" for meaning, times in flags.most_common() if times]:
        note(f"{name} has flags on its values: {joined(counts)}.")


def _published(table: StoredTable, frame: pd.DataFrame, dimensions: list[str], implied: dict) -> StoredTable:
    varying = [name for name in dimensions if frame[name].nunique() > 1]
    implied |= first_of(
        area=matching(dimensions, "geo"), time=matching(dimensions, _TIME), outcome=matching(varying, "icd10")
    )
    for unit in (str(frame[name].iloc[0]) for name in matching(dimensions, "unit") if name not in varying):
        if not re.fullmatch(_COUNTING, unit, re.IGNORECASE):
            doubt(
                f"The unit of {table.name} is {quoted(unit)}, but its values were taken as numbers of cases or people. "
                "Download it with the unit NR.",
                kind="unit",
            )
    implied |= {"strata": matching(varying, "age", "sex"), "missing": [":"], "decimal": "."}
    return replace(table, frame=frame, publisher="Eurostat", implied=implied)


PUBLISHER = Publisher(from_columns=_from_columns)
