"""Draws charts into files, on several cores."""
from __future__ import annotations

import os
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple, Sequence

from . import canvas, plots, spacetime
from .charts import Chart, DotChart, LineChart
from .traces import Timeline

_MOST_WORKERS = 4  # A login node is shared.


class Drawing(NamedTuple):
    chart: Chart
    stem: str
    files: dict[str, bytes]  # By format; SVG is always there, for the page.


def _files(formats: Sequence[str], chart: Chart) -> dict[str, bytes]:
    canvas.use_style()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A label may be in any script.
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        if isinstance(chart, LineChart):
            return plots.draw_lines(chart).files(formats)
        if isinstance(chart, DotChart):
            return plots.draw_dots(chart).files(formats)
        assert isinstance(chart, Timeline)
        return spacetime.draw_timeline(chart).files(formats)


def _stems(charts: list[Chart]) -> list[str]:
    stems: list[str] = []
    for chart in charts:
        name = re.sub(r"(?<=\d)( (?=[nµm]?s\b)|,(?=\d))", "", chart.name.lower()).replace("µ", "u")
        stem = base = re.sub(r"[^a-z0-9]+", "-", name)[:120].strip("-")
        copy = 1
        while stem in stems:
            copy += 1
            stem = f"{base}-{copy}"
        stems.append(stem)
    return stems


def draw(charts: list[Chart], formats: Sequence[str]) -> list[Drawing]:
    job = partial(_files, list(dict.fromkeys(["svg", *formats])))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    workers = min(cores, _MOST_WORKERS, len(charts) // 2)
    try:
        pool = ProcessPoolExecutor(workers) if workers > 1 else None
    except (OSError, NotImplementedError):  # Some containers offer no semaphores.
        pool = None
    try:
        files = list(pool.map(job, charts) if pool else map(job, charts))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return [Drawing(*parts) for parts in zip(charts, _stems(charts), files)]
