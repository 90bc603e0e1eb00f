"""Colour scales, for the library's maps and for any other drawing of the same values."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, Normalize, to_rgba
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from zoo.errors import InputError
from zoo.plots.page import LABEL, SMALL

NO_DATA = "#a6a6a6"
COVERED = 0.99  # the share of values within a scale's ends, so that a few extremes do not wash out the rest
EXCEEDANCE_BREAKS = (0.0, 0.05, 0.2, 0.8, 0.95, 1.0)
_EXCEEDANCE_COLOURS = ("#7b68b0", "#c3bde0", "#e6e4df", "#fdc980", "#e07416")  # after ColorBrewer's purple-orange
# A ratio scale's upper end, and the round number that is marked about half-way to it.
_ENDS = {1.1: 1.05, 1.2: 1.1, 1.3: 1.15, 1.5: 1.25, 1.75: 1.3, 2: 1.5, 2.5: 1.5, 3: 1.75, 4: 2, 5: 2, 7: 2.5, 10: 3}
_ENDS |= {15: 4, 25: 5, 50: 7, 100: 10, 1000: 30}


@dataclass(frozen=True, eq=False)
class Scale:
    """Values to colours. The knots lie evenly along the bar, and values between them are interpolated."""

    label: str
    palette: Colormap
    knots: tuple[float, ...]
    ticks: tuple[float, ...]
    logarithmic: bool = False
    beyond: Literal["neither", "min", "max", "both"] = "neither"  # the ends past which values lie
    words: tuple[str, ...] = ()  # for the ticks, if they are not to be numbers

    def position(self, values: ArrayLike) -> np.ndarray:
        """Where values lie along the bar, from 0 to 1. NaN stays NaN."""
        warp = np.log if self.logarithmic else np.asarray
        inside = np.clip(np.asarray(values, dtype=float), self.knots[0], self.knots[-1])
        return np.interp(warp(inside), warp(self.knots), np.linspace(0, 1, len(self.knots)))

    def rgba(self, values: ArrayLike) -> np.ndarray:
        position = self.position(values)
        return np.where(np.isnan(position)[..., None], to_rgba(NO_DATA), self.palette(np.nan_to_num(position)))

    def colours(self, values: ArrayLike) -> list[str]:
        """A hex colour for each value, flattened; `NO_DATA` for NaN."""
        return _hex(self.rgba(values))

    def gradient(self, count: int = 50) -> list[str]:
        """The bar from left to right, as hex colours of equal width."""
        return _hex(self.palette((np.arange(count) + 0.5) / count))

    def legend(self) -> list[tuple[float, str]]:
        """The marks on the bar: their positions, and their text."""
        if self.words:
            return list(zip(map(float, self.position(self.ticks)), self.words))
        digits = 2 if self.logarithmic else 6
        return [(float(self.position(tick)), number(tick, digits + (tick > 1))) for tick in self.ticks]

    def draw(self, axes: Axes) -> None:
        """Fill the axes with the colour bar."""
        bar = Colorbar(
            axes, ScalarMappable(Normalize(0, 1), self.palette), orientation="horizontal", extend=self.beyond
        )
        positions, labels = zip(*self.legend())
        axes.set_xticks(positions, labels, fontsize=SMALL)
        axes.tick_params(length=2.5, width=0.5, pad=2)
        axes.set_title(self.label, fontsize=LABEL, pad=4)
        bar.outline.set(linewidth=0.5)


def risk_scale(values: ArrayLike, limit: float | None = None, label: str = "Relative risk") -> Scale:
    """Blue through white to red, symmetric on the log scale about 1, from 1 / `limit` to `limit`."""
    ratios = np.asarray(values, dtype=float)
    if limit is None:
        limit = risk_limit(ratios)
    elif not isinstance(limit, Real) or not 1 < limit < np.inf:
        raise InputError(f"limit is the risk at the top of the scale, and must be a number above 1, not {limit!r}.")
    half = _ENDS.get(limit, limit**0.5)
    ticks = (1 / limit, 1 / half, 1.0, half, limit)
    palette = ListedColormap(colormaps["RdBu_r"](np.linspace(0.04, 0.96, 255)))
    return Scale(label, palette, (1 / limit, limit), ticks, True, _beyond(ratios, 1 / limit, limit))


def ratio_scale(values: ArrayLike, label: str) -> Scale:
    """As `risk_scale`, but as narrow as need be: the ratio for one unit of a covariate may be very near 1."""
    ratios = np.asarray(values, dtype=float)
    reach = np.nanmax(np.abs(np.log(ratios)), initial=1e-6)
    if reach > 0.05:
        return risk_scale(ratios, label=label)
    step = 10.0 ** np.floor(np.log10(reach))
    scale = risk_scale(ratios, 1 + 2 * step * np.ceil(np.expm1(reach) / step / 2), label)
    return replace(scale, words=tuple(f"{tick:.{round(-np.log10(step))}f}" for tick in scale.ticks))


def risk_limit(ratios: np.ndarray, covered: float = COVERED) -> float:
    """The smallest round number L such that nearly all the positive ratios lie between 1 / L and L."""
    usable = ratios[np.isfinite(ratios) & (ratios > 0)]
    needed = np.exp(np.quantile(np.abs(np.log(usable)), covered)) if usable.size else 2.0
    return float(next((end for end in _ENDS if end >= needed * (1 - 1e-9)), max(_ENDS)))


def exceedance_scale(threshold: float = 1.0, label: str | None = None) -> Scale:
    """Five classes of probability, from surely below the threshold (purple) to surely above it (orange)."""
    label = label or f"Probability that the relative risk exceeds {threshold:g}"
    return Scale(label, ListedColormap(_EXCEEDANCE_COLOURS), EXCEEDANCE_BREAKS, EXCEEDANCE_BREAKS)


def flag_scale(threshold: float = 1.0) -> Scale:
    """For −1, 0 and 1: low, not flagged and high, in the colours of `exceedance_scale`."""
    words = f"Low: below {min(threshold, 1 / threshold):.3g}", "Not flagged", f"High: above {threshold:g}"
    return Scale("Relative risk", ListedColormap(_EXCEEDANCE_COLOURS[::2]), (-1.5, 1.5), (-1, 0, 1), words=words)


def change_scale(values: ArrayLike, label: str) -> Scale:
    """Blue for a fall, through white at 0, to red for a rise. A side that no value is on is left off the bar."""
    changes = np.asarray(values, dtype=float)
    usable = changes[np.isfinite(changes)]
    reach = float(np.quantile(np.abs(usable), COVERED)) if usable.size else 0.0
    ends = np.array([-1.0 * (usable < 0).any(), 1.0 * (usable > 0).any()]) * reach if reach else np.array([-1.0, 1.0])
    ticks = tuple(float(tick) for tick in MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(*ends.clip(-100)))
    along = np.linspace(ticks[0], ticks[-1], 255) / max(-ticks[0], ticks[-1])
    palette = ListedColormap(colormaps["RdBu_r"](0.5 + 0.46 * along))
    return Scale(label, palette, (ticks[0], ticks[-1]), ticks, False, _beyond(changes, ticks[0], ticks[-1]))


def amount_scale(values: ArrayLike, label: str) -> Scale:
    """Light to dark, for rates, counts and other values that have no natural middle."""
    amounts = np.asarray(values, dtype=float)
    usable = amounts[np.isfinite(amounts)] if np.isfinite(amounts).any() else np.array([0.0, 1.0])
    low, high = np.quantile(usable, [1 - COVERED, COVERED])
    if high - low <= 1e-9 * abs(high):
        low, high = min(usable.min(), 0), max(usable.max(), 0) or float(usable.min() == 0)
    ticks = tuple(float(tick) for tick in MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    palette = ListedColormap(colormaps["YlGnBu"](np.linspace(0.03, 0.97, 255)))
    return Scale(label, palette, (ticks[0], ticks[-1]), ticks, False, _beyond(amounts, ticks[0], ticks[-1]))


def number(value: float, digits: int = 6) -> str:
    """A tick's text: no trailing zeros, no exponent unless it is extreme, and a real minus sign."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    return (f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e10 else f"{rounded:g}").replace("-", "−")


def ratio_texts(band: Iterable[float]) -> list[str]:
    """A ratio's median and the ends of its interval: to two decimals, or as many as tell them apart and from 0."""
    middle, low, high = values = list(band)
    finest = max(min((high - low) / 3, low), 1e-6) if np.isfinite(values).all() else 1.0
    places = max(0 if middle >= 100 else 1 if middle >= 10 else 2, int(np.ceil(-np.log10(finest))))
    return [f"{value:,.{places}f}" for value in values]


def ratio_words(band: Iterable[float]) -> str:
    return "{} (95% interval {} to {})".format(*ratio_texts(band))


def _beyond(values: np.ndarray, low: float, high: float) -> Literal["neither", "min", "max", "both"]:
    if (values < low).any():
        return "both" if (values > high).any() else "min"
    return "max" if (values > high).any() else "neither"


def _hex(rgba: np.ndarray) -> list[str]:
    packed = np.round(255 * rgba.reshape(-1, 4)[:, :3]).astype(int) @ [1 << 16, 1 << 8, 1]
    return [f"#{colour:06x}" for colour in packed.tolist()]
