"""What each of `zoo.terms` offers. Its fields are its arguments, so it can be written as text and made again."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from zoo.messages import Message
from zoo.models.parameters import Parameter
from zoo.models.terms.blocks import Layout, Term

if TYPE_CHECKING:
    from zoo.models.description import Description


@dataclass(frozen=True, repr=False)
class AppliedTerm(ABC):
    """`__post_init__` checks the arguments, and leaves each as None, a bool, a number, text, a range or a tuple.

    A term may read the map, `layout.labels` and its `columns`, but never the counts: it is stated once for those, and
    compiled code is reused for new counts.
    """

    keyword: ClassVar[str]  # its name in `zoo.terms`

    @property
    @abstractmethod
    def name(self) -> str:
        """The `Term`'s, such as `group[year]`. It is unique within a model, and `sd_` before it names its sd."""

    @property
    @abstractmethod
    def words(self) -> str:
        """Its covariance and its constraint, for the printed model."""

    @property
    @abstractmethod
    def phrase(self) -> str:
        """For a sentence on the methods: "a seasonal cycle of 12 periods in each state"."""

    @abstractmethod
    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        """The `Term`'s hyperparameters. The layout may have no data, and no strata."""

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
    def coefficients(self) -> dict[str, str]:
        """The names in `Term.fixed`, each with the column in whose units it is."""
        return {}

    @property
    def needs_neighbours(self) -> bool:
        return False

    @property
    def forecasts(self) -> bool:
        """Whether it has a course in time that goes on past the last period, so that a forecast needs no other."""
        return False

    def check(self, model: "Description", layout: Layout, seen: np.ndarray) -> Iterable[Message]:
        """Notes and doubts, or an `InputError`, given the cells that add to the likelihood, on `layout.axes`."""
        return ()

    @property
    def __name__(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        """The text that makes it again. The first argument is given by place, and any other by name."""
        first, *others = fields(self)
        said = [f"{each.name}={value!r}" for each in others if (value := getattr(self, each.name)) != each.default]
        return f"{self.keyword}({', '.join([repr(getattr(self, first.name)), *said])})"
