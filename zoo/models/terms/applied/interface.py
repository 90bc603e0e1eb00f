"""What each of `zoo.terms` offers. Its fields are its arguments, so it can be written as text and made again."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from zoo.errors import InputError
from zoo.messages import Message
from zoo.models.parameters import Parameter
from zoo.models.terms.blocks import Layout, Term
from zoo.models.terms.outcomes import Covariance
from zoo.options.modelling import ModelOptions


class Trends(NamedTuple):
    """What a term lets happen over time, besides a cycle and following its columns."""

    shared: bool = False  # the whole map has a course
    own: bool = False  # areas have courses of their own
    passing: bool = False  # risks change, but in neither way


@dataclass(frozen=True, repr=False)
class AppliedTerm(ABC):
    """`__post_init__` checks the arguments, and leaves each as None, a bool, a number, text, a range or a tuple.

    A term may read the map, `layout.labels` and its `columns`, but never the counts: it is stated once for those, and
    compiled code is reused for new counts.
    """

    keyword: ClassVar[str]  # its name in `zoo.terms`

    _told_by: ClassVar[tuple[str, ...]] = ()  # those of its `details` that a model has added to its name

    def _keep(self, **arguments: object) -> None:
        vars(self).update(arguments)

    def _column(self, argument: str, is_optional: bool = False) -> str | None:
        """An argument that names a column. A heading such as 2020 may be given as a number."""
        value = getattr(self, argument)
        if value is None and is_optional:
            return None
        if not isinstance(value, str | int) or isinstance(value, bool) or value == "":
            raise InputError(f"In {self.keyword}(), {argument} must be the name of a column, not {value!r}.")
        if value in ("observed", "outcome"):
            raise InputError(
                f"{self.keyword}() cannot be built on {value!r}: "
                + ("the counts are what the model explains." if value == "observed" else "each has its own already.")
            )
        return str(value)

    @property
    def subject(self) -> str:
        """What its effect is asked for by: its column, if it has one."""
        return getattr(self, "column", self.keyword)

    @property
    def details(self) -> tuple[str, ...]:
        """Its other arguments, in a word or two each. They tell apart two terms of one kind on one column."""
        return ()

    @property
    def name(self) -> str:
        """The `Term`'s, such as `group[year]`. It is unique within a model, and `sd_` before it names its sd."""
        parts = [*[self.subject] * hasattr(self, "column"), *self._told_by]
        return f"{self.keyword}[{','.join(parts)}]" if parts else self.keyword

    def covariance(self, layout: Layout) -> Covariance:
        """An sd for each outcome."""
        return Covariance(layout, f"sd_{self.name}")

    @property
    @abstractmethod
    def words(self) -> str:
        """Its covariance and its constraint, for the printed model."""

    @property
    @abstractmethod
    def phrase(self) -> str:
        """For a sentence on the methods: "a seasonal cycle of 12 periods in each state"."""

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        """The `Term`'s hyperparameters. The layout may have no data, and no strata."""
        return self.covariance(layout).parameters()

    @abstractmethod
    def __call__(self, layout: Layout) -> Term: ...

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the table or the map that it reads."""
        return ()

    @property
    def strata(self) -> tuple[str, ...]:
        """The strata that it needs as axes of the cells."""
        return ()

    @property
    def curves(self) -> tuple[str, ...]:
        """The strata whose whole curve of rates it estimates, so that the expected counts must not hold it too."""
        return ()

    @property
    def coefficients(self) -> dict[str, str]:
        """The names in `Term.fixed`, each with the column in whose units it is."""
        return {}

    @property
    def slope_lags(self) -> Sequence[int]:
        """The lags at which it gives its column a slope."""
        return ()

    @property
    def is_curve(self) -> bool:
        """Whether it gives its column one curve there, too."""
        return False

    @property
    def needs_neighbours(self) -> bool:
        return False

    @property
    def forecasts(self) -> bool:
        """Whether it has a course in time that goes on past the last period, so that a forecast needs no other."""
        return False

    def trends(self, clocks: Collection[str]) -> Trends:
        """`clocks` are the columns that only tell the time, such as the year."""
        is_timed = getattr(self, "column", None) in clocks
        return Trends(is_timed, is_timed and len(self.columns) > 1)

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterable[Message]:
        """Notes and doubts, or an `InputError`, given the cells that add to the likelihood, on `layout.axes`."""
        return ()

    @property
    def __name__(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        """The text that makes it again. The first argument and any without a default are given by place."""
        said = []
        for k, each in enumerate(fields(self)):
            value = getattr(self, each.name)
            if k == 0 or each.default is MISSING:
                said.append(repr(value))
            elif value != each.default:
                said.append(f"{each.name}={value!r}")
        return f"{self.keyword}({', '.join(said)})"


def told_apart(term: AppliedTerm, others: Sequence[object]) -> AppliedTerm:
    """The term, named as in a model with these: `smooth[rain]` alone, but `smooth[rain,lag 1]` beside another lag."""
    alike = (other for other in others if isinstance(other, type(term)) and other.subject == term.subject)
    rivals = [other.details for other in alike if other != term]
    renamed = copy.copy(term)
    renamed._keep(_told_by=tuple(word for word in term.details if any(word not in rival for rival in rivals)))
    return renamed
