"""Limits on the size of inputs, set well above national use. To raise one, assign to it."""

from zoo.axes import Axes
from zoo.errors import InputError

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_000_000_000
CELLS = 50_000_000
PERIODS = 20_000
EDGES = 10_000_000

# Estimates of the peak use while reading, in bytes.
MEMORY_PER_TEXT_BYTE = 8
MEMORY_PER_CELL_AND_COLUMN = 40

_SMALLER = "Keep only the columns and periods that you need, sum over strata first, or read one region at a time."


def size_in_words(size: float) -> str:
    """A number of bytes as MB or GB."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def check_file(name: str, size: int) -> None:
    """Refuse a file that is larger than `FILE_BYTES`."""
    if size > FILE_BYTES:
        raise InputError(
            f"{name} is {size_in_words(size)}, over the limit of {size_in_words(FILE_BYTES)} "
            f"(zoo.data.limits.FILE_BYTES). {_SMALLER}"
        )


def check_unpacked(name: str, size: int) -> None:
    """Refuse an archive that unpacks to more than `UNPACKED_BYTES`."""
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {size_in_words(UNPACKED_BYTES)} "
            f"(zoo.data.limits.UNPACKED_BYTES). {_SMALLER}"
        )


def check_cells(axes: Axes, columns: int) -> None:
    """Refuse a grid that has more than `CELLS` cells or does not fit in memory."""
    cells, nouns = axes.cells, {"area": "areas", "time": "periods", "outcome": "outcomes"}
    grid = " × ".join(f"{axes[name]:,} {nouns.get(name, f'{name} groups')}" for name in axes.names)
    if cells > CELLS:
        raise InputError(
            f"{grid} make {cells:,} cells, over the limit of {CELLS:,} (zoo.data.limits.CELLS). Check that the area, "
            "time and outcome columns are the right ones, or use longer periods or larger areas."
        )
    check_memory(f"A table of {grid}", cells * columns * MEMORY_PER_CELL_AND_COLUMN)


def check_edges(name: str, edges: int) -> None:
    """Refuse a graph with more than `EDGES` pairs."""
    if edges > EDGES:
        raise InputError(
            f"{name} gives {edges:,} pairs of neighbours, over the limit of {EDGES:,} (zoo.data.limits.EDGES). "
            "Areas on a map have about six neighbours each."
        )


def memory() -> float:
    """The bytes of memory that are free."""
    import psutil

    return psutil.virtual_memory().available


def check_memory(job: str, needed: float, alternatives: str = _SMALLER) -> None:
    """Refuse a job whose estimated need, in bytes, is more than the memory that is free."""
    if needed < 100e6:
        return
    free = memory()
    if needed > free:
        raise InputError(
            f"{job} needs about {size_in_words(needed)} of memory, and {size_in_words(free)} is free. ", alternatives
        )
