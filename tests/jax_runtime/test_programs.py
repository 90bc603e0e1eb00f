"""Stored programs are found again by another process, and never stand in for code that has changed."""

import importlib
import os
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose

from jax_runtime import naming, sessions
from jax_runtime.compiling import compiled_closure
from jax_runtime.programs import stored

SOURCE = """
from dataclasses import dataclass
from typing import NamedTuple

TRACES = []

class Pair(NamedTuple):
    first: object
    rest: object

@dataclass(frozen=True)
class Power:
    exponent: int

    def __call__(self, x):
        return x**self.exponent

def apply(function, x):
    TRACES.append(x.shape)
    return Pair(FACTOR * function(x), [None, (x.sum(),)])

FACTOR = 2
"""
X = np.arange(3.0)


class Package:
    """A package on disk, and its use by one new process after another."""

    def __init__(self, folder):
        self.file, self.cache = folder / "made_up" / "__init__.py", folder / "cache"
        self.file.parent.mkdir()
        self.install(SOURCE)

    def install(self, source):
        self.file.write_text(source)
        os.utime(self.file, (1e9, 1e9))

    def start(self):
        sys.modules.pop("made_up", None)
        naming.source_digest.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("made_up")

    def run(self, module, function, x=X):
        with sessions.session(None, str(self.cache), ("made_up",)):
            return jax.device_get(jax.jit(stored(module.apply))(Partial(function), x))

    def programs(self):
        return sorted(self.cache.glob("*-traced"))


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield Package(tmp_path)
    sys.modules.pop("made_up", None)


def test_another_process_traces_nothing_and_gets_the_same_tree(package):
    for traces in ([(3,)], []):
        module = package.start()
        found = package.run(module, module.Power(2))
        assert traces == module.TRACES
        assert type(found) is module.Pair and found.rest == [None, (3.0,)]
        assert found.first.dtype == float and list(found.first) == [0, 2, 8]


def test_each_static_value_shape_and_type_has_its_own_program(package):
    module = package.start()
    for exponent, x in [(2, X), (3, X), (2, X[1:]), (2, X.astype(int))]:
        found = package.run(module, module.Power(exponent), x).first
        assert found.dtype == x.dtype and list(found) == list(2 * x**exponent)
    assert len(package.programs()) == 4


def test_a_new_release_is_traced_afresh(package):
    for factor in (2, 5):
        package.install(SOURCE.replace("FACTOR = 2", f"FACTOR = {factor}"))
        module = package.start()
        assert_allclose(package.run(module, module.Power(1)).first, factor * X)


def test_code_that_was_replaced_while_it_ran_is_not_stored(package):
    module = package.start()
    package.file.write_text(SOURCE.replace("FACTOR = 2", "FACTOR = 5"))
    assert_allclose(package.run(module, module.Power(1)).first, 2 * X)
    assert package.programs() == []


def halved(x):
    return x / 2


def test_a_function_from_elsewhere_is_never_stored(package):
    module = package.start()

    class Own(module.Power):
        __module__ = "made_up"

    for function, expected in [(halved, X), (lambda x: -x, -2 * X), (partial(jnp.add, 1), 2 * X + 2), (Own(1), 2 * X)]:
        assert_allclose(package.run(module, function).first, expected)
    assert package.programs() == []


@pytest.mark.parametrize("damage", [lambda content: content[:-40], lambda content: content[::-1], lambda content: b""])
def test_a_damaged_program_is_replaced(package, damage):
    module = package.start()
    package.run(module, module.Power(2))
    (file,) = package.programs()
    file.write_bytes(damage(file.read_bytes()))
    for traces in ([(3,)], []):
        module = package.start()
        assert_allclose(package.run(module, module.Power(2)).first, 2 * X**2)
        assert traces == module.TRACES


def test_closures_share_code_only_if_every_constant_is_equal():
    def product(matrix):
        return compiled_closure(lambda x: {"product": jnp.dot(matrix, x)}, np.ones(200))

    first = np.random.default_rng(0).normal(size=(200, 200))
    second = first.copy()
    second[117, 23] = np.nextafter(second[117, 23], 9)
    with sessions.session():
        assert product(first) is product(first.copy()) is not product(second)
        assert product(second)(np.eye(200)[23])["product"][117] == second[117, 23]


def test_a_closure_that_calls_python_is_compiled_as_it_is():
    def through_python(x):
        return jax.pure_callback(np.negative, jax.ShapeDtypeStruct(x.shape, x.dtype), x)

    with sessions.session():
        assert_allclose(compiled_closure(through_python, np.ones(3, np.float32))(X.astype(np.float32)), -X)
