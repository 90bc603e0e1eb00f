"""A term from its text, such as `season(12, by='state')`. The text is parsed, and never evaluated."""

import ast
import inspect
import warnings

from zoo.errors import InputError, check_choice
from zoo.models.terms.applied import APPLIED
from zoo.models.terms.applied.interface import AppliedTerm

LONGEST = 2000  # characters
_WORDS = {"true": True, "false": False, "none": None}
_QUOTES = str.maketrans("‘’“”", "''\"\"")  # as a word processor leaves them


def _value(node: ast.expr) -> object:
    """A bare word is text, since a shell takes the quotes away."""
    match node:
        case ast.Constant(value=str() | int() | float() | None as value):
            return value
        case ast.Name(id=word):
            return _WORDS.get(word.lower(), word)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(map(_value, items))
        case ast.Call(func=ast.Name(id="range"), args=ends, keywords=[]):
            return range(*map(_value, ends))  # type: ignore[call-overload]
    raise ValueError


def _call(text: str) -> tuple[str, list[object], dict[str, object]]:
    if len(text) > LONGEST:
        raise ValueError
    with warnings.catch_warnings(action="ignore"):  # of a backslash in a column's name
        tree = ast.parse(text.strip(), mode="eval").body
    match tree:
        case ast.Name(id=keyword):
            return keyword, [], {}
        case ast.Call(func=ast.Name(id=keyword), args=by_place, keywords=by_name):
            named = {each.arg: _value(each.value) for each in by_name if each.arg}
            if len(named) == len(by_name):
                return keyword, [*map(_value, by_place)], named
    raise ValueError


def parse_term(text: str) -> AppliedTerm:
    for attempt in dict.fromkeys([text, text.translate(_QUOTES)]):
        try:
            keyword, by_place, by_name = _call(attempt)
            break
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            continue
    else:
        raise InputError(
            f"The term {text[:80]!r} cannot be read. Write one term as in season(12) or "
            "lagged('rain', range(7)), with a column's name in quotes and only plain values between the brackets."
        )
    check_choice("A term", keyword, APPLIED)
    signature = inspect.signature(APPLIED[keyword])
    try:
        signature.bind(*by_place, **by_name)
    except TypeError as error:
        takes = ", ".join(signature.parameters)
        raise InputError(f"The term {text!r} cannot be read: {error}. {keyword} takes {takes}.") from None
    return APPLIED[keyword](*by_place, **by_name)
