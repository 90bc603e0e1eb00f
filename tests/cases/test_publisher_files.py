"""Small files in publishers' layouts, each with its right answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo

FILES = Path(__file__).parent / "files"


def cells(data, column="observed"):
    return data.grid(column)[..., 0]


def people(areas):
    return pd.DataFrame({"area": areas, "population": 10_000})


@pytest.mark.parametrize("name", ["labels.txt", "labels_all_years.txt", "numeric.txt", "numeric.dic"])
def test_seerstat(name):
    data = zoo.read(FILES / "seerstat" / name, neighbours=FILES / "seerstat/edges.csv")
    assert cells(data).shape == (6, 3) and cells(data).sum() == 614
    assert list(data.times) == [2018, 2019, 2020] and not data.doubts


@pytest.mark.parametrize("name", ["study.cas", "study.pop"])
def test_satscan(name):
    data = zoo.read(FILES / "satscan" / name, neighbours=FILES / "satscan/edges.csv")
    assert cells(data).shape == (6, 3) and cells(data).sum() == 67 and not data.doubts
    assert cells(data, "population").sum() == 492_000 and len(data.strata) == 6 * 3 * 4


def test_tabnet():
    data = zoo.read(FILES / "wide/tabnet.csv", FILES / "wide/map.geojson", join=FILES / "wide/population.csv")
    assert cells(data).tolist() == [[2, 0], [0, 1], [4, 3]] and not data.doubts
    assert list(data.names) == ["Alfa", "Beta", "Gama"]


def test_survstat():
    areas = ["LK Alfa", "SK Beta", "LK Gama"]
    assert zoo.read(FILES / "wide/survstat.csv", join=people(areas)).doubts
    data = zoo.read(FILES / "wide/survstat.csv", join=people(areas), zero=[""])
    assert cells(data)[data.areas.get_indexer(areas)].tolist() == [[1, 0, 2], [0, 0, 1], [3, 1, 0]]
    assert len(data.areas) == 3 and not data.doubts


def test_eurostat():
    data = zoo.read(FILES / "wide/eurostat.tsv", join=people(["XX11", "XX12", "XX13"]))
    np.testing.assert_array_equal(cells(data), [[120, 131], [np.nan, 98], [77, 80]])
    assert "2 provisional, 1 estimated" in " ".join(data.notes) and not data.doubts


def test_wonder_takes_the_rule_from_its_footer():
    table = zoo.read(FILES / "wonder/cancer.csv").table
    assert len(table) == 36 and table["observed"].isna().sum() == 14
    assert set(table["suppressed_low"].dropna()) == {0} and set(table["suppressed_high"].dropna()) == {15}


def test_wonder_doubts_a_part_year():
    (doubt,) = zoo.read(FILES / "wonder/partial_year.txt").doubts
    assert "2023" in doubt and "partial" in doubt.options


def test_wonder_months_take_populations_from_another_table():
    with pytest.raises(zoo.InputError, match="join="):
        zoo.read(FILES / "wonder/monthly.txt")
    data = zoo.read(FILES / "wonder/monthly.txt", join=people([f"010{at:02}" for at in range(1, 12, 2)]))
    assert cells(data).ravel().tolist() == list(range(10, 28))


def test_wonder_cells_without_a_population_are_unobserved_on_request():
    with pytest.raises(zoo.InputError, match="no_population="):
        zoo.read(FILES / "wonder/not_available.txt")
    data = zoo.read(FILES / "wonder/not_available.txt", no_population="unobserved")
    np.testing.assert_array_equal(cells(data)[2], [22, np.nan, np.nan])
    assert np.nansum(cells(data)) == 459 - 47
