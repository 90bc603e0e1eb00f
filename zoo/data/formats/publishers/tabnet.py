"""CSV from TabNet, the tabulator of Brazil's DATASUS: titles, a row for each place with cases, totals and notes."""

import re
from dataclasses import replace

from zoo.data.formats.files import File, as_utf8, opening
from zoo.data.formats.headers import note_left_out
from zoo.data.formats.publishers.interface import FileOptions, Publisher, StoredTable, matching, rewritten, text_table
from zoo.data.values.ids import as_text
from zoo.messages import note

_PLACE = r"(Mun|Unidade da Federa|UF\b|Regi.{1,2}o|Macrorr|Microrr|Capital|Divis.{1,2}o admin|Distrito|Bairro)"
_HEADER = rf'^"{_PLACE}[^"\n]*";"'

_UNKNOWN = re.compile(r".*\bignorad[oa]\b.*", re.IGNORECASE)  # each state has one, with a code of its own


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    if not re.search(_HEADER, opening(file), re.MULTILINE | re.IGNORECASE):
        return None
    text = as_utf8(file, options.encoding or "cp1252").decode()
    header = re.search(_HEADER, text, re.MULTILINE | re.IGNORECASE)
    total = re.search(r'^"Total";.*\n?(?![^\n]*";)', text, re.MULTILINE | re.IGNORECASE)
    if not (header and total and header.start() < total.start()):
        return None
    titles, notes = text[: header.start()].split("\n")[:-1], text[total.end() :].split("\n")
    if any(line.startswith('"') and '";' in line for line in notes):
        return None
    note_left_out(file.name, [[line.strip()] for line in titles], "above the header")
    note_left_out(file.name, [[line.strip(" &")] for line in notes], "below the table")
    # Empty lines in place of the titles keep the rows' numbers.
    rows = "\n" * len(titles) + text[header.start() : total.end()]
    table = text_table(file.name, rows.encode(), replace(options, separator=";"))
    return _from_columns(table) or table


def _from_columns(table: StoredTable) -> StoredTable | None:
    frame = table.frame
    if frame.shape[1] < 2 or len(frame) < 2 or not re.match(_PLACE, frame.columns[0], re.IGNORECASE):
        return None
    place, *columns = frame
    *places, last = map(as_text, frame[place].iloc[-20:])
    if last.lower() != "total" or not any(re.match(r"\d{1,7} \D", label) for label in places):
        return None
    implied: dict[str, object] = {"area": place, "zero": ["-"], "missing": ["..."], "decimal": ","}
    if len(columns) > 1 and columns[-1].lower() == "total":
        frame, implied["layout"] = frame.iloc[:, :-1], "wide"
    elif len(columns) > 1 and all(re.match(r"(19|20)\d\d\b", name) for name in columns):
        implied["layout"] = "wide"
    elif len(columns) == 1:
        implied["population" if matching(columns, "Popula.*") else "observed"] = columns[0]
    note(f"{table.name}: left out the totals.")
    frame = frame.assign(**{place: rewritten(frame[place], lambda label: _UNKNOWN.sub("Ignorado", label))})
    return replace(table, frame=frame.iloc[:-1], publisher="TabNet", implied=implied | {"absent": "zero"})


PUBLISHER = Publisher(_from_file, _from_columns)
