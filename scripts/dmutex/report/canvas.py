"""A figure laid out in inches from its top left corner, and the files made from it.

Matplotlib's automatic layout, legends and minor ticks would take most of a report's time.
"""
from __future__ import annotations

import io
import textwrap
from typing import Any, Sequence

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from .charts import Chart
from .looks import Look
from .messages import printable, shorten

INK, MUTED, RULE, WARNING = "#1c2128", "#59636e", "#e3e6ea", "#9a4a00"
MARGIN = 0.2
LINE = 0.17  # Height of a line of small text.
CHARACTER = 0.068  # And the width of its average character.
_TITLE_LINE = 0.22
_SCREEN_DPI, _PRINT_DPI = 130, 300
_STYLE = {
    "font.size": 8.5, "font.sans-serif": ["DejaVu Sans", "Verdana"], "text.color": INK,
    "axes.labelcolor": MUTED, "axes.edgecolor": "#aab1b9", "axes.linewidth": 0.7,
    "axes.spines.top": False, "axes.spines.right": False, "axes.axisbelow": True,
    "axes.titley": 1.0, "grid.color": RULE, "grid.linewidth": 0.6, "xtick.color": MUTED,
    "ytick.color": MUTED, "xtick.major.size": 0, "ytick.major.size": 0, "svg.fonttype": "none",
    "svg.hashsalt": "dmutex", "pdf.fonttype": 42}


def use_style() -> None:
    matplotlib.rcdefaults()  # A user's matplotlibrc may ask for TeX.
    matplotlib.rcParams.update(_STYLE)


def plain(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as mathematics."""
    return printable(text).replace("$", r"\$")


def wrapped(text: str, characters: int) -> list[str]:
    """A name stays whole if it can, and else breaks after a hyphen."""
    too_long = any(len(word) > characters for word in text.split())
    return textwrap.wrap(text, characters, break_on_hyphens=too_long) or [""]


def marker_style(look: Look, simulated: bool, hollow: bool) -> dict[str, Any]:
    return {"marker": look.marker, "color": look.colour, "markersize": 5.5,
            "markeredgewidth": 1.0, "markerfacecolor": "white" if hollow else look.colour,
            "fillstyle": "left" if simulated else "full", "markerfacecoloralt": "white"}


class Canvas:
    """Adds the chart's heading above a body of the given size, and its notes below.

    A bare figure has neither; `caption` has their words.
    """

    def __init__(self, chart: Chart, width: float, body: float, markers: bool = True) -> None:
        def wrap(text: str) -> list[str]:
            return textwrap.wrap(shorten(text, 600), int((width - 2 * MARGIN) / CHARACTER))

        self._dpi = _PRINT_DPI if chart.width else _SCREEN_DPI
        cautions = []
        if chart.simulated:
            cautions.append(f"Simulated, not measured{' (half-filled markers)' * markers}.")
        if chart.oversubscribed:
            cautions.append(f"Oversubscribed{' (hollow markers)' * markers}: more ranks than "
                            "cores, so counts hold but times do not show speed.")
        cautions += chart.cautions
        self.caption = " ".join([f"{chart.title}: {chart.subtitle}.", *cautions,
                                 *chart.notes]) * chart.bare
        if chart.bare:
            self._start(width, 0.1, body)
            return
        title = wrapped(shorten(chart.title, 100), int((width - MARGIN) / 0.115))
        heading = [(line, MUTED) for line in wrap(chart.subtitle)]
        heading += [(line, WARNING) for caution in cautions for line in wrap(caution)]
        notes = [line for note in chart.notes for line in wrap(note)]
        self._start(width, 0.33 + _TITLE_LINE * len(title) + LINE * len(heading),
                    body + LINE * len(notes) + MARGIN)
        for index, line in enumerate(title):
            self.text(MARGIN, 0.27 - self._top + _TITLE_LINE * index, line, size=12, weight="bold")
        for index, (line, colour) in enumerate(heading):
            self.text(MARGIN, LINE * (index - len(heading)) - 0.03, line, color=colour)
        for index, line in enumerate(notes):
            self.text(MARGIN, body + LINE * (index + 0.7), line, color=MUTED)

    def _start(self, width: float, top: float, below: float) -> None:
        self.width, self._top, self._height = width, top, top + below
        self.figure = Figure(figsize=(width, self._height), dpi=self._dpi)

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return x / self.width, 1 - (self._top + y) / self._height

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self.figure.text(*self._at(x, y), plain(text), va="center_baseline", **style)

    def key(self, x: float, y: float, text: str, **style: Any) -> None:
        """One entry of a legend."""
        xs, ys = zip(*(self._at(x + offset, y) for offset in (0, 0.16, 0.32)))
        # `markevery` would do it in one, but needs axes in matplotlib 3.4.
        self.figure.add_artist(Line2D(xs, ys, **{**style, "marker": ""}))
        self.figure.add_artist(Line2D(xs[1:2], ys[1:2], **style))
        self.text(x + 0.4, y, text)

    def axes(self, x: float, y: float, width: float, height: float) -> Any:
        axes = self.figure.add_axes((*self._at(x, y + height), width / self.width,
                                     height / self._height))
        # Left to place itself, even an empty label measures every tick on every drawing.
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        axes.yaxis.set_label_coords(0, 0.5)
        return axes

    def _svg(self) -> bytes:
        buffer = io.StringIO()
        self.figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None,
                                                            "Format": None, "Type": None})
        return buffer.getvalue().encode()

    def _png(self) -> bytes:
        agg: Any = FigureCanvasAgg(self.figure)
        agg.draw()
        image = Image.fromarray(np.asarray(agg.buffer_rgba())).convert("RGB")
        buffer = io.BytesIO()
        _to_palette(image).save(buffer, format="png", dpi=(self._dpi, self._dpi))
        return buffer.getvalue()

    def _pdf(self) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
        return buffer.getvalue()

    def files(self, formats: Sequence[str]) -> dict[str, bytes]:
        writers = {"svg": self._svg, "png": self._png, "pdf": self._pdf}
        return {name: writers[name]() for name in formats}


def _to_palette(image: Any) -> Any:
    """A third of the size. The fast quantiser averages colours, which would leave white grey."""
    small = image.quantize(256, method=getattr(Image, "Quantize", Image).FASTOCTREE)
    palette, background = small.getpalette(), 3 * small.getpixel((0, 0))
    palette[background:background + 3] = [255, 255, 255]
    small.putpalette(palette)
    return small
