"""Sizes are rounded up, so that maps of like size share compiled code."""

import numpy as np

LARGEST_PADDED = 1024  # beyond this, a map has no likely twin, and compiling is the lesser cost
MOST_PADDED_CELLS = 50_000


def padded_areas(areas: int, cells: int) -> int:
    """The next of 16, 32, 48, 64, 96, 128, 192, 256, … for areas of so many cells each."""
    if areas > LARGEST_PADDED or areas * cells > MOST_PADDED_CELLS:
        return areas
    power = max(16, 1 << (areas - 1).bit_length())
    return power * 3 // 4 if power > 32 and areas <= power * 3 // 4 else power


def capacity(needed: int, areas: int, usual: float) -> int:
    """Room for `needed` entries, where a map of so many (padded) areas rarely needs more than `usual`."""
    if areas > LARGEST_PADDED:
        return max(needed, 1)
    room = max(int(usual), 1)
    while room < needed:
        room *= 2
    return room


def pad(array: np.ndarray, length: int, value: float = 0) -> np.ndarray:
    """Lengthen the first axis."""
    result = np.full((length, *array.shape[1:]), value, dtype=array.dtype)
    result[: len(array)] = array
    return result
