"""Files as their owners wrote them, against the totals that come with them."""

import numpy as np
import pandas as pd
import pytest

import zoo

OHIO = {"area": "NAME", "time": "year", "observed": "y", "population": "n", "strata": ["gender", "race"]}
DOWRY = {"area": "dist", "time": "year", "observed": "obs", "population": "pop_linear"}
SIDS = {"area": "FIPSNO", "observed": "SID74", "population": "BIR74"}
COVID = {"area": "id.province", "time": "id.week", "observed": "new_cases", "population": "pop_province"}
SENTENCES = {"area": "name", "observed": "sents", "expected": "expected_sents"}
CASES = [
    (
        "wonder_massachusetts_opioid_county_year.txt",
        {},
        {},
        (14, 19),
        8982,
        {"suppressed": 115, "population": 124_233_202},
    ),
    (
        "wonder_us_breast_cancer_county.txt",
        {},
        {},
        (3147, 1),
        739_467,
        {"suppressed": 202, "population": 2_763_799_988},
    ),
    ("DowryDeaths_UttarPradesh.txt", {"neighbours": "Uttar_Pradesh_nb.graph"}, DOWRY, (70, 14), 28_600, {"edges": 172}),
    ("sids2.dbf", {"neighbours": "sids2.gal"}, SIDS, (100, 1), 667, {"edges": 231, "population": 329_962}),
    (
        "../scotland_lip/counts.csv",
        {"neighbours": "geobugs_scot"},
        {},
        (56, 1),
        536,
        {"edges": 117, "components": (53, 1, 1, 1)},
    ),
    (
        "pollutionhealthdata.rda",
        {"map": "GGHB.IZ.rda"},
        {"area": "IZ", "time": "year"},
        (271, 5),
        107_318,
        {"edges": 712},
    ),
    ("scotland_sf.rda", {}, {"area": "county.names", "observed": "cases"}, (56, 1), 536, {"edges": 117}),
    (
        "covid_italy.RData",
        {"neighbours": "covid_italy.RData"},
        COVID,
        (107, 70),
        4_081_768,
        {"edges": 238, "unobserved": 104},
    ),
    ("sentencing_sp.rda", {}, SENTENCES, (47, 1), 3074, {"expected": pytest.approx(2648, abs=0.5)}),
    (
        "dataohiocomplete.csv",
        {"map": "fe_2007_39_county.zip"},
        OHIO,
        (88, 21),
        103_235,
        {"edges": 231, "population": 225_574_082},
    ),
    (
        "dataohiocomplete.csv",
        {"map": "fe_2007_39_county.zip"},
        OHIO | {"contiguity": "rook"},
        (88, 21),
        103_235,
        {"edges": 227},
    ),
]


@pytest.mark.parametrize(("table", "files", "options", "shape", "observed", "figures"), CASES)
def test_as_found(shared, table, files, options, shape, observed, figures):
    folder = shared / "data" / "as_found"
    report = zoo.read(folder / table, **{role: folder / name for role, name in files.items()}, **options).describe()
    assert (report.shape[:2], report.observed) == (shape, observed)
    assert {name: getattr(report, name) for name in figures} == figures


def test_weighted_geobugs_list(shared, ones):
    data = zoo.read(ones(range(1, 50)), neighbours=shared / "data/as_found/spdep_listw2WB_columbus")
    assert (data.describe().edges, data.describe().components) == (115, (49,))


@pytest.mark.parametrize("name", ["glasgow_respiratory", "scotland_lip", "dowry_uttar_pradesh"])
def test_a_map_gives_its_edge_list(shared, name, links):
    folder = shared / "data" / name
    from_map = zoo.read(folder / "counts.csv", folder / "map.gpkg")
    assert links(from_map) == links(zoo.read(folder / "counts.csv", neighbours=folder / "edges.csv"))


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("breast_spain", "breast_spain/counts.csv"),
        ("valencia", "valencia/counts.csv"),
        ("spain_three_cancers", "spain_municipalities/three_cancers.csv.gz"),
    ],
)
def test_the_papers_own_files_give_the_tidy_ones(shared, monkeypatch, name, table, links):
    monkeypatch.setenv("ZOO_DATA", str(shared / "data/originals"))
    data, path = zoo.datasets.load(name), shared / "data" / table
    tidy = zoo.read(path, neighbours=path.parent / "edges.csv")
    pd.testing.assert_frame_equal(data.table[list(tidy.table)], tidy.table, rtol=1e-6)
    assert links(data) == links(tidy)
    assert np.all(data.map.is_valid) and data.citation


def test_ohio_s_counties_resemble_their_neighbours(shared):
    folder = shared / "data" / "ohio_lung"
    data = zoo.read(folder / "counts.csv", neighbours=folder / "edges.csv", strata=["sex", "race"])
    totals = data.table.groupby("area", sort=False)[["observed", "expected"]].sum()
    on_logs = zoo.data.morans_i(np.log(totals["observed"] / totals["expected"]).to_numpy(), data.adjacency)
    found = data.describe().moran[None]
    assert on_logs.statistic == pytest.approx(0.19, abs=0.01)
    assert found.statistic == pytest.approx(on_logs.statistic, abs=0.05) and found.p_value < 0.01


@pytest.mark.slow
def test_no_tidy_table_raises_a_doubt(shared):
    paths = [path for path in sorted(shared.glob("data/*/counts.csv*")) if path.parent.name != "nyc_pedestrian"]
    assert len(paths) > 10  # the one left out has cases in tracts where no one lives
    for path in paths:
        table = pd.read_csv(path)
        data = zoo.read(path, strata=list(table.columns.intersection(["age", "sex", "gender", "race"])))
        known = pd.to_numeric(table["observed"], errors="coerce").sum()
        assert not data.doubts and np.nansum((data.table if data.strata is None else data.strata)["observed"]) == known
