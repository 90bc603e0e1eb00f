"""The arguments of `zoo.compare`."""

from dataclasses import dataclass

from zoo.errors import check_choice
from zoo.options.kinds import OneOf
from zoo.options.tables import Options, row, rows

CRITERIA = {"waic": "WAIC", "dic": "DIC", "dicc": "DICc", "log_score": "Log score"}


@dataclass(frozen=True)
class CompareOptions(Options):
    by: str | None = row(
        None,
        "Rank by",
        "The criterion. If none is named: WAIC, or the leave-one-out log score where WAIC's diagnostics distrust it.",
        OneOf(dict([(None, "Whichever is sound here"), *CRITERIA.items()])),
        "Compare",
    )


RANKING = {f"compare.{name}": each for name, each in rows(CompareOptions).items()}  # as messages name them


def checked_criterion(by: str | None) -> str | None:
    check_choice("compare.by", by, rows(CompareOptions)["by"].choices)
    return by
