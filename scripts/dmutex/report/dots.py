"""Draws dot charts: the locks of one case, or all cases of a study."""
from __future__ import annotations

import textwrap
from typing import Any

from .canvas import CHARACTER, INK, LINE, MARGIN, MUTED, Canvas, marker_style
from .charts import DotChart, OverviewChart, Row
from .messages import shorten
from .plots import BOUND_STYLE, LONGEST_NAME, bound_notes, markers, whiskers
from .scales import ratio_axis, value_axis

_PLOT_WIDTH, _LEAST_PLOT_WIDTH, _OVERVIEW_WIDTH = 4.6, 1.6, 6.4
_VALUE_WIDTH = 0.65
_GUIDE, _THEORY = "#f0f2f4", "#dde2e8"
_OTHERS: dict[str, Any] = {"marker": "o", "color": "#aab1b9", "markersize": 4}


def _row(axes: Any, chart: DotChart, y: int, row: Row) -> None:
    if row.theory:
        least, most = row.theory
        axes.plot([least, axes.get_xlim()[1] if most is None else most], [y, y], color=_THEORY,
                  linewidth=10, marker="s", markersize=9, zorder=0.45)
    for (start, end), thickness in zip(zip(row.estimates, row.estimates[1:]), (4.5, 1.3)):
        axes.plot([start.median, end.median], [y, y], color=row.look.colour, linewidth=thickness,
                  alpha=0.55, solid_capstyle="butt")
    markers(axes, [row.estimates[0].median], [y],
            marker_style(row.look, chart.simulated, row.untimed))


def _x_label(canvas: Canvas, centre: float, y: float, label: str) -> None:
    half = CHARACTER * len(label) / 2
    canvas.text(min(centre, canvas.width - half), y + 0.33, label, color=MUTED, ha="center")


def draw_dots(chart: DotChart) -> Canvas:
    """A narrow figure does without the values, and marks a lock that has a remark with a dagger."""
    chart.notes += bound_notes(chart.bounds, chart.metric)
    names = [shorten(row.name, LONGEST_NAME) for row in chart.rows]
    left = 2 * MARGIN + CHARACTER * max(12, *map(len, names))
    values_width = 0.2 + _VALUE_WIDTH * max(len(row.estimates) for row in chart.rows)
    right = values_width + CHARACTER * max(len(row.remark) for row in chart.rows) + MARGIN
    total = chart.width or left + _PLOT_WIDTH + right
    narrow = total - left - right < _LEAST_PLOT_WIDTH
    if narrow:
        longest = int((total / 2 - MARGIN) / CHARACTER)
        names = ["\n".join(textwrap.wrap(name + "†" * bool(row.remark), longest))
                 for name, row in zip(names, chart.rows)]
        left = MARGIN + CHARACTER * max(len(line) for name in names for line in name.split("\n"))
        right = MARGIN
        chart.notes += [f"† {row.name}: {row.remark}." for row in chart.rows if row.remark]
    width, pitch = total - left - right, 0.22 + 0.13 * max(name.count("\n") for name in names)
    canvas = Canvas(chart, total, pitch * len(names) + 0.5)
    axes = canvas.axes(left, 0, width, pitch * len(names))
    values = [value for row in chart.rows for each in row.estimates for value in (
        *(each[:1] if row.estimates[1:] else each[:3]), *(row.theory or ())) if value is not None]
    value_axis(axes, "x", chart.metric, values + [bound.value for bound in chart.bounds],
               most_ticks=max(2, int(width / 0.5)))
    axes.set(ylim=(len(names) - 0.5, -0.5), yticks=[])
    _x_label(canvas, left + width / 2, pitch * len(names), chart.metric.label)
    axes.spines["left"].set_visible(False)
    axes.hlines(range(len(names)), *axes.get_xlim(), color=_GUIDE, linewidth=0.6, zorder=0.4)
    for y, (row, name) in enumerate(zip(chart.rows, names)):
        colour, level = MUTED if row.remark else INK, pitch * (y + 0.5)
        for index, line in enumerate(name.split("\n")):
            canvas.text(left - 0.1, level + 0.13 * (index - name.count("\n") / 2), line,
                        ha="right", color=colour)
        for index, estimate in enumerate([] if narrow else row.estimates, start=1):
            canvas.text(left + width + _VALUE_WIDTH * index, level,
                        chart.metric.show(estimate.median), ha="right", color=colour)
        if not narrow:
            canvas.text(left + width + values_width, level, row.remark, color=colour)
        _row(axes, chart, y, row)
    whiskers(axes, [(y, row.estimates[0], row.look.colour) for y, row in enumerate(chart.rows)
                    if not row.estimates[1:]], upright=False)
    for bound in chart.bounds:
        axes.axvline(bound.value, **BOUND_STYLE)
    return canvas


def draw_overview(chart: OverviewChart) -> Canvas:
    """Each case is a line under its name, with a dot for each lock."""
    total = chart.width or _OVERVIEW_WIDTH
    width = total - 2 * MARGIN
    styles = {name: marker_style(look, False, False) for name, look in chart.looks.items()}
    keys = [(chart.labels.get(name, name), style) for name, style in styles.items()]
    if any(case.gaps.keys() - styles.keys() for case in chart.cases):
        keys.append(("other locks", _OTHERS))
    spots, x, y = [], MARGIN, 0.08
    for name, _ in keys:
        length = 0.55 + CHARACTER * len(shorten(name, 30))
        if x > MARGIN and x + length > total:
            x, y = MARGIN, y + LINE
        spots.append((x, y))
        x += length
    labels = [textwrap.wrap(shorten(case.name, 160), int(width / CHARACTER))
              for case in chart.cases]
    top, height = y + LINE, sum(0.25 + 0.14 * len(lines) for lines in labels) + 0.05
    canvas = Canvas(chart, total, top + height + 0.5)
    for (x, y), (name, style) in zip(spots, keys):
        canvas.key(x - 0.1, y, shorten(name, 30), linestyle="", **style)
    axes = canvas.axes(MARGIN, top, width, height)
    ratio_axis(axes, max(gap for case in chart.cases for gap in (1, *case.gaps.values())), width)
    axes.set(ylim=(height, 0), yticks=[])
    axes.spines["left"].set_visible(False)
    _x_label(canvas, total / 2, top + height, "Ratio to the best median of the case")
    level = 0.0
    for case, lines in zip(chart.cases, labels):
        for line in lines:
            level += 0.14
            canvas.text(MARGIN, top + level, line, size=8,
                        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5})
        level += 0.16
        axes.axhline(level, color="#d5d9de", linewidth=0.6, zorder=0.4)
        others = [gap for name, gap in case.gaps.items() if name not in styles]
        markers(axes, others, [level] * len(others), _OTHERS)
        # The recommended lock is the largest, and lies below any that ties with it.
        for order, (name, look) in enumerate(chart.looks.items()):
            if name in case.gaps:
                markers(axes, [case.gaps[name]], [level], {
                    **marker_style(look, case.simulated, False), "markersize": 5 if order else 8})
        level += 0.09
    return canvas
