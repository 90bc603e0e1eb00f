"""Small files in the layouts of the US Census Bureau, spdep, OpenDengue and spData."""

from pathlib import Path

import geopandas
import pandas as pd
import pytest

import zoo

FILES = Path(__file__).parent / "files"
NEIGHBOURS, IDS = FILES / "neighbours", FILES / "ids"
# Six counties in two rows of three, by their rows in the tables.
PAIRS = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
COUNTIES = ["01001", "01003", "01005", "01007", "01009", "01011"]


def edges(data):
    return {frozenset(data.areas[[a, b]]) for a, b in zip(*data.adjacency.nonzero())}


def lattice(ids):
    return {frozenset((ids[a], ids[b])) for a, b in PAIRS}


def test_a_blank_first_field_means_as_above(tmp_path):
    text = (NEIGHBOURS / "adjacency2010.txt").read_text()
    # The Bureau's own file is Latin-1, and lacks one county's name.
    spoiled = text.replace("Ash", "Doña Ana").replace('\n"Elm County, ZZ"\t', "\n\t")
    (tmp_path / "county_adjacency.txt").write_bytes(spoiled.encode("latin-1"))
    for path in (NEIGHBOURS / "adjacency2010.txt", tmp_path / "county_adjacency.txt"):
        data = zoo.read(NEIGHBOURS / "counts.csv", neighbours=path)
        assert edges(data) == lattice(COUNTIES) and not data.doubts


def test_a_larger_list_of_neighbours_is_clipped_on_request():
    files = {"table": NEIGHBOURS / "counts.csv", "neighbours": NEIGHBOURS / "adjacency2023_two_states.txt"}
    with pytest.raises(zoo.InputError, match=r"'13001'.*clip=True") as refusal:
        zoo.read(**files)
    assert "add" not in str(refusal.value)
    data = zoo.read(**files, clip=True)
    assert edges(data) == lattice(COUNTIES) and not data.doubts


@pytest.mark.parametrize("name", ["map.adj", "map.gal"])
def test_positions_are_not_taken_for_ids(name, tmp_path):
    count, *rows = (line.split() for line in (NEIGHBOURS / "map.adj").read_text().splitlines())
    entries = (f"{' '.join(row[:2])}\n{' '.join(row[2:])}\n" for row in rows)
    (tmp_path / "map.gal").write_text(f"{count[0]}\n{''.join(entries)}")
    files = {"table": NEIGHBOURS / "shuffled_ids.csv", "neighbours": (tmp_path if "gal" in name else NEIGHBOURS) / name}
    (doubt,) = zoo.read(**files).doubts
    assert doubt.options == ("positions",)
    for positions, ids in (("rows", "361524"), ("ids", "123456")):
        data = zoo.read(**files, positions=positions)
        assert edges(data) == lattice(ids) and not data.doubts
    in_order = pd.read_csv(files["table"]).sort_values("area")
    assert not zoo.read(in_order, neighbours=files["neighbours"]).doubts


def test_two_areas_stop_where_one_starts():
    (doubt,) = zoo.read(IDS / "merged.csv").doubts
    assert "in 2020, from 'Beta', 'Gama' to 'Beta-Gama'" in doubt and doubt.options == ("rename", "absent")
    assert not zoo.read(IDS / "merged.csv", absent="unobserved").doubts
    data = zoo.read(IDS / "merged.csv", rename={"Beta": "Beta-Gama", "Gama": "Beta-Gama"})
    assert list(data.areas) == ["Alfa", "Beta-Gama"] and not data.doubts
    assert set(data.column("observed")) == {10} and set(data.column("population")) == {5000}


def test_a_map_without_ids_is_numbered_by_row():
    columns = {"observed": "deaths", "population": "under5"}
    data = zoo.read(IDS / "no_id.geojson", **columns)
    assert list(data.areas) == ["1", "2", "3"] and data.column("observed").tolist() == [3, 1, 3]
    assert data.describe().edges == 2 and not data.doubts
    shapes = geopandas.read_file(IDS / "no_id.geojson")
    long = zoo.read(pd.concat([shapes.assign(time=2001), shapes.assign(time=2002)[::-1]]), **columns)
    assert long.grid("population")[..., 0].tolist() == [[210, 210], [95, 95], [340, 340]]
