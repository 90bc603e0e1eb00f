"""The sheet that every plot is drawn on: a title, a grid of panels, a key and notes.

Drawing uses no pyplot and changes no `rcParams`, so plots can be drawn in any thread and leave nothing to close.
"""

import base64
import io
import math
import os
import textwrap
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import IO, Any, NamedTuple

from matplotlib import font_manager, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from PIL import Image

TITLE, LABEL, SMALL = 12.0, 9.5, 8.5  # points
MARGIN, NARROWEST, BAR_HEIGHT, LINE_HEIGHT = 0.15, 6.0, 0.74, 0.2  # inches
SCREEN_DPI, PAGE_DPI, PRINT_DPI = 150, 160, 300
DOUBTFUL = "This fit is doubtful: read its diagnostics before using this picture."
DATA_IN_DOUBT = "The data is in doubt: read its report before using this picture."
ALARMS = (DOUBTFUL, DATA_IN_DOUBT)
GREY, BLUE, ORANGE, ALARM = "#6e6e6e", "#0072b2", "#d55e00", "#c2410c"
LINE_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's colour-blind-safe set
# Widths, by Unicode category or by letter.
_EMS = {"Lo": 1.0, "Lu": 0.7, "Nd": 0.64, "Sm": 0.84, "M": 0.9, "W": 1.0, "m": 0.9, "w": 0.8}
_WIDE_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS")

Entries = Sequence[tuple[Artist, str]]
Look = dict[str, Any]  # an artist's keyword arguments
Name = tuple[str, ...]  # a panel's title in parts, such as its outcome and its period


class Subtitle(str):
    """A note that goes under the title, because the picture misleads without it."""


class Rendering(NamedTuple):
    """A picture that has been drawn, with its size in CSS pixels."""

    title: str
    png: bytes
    width: int
    height: int

    @property
    def source(self) -> str:
        """To go inside a web page."""
        content = io.BytesIO()
        Image.open(io.BytesIO(self.png)).save(content, "webp", quality=88)  # a quarter of the PNG's size
        return "data:image/webp;base64," + base64.b64encode(content.getvalue()).decode()


class Picture(Figure):
    """A Matplotlib figure that pyplot does not hold. A notebook shows it as a cell's value."""

    def png(self, dpi: float = SCREEN_DPI) -> bytes:
        """The picture as the content of a PNG file."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=dpi)
        return content.getvalue()

    def rendered(self) -> Rendering:
        width, height = (round(100 * inches) for inches in self.get_size_inches())
        return Rendering(str(self.get_label()), self.png(PAGE_DPI), width, height)

    def savefig(self, fname: str | os.PathLike[str] | IO[bytes], **options: Any) -> None:
        """As Matplotlib's, but at a resolution fit to print unless another is asked for."""
        usual = rcParams["savefig.dpi"]
        options.setdefault("dpi", PRINT_DPI if usual == "figure" else usual)
        super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.png(), {"width": round(100 * self.get_figwidth())}

    def show(self, warn: bool = True) -> None:
        """Open the picture in a window, as `pyplot.show` would."""
        from matplotlib import pyplot

        host = pyplot.figure(figsize=(self.get_figwidth(), self.get_figheight()), dpi=self.dpi)
        host.canvas.figure = self
        self.set_canvas(host.canvas)
        pyplot.show()


class Page:
    """A picture in the making.

    Args:
        title: Wrapped to the page's width.
        count: The number of panels, which fill the grid row by row.
        columns: The grid's width.
        panel: Each panel's width and height in inches, labels included.
        notes: Sentences for the foot of the page. A `Subtitle`, or one of `ALARMS`, goes under the title instead.
        legend: Pairs of an artist and its meaning.
        bar: Leave room for a colour bar, whose axes are `.bar`.
    """

    def __init__(
        self,
        title: str,
        count: int = 1,
        columns: int = 1,
        panel: tuple[float, float] = (6.5, 3.6),
        notes: Sequence[str] = (),
        legend: Entries = (),
        bar: bool = False,
    ) -> None:
        rows = math.ceil(count / columns)
        self.width = max(columns * panel[0], NARROWEST)
        self.panel_width = self.width / columns
        heading = _wrapped(title, self.width, TITLE * 1.15)
        alarm = next((note for note in notes if note in ALARMS), "")
        subtitle = _wrapped(" ".join(note for note in notes if isinstance(note, Subtitle)), self.width, LABEL)
        below = (note for note in notes if note not in ALARMS and not isinstance(note, Subtitle))
        footnote = _wrapped(" ".join(below), self.width, SMALL * 0.92)
        across = _legend_columns(legend, self.width)
        above_notes = 0.08 + 0.16 * len(footnote) + 0.05 * bool(footnote)
        above_legend = above_notes + LINE_HEIGHT * math.ceil(len(legend) / across) + 0.05 * bool(legend)
        foot, head = above_legend + BAR_HEIGHT * bar, 0.12 + 0.22 * (len(heading) + bool(alarm))
        head += 0.18 * len(subtitle)
        self.height = rows * panel[1] + head + foot

        (left, bottom), top = self._at(MARGIN / 2, foot), 1 - head / self.height
        engine = ConstrainedLayoutEngine(rect=(left, bottom, 1 - 2 * left, top - bottom), h_pad=0.08)
        self.figure = Picture(figsize=(self.width, self.height), dpi=100, layout=engine)
        grid = list(self.figure.subplots(rows, columns, squeeze=False).flat)
        self.panels: list[Axes] = grid[:count]
        for spare in grid[count:]:
            spare.remove()
        self.figure.text(*self._at(MARGIN, self.height - 0.12), "\n".join(heading), size=TITLE, weight="bold", va="top")
        self.figure.text(*self._at(MARGIN, 0.08), "\n".join(footnote), size=SMALL, color=GREY, va="bottom")
        self.figure.set_label(title)
        if subtitle:
            corner = self._at(MARGIN, self.height - 0.13 - 0.22 * len(heading))
            self.figure.text(*corner, "\n".join(subtitle), size=LABEL, va="top")
        if alarm:
            self.figure.text(*self._at(MARGIN, self.height - head + 0.06), alarm, size=LABEL, color=ALARM)
        if legend:
            self._add_legend(legend, across, above_notes)
        if bar:
            length = min(4.6, self.width - 1.6)
            corner = self._at((self.width - length) / 2, above_legend + 0.27)
            self.bar = self.figure.add_axes((*corner, *self._at(length, 0.13)))

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return x / self.width, y / self.height

    def _add_legend(self, entries: Entries, columns: int, level: float) -> None:
        legend = self.figure.legend(
            [artist for artist, _ in entries],
            ["?"] * len(entries),  # Matplotlib drops a label that starts with an underscore
            loc="lower center",
            bbox_to_anchor=self._at(self.width / 2, level),
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
            borderaxespad=0,
            columnspacing=1.4,
        )
        for text, (_, words) in zip(legend.get_texts(), entries):
            text.set_text(words)

    def name(self, names: Sequence[Name], inset: float = 0.1) -> None:
        """Title the panels: on one line if all fit, else a line a part. `inset` is the inches that labels take."""
        inches = self.panel_width - inset
        on_one_line = all(len(", ".join(name)) <= _letters(", ".join(name), inches, LABEL) for name in names)
        for panel, name in zip(self.panels, names):
            lines = [shortened(part, _letters(part, inches, LABEL)) for part in name]
            panel.set_title((", " if on_one_line else "\n").join(lines), fontsize=LABEL, pad=4, y=1)

    def finished(self) -> Picture:
        """The picture, with all its text literal: a dollar sign starts no formula."""
        for text in self.figure.findobj(Text):
            text.set(parse_math=False, usetex=False)
            if any(ord(letter) > 0x8FF and letter.isalpha() for letter in text.get_text()):
                text.set_fontfamily([*text.get_fontfamily(), *_installed_wide_fonts()])
        return self.figure


def shortened(words: object, most: int = 36) -> str:
    """A user's text on one line of limited length. The cut is in the middle, as ends tell similar names apart."""
    line = "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(words))
    return line if len(line) <= most else f"{line[: most - most // 3 - 1]}…{line[-(most // 3) :]}"


def menu(plots: dict[str, str]) -> str:
    """A list of methods, each with what it draws."""
    return "\n".join(f"{f'.{name}()':<24}{caption}" for name, caption in plots.items()) or "No plot suits this data."


def named(*parts: str) -> Name:
    """The parts that are not empty."""
    return tuple(shortened(part, 70) for part in parts if part)


def titles(title: str | None, subject: str, names: Sequence[Name]) -> tuple[str, list[Name]]:
    """The page's title and the panels'. What all the panels' names share moves to the page's, unless that is given."""
    shared = {place: parts[0] for place, parts in enumerate(zip(*names)) if len(set(parts)) == 1}
    own = [tuple(part for place, part in enumerate(name) if place not in shared) for name in names]
    usual = f"{subject}: {', '.join(shared.values())}" if shared else subject
    return usual if title is None else str(title), own


def _letters(words: str, inches: float, points: float) -> int:
    """About how many letters like these fit in a width."""
    kinds = (letter if letter in "MWmw" else unicodedata.category(letter) for letter in words or " ")
    widths = [_EMS.get(kind, 0.56) for kind in kinds]
    return max(int(inches * 72 / points * len(widths) / sum(widths)), 6)


def _wrapped(words: str, inches: float, points: float) -> list[str]:
    return textwrap.wrap(words, _letters(words, inches - 2 * MARGIN, points), break_on_hyphens=False)


def _legend_columns(entries: Entries, inches: float) -> int:
    widths = [0.52 + 0.56 * SMALL / 72 * len(words) for _, words in entries]
    if sum(widths) < inches - MARGIN:
        return max(len(entries), 1)
    most = max(int((inches - MARGIN) / max(widths)), 1)
    return math.ceil(len(entries) / math.ceil(len(entries) / most))


@cache
def _installed_wide_fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [name for name in _WIDE_FONTS if name in installed]
