"""Members that a class leaves for a higher layer to supply, as `Data` leaves `plot`.

`zoo/__init__.py` supplies them all. Python runs it before any other module of the package, however that is reached.
"""

from types import FunctionType
from typing import Any

_SUPPLIED: dict[str, dict[str, object]] = {}


def supply(owner: str, **members: object) -> None:
    """Give the class of this name its functions and properties."""
    _SUPPLIED[owner] = members


class _Vacancy:
    def __set_name__(self, owner: type, name: str) -> None:
        member = _SUPPLIED[owner.__name__][name]
        if isinstance(member, FunctionType):
            member.__name__ = name  # by which a bound method is pickled
        setattr(owner, name, member)


def attached() -> Any:
    """In a class's body, stands for the member that was supplied under its name."""
    return _Vacancy()
