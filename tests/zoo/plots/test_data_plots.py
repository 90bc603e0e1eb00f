import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection

import zoo
from tests.zoo.plots.handmade import colours_at, having, strip, words
from zoo.plots import NO_DATA, amount_scale, risk_scale

MIDDLES = [(0.5, 0.5), (1.5, 0.5)]


@pytest.fixture
def data():
    columns = {"observed": [10, 30, np.nan, 8], "expected": [10, 10, 5, 16], "population": [1e3, 1e3, 5e2, 4e3]}
    return strip(2, times=[1, 2]).with_columns(**columns)


def test_an_unobserved_cell_is_grey_and_in_the_key(data):
    picture = data.plot.map(time=1)
    assert colours_at(picture, MIDDLES)[1] == NO_DATA and "No data" in words(picture)


def test_pooling_leaves_out_the_expected_counts_of_unobserved_cells(data):
    assert colours_at(data.plot.map(pooled=True, limit=4), MIDDLES) == risk_scale([], 4).colours([40 / 20, 8 / 16])


def test_the_overall_trend_is_total_cases_over_total_people(data):
    (overall,) = having(data.plot.trends("rate", per=1000).axes[0], "overall")
    assert overall.get_ydata() == pytest.approx([10, 38 / 5])


def test_standardised_rates_weigh_the_ages_by_the_standard():
    table = pd.DataFrame({"area": ["a0", "a0", "a1", "a1"], "age": ["young", "old"] * 2, "observed": [9, 1, 1, 27]})
    data = zoo.read(table.assign(population=[900, 100, 100, 900]), strip(2).map, strata=["age"])
    picture = data.plot.map("standardised_rate", standard={"young": 1, "old": 1}, per=1000)
    assert colours_at(picture, MIDDLES) == amount_scale([10, 20], "").colours([10, 20])


def test_suppressed_counts_are_said_to_be_left_out(data):
    hidden = data.with_columns(suppressed_low=[np.nan, np.nan, 1, np.nan], suppressed_high=[np.nan, np.nan, 9, np.nan])
    assert "Left out: 1 suppressed count" in words(hidden.plot.trends())


def test_the_graph_joins_neighbours_and_names_islands():
    adjacency = np.zeros((4, 4))
    adjacency[[0, 1, 1, 3], [1, 0, 3, 1]] = 1
    picture = strip(adjacency=adjacency).plot.neighbours()
    (links,) = picture.axes[0].findobj(LineCollection)
    assert sorted(segment[:, 0].tolist() for segment in links.get_segments()) == [[0.5, 1.5], [1.5, 3.5]]
    assert "Islands: a2." in words(picture)


def test_an_unknown_value_is_answered_with_the_known_ones(data):
    with pytest.raises(zoo.InputError, match=r"'smr', 'rate'.*'population'"):
        data.plot.map("deaths")


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ([None, "Ash", "Elm", "Elm"], ["Ash (a0)", "Elm (a1)"]),
        (["flu"] * 4, ["a0", "a1"]),
        (list("wxyz"), ["a0", "a1"]),
    ],
)
def test_a_name_column_labels_the_areas_only_if_it_names_them(data, names, labels):
    assert zoo.plots.area_labels(data.with_columns(Name=names)) == labels


def test_a_picture_of_data_in_doubt_says_so():
    data = strip(3, times=[1, 2])
    scaled = data.replace(table=data.table.assign(expected=0.02))
    for name in ("map", "trends"):
        assert "in doubt" in words(getattr(scaled.plot, name)())
        assert "in doubt" not in words(getattr(data.plot, name)())
