"""A table saved in any ordinary way gives the clean result, or a message that names the cause."""

import bz2
import gzip
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import zoo
from zoo.data import guess_columns, limits, read_table
from zoo.data.formats import delimited

R_FILE = Path(__file__).parent / "files" / "objects.RData"


def csv(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def grouped(table, thousands, decimal):
    swap = str.maketrans({",": thousands, ".": decimal})
    return table.assign(**{name: [f"{x:,}".translate(swap) for x in table[name]] for name in table.columns[2:]})


TEXTS = {
    "plain": csv,
    "semicolons and decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "tabs": lambda t: csv(t, sep="\t"),
    "bars": lambda t: csv(t, sep="|"),
    "spaces": lambda t: csv(t, sep=" ", quoting=2),
    "R row names": lambda t: t.to_csv(sep=" ", quoting=2, index_label=False),
    "all quoted": lambda t: csv(t, quoting=1),
    "spaces after commas": lambda t: csv(t, quoting=2).replace(",", ", "),
    "spaces round commas": lambda t: csv(t).replace(",", " , "),
    "thousands commas": lambda t: csv(grouped(t, ",", ".")),
    "thousands points": lambda t: csv(grouped(t, ".", ","), sep=";"),
    "thousands spaces": lambda t: csv(grouped(t, "\u00a0", ","), sep=";"),
    "thousands in years": lambda t: csv(t.assign(time=[f"{year:,}" for year in t["time"]])),
    "counts as floats": lambda t: csv(t.astype({"observed": float, "time": float})),
    "Windows line ends": lambda t: csv(t).replace("\n", "\r\n"),
    "doubled line ends": lambda t: csv(t).replace("\n", "\r\r\n"),
    "old Mac line ends": lambda t: csv(t).replace("\n", "\r"),
    "declared separator": lambda t: "sep=;\n" + csv(t, sep=";"),
    "titles": lambda t: "Deaths, by area, year, cause, sex, 2020\nOffice of Health\n\n" + csv(t),
    "padded titles": lambda t: "Deaths,,,,,\nYear:,2020,,,,\n,,,,,\n" + csv(t) + ",,,,,\nProvisional,,,,,\n",
    "notes below": lambda t: csv(t) + "\nSource: Office of Health, 2020\nCounts are provisional, see the site\n",
    "comments": lambda t: "# made by a script\n" + csv(t).replace("\nLeón", "\n# checked\nLeón", 1),
    "header as a comment": lambda t: "# " + csv(t),
    "blank rows": lambda t: csv(t).replace("\n", "\n\n"),
    "repeated header": lambda t: csv(t[:10]) + csv(t[10:]),
    "trailing separators": lambda t: csv(t).replace("\n", ",\n"),
    "upper-case header": lambda t: csv(t.rename(columns=lambda name: name if name == "x" else f" {name.upper()} ")),
    "total row": lambda t: csv(t) + "Total,,9999,9999,9999,\n",
    "units row": lambda t: csv(t).replace("\n", "\n,year,-,-,persons,\n", 1),
    "shuffled": lambda t: csv(t.sample(frac=1, random_state=0)),
    "accountants' negatives": lambda t: csv(t.assign(x=[f"({-x})" if x < 0 else x for x in t["x"]])),
}


def assert_clean(data, counts):
    expected = counts.astype({"observed": float, "population": float})
    expected = expected.sort_values("area", kind="stable", key=lambda area: area.str.casefold()).reset_index(drop=True)
    pd.testing.assert_frame_equal(data.table[list(counts)], expected, check_exact=True)


@pytest.mark.parametrize("form", TEXTS)
def test_ordinary_text(form, counts, write):
    assert_clean(zoo.read(write(TEXTS[form](counts))), counts)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, counts, write, noted):
    data = zoo.read(write(csv(counts), encoding=encoding))
    assert_clean(data, counts)
    assert noted(data, "Windows-1252") == (encoding == "cp1252")


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Москва"), ("cp1250", "Białystok"), ("cp850", "Orléans")])
def test_other_code_pages_are_asked_for(encoding, name, write, ones):
    path = write(csv(ones([name])), encoding=encoding)
    with pytest.raises(zoo.InputError, match="encoding="):
        zoo.read(path)
    assert list(zoo.read(path, encoding=encoding).areas) == [name]


def test_packed_and_binary_formats(counts, write, tmp_path):
    import pyogrio

    text = csv(counts).encode()
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("folder/t.csv", text)
    counts.to_parquet(tmp_path / "t.parquet")
    counts.to_excel(tmp_path / "t.xlsx", index=False, startrow=2, startcol=1)
    pyogrio.write_dataframe(counts, tmp_path / "t.dbf", driver="ESRI Shapefile")
    packed = [write(gzip.compress(text), "t.csv.gz"), write(bz2.compress(text), "t.bz2"), write(text, "text.xls")]
    others = [tmp_path / f"t.{suffix}" for suffix in ("zip", "parquet", "xlsx", "dbf")]
    for source in [*packed, *others, io.BytesIO(text), counts.set_index(["area", "time"]), counts.convert_dtypes()]:
        assert_clean(zoo.read(source), counts)


def test_a_file_of_many_blocks(counts, write, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 600)
    assert_clean(zoo.read(write(csv(counts, sep=";", decimal=","))), counts)


def test_sheets(counts, tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        counts[:4].to_excel(book, sheet_name="First", index=False)
        counts.to_excel(book, sheet_name="All", index=False)
    with pytest.raises(zoo.InputError, match=r"'First', 'All'.*sheet="):
        zoo.read(path)
    assert_clean(zoo.read(path, sheet="all"), counts)


def test_excel_zeros_and_formulas(tmp_path):
    book = openpyxl.Workbook()
    for row in (["area", "observed", "expected"], [1001, 2, 1.234], [1003, 3, 2.345]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "00000"
    book.save(tmp_path / "t.xlsx")
    assert zoo.read(tmp_path / "t.xlsx").table.to_numpy().tolist() == [["01001", 2, 1.234], ["01003", 3, 2.345]]
    book.active["B2"] = "=1+1"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(zoo.InputError, match=r"'=1\+1' in row 2"):
        zoo.read(tmp_path / "t.xlsx")


def test_r_data_frame():
    with pytest.raises(zoo.InputError, match=r"'counts', 'edges'.*object="):
        zoo.read(R_FILE)
    data = zoo.read(R_FILE, object="counts")
    np.testing.assert_array_equal(data.grid("observed")[..., 0], [[3, 7], [2, 6], [4, np.nan], [1, 5]])
    assert list(data.times) == list(pd.to_datetime(["2020-01-01", "2020-02-01"]))
    assert set(data.column("name")) == {"Cádiz"}


@pytest.mark.parametrize(
    ("rows", "options", "populations"),
    [
        ("a;1;12.345\nb;2;987", {}, [12345, 987]),
        ("a;1;12.345\nb;2;987", {"decimal": "."}, [12.345, 987]),
        ("a;1;12.345\nb;2;0.5", {}, [12.345, 0.5]),
        ("a;1;12.345\nb;2;0,5", {}, [12345, 0.5]),
        ("a;1.200;12.000\nb;2;3.000", {}, [12000, 3000]),
        ("a;1;1,234\nb;2;1,234,567", {}, [1234, 1234567]),
        ("a;1;1'234\nb;2;1e3", {}, [1234, 1000]),
    ],
)
def test_what_a_mark_means(rows, options, populations, write):
    assert zoo.read(write(f"area;observed;population\n{rows}"), **options).column("population").tolist() == populations


HEADER = "area,observed,population\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("just some words", "no rows|no column"),
        (HEADER + "a,1,12.345\nb,2,987\n", "'12.345' could be 12345 or 12.345.*decimal="),
        ("area;observed;expected\na;1;1.234\nb;2;987\n", "'1.234' could be 1234 or 1.234"),
        (HEADER + "3.6005E+10,1,10\n", "rounded the ids"),
        (HEADER + "a,1,10\nb, c,2,10\nd,1,10\n", "more fields.*row 3"),
        (HEADER + 'a,1,10\nb,2,"10\nc,1,10\nd,1,10\n', "quote is not closed"),
        (HEADER + "a,1,10\n,2,10\n", "'area' is empty.*row 3"),
        (HEADER + "a,1,10\nb,2,many\n", "'many' in row 3"),
        (HEADER + "a,1,10\nb,2,\n", "'population' is missing where there is a count"),
        (HEADER + "a,1,10\nb,2,inf\n", "impossibly large"),
        ("area observed population\na 1 10\nb 10\nc 1 10\n", "fewer fields"),
        ("area,observed,observed,population\na,1,2,10\n", "more than one column named 'observed'"),
        ("county,deaths,pop\na,1,10\n", "perhaps area='county', observed='deaths', population='pop'"),
        ("area,2001,2002,2003\na,1,2,3\nb,1,2,3\n", "populations are in another table"),
        (b"\x89PNG\r\n\x00\x00\x01\x02", "not text"),
        (b"\x1f\x8b\x08 cut short", "damaged"),
    ],
)
def test_messages(text, message, write):
    with pytest.raises(zoo.InputError, match=message):
        zoo.read(write(text))


def test_thin_last_rows_are_data(write):
    assert zoo.read(write(HEADER + "a,1,10\nNew York,,\n")).shape[0] == 2
    assert zoo.read(write(HEADER + "a,1,10\n\nb,,10\n")).shape[0] == 2


def test_what_is_not_a_table(tmp_path, counts):
    counts.to_pickle(tmp_path / "t.pkl")
    for source, message in [(tmp_path / "no.csv", "does not exist"), (tmp_path, "folder"), (3, "not a int")]:
        with pytest.raises(zoo.InputError, match=message):
            zoo.read(source)
    with pytest.raises(zoo.InputError, match="not in a format"):
        zoo.read(tmp_path / "t.pkl")


@pytest.mark.parametrize(
    "options",
    [
        {"contiguity": "king"},
        {"islands": "link"},
        {"snap": -1},
        {"decimal": ";"},
        {"encoding": "nonsense"},
        {"separator": ";;"},
        {"suppressed": (9, 0)},
        {"observed": "deaths"},
        {"strata": ["age"]},
    ],
)
def test_bad_options_are_named(options, counts):
    with pytest.raises(zoo.InputError, match=next(iter(options))):
        zoo.read(counts, **options)


def test_limits(counts, write, monkeypatch):
    import psutil

    path, packed = write(csv(counts)), write(gzip.compress(csv(counts).encode()), "t.csv.gz")
    for limit, source in [("FILE_BYTES", path), ("UNPACKED_BYTES", packed), ("CELLS", path), ("PERIODS", path)]:
        with monkeypatch.context() as patch, pytest.raises(zoo.InputError, match="limit of"):
            patch.setattr(limits, limit, 3)
            zoo.read(source)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: type("Memory", (), {"available": 2e8}))
    sparse = pd.DataFrame({"area": range(3000), "time": range(3000), "observed": 1, "expected": 1})
    with pytest.raises(zoo.InputError, match=r"needs about 2\.2 GB of memory, and 200\.0 MB is free\. Keep only"):
        zoo.read(sparse)


def test_preview_and_guesses(write):
    frame = read_table(write("Title\nFIPS;Year;Age group;Deaths;Pop\n01001;2001;0-4;<5;10\n"))
    assert frame.to_numpy().tolist() == [["01001", "2001", "0-4", "<5", "10"]]
    guesses = {"area": "FIPS", "time": "Year", "observed": "Deaths", "population": "Pop", "strata": ["Age group"]}
    assert guess_columns(frame) == guesses


def test_a_table_and_an_edge_list_need_no_heavy_import(counts, edges, write):
    script = (
        "import sys, zoo; zoo.read(sys.argv[1], neighbours=sys.argv[2]).describe();"
        "print([m for m in ('geopandas', 'libpysal', 'shapely', 'jax', 'scipy.stats', 'xarray') if m in sys.modules])"
    )
    files = [write(csv(counts)), write(csv(edges), "edges.csv")]
    assert subprocess.check_output([sys.executable, "-c", script, *files], text=True).strip() == "[]"
