"""Messages, as the pages word them."""

import ast

import pytest

from tests.sources import TREES
from zoo.app.markup import chosen, spelled
from zoo.messages import Message, named, option


@pytest.mark.parametrize(
    ("parts", "shown"),
    [
        (["Try ", option("temporal", "rw1"), "."], "Try “Time” = “Random walk (RW1)”."),
        (["It is slow. Try ", option("device", "gpu"), ". Or wait."], "It is slow. Or wait."),
        (["It is slow. Leave out ", option("partition"), "."], "It is slow. Leave out “Split the map”."),
        ([named("by_outcome"), " needs outcomes."], "by outcome needs outcomes."),
        (["It is rough. See checks()."], "It is rough. See the checks of each count, under Download."),
    ],
)
def test_a_message_names_only_what_a_page_has(parts, shown):
    assert spelled(Message(*parts)) == shown


def test_no_option_that_any_message_names_is_spelled_as_in_python():
    calls = [node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.Call) and node.args]
    firsts = [call.args[0] for call in calls if ast.unparse(call.func) == "option"]
    names = {first.value for first in firsts if isinstance(first, ast.Constant)}
    assert len(names) > 30
    for name in names:
        assert "_" not in (text := spelled(Message("Give ", option(name), "."))) and "=" not in text, name


def test_a_job_s_choices_are_in_the_form_s_words():
    assert chosen("target_accept", 0.99) == "Target acceptance: 0.99"
    assert chosen("partition", {"parts": 2}) == "Split the map: chosen"
