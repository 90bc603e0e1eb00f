"""A program that turns a Stata, SPSS or SAS file on standard input into an Arrow stream on standard output.

ReadStat is written in C, and a damaged file can crash it or keep it busy, so it gets a process of its own.
The arguments are the format, the file's length (a SAS catalogue of labels may follow it), and the most cells to read.
"""

import io
import json
import sys


def main(kind: str, length: int, most_cells: int) -> None:
    import pandas as pd
    import pyarrow as pa
    import pyreadstat

    content, catalogue = sys.stdin.buffer.read(length), sys.stdin.buffer.read()
    read = getattr(pyreadstat, f"read_{kind}")
    about = read(io.BytesIO(content), metadataonly=True)[1]
    claimed = about.number_rows or 0
    if claimed * about.number_columns > most_cells:
        sys.exit(f"it claims {claimed:,} rows of {about.number_columns:,} columns, which is too many")
    keep_missing = {} if kind == "xport" else {"user_missing": True}
    frame, about = read(io.BytesIO(content), disable_datetime_conversion=True, **keep_missing)
    if len(frame) < claimed:
        sys.exit(f"it has {len(frame):,} of its {claimed:,} rows")
    sets = pyreadstat.read_sas7bcat(io.BytesIO(catalogue))[1].value_labels if catalogue else about.value_labels
    columns, described = {}, {}
    for name, column in frame.items():
        is_number = about.readstat_variable_types[name] != "string"
        codes = about.missing_user_values.get(name, [])
        ranges = about.missing_ranges.get(name, [])
        values = column.dropna().unique() if ranges else []
        codes += [value for value in values if any(each["lo"] <= value <= each["hi"] for each in ranges)]
        labels = sets.get(about.variable_to_label.get(name), {})
        described[name] = {
            "is_number": is_number,
            "format": about.original_variable_types.get(name) or "",
            "labels": {_text(code): label for code, label in labels.items()},
            "missing": [_text(code) for code in codes],
        }
        is_plain = is_number and not codes and not labels
        columns[name] = pd.to_numeric(column) if is_plain else column.map(_text, na_action="ignore").astype("string")
    table = pa.table(columns, metadata={"columns": json.dumps(described)})
    with pa.ipc.new_stream(sys.stdout.buffer, table.schema) as stream:
        stream.write_table(table)


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else str(value).removesuffix(".0")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
