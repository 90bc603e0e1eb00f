"""Exports from SEER*Stat: a data file, and a dictionary (.dic) that names its columns and explains its codes."""

import re
from dataclasses import replace
from pathlib import PurePosixPath, PureWindowsPath

import pandas as pd

from zoo.data.formats.delimited import split
from zoo.data.formats.files import File, as_utf8, opening
from zoo.data.formats.headers import filled, texts
from zoo.data.formats.publishers.interface import (
    FileOptions,
    Publisher,
    StoredTable,
    first_of,
    labels_in,
    matching,
    rewritten,
)
from zoo.errors import InputError
from zoo.messages import note
from zoo.wording import listed

Sections = dict[str, dict[str, str]]
_SEPARATORS = {"tab": "\t", "comma": ",", "semi-colon": ";", "semicolon": ";", "space": " "}
_PLACES = r"State-county.*", r"County( at DX.*)?", r"State( at DX.*| recode.*)?", r"(SEER )?registry.*"
_PERIODS = r"Year (of )?(diagnosis|death|dx).*"
_OUTCOMES = r"(Site recode|Cause of death recode|Primary Site|ICCC site|AYA site).*"
_STRATA = r"(Sex|Age|Race|Origin)\b(?!-adjusted).*"
_DERIVED = r"((Crude|Age-Adjusted) )?Rate|Standard Error|(Lower|Upper) (CI|Confidence Interval)"
_OWN_NAMES = r"State-county.*|SEER registry.*|(Age|Site|Race|Cause of death) recode.*"
_COUNTY = re.compile(r"(?P<state>[A-Z]{2}): (?P<name>.+?) \((?P<code>\d{5})\).*")
_HIDDEN = "Suppressed"


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    dictionary = file if file.suffix == ".dic" else file.beside(f"{file.stem}.dic")
    if dictionary is None or not re.match(r"\s*\[System\]", opening(dictionary)):
        return None
    sections = _sections(as_utf8(dictionary, options.encoding).decode())
    # The dictionary gives a path on the machine that wrote it. Only its last part is used.
    written = PureWindowsPath(sections["System"].get("Output filename", "")).name
    suffix = PurePosixPath(written.lower().removesuffix(".gz")).suffix or ".txt"
    if file is not dictionary:
        return _read(file, dictionary.name, sections, options) if file.suffix in (suffix, "") else None
    names = [*(file.stem + ending for ending in (suffix, ".gz", f"{suffix}.gz")), written]
    if data := next(filter(None, map(file.beside, names)), None):
        return _read(data, dictionary.name, sections, options)
    raise InputError(f"{file.name} is a SEER*Stat dictionary. Put its data file, {file.stem}{suffix}, with it.")


def _sections(text: str) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1], {})
        elif "=" in line:
            key, _, value = line.partition("=")
            entries[key.strip().strip('"')] = value.strip().strip('"').strip()
    return {"System": {}, "Session Options": {}, "Export Options": {}, "Variables": {}} | sections


def _read(file: File, dictionary: str, sections: Sections, options: FileOptions) -> StoredTable:
    settings, variables = sections["Export Options"], sections["Variables"]
    names = {key: name for key, name in variables.items() if re.fullmatch(r"Var\d+Name", key)}
    if not names:
        raise InputError(f"{dictionary} lists no variables. Export a rate, frequency or case listing session.")
    separator = options.separator or _SEPARATORS.get(settings.get("Field delimiter", "").lower())
    grid = split(file.name, as_utf8(file, options.encoding), separator)
    frame = grid.cells[filled(grid.cells).any(axis=1)]
    first = [" ".join(cell.split()) for row in texts(frame.iloc[:1]) for cell in row]
    has_header = settings.get("Variable names included", "").lower() == "true" or first == list(names.values())
    widths = {grid.lengths[row] for row in frame.index} if grid.lengths else {frame.shape[1]}
    if widths != {len(names)} or (has_header and _letters(first) != _letters(list(names.values()))):
        raise InputError(
            f"{file.name} does not have the columns that {dictionary} lists: {listed(names.values(), 30)}. "
            "Export both files again, with tabs between the fields."
        )
    frame = frame.iloc[int(has_header) :].set_axis(list(names.values()), axis=1)
    if frame.columns.has_duplicates:
        raise InputError(f"{dictionary} gives two variables one name. Rename one, and export again.")
    if settings.get("Variable format", "numeric").lower() == "numeric":
        formats = {name: sections[f"Format={name}"] for name in frame if f"Format={name}" in sections}
        frame = frame.assign(**{name: _decoded(frame[name], codes, dictionary) for name, codes in formats.items()})
    if settings.get("Flags included", "").lower() == "false":
        frame = _with_hidden_counts(file.name, frame)
    implied: dict[str, object] = {"decimal": "."}
    if sections["Session Options"].get("Type") == "Case Listing":
        implied |= {"layout": "cases", "strata": [], "outcome": None, "name": None}
    if stated := re.search(r"fewer than (\d{1,3}) (cases|deaths)", str(sections)):
        implied["suppressed"] = (0, int(stated[1]) - 1)
    bases = {name: variables.get(key.replace("Name", "Base"), name) for key, name in names.items()}
    return _tidied(StoredTable(file.name, frame, grid.separator, implied=implied), bases)


def _letters(names: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", name).lower() for name in names]


def _decoded(column: pd.Series, codes: dict[str, str], dictionary: str) -> pd.Series:
    if unknown := [code for code in labels_in(column) if code not in codes and code not in ("", ".", "NA")]:
        raise InputError(
            f"{dictionary} does not explain the code {listed(unknown)} of {column.name!r}. Export both files again."
        )
    return rewritten(column, lambda code: codes.get(code, ""))


def _with_hidden_counts(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """An export without flags writes a hidden count as a missing one. A count is missing for no other reason."""
    blanks = {"", ".", "NA"}
    if "Count" not in frame or blanks.isdisjoint(labels_in(frame["Count"])):
        return frame
    note(f"{name} was exported without flags, so its missing counts are those that SEER*Stat hid.")
    return frame.assign(Count=rewritten(frame["Count"], lambda count: _HIDDEN if count in blanks else count))


def _from_columns(table: StoredTable) -> StoredTable | None:
    names = list(table.frame)
    if "Count" not in names or not matching(names, _OWN_NAMES):
        return None
    for name in matching(names, *_PLACES, _PERIODS):
        if "0" in (labels := labels_in(table.frame[name])) and all(label.isdigit() for label in labels):
            raise InputError(
                f"{table.name} is a SEER*Stat export in which {name!r} has the codes 0, 1, 2… in place of labels. Put "
                "its dictionary (.dic) with it, under the same name, or export it again with labels."
            )
    return _tidied(table, {name: name for name in names})


def _tidied(table: StoredTable, bases: dict[str, str]) -> StoredTable:
    """`bases` gives the standard variable from which each column was made."""

    def made_from(*patterns: str) -> list[str]:
        fits = matching(list(bases.values()), *patterns)
        return [name for fit in fits for name, base in bases.items() if base == fit]

    frame = table.frame.drop(columns=matching(list(table.frame), _DERIVED))
    places, amounts = made_from(*_PLACES), matching(list(frame), "Count", "Pop(ulation)?")
    implied = first_of(area=places, time=made_from(_PERIODS), outcome=made_from(_OUTCOMES))
    implied |= first_of(observed=matching(amounts, "Count"), population=matching(amounts, "Pop.*"))
    frame = frame.assign(**{name: rewritten(frame[name], _amount) for name in amounts if frame[name].dtype.kind == "O"})
    if places and any(map(_COUNTY.fullmatch, labels_in(labels := frame[places[0]]))):
        implied["name"] = name = f"{places[0]} name"
        frame[places[0]] = rewritten(labels, _county_code)
        frame[name] = rewritten(labels, lambda label: _COUNTY.sub(r"\g<name>, \g<state>", label))
    implied |= {"strata": made_from(_STRATA), **table.implied}
    settled = {key: value for key, value in implied.items() if value is not None}
    return replace(table, frame=frame, publisher="SEER*Stat", implied=settled)


def _amount(cell: str) -> str:
    """The flag ^ hides a small count, ~ stands for what could not be worked out, and others follow a number."""
    return {"^": _HIDDEN, "~": ""}.get(cell, re.sub(r"(?<=\d)\s*[#*+@^~]+$", "", cell))


def _county_code(label: str) -> str:
    county = _COUNTY.fullmatch(label)
    return label if county is None else "Unknown" if county["code"].endswith("999") else county["code"]


PUBLISHER = Publisher(_from_file, _from_columns)
