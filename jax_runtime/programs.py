"""Programs traced for a CPU, kept on disk or shared by what they compute.

JAX's own cache spares compiling, but it knows a function only once that has been traced, which takes as long as a small
fit. A program here is StableHLO, as `jax.export` writes it, and a line of JSON. Nothing is unpickled.
"""

import hashlib
import json
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Generic, TypeAlias, TypeVar

import jax
import jaxlib
import numpy as np
import scipy
from jax.export import Exported, deserialize, export
from jax.interpreters import mlir
from jax.tree_util import PyTreeDef

from jax_runtime import sessions
from jax_runtime.naming import Nameless, name_of, source_digest

T = TypeVar("T")
Outline: TypeAlias = "bool | list[str | Outline] | None"  # True for an array; a class's name and then its children
_CONTAINERS: dict[str, Callable[[Iterator[object]], object]] = {"builtins:tuple": tuple, "builtins:list": list}


def _outline(tree: PyTreeDef, packages: tuple[str, ...]) -> Outline:
    if (node := tree.node_data()) is None:
        return True
    if node[0] is type(None):
        return None
    if not issubclass(node[0], tuple | list):
        raise Nameless(node[0])
    return [name_of(node[0], packages), *(_outline(child, packages) for child in tree.children())]


def _filled(outline: Outline, arrays: Iterator[object]) -> object:
    if not isinstance(outline, list):
        return outline and next(arrays)
    module, _, name = str(outline[0]).partition(":")
    make = _CONTAINERS.get(str(outline[0])) or getattr(sys.modules[module], name)._make
    return make(_filled(child, arrays) for child in outline[1:] if not isinstance(child, str))


def _exported(function: Callable[..., object], arguments: Sequence[object]) -> tuple[Exported, PyTreeDef]:
    """As a function from a list of arrays to another, and the structure of what it really returns."""
    (leaves, tree), returned = jax.tree.flatten(arguments), []

    def flat(*arrays: object) -> list[object]:
        results, structure = jax.tree.flatten(function(*jax.tree.unflatten(tree, arrays)))
        returned.append(structure)
        return results

    flat.__name__ = getattr(function, "func", function).__name__
    shapes = [jax.ShapeDtypeStruct(one.shape, one.dtype, weak_type=one.weak_type) for one in map(jax.typeof, leaves)]
    try:
        return export(jax.jit(flat), platforms=["cpu"])(*shapes), returned[0]
    except (NotImplementedError, ValueError) as error:  # such as a call back to Python
        raise Nameless(function) from error


def _path(function: Callable[..., object], arguments: Sequence[object], cache: sessions.DiskCache) -> Path:
    """Its name comes from everything that tracing could depend on."""
    leaves, tree = jax.tree.flatten(arguments)
    key = (
        name_of((function, tree), cache.packages),
        [(one.shape, str(one.dtype), one.weak_type) for one in map(jax.typeof, leaves)],
        source_digest(cache.packages),
        [module.__version__ for module in (jax, jaxlib, np, scipy)],
        [(name, value) for name, value in sorted(jax.config.values.items()) if _is_telling(name, value)],
    )
    return Path(cache.folder, f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()}-traced")


def _is_telling(setting: str, value: object) -> bool:
    """Whether a setting of JAX's may change a program. The rest are places and devices, or objects."""
    return isinstance(value, int | float | str) and not setting.endswith(("_dir", "_device"))


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == hashlib.sha256(content).hexdigest().encode():
            return content
    return None


def _write(path: Path, content: bytes) -> None:
    draft = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
    with suppress(OSError):  # a full disk costs time, and nothing else
        try:
            draft.write_bytes(hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _program(function: Callable[..., object], arguments: Sequence[object], cache: sessions.DiskCache) -> bytes:
    path = _path(function, arguments, cache)
    if (content := _read(path)) is None:
        exported, returned = _exported(function, arguments)
        content = json.dumps(_outline(returned, cache.packages)).encode() + b"\n" + exported.serialize()
        _write(path, content)
    return content


def stored(function: Callable[..., T]) -> Callable[..., T]:
    """The same function, for `jax.jit`. It is traced once for all the processes that share the session's disk cache.

    That holds if it, and all that is static in its arguments, has a name: see `jax_runtime.naming`.
    """

    @wraps(function)
    def recalled(*arguments: object) -> T:
        if (cache := sessions.current_cache()) is None:
            return function(*arguments)
        try:
            outline, _, program = _program(function, arguments, cache).partition(b"\n")
        except Nameless:
            return function(*arguments)
        results = deserialize(bytearray(program)).call(*jax.tree.leaves(arguments))
        return _filled(json.loads(outline), iter(results))  # type: ignore[return-value]

    return recalled


@dataclass(frozen=True)
class Traced(Generic[T]):
    """A closure, for arguments of some shapes. It equals any other that computes the same, constants and all."""

    digest: str
    exported: Exported = field(compare=False, repr=False)
    returned: PyTreeDef = field(compare=False, repr=False)

    @classmethod
    def of(cls, function: Callable[..., T], *arguments: object) -> "Traced[T]":
        exported, returned = _exported(function, arguments)
        with mlir.make_ir_context():
            text = exported.mlir_module(serialized=False).operation.get_asm(enable_debug_info=False)
        return cls(hashlib.sha256(f"{text}{returned}".encode()).hexdigest(), exported, returned)

    @property
    def __name__(self) -> str:
        return self.exported.fun_name

    def __call__(self, *arguments: object) -> T:
        return self.returned.unflatten(self.exported.call(*jax.tree.leaves(arguments)))
