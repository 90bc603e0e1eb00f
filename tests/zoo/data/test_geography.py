"""Changes of id, clipping, positions, and what a map or neighbours say about a table's ids."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.data.formats.tables import StoredTable
from zoo.data.geography.locating import Locator
from zoo.data.geography.renaming import Renaming
from zoo.data.geography.successions import doubt_successions
from zoo.messages import collecting
from zoo.options.reading import ReadOptions

ROW = {area: (x, 0) for x, area in enumerate("abcde")}
PATH = list(itertools.pairwise("abcde"))
W = np.eye(5, k=1) + np.eye(5, k=-1)


def geography(table, map=None, neighbours=None, **options):
    return Locator(ReadOptions(table, map, neighbours, **options), StoredTable("the table", table))


@pytest.mark.parametrize(
    "text",
    [
        "old,new\n1003,1001\n1005,01003\n",
        "1003,1001\n1005,1003\n",
        "Changes since 2010\n\nNew code;Old code\n1001;1003\n1003;1005\n",
        "name\told\tnew\nBirch\t1003\t1001\nCedar\t1005\t1003\nAsh\t1001\t1001\n",
        "antes,después\n1005,1001\n1003,1001\n",
    ],
)
def test_a_file_of_changes(text, write):
    assert Renaming(write(text))(["01001", "01003", "01005", "01007"]) == ["01001", "01001", "01001", "01007"]


def test_a_first_pair_of_names_is_not_a_heading(write):
    renaming = Renaming(write("New Town,Old Bridge\nCadiz,Old Bridge\n"))
    assert renaming(["NEW TOWN", "Cádiz", "Lugo"]) == ["Old Bridge", "Old Bridge", "Lugo"]


@pytest.mark.parametrize(
    ("rename", "message"),
    [
        ({"a": "b", "b": "a"}, "cannot swap"),
        ({"a": "b", "b": "c", "c": "A"}, "circle"),
        (pd.DataFrame({"x": ["a", "A"], "y": ["b", "c"]}), "two new ids"),
        ({"a": ["b", "c"]}, "two new ids"),
        ({"a": None}, "nothing beside 'a'"),
        ({"y": "a"}, "changes nothing"),
        (pd.DataFrame({"x": ["a"], "y": ["b"], "z": ["c"]}), "two columns"),
        (5, "must be a mapping"),
    ],
)
def test_changes_that_are_refused(rename, message, ones):
    with pytest.raises(zoo.InputError, match=message):
        zoo.read(ones("abc"), rename=rename)


def test_a_renumbering_is_not_taken_for_a_chain(ones, squares):
    with pytest.raises(zoo.InputError, match="one area in one file and another in the next"):
        zoo.read(ones("12"), squares({"2": (0, 0), "3": (1, 0)}), rename={1: 2, 2: 3})


@pytest.mark.parametrize("neighbours", [None, PATH, W], ids=["touching", "ids", "positions"])
def test_merged_areas_share_a_shape_and_their_links(neighbours, ones, squares, links):
    data = zoo.read(ones(["e", "a", "bd", "c"]), squares(ROW), neighbours, rename={"B": "bd", "D": "bd"})
    assert links(data) == {"a-bd", "bd-c", "bd-e"} and not data.doubts
    assert data.map.area.tolist() == [1, 2, 1, 1]


@pytest.mark.parametrize(("ids", "positions"), [("12345", None), ("abcde", "rows")])
def test_positions_are_those_of_the_areas_before_they_were_merged(ids, positions, ones, links):
    a, b, c, d, e = ids
    data = zoo.read(ones(ids), neighbours=W, rename={d: b}, positions=positions)
    assert links(data) == {f"{a}-{b}", f"{b}-{c}", f"{b}-{e}"} and not data.doubts
    assert data.column("observed").tolist() == [1, 2, 1, 1]


def test_a_check_digit_on_the_map_and_the_neighbours(ones, squares, links):
    codes = ["9900015", "9900023", "9900031", "9900049"]
    shapes, pairs = squares({code: (x, 0) for x, code in enumerate(codes)}, "CD_MUN"), list(itertools.pairwise(codes))
    for files in ({"map": shapes}, {"neighbours": pairs}):
        data = zoo.read(ones(["990001", "990002", "990009"]), **files, rename={990003: 990009, 990004: 990009})
        assert links(data) == {"990001-990002", "990002-990009"}
        assert links(zoo.read(ones(["990002", "990003"]), **files, clip=True)) == {"990002-990003"}
    with pytest.raises(zoo.InputError, match=r"1 area in the table cannot be found.*'990000'"):
        zoo.read(ones(["990000", "990001", "990002"]), shapes)


@pytest.mark.parametrize("neighbours", [None, PATH, W], ids=["touching", "ids", "positions"])
def test_clipping_a_map(neighbours, ones, squares, links, noted):
    assert noted(zoo.read(ones("abe"), squares(ROW), neighbours), "clip=True")
    data = zoo.read(ones("eab"), squares(ROW), neighbours, clip=True)
    assert list(data.map["area"]) == list("abe") and links(data) == {"a-b"} and not data.doubts
    assert noted(data, "left 1 area with no neighbour: 'e'")


def test_clipping_does_not_hide_a_misspelling(ones):
    pairs = [("Adams", "Brown"), ("Brown", "Clarke"), ("Clarke", "Darke")]
    table = ones(["Adams", "Brown", "Clark"])
    (doubt,) = zoo.read(table, neighbours=pairs, clip=True).doubts
    assert "'Clark' (nearest: 'Clarke')" in doubt
    data = zoo.read(table, neighbours=pairs, clip=True, rename={"Clarke": "Clark"})
    assert data.describe().edges == 2 and not data.doubts


def test_clipping_positions_needs_ids_that_are_positions(ones, links):
    with pytest.raises(zoo.InputError, match="clip=True"):
        zoo.read(ones("235"), neighbours=W)
    assert zoo.read(ones("235"), neighbours=W, clip=True).doubts
    data = zoo.read(ones("235"), neighbours=W, clip=True, positions="ids")
    assert links(data) == {"2-3"} and not data.doubts
    with pytest.raises(zoo.InputError, match="exactly the same areas"):
        zoo.read(ones("abc"), neighbours=W, clip=True)


def test_a_national_file_that_starts_far_from_the_tables_areas(ones, write, links):
    rows = [(a, b) for a in range(100) for b in (a - 1, a, a + 1) if 0 <= b < 100]
    lines = (f"Far Off Census Area {a}, ZZ|{a + 1000:05}|Far Off Census Area {b}, ZZ|{b + 1000:05}\n" for a, b in rows)
    path = write("County Name|County GEOID|Neighbor Name|Neighbor GEOID\n" + "".join(lines), "adjacency.txt")
    with pytest.raises(zoo.InputError, match=r"'01000'.* and 90 more.*clip=True"):
        zoo.read(ones([1050, 1051]), neighbours=path)
    assert links(zoo.read(ones([1050, 1051]), neighbours=path, clip=True)) == {"1050-1051"}


def test_a_border_of_length_zero_is_a_corner(ones, write, links):
    path = write("County GEOID|Neighbor GEOID|Length\na|b|500\nb|a|500\nb|c|0\nc|b|0\nd||\n", "adjacency.txt")
    queen, rook = (zoo.read(ones("abcd"), neighbours=path, contiguity=rule) for rule in ("queen", "rook"))
    assert links(queen) == {"a-b", "b-c"} and links(rook) == {"a-b"} and not queen.doubts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area,neighbour\na,b\n,c\nb,d\n,e\nc,d\n", "2 rows where an id is empty"),
        ("area,neighbour\na,b\nb,\nb,c\nc,\nc,d\nd,e\n", "2 rows where an id is empty"),
        ("area,neighbour\na,b\nb,c\n", "2 areas not mentioned"),
    ],
)
def test_an_edge_list_that_loses_much_is_doubted(text, message, ones, write):
    (doubt,) = zoo.read(ones("abcde"), neighbours=write(text)).doubts
    assert message in doubt and "check_neighbours" in doubt.options
    assert not zoo.read(ones("abcde"), neighbours=write(text), check_neighbours=False).doubts


def test_further_columns_of_neighbours_are_not_dropped(ones, write):
    with pytest.raises(zoo.InputError, match="Cannot tell which"):
        zoo.read(ones("abcd"), neighbours=write("area,neighbour,neighbour 2\na,b,c\nb,a,d\nc,a,\nd,b,\n"))


def test_the_map_proves_what_positions_mean(ones, squares, links):
    shapes = squares({str(x + 1): (x, 0) for x in (2, 4, 0, 3, 1)})
    data = zoo.read(ones("52341"), shapes, W)
    assert links(data) == {"1-2", "2-3", "3-4", "4-5"} and not data.doubts
    assert "pairs adjoin" in zoo.read(ones("35142"), shapes, W, positions="rows").doubts[0]
    points = shapes.set_geometry(shapes.centroid)
    assert zoo.read(ones("12345"), points, W).doubts[0].options == ("positions",)


def test_two_areas_out_of_order_are_found_on_the_map(ones, squares):
    order = [*range(30)]
    order[3], order[20] = order[20], order[3]
    shapes = squares({f"a{x}": (x, 0) for x in order})
    (doubt,) = zoo.read(ones(shapes["area"]), shapes, np.eye(30, k=1) + np.eye(30, k=-1)).doubts
    assert "no link joins 'a3', 'a20'" in doubt


def test_numbers_that_are_stated_as_ids_are_not_doubted(ones, write, links):
    labelled = pd.DataFrame(W, index=[*"12345"], columns=[*"12345"])
    gal = write("0 5 layer id\n1 1\n2\n2 2\n1 3\n3 2\n2 4\n4 2\n3 5\n5 1\n4\n", "map.gal")
    for source in (labelled, gal, list(itertools.pairwise("12345"))):
        data = zoo.read(ones("35142"), neighbours=source)
        assert links(data) == {"1-2", "2-3", "3-4", "4-5"} and not data.doubts
    first = zoo.read(ones("01234"), neighbours=W)
    assert not zoo.read(ones("30142"), neighbours=first.graph).doubts


@given(st.permutations(range(1, 7)), st.booleans())
def test_positions_are_right_or_doubted(ids, means_rows):
    """The true neighbours are a path through the ids 1 to 6, written by row or by id."""
    order = np.array(ids if means_rows else range(1, 7))
    table = pd.DataFrame({"area": ids, "observed": 1, "expected": 1.0})
    matrix = (np.abs(order[:, None] - order) == 1).astype(float)
    truth = np.eye(6, k=1) + np.eye(6, k=-1)
    data = zoo.read(table, neighbours=matrix)
    assert data.doubts or (data.adjacency.toarray() == truth).all()
    settled = zoo.read(table, neighbours=matrix, positions="rows" if means_rows else "ids")
    assert (settled.adjacency.toarray() == truth).all() and not settled.doubts


def test_which_ids_are_known(ones, squares):
    labels = ["A", "Total", "x", "b", "Unknown", "A"]
    for files in ({"map": squares(ROW, "name").assign(note="Total")}, {"neighbours": PATH}):
        with collecting() as told:
            found = geography(ones("a"), **files, rename={"x": "c"}).knows(labels)
        assert found.tolist() == [True, False, True, True, False, True] and not told
    for table, neighbours in ((ones("a"), None), (ones("a"), W), (squares(ROW), None)):
        assert geography(table, neighbours=neighbours).knows(labels) is None


def test_counts_and_measurements_are_not_ids(squares):
    shapes = squares(ROW, "name").assign(deaths=[3, 1, 2, 5, 4], under5=[210, 95, 340, 77, 60], AREA=np.arange(5) + 0.5)
    assert geography(shapes).suggest_area() == "name"
    assert "area" not in geography(shapes.drop(columns="AREA")).with_row_ids(shapes.drop(columns="AREA"))
    bare = shapes.drop(columns="name")
    assert geography(bare).suggest_area() is None
    numbered = geography(bare, area="").with_row_ids(bare)
    assert numbered["area"].tolist() == [1, 2, 3, 4, 5] and numbered["area_original"].tolist() == bare["AREA"].tolist()
    table = pd.DataFrame(bare.drop(columns="geometry"))
    assert geography(table, bare.assign(row=range(1, 6)), population="under5").suggest_area() is None


def successions(counts):
    counts = np.array(counts, dtype=float)
    with collecting() as told:
        involved = doubt_successions("t", range(len(counts)), range(counts.shape[1]), ~np.isnan(counts), counts)
    assert len(told) == involved.any()
    return np.flatnonzero(involved).tolist()


def test_successions():
    gap = np.nan
    assert successions([[9, 9, 9, 9], [5, 5, gap, gap], [5, 5, gap, gap], [gap, gap, 10, 10]]) == [1, 2, 3]
    assert successions([[0, 1, 0, 1], [1, 0, gap, gap], [gap, gap, 0, 0]]) == [1, 2]
    assert successions([[9, 9, gap, 9], [20, 20, gap, gap], [gap, gap, gap, 30]]) == [1, 2]
    assert successions([[9, 9, 9, 9], [20, gap, gap, gap], [gap, gap, 20, 20]]) == []
    assert successions([[2, 1, 3, 1], [1, 1, gap, gap], [gap, gap, 1, 2]]) == []


@pytest.mark.parametrize("periods", [3, 5, 20])
@pytest.mark.parametrize("shape", [0.5, 1000])
def test_a_sparse_table_has_no_successions_until_a_large_area_is_recoded(periods, shape):
    random = np.random.default_rng(periods)
    counts = random.poisson(random.lognormal(0, 1, (500, 1)) * random.gamma(shape, 1 / shape, (500, periods)))
    counts = np.where(counts > 0, counts, np.nan)
    assert successions(counts) == []
    counts[:2] = 400
    counts[0, 2:] = counts[1, :2] = np.nan
    assert successions(counts) == [0, 1]
