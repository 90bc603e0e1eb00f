"""Names for functions and their static arguments that mean the same in every process.

A name stands for code only together with the source that it comes from. So only what some given packages define has
one: a user's own function, a closure, and an object that is equal to nothing but itself have none.
"""

import hashlib
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType

from jax.tree_util import Partial, PyTreeDef

_PLAIN = (type(None), bool, int, float, str)


class Nameless(Exception):
    """Something has no name that is sure to change when it does."""


def _defined(thing: type | FunctionType, packages: tuple[str, ...]) -> str:
    is_ours = thing.__module__.partition(".")[0] in packages and thing.__qualname__.isidentifier()
    if not is_ours and thing not in (tuple, list, dict, type(None), Partial):
        raise Nameless(thing)
    return f"{thing.__module__}:{thing.__qualname__}"


def name_of(thing: object, packages: tuple[str, ...]) -> str:
    """Of a function or class, of a tree's structure, or of a value that is made of plain ones."""
    parts: list[object]
    if type(thing) in _PLAIN:
        return repr(thing)
    if isinstance(thing, type | FunctionType):
        return _defined(thing, packages)
    if isinstance(thing, PyTreeDef):
        return f"({', '.join(name_of(part, packages) for part in (thing.node_data(), *thing.children()))})"
    if isinstance(thing, tuple | list):
        parts = list(thing)
    elif is_dataclass(thing) and type(thing).__eq__ is not object.__eq__:
        parts = [getattr(thing, field.name) for field in fields(thing) if field.compare]
    else:
        raise Nameless(thing)
    return f"{_defined(type(thing), packages)}({', '.join(name_of(part, packages) for part in parts)})"


@cache
def source_digest(packages: tuple[str, ...]) -> str:
    """Of all their Python files. If one is newer than this process, it may not be the code that is running."""
    import psutil

    digest, began = hashlib.sha256(), psutil.Process().create_time()
    for package in packages:
        found = find_spec(package)
        root = Path(found.origin).parent if found and found.origin else None
        if root is None or not (files := sorted(root.rglob("*.py"))):
            raise Nameless(package)
        for file in files:
            digest.update(f"\0{package}/{file.relative_to(root).as_posix()}\0".encode() + file.read_bytes())
            if file.stat().st_mtime > began:
                raise Nameless(file)
    return digest.hexdigest()
