"""Filling a template, and writing the page."""

from collections.abc import Callable
from pathlib import Path

import jinja2

from zoo.errors import InputError
from zoo.results.files import PathLike, as_path, replacing
from zoo.version import __version__


def filled(kind: str, **values: object) -> str:
    """The template of the package of this name, with all text escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(f"zoo.{kind}", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(f"{kind}.html").render(version=__version__, **values)


def write_page(kind: str, path: PathLike, make: Callable[[], str]) -> Path:
    """The path is checked before the page is made."""
    target = as_path(path)
    if target.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(f"The {kind} is a web page, so give a file name that ends in .html, not {target.name!r}.")
    with replacing(target) as draft:
        draft.write_text(make(), encoding="utf-8", errors="replace")
    return target
