"""The fields that list a model's further terms, and those that make one more."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd
from htmltools import TagChild, tags
from pandas.api.types import is_numeric_dtype

from zoo.app.forms.fields import UNBOUND, Choice, FieldError, FormField, Number, Typed, named
from zoo.data import Data
from zoo.data.calendars.cycles import almanac, usual_cycle
from zoo.data.cells import stratum_names
from zoo.errors import InputError
from zoo.models.terms.applied import APPLIED
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.applied.text import parse_term
from zoo.models.terms.spatial import SPATIAL
from zoo.options.kinds import Choices, OneOf, Text
from zoo.options.modelling import ModelOptions
from zoo.options.tables import rows

KIND = "term"
_KINDS = {
    "season": ("A season", "A pattern that repeats, such as the months of the year."),
    "lagged": ("A delayed effect", "The effect of a measurement in earlier periods, such as last month's rain."),
    "smooth": ("A curve", "An effect of a measurement that need not be a straight line."),
    "varying": ("A slope that varies", "The effect of a measurement differs from place to place."),
    "group": ("An effect for each group", "One for each region, year, weekday or other value of a column."),
    "across": ("Risks by age, or another stratum", "Gives rates for each age, and adjusted rates from those."),
    "spatial": ("A new map for each year", "A fresh spatial effect for each value of a column of time."),
    "autoregression": ("A map that evolves", "Each period's map is like the last, by an amount that is estimated."),
}
_OF_TIME = ("season", "lagged", "spatial", "autoregression")
_STRUCTURES: Choices = {
    "iid": "Independent",
    "rw1": "In order, each like the last (RW1)",
    "rw2": "In order, on a smooth curve (RW2)",
    "ar1": "In order, returning to the average (AR1)",
}


@dataclass(frozen=True)
class TermLines(FormField):
    """A term on each line."""

    def parse(self, raw: object) -> list[str]:
        try:
            return [repr(parse_term(line)) for line in lines(raw)]
        except InputError as error:
            raise FieldError(self.name, error.message) from None

    def control(self, identity: str, value: object) -> TagChild:
        text = "\n".join(map(str, value)) if isinstance(value, Sequence) else ""
        return tags.textarea(UNBOUND, text, id=identity, name=self.name, rows=3, class_="form-control")


def lines(raw: object) -> list[str]:
    return [line.strip() for line in str(raw).split("\n") if line.strip()]


def _lags(text: str) -> Sequence[int]:
    if span := re.fullmatch(r"(\d+)\s*(?:[-–:]|to)\s*(\d+)", text):
        return range(int(span[1]), int(span[2]) + 1)
    return [int(lag) for lag in text.replace(",", " ").split()]


class _TermColumns(NamedTuple):
    """Those that a term may name, by what they hold."""

    numbers: list[str]
    groups: list[str]
    of_time: list[str]
    strata: list[str]

    @classmethod
    def of(cls, data: Data, columns: list[str]) -> "_TermColumns":
        found, values = almanac(data.times), {name: data.column(name) for name in columns}
        numbers = [name for name in columns if is_numeric_dtype(values[name])]
        groups = [name for name in columns if name not in numbers or not (values[name] % 1 > 0).any()]
        parts = list(found.parts()) if found and found.per_year > 1 else []
        of_time = [*parts, *["time"] * (data.axes["time"] > 1)]
        strata = [] if data.strata is None else stratum_names(data.strata, data.labels)
        periods = data.axes.places("time")
        clocks = [name for name in groups if pd.Series(values[name]).groupby(periods).nunique().max() == 1]
        return cls(numbers, [*groups, *of_time, "area"], [*clocks, *of_time], list(strata))


def _some(option: str, *values: str) -> Choices:
    """Of the choices that the model's own option has."""
    kind = rows(ModelOptions)[option].kind
    assert isinstance(kind, OneOf)
    return {value: kind.choices[value] for value in values}


def _if(keyword: str, *values: str | None) -> dict[str, Sequence[object]]:
    """For an argument that applies only when the term's `by` is one of these."""
    return {f"{KIND}_{keyword}_by": values}


def _arguments(data: Data, columns: _TermColumns) -> dict[str, FormField]:
    """By `term.argument`, or by the argument alone if it is the same in the other terms."""
    smoothing = Choice("", "Smoothing over the map", choices=_some("spatial", *SPATIAL))
    lags = Text(convert=_lags, wanted="one lag, a range such as 0-6, or a list such as 0, 1, 3")
    differs: dict[object, str] = {None: "No: one curve for all", "area": "By area"}
    differs |= {"time": "By period", "both": "By area and period"} if data.axes["time"] > 1 else {}
    return {
        "period": Number(
            "", "Periods in a cycle", "12 for months, 52 for weeks.", usual_cycle(data.times), whole=False
        ),
        "harmonics": Number("", "Sine waves", "Optional. 1 or 2 give a smoother season.", least=1),
        "column": Choice("", "Measurement", choices=named(columns.numbers)),
        "group.column": Choice("", "Column", choices=named(columns.groups)),
        "by": Choice("", "One for each", choices={None: "No: one for all"} | named(columns.groups)),
        "varying.by": Choice("", "A slope for each", choices={None: "area"} | named(columns.groups[:-1])),
        "spatial.by": Choice("", "A map for each", choices=named(columns.of_time)),
        "across.by": Choice("", "Does its effect differ?", choices=differs),
        "across.spatial": replace(
            smoothing, choices=_some("spatial", "iid", "icar", "bym2", "leroux"), when=_if("across", "area", "both")
        ),
        "across.temporal": Choice(
            "",
            "Over time",
            choices=_some("temporal", "rw1", "rw2", "iid", "linear"),
            when=_if("across", "time", "both"),
        ),
        "varying.spatial": replace(smoothing, when=_if("varying", None)),
        "stratum": Choice("", "Stratum", choices=named(columns.strata)),
        "structure": Choice("", "How the levels are related", choices=_STRUCTURES),
        "lag": Number("", "Lag", "How many periods before the count it was measured."),
        "lags": Typed("", "Lags", "In periods: 1, or 0-6.", kind=lags),
        "smooth": Choice("", "Shape", choices={False: "A straight line", True: "A curve"}),
        "spatial": smoothing,
        "kind": smoothing,
    }


def _fields_of(keyword: str, arguments: Mapping[str, FormField]) -> Iterator[FormField]:
    for each in dataclasses.fields(APPLIED[keyword]):  # type: ignore[arg-type]
        field = arguments.get(f"{keyword}.{each.name}") or arguments.get(each.name) or FormField("", each.name)
        default = field.default if each.default is dataclasses.MISSING else each.default
        yield replace(
            field, name=f"{KIND}_{keyword}_{each.name}", default=default, when={KIND: [keyword], **field.when}
        )


def term_fields(data: Data, columns: list[str]) -> list[FormField]:
    """The kinds of term that this data allows, and then each one's arguments."""
    arguments = _arguments(data, _TermColumns.of(data, columns))
    own = {
        keyword: list(_fields_of(keyword, arguments))
        for keyword in dict.fromkeys([*_KINDS, *APPLIED])
        if keyword in APPLIED
    }
    kinds: dict[object, str | tuple[str, str]] = {
        keyword: _KINDS.get(keyword, keyword)
        for keyword, fields in own.items()
        if (data.axes["time"] > 1 or keyword not in _OF_TIME) and all(getattr(x, "choices", True) for x in fields)
    }
    return [Choice(KIND, "Kind of term", choices=kinds), *(field for keyword in kinds for field in own[str(keyword)])]


def made_term(fields: list[FormField], raw: Mapping[str, object]) -> AppliedTerm:
    keyword = str(fields[0].parse(raw.get(KIND)))
    start, given = f"{KIND}_{keyword}_", {}
    needed = [each.name for each in dataclasses.fields(APPLIED[keyword]) if each.default is dataclasses.MISSING]  # type: ignore[arg-type]
    for field in (each for each in fields if each.name.startswith(start) and each.name in raw):
        given[field.name.removeprefix(start)] = field.parse(raw[field.name])
    for argument in (each for each in needed if given.get(each) is None):
        raise FieldError(start + argument, "Fill this in.")
    try:
        return APPLIED[keyword](**given)
    except InputError as error:
        raise FieldError(KIND, error.message) from None
