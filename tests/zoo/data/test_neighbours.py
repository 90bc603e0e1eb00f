"""Every source here describes four areas in a row: d, b, a, c."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import zoo

ROW = {"b-d", "a-b", "a-c"}
W = np.eye(4, k=1) + np.eye(4, k=-1)
NAMED = pd.DataFrame(W.astype(int), index=list("dbac"), columns=list("dbac"))
R_FILE = Path(__file__).parent / "files" / "objects.RData"

WITH_IDS = {
    "edges.csv": "area,neighbour\nd,b\nb,a\na,c\n",
    "headless.txt": "d b\nb a\na c\n",
    "both_ways.tsv": "from\tto\nd\tb\nb\td\nb\ta\na\tb\na\tc\nc\ta\n",
    "titled.csv": "Neighbours, by the county office\n\nID1;ID2\nD;B\n\nB;A\nA;C\n\nSource: a map\n",
    "indexed.csv": '"","from","to"\n"1","d","b"\n"2","b","a"\n"3","a","c"\n',
    "row_names.txt": '"from" "to"\n"1" "d" "b"\n"2" "b" "a"\n"3" "a" "c"\n',
    "weights.csv": "focal,neighbor,weight\nd,b,1\nb,a,0.5\na,c,0.5\nd,c,0\n",
    "weights.gwt": "0 4 layer id\nd b 1.5\nb a 2\na c 1\n",
    "ids.gal": "0 4 layer id\na 2\nb c\nb 2\nd a\nc 1\na\nd 1\nb\n",
    "matrix.csv": NAMED.to_csv(),
    "permuted.csv": NAMED[list("abcd")].to_csv(),
    "header_only.csv": NAMED.to_csv(index=False),
    "r_matrix.txt": NAMED.to_csv(sep=" ", index_label=False),
    "standardised.csv": NAMED.div(NAMED.sum(axis=1), axis=0).to_csv(sep=";", decimal=","),
}
WITH_POSITIONS = {
    "map.graph": "4\n1 1 2\n2 2 1 3\n3 2 2 4\n4 1 3\n",
    "from_zero.adj": "4\n3 1 2\n0 1 1\n1 2 0 2\n2 2 1 3\n",
    "old.gal": "4\n0 1\n1\n1 2\n0 2\n2 2\n1 3\n3 1\n2\n",
    "bugs.txt": "list(num = c(1, 2, 2, 1),\nadj = c(\n2,\n1, 3,\n2, 4,\n3\n),\nsumNumNeigh = 6)",
    "r2winbugs.txt": "list(num=c(1.0E+00, 2.0E+00, 2.0E+00, 1.0E+00), adj=c(2L, 1L, 3L, 2L, 4L, 3L))",
    "bare.txt": "0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1 0\n",
    "structure.csv": "1,-1,0,0\n-1,2,-1,0\n0,-1,2,-1\n0,0,-1,1\n",
    "r_bare.csv": '"","V1","V2","V3","V4"\n"1",0,1,0,0\n"2",1,0,1,0\n"3",0,1,0,1\n"4",0,0,1,0\n',
}


@pytest.mark.parametrize("name", WITH_IDS)
def test_files_with_ids(name, write, ones, links):
    assert links(zoo.read(ones("cabd"), neighbours=write(WITH_IDS[name], name))) == ROW


@pytest.mark.parametrize("name", WITH_POSITIONS)
def test_files_with_positions(name, write, ones, links):
    path = write(WITH_POSITIONS[name], name)
    data, settled = zoo.read(ones("dbac"), neighbours=path), zoo.read(ones("dbac"), neighbours=path, positions="rows")
    assert links(data) == links(settled) == ROW
    assert "first appearance" in data.doubts[0] and "positions='rows'" in data.doubts[0] and not settled.doubts


def test_positions_go_to_the_map_then_to_numbers(ones, squares, links, noted):
    shapes = squares({area: (x, 0) for x, area in enumerate("dbac")})
    by_map = zoo.read(ones("abcd"), shapes, W)
    assert links(by_map) == ROW and noted(by_map, "rows of the map") and not by_map.doubts
    by_number = zoo.read(ones(["03", "01", "04", "02"]), neighbours=W)
    assert links(by_number) == {"01-02", "02-03", "03-04"} and "ids 1 to 4" in by_number.doubts[0]


def test_neighbours_that_do_not_fit_the_map_are_doubted(ones, squares, noted):
    shapes = squares({area: (x, 0) for x, area in zip((0, 2, 4, 6), "dbac")})
    assert "only 0 of the 3 pairs adjoin" in zoo.read(ones("abcd"), shapes, W).doubts[0]
    meant = zoo.read(ones("abcd"), shapes, W, check_neighbours=False)
    assert noted(meant, "only 0 of the 3 pairs adjoin") and not meant.doubts


@pytest.mark.parametrize("name", ["W", "named", "structure_matrix", "sparse", "nb", "listw", "graph", "bugs", "edges"])
def test_r_objects(name, ones, links):
    has_ids = name in {"named", "sparse", "nb", "listw", "edges"}
    assert links(zoo.read(ones("abcd" if has_ids else "dbac"), neighbours=R_FILE, neighbours_object=name)) == ROW


def test_python_objects(ones, links, tmp_path):
    from libpysal.graph import Graph

    lists = {"d": ["b"], "b": ["d", "a"], "a": ["b", "c"], "c": ["a"]}
    graph, pairs = Graph.from_dicts(lists), [("d", "b"), ("b", "a"), ("a", "c")]
    pd.DataFrame(pairs, columns=["x", "y"]).to_excel(tmp_path / "edges.xlsx", index=False)
    NAMED.to_excel(tmp_path / "matrix.xlsx")
    files = [tmp_path / "edges.xlsx", tmp_path / "matrix.xlsx"]
    for source in (graph, graph.to_W(), lists, pairs, pd.DataFrame(pairs), NAMED, NAMED.reset_index(), *files):
        data = zoo.read(ones("abcd"), neighbours=source)
        assert links(data) == ROW
    assert data.graph.neighbors["a"] == ("b", "c")
    for source in (W, W.tolist(), W > 0, sparse.csr_array(W), pd.DataFrame(W)):
        assert links(zoo.read(ones("dbac"), neighbours=source)) == ROW


@pytest.mark.parametrize("pairs", [[(1, 2), (2, 3)], [(1, 2), (1, 3)], [(2, 1), (3, 2), (1, 3)]])
@pytest.mark.parametrize("header", ["", "area,neighbour\n"])
def test_short_edge_lists_of_numbers_are_not_matrices(pairs, header, write, ones, links):
    path = write(header + "".join(f"{a},{b}\n" for a, b in pairs), "edges.csv")
    for source in (path, pd.DataFrame(pairs)):
        assert links(zoo.read(ones("123"), neighbours=source)) == {f"{min(pair)}-{max(pair)}" for pair in pairs}


def test_an_edge_list_numbered_from_zero_is_not_shifted(ones, write):
    with pytest.raises(zoo.InputError, match="'0'"):
        zoo.read(ones("123"), neighbours=write("0,1\n1,2\n", "edges.csv"))


def test_loose_ids(ones, links, noted):
    data = zoo.read(ones(["01001", "01003", "Adams"]), neighbours=pd.DataFrame([(1001.0, "1003"), (1003, "ADAMS ")]))
    assert links(data) == {"01001-01003", "01003-Adams"}
    assert noted(data, "loosely")


def test_repairs_are_reported(ones, links, noted):
    weights = np.array([[1, 0.5, 0], [0.5, 0, 0.5], [0, 0, 0]])
    data = zoo.read(ones("abc"), neighbours=weights)
    assert links(data) == {"a-b", "b-c"} and set(data.adjacency.data) == {1}
    assert noted(data, "itself for 'a'") and noted(data, "binary") and noted(data, "'b' → 'c'")


def test_islands_and_components(ones):
    data = zoo.read(ones("abcde"), neighbours=pd.DataFrame([("a", "b"), ("c", "d")]))
    report = data.describe()
    assert (report.components, report.islands) == ((2, 2, 1), ("e",))
    assert data.graph.isolates.tolist() == ["e"]
    assert not zoo.read(ones("ab")).has_neighbours


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("e.csv", "area,neighbour\na,b\nc,zz\n", "'zz'"),
        ("e.csv", "area,neighbour\nyy,zz\na,b\n", "'yy', 'zz'"),
        ("e.csv", "a,b\nyy,zz\n", "'yy', 'zz'"),
        ("e.csv", "area,neighbour\nx,y\ny,z\n", "not the areas' ids"),
        ("e.csv", "area,neighbour\n", "no pair"),
        ("e.csv", "a,b,c\nb,a,d\nc,a,\nd,b,\n", "Cannot tell which"),
        ("m.txt", "0 1 1\n1 0 1\n1 1 0\n", "3 areas in m.txt, but 4"),
        ("m.txt", "0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n", "distances"),
        ("g.graph", "4\n1 1 2\n2 2 1\n", "cut short"),
        ("g.graph", "4\n1 1 2\n2 1 1\n3 1 9\n4 0\n", "'9'"),
        ("g.graph", "2\n1 1 2\n2 1 1\n", "2 areas in g.graph, but 4 in the table"),
        ("b.txt", "list(num=c(1,1,0,0), adj=c(2))", "sum to 2, but 1"),
        ("b.txt", "list(num=c(1,1,0,0), adj=c(2,7))", "neighbour 7"),
    ],
)
def test_messages(name, text, message, write, ones):
    with pytest.raises(zoo.InputError, match=message):
        zoo.read(ones("abcd"), neighbours=write(text, name))
