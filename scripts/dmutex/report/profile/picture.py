"""Draws who waits for whom: the measured grid beside the inferred one."""
from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from ..canvas import INK, MARGIN, MUTED, RULE, Canvas
from ..charts import Chart
from ..looks import BLUE, INDIGO
from ..metrics import counted
from .blame import Grid
from .costs import Costs, share

_MOST_CELLS, _MOST_CELLS_WITH_TEXT, _MOST_TICKS = 64, 6, 8
_WIDTH, _LABELS, _HEADING, _BARS, _BELOW = 6.4, 0.5, 0.4, 0.35, 0.95
_SHADES = LinearSegmentedColormap.from_list("waits", ["#ffffff", "#9ccbe8", BLUE, INDIGO])


@dataclass
class WaitChart(Chart):
    by_home: Grid
    by_holder: Grid


def chart(costs: Costs) -> WaitChart:
    profile = costs.profile
    homes, holders = costs.blame.by_home(_MOST_CELLS), costs.blame.by_holder(_MOST_CELLS)
    lost = max(costs.rows["lost_ns"].sum(), 1)
    homeless = costs.rows["lost_ns"][costs.rows["target_rank"].isna()].sum() / lost
    notes = ["No rank is told who was ahead of it. The inferred grid has the part of the wait that "
             f"seems to be behind holders, {share(costs.blame.behind_holders_ns.sum() / lost)}, "
             "divided among them by their holds. Bars sum a column."]
    if homeless:
        notes.append(f"{share(homeless)} of the wait was for no one rank's lock, as in "
                     "MPI_Win_lock_all, and is not in the measured grid.")
    if homes.step > 1:
        notes.append(f"A cell stands for {homes.step} waiting ranks, of which it shows the mean, "
                     f"and for {homes.step} awaited ones, of which it shows the sum.")
    result = WaitChart("who waits for whom", "", "Who waits for whom",
                       f"{profile.path}, {counted(profile.size, 'rank')}", notes, False,
                       profile.oversubscribed, homes, holders)
    result.cautions += ["The run is incomplete."] * (not profile.is_whole)
    return result


def _cells(axes: Any, grid: Grid, shade: Any, side: float) -> None:
    count = len(grid.shares)
    axes.imshow(_SHADES(shade(grid.shares)), interpolation="none", aspect="auto")
    ticks = range(0, count, math.ceil(count / min(_MOST_TICKS, side / 0.3 / (
        1 + (grid.ranks > 999)))))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks([tick - 0.5 * (grid.step > 1) for tick in ticks])
        axis.set_ticklabels([str(tick * grid.step) for tick in ticks])
    for spine in axes.spines.values():
        spine.set(visible=True, color=RULE)
    if count <= _MOST_CELLS_WITH_TEXT and side / count > 0.38:
        for (waiter, awaited), value in np.ndenumerate(grid.shares):
            axes.text(awaited, waiter, share(float(value)) * bool(value > 1e-9), ha="center",
                      va="center", color="white" if shade(value) > 0.5 else INK)


def _bars(axes: Any, grid: Grid, tallest: float) -> None:
    """Where the ticks skip ranks, the one that stands out is named."""
    sums = grid.shares.sum(axis=0)
    count, peak = len(sums), int(sums.argmax())
    axes.bar(range(count), sums, width=0.8 if count <= _MOST_TICKS else 1, color="#8c959f")
    axes.set(xlim=(-0.5, count - 0.5), ylim=(0, tallest))
    axes.axis("off")
    if count > _MOST_TICKS and sums[peak] > 2 * sums.mean():
        axes.text(peak, 0.6 * tallest, f"   {grid.name(peak)}   ", va="center",
                  ha="left" if peak < count / 2 else "right")


def _key(canvas: Canvas, x: float, y: float, width: float, shade: Any) -> None:
    axes = canvas.axes(x, y, width, 0.09)
    axes.imshow(_SHADES(np.linspace(0, 1, 64))[None], aspect="auto", extent=(0, 1, 0, 1))
    axes.set(xticks=[0, 0.5, 1], yticks=[], frame_on=False)
    axes.set_xticklabels([f"{100 * float(shade.inverse(at)):.2g}%".replace("1e+02", "100")
                          for at in (0, 0.5, 1)])


def draw_waits(waits: WaitChart) -> Canvas:
    width = waits.width or _WIDTH
    side = (width - 2 * MARGIN) / 2 - _LABELS
    top = _HEADING + _BARS
    canvas = Canvas(waits, width, top + side + _BELOW, markers=False)
    panels = ((waits.by_home, "Measured", "Home of the lock"),
              (waits.by_holder, "Inferred", "Holder of the lock"))
    tallest = max(max(grid.shares.sum(axis=0).max() for grid, _, _ in panels), 1e-12)
    for index, (grid, heading, awaited) in enumerate(panels):
        # Each has a scale of its own: one home may take what a hundred holders share.
        shade = PowerNorm(0.5, 0, grid.shares.max() or 0.01)
        left = MARGIN + _LABELS + index * (side + _LABELS)
        canvas.text(left, _HEADING / 2, heading, weight="bold")
        _bars(canvas.axes(left, _HEADING, side, _BARS - 0.04), grid, tallest)
        _cells(canvas.axes(left, top, side, side), grid, shade, side)
        canvas.text(left + side / 2, top + side + 0.3, awaited, color=MUTED, ha="center")
        _key(canvas, left + 0.1 * side, top + side + 0.48, 0.8 * side, shade)
    canvas.text(MARGIN + 0.03, top + side / 2, "Waiting rank", color=MUTED, rotation=90,
                rotation_mode="anchor", ha="center")
    canvas.text(width / 2 + _LABELS / 2, top + side + 0.86, "Share of the waiting rank's run",
                color=MUTED, ha="center")
    return canvas
