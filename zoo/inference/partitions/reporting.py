"""What the parts have to say, gathered into the merged fit's diagnostics."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from zoo.inference.partitions.dividing import Partition
from zoo.inference.partitions.parts import Part
from zoo.messages import Message
from zoo.results.posterior import Diagnostics
from zoo.wording import counted, listed

MOST_LINES = 12


def _either(values: list[str]) -> str:
    return ", ".join(sorted(set(values)))


FIGURES: dict[str, Callable] = {
    "solver": _either,
    "strategy": _either,
    "integration": _either,
    "evaluations": sum,
    "divergences": sum,
    "gradient_evaluations": sum,
    "min_ess": min,
    "max_r_hat": max,
}


def _naming(said: Iterable[tuple[str, Iterable[str]]]) -> dict[str, str]:
    """For each distinct text, the parts that it holds for."""
    groups: dict[str, list[str]] = {}
    for name, texts in said:
        for text in texts:
            groups.setdefault(text, []).append(name)
    return {
        text: f"{'part' if len(names) == 1 else 'each of the parts'} {listed(names, 20)}"
        for text, names in groups.items()
    }


def by_part(said: Iterable[tuple[str, Iterable[str]]]) -> list[Message]:
    """A line for each distinct text, naming the parts that it holds for."""
    return [Message.of(text).about(f"In {parts}: ") for text, parts in _naming(said).items()]


def _brief(lines: Sequence[str]) -> Sequence[str]:
    more = f"There are {len(lines) - MOST_LINES} more like these in diagnostics.details['parts']."
    return lines if len(lines) <= MOST_LINES + 1 else [*lines[:MOST_LINES], more]


def _row(part: Part, found: Diagnostics) -> dict[str, object]:
    return {
        "areas": int(part.own.sum()),
        "borrowed": int((~part.own).sum()),
        "cases": float(part.cases.sum()),
        "pieces": part.pieces,
        "converged": found.converged,
        "solver": found.solver or "",
        "seconds": found.seconds,
        "remarks": " ".join([*(f"It {remark}." for remark in part.remarks), *found.reasons, *found.notes]),
    }


def gather(partition: Partition, parts: list[Part], each: list[Diagnostics], seconds: float) -> Diagnostics:
    names = [part.name for part in parts]
    rings = f"grown by {counted(partition.order, 'ring')} of neighbours" if partition.order else "disjoint"
    notes = [f"Merged from {counted(len(parts), 'part')}, {rings}, by {partition.merge!r}."]
    remarks = _naming((part.name, part.remarks) for part in parts)
    notes += _brief([f"{which[0].upper()}{which[1:]} {remark}." for remark, which in remarks.items()])
    # A solver's own check is routine, and would fill a line for every part.
    routine = ("solver-check", "no-marginal-likelihood") if len(parts) > 1 else ()
    said = [[note for note in found.notes if Message.of(note).kind not in routine] for found in each]
    notes += _brief(by_part(zip(names, said)))
    figures = {
        name: combine(values)
        for name, combine in FIGURES.items()
        if (values := [value for found in each if (value := getattr(found, name)) is not None])
    }
    table = pd.DataFrame(list(map(_row, parts, each)), pd.Index(names, name="part"))
    homes = [(area, part.name) for part in parts for area in part.data.areas[part.own]]
    details = {"parts": table, "areas": pd.DataFrame(homes, columns=["area", "part"]), "merge": partition.merge}
    reasons = _brief(by_part(zip(names, (found.reasons for found in each))))
    return Diagnostics(tuple(reasons), tuple(notes), seconds, details=details, **figures)
