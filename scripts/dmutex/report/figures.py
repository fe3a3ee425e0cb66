"""Draws charts into files, on several cores."""
from __future__ import annotations

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple, Sequence

from . import canvas, dots, plots
from .charts import Chart, DotChart, LineChart, OverviewChart
from .output import FIGURES
from .profile.picture import WaitChart, draw_waits
from .selection import Figure
from .steps.diagram import draw_timeline
from .steps.timeline import Timeline

_MOST_WORKERS = 4  # A login node is shared.


class Drawing(NamedTuple):
    chart: Chart
    stem: str
    files: dict[str, bytes]  # By format; SVG is always there, for the page.
    caption: str  # What a bare figure leaves out.


def _canvas(chart: Chart) -> canvas.Canvas:
    if isinstance(chart, LineChart):
        return plots.draw_lines(chart)
    if isinstance(chart, DotChart):
        return dots.draw_dots(chart)
    if isinstance(chart, OverviewChart):
        return dots.draw_overview(chart)
    if isinstance(chart, WaitChart):
        return draw_waits(chart)
    assert isinstance(chart, Timeline)
    return draw_timeline(chart)


def _drawing(formats: Sequence[str], figure: Figure) -> Drawing:
    canvas.use_style()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A label may be in any script.
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        drawn = _canvas(figure.chart)
        return Drawing(figure.chart, figure.stem, drawn.files(formats), drawn.caption)


def draw(figures: list[Figure], formats: Sequence[str]) -> list[Drawing]:
    job = partial(_drawing, list(dict.fromkeys(["svg", *formats])))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    workers = min(cores, _MOST_WORKERS, len(figures) // 2)
    try:
        pool = ProcessPoolExecutor(workers) if workers > 1 else None
    except (OSError, NotImplementedError):  # Some containers offer no semaphores.
        pool = None
    try:
        return list(pool.map(job, figures) if pool else map(job, figures))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def files(drawings: list[Drawing], formats: Sequence[str]) -> dict[str, bytes]:
    return {f"{FIGURES}/{drawing.stem}.{name}": drawing.files[name]
            for drawing in drawings for name in formats}
