import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from zoo.data.values.ids import match, natural_order, used_codes


@given(st.lists(st.integers(-1, 6) | st.integers(-1, 127), max_size=200))
@example([])
@example([3])
@example([0, 2] * 20 + [1])
@example([2, 1] * 20 + [127, 0, 0, -1, 2])
def test_used_codes_are_the_distinct_ones_in_order_of_first_appearance(codes):
    assert used_codes(np.array(codes, dtype=np.int8)).tolist() == list(dict.fromkeys(codes))


def test_ids_of_digits_alone_sort_by_value_among_the_others():
    ordered = ["02", "2", "2a", "9", "10", "10b", "Q2", "Q10"]
    assert natural_order(reversed(ordered)) == ordered


@pytest.mark.parametrize(
    ("ids", "known", "found"),
    [
        ("990001 990002", "9900023 9900031 9900015", [2, 0]),
        ("9900023 9900031 9900015", "990001 990002", [1, -1, 0]),
        ("01001 28079", "280796 10014", [1, 0]),
        ("990001 990004", "9900015 9900023", [-1, -1]),
        ("990001 990002", "9900011 9900012 9900021", [-1, -1]),
        ("2018 2019", "20181 20191", [-1, -1]),
        ("1 2", "10 20", [-1, -1]),
        ("10001 10002 100034", "10001 10002 10003", [0, 1, -1]),
    ],
)
def test_a_check_digit_matches_only_if_it_does_for_all(ids, known, found):
    assert match(ids.split(), known.split()).tolist() == found
