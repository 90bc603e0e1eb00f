"""Made-up files in each publisher's layout give the numbers that were put in them."""

import gzip
import io
import itertools
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.app.jobs.uploads import Uploads
from zoo.data import guess_columns, read_table
from zoo.data.formats.tables import FileOptions, load_table

SERIES = Path(__file__).parents[1] / "files" / "series.RData"


def cells(data, column="observed"):
    return data.grid(column)[..., 0].tolist()


def hidden(data):
    return data.table[["suppressed_low", "suppressed_high"]].dropna().to_numpy().tolist()


def wonder(*footer, count=12):
    rows = [
        ["Notes", "State", "State Code", "County", "County Code", "Deaths", "Population", "Crude Rate"],
        ["", "Z", "01", "Ash, ZZ", "01001", "Suppressed", "900", "Suppressed"],
        ["", "Z", "01", "Elm, ZZ", "01003", str(count), "2000", "Unreliable"],
        ["", "Z", "01", "Fir, ZZ", "01005", "Missing", "Missing", "Missing"],
        ["Total", "Z", "01", "", "", "40", "2900", "9.9"],
    ]
    lines = ["\t".join(row) for row in rows] + [f'"{line}"' for line in (["---", *footer] if footer else [])]
    return "\r\n".join(lines)


@pytest.mark.parametrize(
    ("footer", "largest"),
    [
        (["Dataset: Underlying Cause of Death, 1999-2020"], 9),
        (["Dataset: Natality, 2016-2023 expanded"], 9),
        (["Dataset: United States and Puerto Rico Cancer Statistics, 1999-2021 Mortality"], 15),
        (["Dataset: Other", "---", "1. Counts are suppressed if fewer", "than 6 cases were reported."], 5),
        ([], 9),
    ],
)
def test_wonder_from_any_source(footer, largest, write, tmp_path):
    path = write(wonder(*footer), "export.xls")
    frame = pd.read_csv(path, sep="\t", dtype=str)
    frame.to_excel(tmp_path / "saved.xlsx", index=False)
    for source in (path, frame, tmp_path / "saved.xlsx", read_table(path), write(wonder(*footer), "u.txt", "utf-16")):
        data = zoo.read(source)
        assert list(data.areas) == ["01001", "01003", "01005"]
        np.testing.assert_array_equal(data.column("observed"), [np.nan, 12, np.nan])
        assert hidden(data) == [[0, largest]]


@pytest.mark.parametrize("text", [wonder("Dataset: Other", "Query Parameters:", "Cause of Death: X"), wonder(count=16)])
def test_wonder_asks_for_a_rule_that_it_does_not_know(text, write):
    with pytest.raises(zoo.InputError, match="suppressed="):
        zoo.read(write(text))


def test_wonder_strata_without_people(write):
    groups = [
        ("< 1 year", "Suppressed,Suppressed"),
        ("85+ years", "20,300"),
        ("Not Stated", "Suppressed,Not Applicable"),
    ]
    rows = [f",{area},{area},{age},x,{numbers}" for area in "AB" for age, numbers in groups]
    header = "Notes,County,County Code,Age Groups,Age Groups Code,Deaths,Population"
    data = zoo.read(write("\n".join(["A title", header, *rows, '"---",,', "Dataset: Multiple Cause of Death"])))
    assert cells(data) == [[20], [20]] and cells(data, "population") == [[300], [300]]


def test_wonder_births_number_their_months_within_the_year(write):
    header = "Notes,State,State Code,Year,Year Code,Month,Month Code,Births,Population\n"
    text = header + ",Z,01,2020,2020,December,12,30,900\n,Z,01,2021,2021,January,1,20,900\n"
    data = zoo.read(write(text))
    assert cells(data) == [[30, 20]]


def test_a_preview_keeps_what_the_publisher_implies(write, tmp_path):
    frame = read_table(write(wonder("Dataset: Natality")))
    assert list(frame) == ["State", "State Code", "County", "County Code", "Deaths", "Population"]
    assert guess_columns(frame) == {"area": "County Code", "observed": "Deaths", "population": "Population"}
    frame.to_parquet(tmp_path / "t.parquet")
    assert hidden(zoo.read(tmp_path / "t.parquet")) == [[0, 9]]
    renamed = frame.rename(columns={"County Code": "area", "Deaths": "observed"})
    assert list(zoo.read(renamed, suppressed=(1, 9)).areas) == ["01001", "01003", "01005"]


def test_a_parquet_file_cannot_name_another_file(write, ones, tmp_path):
    frame = ones("ab")
    frame.attrs["zoo"] = {"publisher": "X", "implied": {"join": [str(write("area,secret\na,1\nb,2\n"))]}}
    frame.to_parquet(tmp_path / "t.parquet")
    assert "secret" not in zoo.read(tmp_path / "t.parquet").table


def dictionary(**changes):
    settings = {"Variable format": "numeric", "Field delimiter": "semi-colon", "Variable names included": "false"}
    settings |= {key.replace("_", " "): value for key, value in changes.items()}
    return "\r\n".join(
        [
            "[System]",
            f"Output filename={settings.pop('file', 'C:/Users/me/export.txt')}",
            "[Session Options]\r\nType=Rate\r\n[Export Options]",
            *(f"{key}={value}" for key, value in settings.items()),
            "[Variables]\r\nVar1Name=Mine\r\nVar1Base=State-county\r\nVar2Name=Year of death",
            "Var3Name=Age-Adjusted Rate\r\nVar4Name=Count\r\nVar5Name=Population",
            '[Format=Mine]\r\n0="  ZZ: Ash County (01001)"\r\n1=ZZ: Elm (East) County (01003) - 1994+',
            "2=ZZ: Unknown (01999)\r\n[Format=Year of death]\r\n0=2019\r\n1=2020",
        ]
    )


SEER = "0;0;1.5;1,200;90,000\n0;1;^;^;91,000\n1;0;2.5;30#;8,000\n1;1;2.5;40;8,100\n2;0;~;3;0\n2;1;~;0;0\n"


def assert_seer(source):
    data = zoo.read(source, suppressed=(1, 15))
    assert (list(data.areas), list(data.times)) == (["01001", "01003"], [2019, 2020])
    np.testing.assert_array_equal(cells(data), [[1200, np.nan], [30, 40]])
    assert cells(data, "population") == [[90_000, 91_000], [8000, 8100]] and hidden(data) == [[1, 15]]
    assert list(data.names) == ["Ash County, ZZ", "Elm (East) County, ZZ"]


def test_seerstat_from_either_file(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("x/a.dic", dictionary())
        archive.writestr("x/export.txt", SEER)
    sources = [write(dictionary(), "a.dic"), write(SEER, "a.txt"), tmp_path / "both.zip"]
    sources += [write(dictionary(file="D:\\b.gz"), "b.DIC"), write(gzip.compress(SEER.encode()), "b.gz")]
    for source in sources:
        assert_seer(source)
    with pytest.raises(zoo.InputError, match="suppressed="):
        zoo.read(sources[0])


def test_seerstat_without_flags_still_has_hidden_counts(write):
    write(SEER.replace("^", "."), "a.txt")
    assert_seer(write(dictionary(Flags_included="false", Missing_character="period"), "a.dic"))


def test_seerstat_case_listing(write):
    text = "[System]\n[Session Options]\nType=Case Listing\n[Export Options]\nVariable format=quotedlabels\n"
    text += "Field delimiter=comma\n[Variables]\nVar1Name=State-county\nVar2Name=Sex\nVar3Name=Survival months"
    write('"ZZ: Ash (01001)","Male",3\n"ZZ: Ash (01001)","Male",3\n"ZZ: Elm (01003)","Female",9\n', "a.txt")
    people = pd.DataFrame({"area": ["01001", "01003", "01005"], "population": 100})
    assert zoo.read(write(text, "a.dic"), join=people).column("observed").tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [(SEER + "3;0;1;1;1\n", "does not explain the code '3'"), ("0;0;1;1\n", "not have the columns")],
)
def test_seerstat_with_the_wrong_dictionary(text, message, write):
    write(dictionary(), "a.dic")
    with pytest.raises(zoo.InputError, match=message):
        zoo.read(write(text, "a.txt"))


def test_seerstat_codes_need_their_dictionary(write):
    with pytest.raises(zoo.InputError, match=r"'Year of death' has the codes.*\.dic"):
        zoo.read(write("State-county,Year of death,Count,Population\n01001,0,5,90\n01001,1,6,90\n"))


def test_a_dictionary_opens_nothing_outside_its_folder(write, tmp_path):
    outside = write(SEER, "outside.txt")
    (tmp_path / "in").mkdir()
    for name in (outside, "../outside.txt", "..\\outside.txt", "..", ""):
        with pytest.raises(zoo.InputError, match="Put its data file"):
            zoo.read(write(dictionary(file=name), "in/a.dic"))
    (tmp_path / "in" / "a.txt").symlink_to(outside)
    with pytest.raises(zoo.InputError, match="Put its data file"):
        zoo.read(tmp_path / "in" / "a.dic")


def test_satscan_sums_repeats_and_fills_populations(write):
    write("a 90 600\na 90 400\na 92 4000\nb 90 500\nb 92 500\nc 90 70\nc 92 70\n", "s.pop")
    data = zoo.read(write("a 1 1990\na  2\t1990\nb 4 1991\n\na 5 1993\n", "s.cas"))
    assert list(data.times) == [1990, 1991, 1992, 1993] and not data.doubts
    assert cells(data) == [[3, 0, 0, 5], [0, 4, 0, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(cells(data, "population")[0], [1000, 2000, 4000, 4000])


def test_satscan_without_times(write):
    write("a 3 F\nb 1 M\n", "s.cas")
    data = zoo.read(write("a 2000 100 F\na 2000 100 M\nb 2000 300 F\nb 2000 100 M\n", "s.pop"))
    assert data.times is None and data.column("observed").tolist() == [3, 1]
    np.testing.assert_allclose(data.column("expected"), [3 / 4 + 1 / 2, 9 / 4 + 1 / 2])


def test_a_joined_population_file_stands_for_itself(write):
    write("a 9 2020\n", "s.cas")
    table = load_table(write("a 2020 100\na 2020 50\n", "s.pop"), FileOptions(is_further=True))
    assert table.frame.to_numpy().tolist() == [["a", 150]]


def test_satscan_dates_and_a_population_file_of_another_name(write):
    cases = write("a 1 01/02/2020\na 2 2020/1/20\nb 4 2020-2-3\n", "cases.cas")
    data = zoo.read(cases, join=write("a 2020 100\nb 2020 300\n", "people.pop"), period="month")
    assert cells(data) == [[3, 0], [0, 4]]


def test_satscan_controls(write):
    write("a 7\nb 5\nc 2\n", "s.ctl")
    table = zoo.read(write("a 3\nb 0\n", "s.cas")).table
    assert table[["observed", "population"]].to_numpy().tolist() == [[3, 10], [0, 5], [0, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1 F\nz 1 F\n", "no population for the area 'z'"),
        ("a 1 2000\n", "no population for the covariate 1 '2000'"),
        ("a 2 F\na -1 F\n", "row 2"),
        ("a 1 F\na 1\n", "too few fields in row 2"),
    ],
)
def test_satscan_refusals(text, message, write):
    write("a 2000 100 F\n", "s.pop")
    with pytest.raises(zoo.InputError, match=message):
        zoo.read(write(text, "s.cas"))


def test_a_table_with_a_header_is_not_satscan(write):
    assert zoo.read(write("area observed population\na 1 10\n", "t.cas")).column("observed").tolist() == [1]


VALUES = [("XX1", 2021, "12", "p"), ("XX1", 2022, "", "c"), ("XX2", 2021, "", ""), ("XX2", 2022, "7", "")]
WORDS = {"p": "provisional", "c": "confidential", "": ""}
EUROSTAT = {
    "series": "freq,sex,geo\\TIME_PERIOD\t2021 \t2022 \nA,T,XX1\t12 p\t: @C\nA,T,XX2\t: \t7 \n",
    "old series": "unit,geo\\time\t2022 \t2021 \nNR,XX1\t: c\t12 p\nNR,XX2\t7 \t: \n",
    "areas across": "unit,time\\geo\tXX1 \tXX2 \nNR,2021\t12 p\t: \nNR,2022\t: c\t7 \n",
    "codes": "DATAFLOW,LAST UPDATE,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + "".join(f"ESTAT:X(1.0),01/02/24 23:00:00,T,{a},{t},{n},{flag}\n" for a, t, n, flag in VALUES),
    "codes with labels": "DATAFLOW,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + "".join(f"X,T:Total,{a}:Land {a},{t},{n},{WORDS[flag]}\n" for a, t, n, flag in VALUES),
    "data browser": "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,geo,Entity,TIME_PERIOD,Time,OBS_VALUE,Value,"
    "OBS_FLAG,Status,CONF_STATUS,Confidentiality\n"
    + "".join(
        f"dataflow,X,Deaths,{a},Land {a},{t},,{n},,{f.strip('c')},,{'C' * (f == 'c')},\n" for a, t, n, f in VALUES
    ),
}


@pytest.mark.parametrize("form", EUROSTAT)
def test_eurostat(form, write, noted):
    people = write("unit,geo\\TIME_PERIOD\t2021 \t2022 \nNR,XX1\t900 e\t910 \nNR,XX2\t500 \t510 b\n", "people.tsv")
    path = write(EUROSTAT[form])
    with pytest.raises(zoo.InputError, match="suppressed="):
        zoo.read(path, join=people)
    data = zoo.read(path, join=people, suppressed=(1, 3))
    np.testing.assert_array_equal(cells(data), [[12, np.nan], [np.nan, 7]])
    assert cells(data, "population") == [[900, 910], [500, 510]] and hidden(data) == [[1, 3]]
    assert noted(data, "1 provisional") and noted(data, "1 confidential")


def test_eurostat_by_age_and_sex(write):
    random = np.random.default_rng(0)

    def table(name, numbers):
        """`numbers` is by area, sex, age and year."""
        numbers = np.concatenate([numbers, numbers.sum(1, keepdims=True)], 1)
        numbers = np.concatenate([numbers, numbers.sum(2, keepdims=True), 0 * numbers[:, :, :1]], 2)
        keys = itertools.product(["XX1", "XX2"], "FMT", ["Y_LT65", "Y_GE65", "TOTAL", "UNK"])
        rows = [f"NR,{sex},{age},{geo}\t{a} \t{b} " for (geo, sex, age), (a, b) in zip(keys, numbers.reshape(-1, 2))]
        return write("\n".join(["unit,sex,age,geo\\TIME_PERIOD\t2021 \t2022 ", *rows]), name)

    deaths, people = random.integers(5, 90, (2, 2, 2, 2)), random.integers(900, 9000, (2, 2, 2, 2))
    data = zoo.read(table("deaths.tsv", deaths), join=table("people.tsv", people))
    assert cells(data) == deaths.sum((1, 2)).tolist() and cells(data, "population") == people.sum((1, 2)).tolist()


def tabnet(table):
    titles = " Óbitos; residência - Brasil\nÓbitos por Município e Ano\nPeríodo:2021-2023\n"
    return f"{titles}{table} Fonte: Ministério; 2024\n Notas:\n-\t- Dado igual a 0.\n0; 0,0\t- Arredondado.\n&\n"


def test_tabnet(write):
    deaths = '"Município";"2020";"2021";"2023";"Total"\n"990001 SÃO ALFA";1;2;-;3\n"990002 BETA";-;...;1;1\n'
    deaths += '"990000 MUNICIPIO IGNORADO - ZZ";-;1;-;1\n"980000 Município ignorado - YY";-;1;-;1\n"Total";1;4;1;6\n'
    people = '"Município";"População residente"\n"990001 SÃO ALFA";900\n"990002 BETA";800\n"990003 GAMA";70\n'
    paths = [
        write(tabnet(text), name, "latin-1") for text, name in ((deaths, "d.csv"), (people + '"Total";1770\n', "p.csv"))
    ]
    data = zoo.read(paths[0], join=paths[1])
    assert list(data.areas) == ["990001", "990002", "990003"] and not data.doubts
    np.testing.assert_array_equal(cells(data), [[1, 2, 0, 0], [0, np.nan, 0, 1], [0, 0, 0, 0]])


def test_survstat_zipped_with_areas_across():
    text = (
        '"Week of notification"\t"County"\r\n""\t"Alfa"\t"Beta"\r\n"01"\t"1"\t""\r\n"02"\t""\t""\r\n"03"\t"4"\t"2"\r\n'
    )
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("Data.csv", text.encode("utf-16"))
        archive.writestr("Info.pdf", "%PDF")
    people = pd.DataFrame({"area": ["Alfa", "Beta"], "population": 100})
    assert cells(zoo.read(io.BytesIO(packed.getvalue()), join=people, zero=[""])) == [[1, 0, 4], [0, 0, 2]]


SERIES_COUNTS = [[5, 6, 7, 8], [1, 2, 3, 4], [9, 10, 11, np.nan]]


def by_area(data, column="observed"):
    return data.grid(column)[np.argsort(data.areas), :, 0]


def test_sts_with_shares_neighbours_and_a_map(links, noted):
    data = zoo.read(SERIES, object="weekly")
    np.testing.assert_array_equal(by_area(data), SERIES_COUNTS)
    assert list(data.times) == list(pd.date_range("2020-12-14", periods=4, freq="7D"))
    np.testing.assert_allclose(by_area(data, "expected")[:, 0], np.array([0.3, 0.5, 0.2]) * 66 / 3.8)
    assert "population" not in data.table and noted(data, "not people")
    assert {frozenset(link.split("-")) for link in links(data)} == {frozenset("ab"), frozenset("ac")}
    assert dict(zip(data.areas, data.map.bounds["minx"])) == {"b": 1, "a": 2, "c": 3}


@pytest.mark.parametrize(("name", "last"), [("monthly", "2021-02"), ("old", "2021-02"), ("dated", "2021-03-04")])
def test_sts_with_people(name, last):
    data = zoo.read(SERIES, object=name)
    np.testing.assert_array_equal(by_area(data), SERIES_COUNTS)
    assert by_area(data, "population")[:, 0].tolist() == [3000, 5000, 2000] and str(data.times[-1]).startswith(last)


def test_sts_with_equal_shares_has_no_population():
    with pytest.raises(zoo.InputError, match="expected or population"):
        zoo.read(SERIES, object="bare")


@pytest.mark.parametrize(
    ("names", "leading"),
    [(["a.txt", "a.dic"], "a.dic"), (["s.pop", "s.CAS", "s.geo"], "s.CAS"), (["a.csv", "b.csv"], None)],
)
def test_uploads_in_parts(names, leading, tmp_path):
    uploads = Uploads(tmp_path)
    key = uploads.begin()
    for name in names:
        (uploads.folder(key) / name).touch()
    if leading:
        assert uploads.file(key).name == leading
    else:
        with pytest.raises(zoo.InputError, match="Choose one file"):
            uploads.file(key)
