"""Rules of layout that import-linter does not check."""

import ast
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import PurePosixPath

import pytest

from tests.sources import TREES


def run_on_import(node):
    """The import statements that are neither in a function nor only for typing."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif not isinstance(node, ast.FunctionDef) and "TYPE_CHECKING" not in ast.unparse(getattr(node, "test", [])):
        for child in ast.iter_child_nodes(node):
            yield from run_on_import(child)


def imports(trees):
    """What each module loads. That includes the packages on the way, but for its own, which have started already."""
    modules = {
        path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): tree for path, tree in trees.items()
    }
    graph = {name: set() for name in modules}
    for name, tree in modules.items():
        for statement in run_on_import(tree):
            start = f"{statement.module}." if isinstance(statement, ast.ImportFrom) else ""
            for parts in (f"{start}{alias.name}".split(".") for alias in statement.names):
                way = [each for end in range(len(parts)) if (each := ".".join(parts[: end + 1])) in modules]
                graph[name] |= {*way[-1:], *(each for each in way if not f"{name}.".startswith(f"{each}."))}
    return graph


def test_no_modules_load_each_other_in_a_circle():
    """Such a circle works or fails according to which of them is imported first."""
    circle = {"a/x.py": "from b.y import z", "b/__init__.py": "import a.x", "b/y.py": "z = 1"}
    with pytest.raises(CycleError):
        TopologicalSorter(imports({path: ast.parse(code) for path, code in circle.items()})).prepare()
    TopologicalSorter(imports(TREES)).prepare()


def test_no_folder_has_more_than_fifteen_files():
    sizes = Counter(str(PurePosixPath(path).parent) for path in TREES)
    assert sizes["zoo"] > 1 and {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path)
    assert homes["Fit"] and {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
