import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from zoo.data.values.ids import natural_order, used_codes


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
