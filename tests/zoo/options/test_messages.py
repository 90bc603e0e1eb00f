"""Messages name options as data, so that each interface can spell them; and no code reads their prose."""

import ast
import re

import pytest

from tests.sources import TREES
from zoo.app.jobs.recipes import OFFERED
from zoo.cli import ask, compare, study
from zoo.options import asking
from zoo.options.asking import QUESTIONS
from zoo.options.fitting import FitOptions
from zoo.options.modelling import ModelOptions
from zoo.options.tables import rows

FLAGS = compare.FLAGS | study.FLAGS | ask.FLAGS
ASKED = {name for question in QUESTIONS for name in asking.mentioned(question)}  # the fields of the Results page
NAMES = {name.rpartition(".")[2] for name in (*FLAGS, *OFFERED, *rows(ModelOptions), *rows(FitOptions))}
# `snap=`, or a name that is no English word, or a flag. The first argument of a quoted call is Python, and may stay.
SPELT = re.compile(
    rf"(?<![\w.(-])({'|'.join(NAMES)})=|(?<![\w.-])({'|'.join(name for name in NAMES if '_' in name)})\b(?=.* |[.,])"
    rf"|(?<![\w-])--({'|'.join(name.replace('_', '-') for name in NAMES)})\b"
)
# Each is named only to someone who has used it, or a function that has it, which the interface does not let one do.
PYTHON_ONLY = {"terms", "partition", "progress", "by_outcome", "as_outcomes", "standard", "rates.by"}
NOT_IN_THE_APPLICATION = {"client", "device", "resume", *study.STUDY}
PROSE = {"message", "note", "reason", "doubt", "warning", "advice"}
SEARCHES = {"startswith", "endswith", "partition", "rpartition", "split", "find", "index"}


def is_mention(node):
    return isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("option", "named") and bool(node.args)


def spelt_in_prose(tree):
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield from [node.lineno] * bool(SPELT.search(node.value))
        if isinstance(node, ast.FormattedValue) and is_mention(node.value):  # an f-string makes it plain text
            yield node.lineno


def is_prose(node):
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "str" and node.args:
        return getattr(node.args[0], "id", "") == "error" or is_prose(node.args[0])
    return getattr(node, "id", getattr(node, "attr", "")) in PROSE


def read_back(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and isinstance(method := node.func, ast.Attribute):
            is_pattern = method.attr in ("search", "match", "fullmatch", "sub", "findall")
            if (method.attr in SEARCHES and is_prose(method.value)) or (is_pattern and any(map(is_prose, node.args))):
                yield node.lineno
        if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
            yield from [node.lineno] * (is_prose(node.comparators[0]) and ast.unparse(node.comparators[0]) != "advice")


def places(finder, *spared):
    return [f"{path}:{line}" for path, tree in TREES.items() if not path.startswith(spared) for line in finder(tree)]


@pytest.mark.parametrize(
    ("finder", "code", "is_found"),
    [
        (spelt_in_prose, """x = "Try slopes='free'." """, True),
        (spelt_in_prose, """x = f"Try a higher target_accept than {y}." """, True),
        (spelt_in_prose, """x = "Give --map." """, True),
        (spelt_in_prose, """x = f"Give {option('map')}." """, True),
        (spelt_in_prose, """x = Message("The map needs ", option("map_area"), ".")""", False),
        (read_back, """x = "R-hat" in reason""", True),
        (read_back, """x = re.sub("a", "b", str(error))""", True),
        (read_back, """x = job.message.startswith("The")""", True),
        (read_back, """x = note.kind == "refit" and note in notes""", False),
    ],
)
def test_these_checks_find_what_they_look_for(finder, code, is_found):
    assert bool(list(finder(ast.parse(code)))) == is_found


def test_no_message_spells_an_option_in_its_prose():
    # The command line writes of its own flags, and the script is Python.
    assert places(spelt_in_prose, "zoo/cli/", "zoo/app/jobs/script.py") == []


def test_nothing_reads_a_message_s_prose():
    # Saved fits of format 1 have nothing but prose, and a failed download's error is another library's.
    assert places(read_back, "zoo/results/saving/migration.py", "zoo/datasets.py") == []


def test_every_option_that_a_message_names_is_in_each_interface():
    calls = [node for tree in TREES.values() for node in ast.walk(tree) if is_mention(node)]
    mentioned = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)} - PYTHON_ONLY
    assert {"target_accept", "future"} <= mentioned
    assert mentioned - {*FLAGS, "table"} == set()
    assert mentioned - set(OFFERED) - ASKED - NOT_IN_THE_APPLICATION == set()
