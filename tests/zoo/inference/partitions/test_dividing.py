import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.zoo.inference.lattice import MODEL, cut, lattice
from zoo.data.formats.links import components
from zoo.inference.partitions.parts import Divider


def parts(data, model=MODEL, forecast=0, future=None, **options):
    return {part.name: part for part in Divider(model, data, forecast, future).parts(zoo.Partition(**options))}


@given(st.integers(0, 7), st.integers(0, 99))
def test_a_part_holds_the_areas_within_its_order(order, seed):
    data, labels = lattice(), np.random.default_rng(seed).permutation(np.arange(16) % 3)
    row, column = np.divmod(np.arange(16), 4)
    distances = abs(row[:, None] - row) + abs(column[:, None] - column)
    for name, part in parts(data, by=dict(zip(data.areas, labels)), order=order).items():
        assert list(part.positions[part.own]) == list(np.flatnonzero(labels == int(name)))
        assert list(part.positions) == list(np.flatnonzero(distances[labels == int(name)].min(axis=0) <= order))


def test_a_grid_runs_from_the_north_west():
    labels = zoo.Partition(grid=(2, 3)).labels(lattice(4, 6, with_map=True)).to_numpy().reshape(4, 6)
    assert (labels == [[f"r{row // 2 + 1}c{column // 2 + 1}" for column in range(6)] for row in range(4)]).all()


@pytest.mark.parametrize("count", [1, 2, 5, 9])
def test_balanced_parts_are_connected_and_of_like_size(count):
    data = lattice(15, 15)
    labels = zoo.Partition(parts=count).labels(data)
    assert labels.nunique() == count and labels.value_counts().max() <= 1.1 * 225 / count
    assert all(not components(data.subset(group.index).adjacency).any() for _, group in labels.groupby(labels))


@pytest.mark.parametrize("with_map", [False, True])
def test_islands_get_a_balanced_part_too(with_map):
    sizes = zoo.Partition(parts=2).labels(cut(cut(lattice(6, 6, with_map=with_map), 0, 1), 35)).value_counts()
    assert len(sizes) == 2 and sizes.min() >= 16


def test_a_lone_island_borrows_the_nearest_area():
    data = cut(lattice(with_map=True), 15)
    part = parts(data, by={area: area == "a15" for area in data.areas})["True"]
    assert list(part.positions) in ([11, 15], [14, 15])
    assert "at least two areas" in part.remarks[0] and "is in separate pieces" in part.remarks


def test_a_part_with_no_cases_borrows_until_it_has_some():
    data = lattice()
    data = data.with_columns(observed=data.column("observed") * (np.arange(16) % 4 == 3))
    west = parts(data, by="side", order=0)["west"]
    assert len(west.positions) == 16 and "borrows 8 more areas" in west.remarks[0] and "no cases" in west.remarks[1]


def test_a_covariate_that_is_constant_in_a_part_goes_into_its_intercept():
    model = zoo.Model("icar", covariates=["side", "x"], priors={"side": zoo.priors.Normal(), "x": zoo.priors.Normal()})
    west = parts(lattice(), model, by="side", order=0)["west"]
    assert west.model == zoo.Model("icar", covariates=["x"], priors={"x": zoo.priors.Normal()})
    assert "one value of 'side'" in west.remarks[0]


def test_each_part_gets_its_own_areas_future():
    data = lattice(periods=3)
    future = data.table[["area"]].drop_duplicates().assign(expected=np.arange(16.0) + 1)
    east = parts(data, zoo.Model("icar", "rw1"), 2, future, by="side", order=0)["east"]
    assert (east.positions + 1 == east.data.extend(2, east.future).grid("expected")[:, 3:, 0].T).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"by": "side", "parts": 2}, "exactly one"),
        ({"by": 3}, "column's name"),
        ({"by": "side", "order": -1}, "order must"),
        ({"by": "side", "merge": "mix"}, "Choose from"),
        ({"by": "region"}, "no column 'region'"),
        ({"by": "x"}, "varies within 'a00'"),
        ({"by": {"a00": 1}}, "no part for these areas: 'a01'"),
        ({"grid": (2, 0)}, "rows, columns"),
        ({"grid": 2}, "needs a map"),
        ({"parts": 9}, "too many"),
    ],
)
def test_a_bad_partition_is_named(options, message):
    with pytest.raises(zoo.InputError, match=message):
        parts(lattice(periods=2), **options)


def test_a_fault_of_the_whole_map_is_told_as_such():
    with pytest.raises(zoo.InputError, match=r"^Every count is zero"):
        parts(lattice().with_columns(observed=0), by="side")
