"""Programs written against a release keep working. Each folder here is named for one, and holds what it offered."""

import inspect
import json
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from zoo.cli import main

RELEASES = {
    file.parent.name: json.loads(file.read_text(encoding="utf-8"))
    for file in sorted(Path(__file__).parent.glob("*/interface.json"))
}
MARKS = {"KEYWORD_ONLY": "=", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}  # as interface.json writes them

# What the manual and the notebooks of a release reached, beyond interface.json.
DOCUMENTED = """
import zoo

zoo.inference.cluster.CONNECT_SECONDS = zoo.inference.cluster.IDLE_SECONDS = 123.0
zoo.data.limits.CELLS, zoo.data.guess_columns, zoo.data.read_map, zoo.data.read_table
zoo.plots.NO_DATA, zoo.plots.Shapes.of, zoo.plots.comparison, zoo.plots.risk_scale
zoo.report.report_html, zoo.effects.from_standard_normals, zoo.datasets.names, zoo.__version__

import constraints, inla_jax, zoo.app, zoo.cli, zoo.inference.cluster, zoo.models, zoo.results
from inla_jax.laplace import Laplace, Prepared
from zoo.inference.jobs import cluster
from zoo.priors import PC, Fixed, Normal
from zoo.results.export import write_table

assert cluster.CONNECT_SECONDS == cluster.IDLE_SECONDS == 123.0
"""


def broken_calls(function, released):
    """The ways in which a call that was valid would now fail, or mean something else."""
    now = inspect.signature(function).parameters.values()
    written = [MARKS.get(each.kind.name, "") + each.name for each in now]
    in_order = [name for name in released if name.isidentifier()]
    faults = [] if written[: len(in_order)] == in_order else [f"no longer starts with {in_order}"]
    for name in released:
        if name.startswith("=") and name not in written and name[1:] not in written:
            faults.append(f"lost {name[1:]}")
        if name.startswith("*") and name.count("*") not in [each.count("*") for each in written]:
            faults.append(f"lost {name}")
    known = {name.lstrip("=*") for name in released}
    needed = [each.name for each in now if each.default is each.empty and not each.kind.name.startswith("VAR")]
    return faults + [f"now needs {name}" for name in needed if name not in known]


def test_a_broken_call_is_noticed():
    released = ["a", "b", "=c", "**rest"]
    assert broken_calls(lambda a, b, c=0, d=0, **others: None, released) == []
    assert broken_calls(lambda b, a, *, d: None, released) == [
        "no longer starts with ['a', 'b']",
        "lost c",
        "lost **rest",
        "now needs d",
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_the_arguments_that_it_took(release):
    faults = {}
    for name, arguments in RELEASES[release]["names"].items():
        try:
            found = pkgutil.resolve_name(name)
        except AttributeError:
            faults[name] = ["is gone"]
            continue
        if arguments is not None and not getattr(found, "__module__", "").startswith("matplotlib"):
            faults[name] = broken_calls(found, arguments)
    assert {name: each for name, each in faults.items() if each} == {}


@pytest.mark.parametrize(
    ("release", "command"), [(release, command) for release, each in RELEASES.items() for command in each["flags"]]
)
def test_every_command_has_its_flags(release, command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out
    listed = {flag for line in re.findall(r"^  (-.*?)(?:  |$)", usage, re.MULTILINE) for flag in re.split("[ ,]", line)}
    assert set(RELEASES[release]["flags"][command]) - listed == set()


def test_the_documented_paths_are_reached_in_a_fresh_process():
    ended = subprocess.run([sys.executable, "-c", DOCUMENTED], capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
