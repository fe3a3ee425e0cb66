"""Draws line charts."""
from __future__ import annotations

import math
import re
from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from .canvas import CHARACTER, INK, LINE, MARGIN, MUTED, Canvas, marker_style, wrapped
from .charts import Bound, Chart, Curve, LineChart, Mark, Panel
from .messages import shorten
from .metrics import Metric
from .model import group
from .scales import setting_axis, value_axis
from .stats import Estimate

_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (2, 4)), (0, (8, 3)))
BOUND_STYLE: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (5, 3))}
_EXACTLY, _AT_MOST, _AT_LEAST = "claimed count", "claimed maximum", "claimed minimum"
_CLAIM_STYLES: dict[str, dict[str, Any]] = {
    _EXACTLY: {"linewidth": 5, "alpha": 0.22},
    _AT_MOST: {"linewidth": 0.7, "linestyle": (0, (5, 3))},
    _AT_LEAST: {"linewidth": 0.9, "linestyle": (0, (1, 2))}}
_AXIS_ROOM, _TITLE_LINE = 0.85, 0.14
_SINGLE_WIDTH, _GRID_WIDTH = 8.05, 10.55
_LEAST_BESIDE_LEGEND = 3.0
LONGEST_NAME = 64


def whiskers(axes: Any, spots: list[tuple[float, Estimate, str]], upright: bool) -> None:
    for sure, dashes in ((True, "-"), (False, (0, (1, 1)))):
        chosen = [(spot, each, colour) for spot, each, colour in spots
                  if each.has_interval == sure and each.low < each.high]
        segments = [[(spot, end) if upright else (end, spot) for end in (each.low, each.high)]
                    for spot, each, _ in chosen]
        if chosen:
            axes.add_collection(LineCollection(segments, colors=[spot[2] for spot in chosen],
                                               linewidths=1.1, linestyles=[dashes],
                                               clip_on=False), autolim=False)


def markers(axes: Any, xs: list[float], ys: list[float], style: dict[str, Any]) -> None:
    axes.add_line(Line2D(xs, ys, linestyle="", zorder=3, clip_on=False, **style))


def _line_style(curve: Curve) -> dict[str, Any]:
    return {"linestyle": _DASHES[curve.variant % len(_DASHES)], "linewidth": 1.3}


def _claims(curve: Curve) -> dict[str, list[tuple[float, float]]]:
    """The points of each bound, by its name in the legend. Zero and infinity claim nothing."""
    least, most = ([(mark.x, value) for mark in curve.marks
                    if mark.theory and (value := mark.theory[side])] for side in (0, 1))
    claims = {_EXACTLY: least} if least == most else {_AT_MOST: most, _AT_LEAST: least}
    return {name: points for name, points in claims.items() if points}


def _claim_keys(chart: LineChart) -> list[str]:
    return [name for name in _CLAIM_STYLES
            if any(name in _claims(curve) for panel in chart.panels for curve in panel.curves)]


def _claim_legend(canvas: Canvas, names: list[str], x: float, y: float) -> None:
    for index, name in enumerate(names):
        canvas.key(x, y + LINE * index, name, color=MUTED, **_CLAIM_STYLES[name])


def _curves(axes: Any, chart: LineChart, curves: list[Curve]) -> None:
    for curve in curves:
        for name, points in _claims(curve).items():
            axes.add_line(Line2D(*zip(*points), color=curve.look.colour, zorder=1.7,
                                 **_CLAIM_STYLES[name]))
        axes.add_line(Line2D([mark.x for mark in curve.marks],
                             [mark.estimate.median for mark in curve.marks],
                             color=curve.look.colour, clip_on=False, **_line_style(curve)))
        for hollow, marks in group(curve.marks, lambda mark: mark.untimed).items():
            markers(axes, [mark.x for mark in marks], [mark.estimate.median for mark in marks],
                    marker_style(curve.look, chart.simulated, hollow))
    whiskers(axes, [(mark.x, mark.estimate, curve.look.colour) for curve in curves
                    for mark in curve.marks], upright=True)


def _shade_untimed(axes: Any, chart: LineChart, marks: list[Mark]) -> None:
    sound = max((mark.x for mark in marks if not mark.untimed), default=0)
    crowded = min((mark.x for mark in marks if mark.untimed), default=0)
    if 0 < sound < crowded and chart.layout != "locks":  # Message counts hold there too.
        axes.axvspan(math.sqrt(sound * crowded), axes.get_xlim()[1], color="#fdf6ec", zorder=0.3)


def _panel(axes: Any, chart: LineChart, panel: Panel, width: float) -> None:
    peers = [other for other in chart.panels if other.metric == panel.metric]
    marks = [mark for peer in peers for curve in peer.curves for mark in curve.marks]
    values = [value for mark in marks for value in mark.estimate[:3]]
    values += [value for peer in peers for curve in peer.curves
               for points in _claims(curve).values() for _, value in points]
    value_axis(axes, "y", panel.metric, values + [bound.value for bound in chart.bounds],
               most_ticks=6 if chart.layout == "locks" or width < 2.5 else 9)
    setting_axis(axes, chart.x, width)
    _shade_untimed(axes, chart, marks)
    others = [(mark.x, mark.estimate.median) if mark else (math.nan, math.nan)
              for peer in peers if peer is not panel and chart.layout == "families"
              for curve in peer.curves for mark in (*curve.marks, None)]
    if others:
        axes.add_line(Line2D([x for x, _ in others], [y for _, y in others], color="#d5d9de",
                             linewidth=0.7, zorder=1.6))
    for bound in chart.bounds:
        axes.axhline(bound.value, **BOUND_STYLE)
    _curves(axes, chart, panel.curves)


def _formula(curve: Curve) -> str:
    return re.sub(r"(?<=[\dA-Z)]) ?- ?(?=[\dA-Z(])", "−", shorten(curve.formula, LONGEST_NAME))


def _entry(curve: Curve) -> str:
    return shorten(curve.name, LONGEST_NAME) + f": {_formula(curve)}" * bool(curve.formula)


def _wrapped(curve: Curve, width: float) -> list[str]:
    """A formula that does not fit beside its name stands below it."""
    room = int((width - 0.4) / CHARACTER)
    if len(_entry(curve)) <= room or not curve.formula:
        return wrapped(_entry(curve), room)
    return wrapped(shorten(curve.name, LONGEST_NAME) + ":", room) + wrapped(_formula(curve), room)


def _legend_height(curves: list[Curve], width: float) -> float:
    return LINE * sum(len(_wrapped(curve, width)) for curve in curves)


def _legend(canvas: Canvas, chart: Chart, curves: list[Curve], x: float, y: float,
            width: float) -> None:
    for curve in curves:
        first, *rest = _wrapped(curve, width)
        hollow = all(mark.untimed for mark in curve.marks)
        canvas.key(x, y, first, **_line_style(curve),
                   **marker_style(curve.look, chart.simulated, hollow))
        for index, line in enumerate(rest, start=1):
            canvas.text(x + 0.4, y + LINE * index, line)
        y += LINE * (1 + len(rest))


def bound_notes(bounds: list[Bound], metric: Metric) -> list[str]:
    return [f"Dashed black line: {bound.name}, {metric.show(bound.value)}." for bound in bounds]


def _x_room(chart: LineChart) -> float:
    return 0.32 + 0.14 * any("\n" in label for label in chart.x.ticks.values())


def _y_label(canvas: Canvas, x: float, y: float, label: str) -> None:
    canvas.text(x, y, shorten(label, 50), color=MUTED, rotation=90, rotation_mode="anchor",
                ha="center")


def _fitting_label(metric: Metric, height: float) -> str:
    fits = len(metric.label) * CHARACTER <= height + 0.3 or not metric.unit
    return metric.label if fits else metric.unit


def _legend_block(curves: list[Curve], width: float) -> tuple[list[list[Curve]], float, float]:
    """A legend in as many columns as fit: those, their width, and the height of all."""
    longest = max((len(_entry(curve)) for curve in curves), default=0)
    count = max(1, int(width / (0.55 + CHARACTER * min(longest, 28))))
    columns = [curves[start::count] for start in range(count)]
    return columns, width / count, max(_legend_height(each, width / count) for each in columns)


def _single(chart: LineChart) -> Canvas:
    """The legend stands beside the panel or, in a narrow figure, below it."""
    panel, total, legend = chart.panels[0], chart.width or _SINGLE_WIDTH, 2.1
    width = total - _AXIS_ROOM - legend - 2 * MARGIN
    beside = width >= _LEAST_BESIDE_LEGEND
    width = width if beside else total - _AXIS_ROOM - MARGIN / 2
    height = min(max(0.66 * width, 2.0), 4.5)
    bottom = height + _x_room(chart)
    columns, pitch, tall = _legend_block(panel.curves, legend if beside else total - MARGIN)
    claims = _claim_keys(chart)
    legend_height = tall + LINE * len(claims)
    canvas = Canvas(chart, total,
                    (max(bottom, legend_height) if beside else bottom + legend_height) + 0.2)
    _panel(canvas.axes(_AXIS_ROOM, 0, width, height), chart, panel, width)
    _y_label(canvas, MARGIN, height / 2, _fitting_label(panel.metric, height))
    canvas.text(_AXIS_ROOM + width / 2, bottom, chart.x.label, color=MUTED, ha="center")
    left, top = (_AXIS_ROOM + width + MARGIN, 0.1) if beside else (MARGIN, bottom + 0.25)
    for index, curves in enumerate(columns):
        _legend(canvas, chart, curves, left + index * pitch, top, pitch)
    _claim_legend(canvas, claims, left, top + tall)
    return canvas


def _title(chart: LineChart, panel: Panel, width: float) -> list[tuple[str, dict[str, Any]]]:
    lines: list[tuple[str, dict[str, Any]]] = [
        (line, {"weight": "bold"})
        for line in wrapped(shorten(panel.title, LONGEST_NAME), int(width / 0.072))]
    if chart.layout == "locks" and panel.curves[0].formula:
        lines += [(line, {"color": MUTED})
                  for line in wrapped(_formula(panel.curves[0]), int(width / CHARACTER))]
    return lines


def _cell(canvas: Canvas, chart: LineChart, panel: Panel, left: float, top: float,
          size: tuple[float, float]) -> None:
    """A panel in a grid, below its title. A shared scale is shown by the first of each row."""
    width, height = size
    axes = canvas.axes(left, top, width, height)
    _panel(axes, chart, panel, width)
    title = _title(chart, panel, width)
    for index, (line, style) in enumerate(title):
        canvas.text(left, top + _TITLE_LINE * (index - len(title)), line, size=8, **style)
    canvas.text(left + width / 2, top + height + _x_room(chart), chart.x.label,
                color=MUTED, ha="center")
    if chart.layout == "metrics":
        _y_label(canvas, left - 0.58, top + height / 2, panel.metric.unit)
    elif left == _AXIS_ROOM:
        _y_label(canvas, MARGIN, top + height / 2,
                 _fitting_label(panel.metric, height))
    else:
        axes.tick_params(labelleft=False)


def _grid(chart: LineChart) -> Canvas:
    """Families have a legend each, metrics share one, and single locks need none."""
    most_columns, gap = {"families": (4, 0.25), "metrics": (4, 0.8), "locks": (6, 0.2)}[
        chart.layout]
    total = chart.width or _GRID_WIDTH
    room = total - _AXIS_ROOM - MARGIN
    least = 1.0 if chart.layout == "locks" else 1.3
    most_columns = max(1, min(most_columns, int((room + gap) / (least + gap))))
    columns = math.ceil(len(chart.panels) / math.ceil(len(chart.panels) / most_columns))
    width = (room - gap * (columns - 1)) / columns
    stacked = columns == 1
    height = 1.4 if chart.layout == "locks" or stacked else min(max(0.8 * width, 1.4), 2.6)
    rows = [chart.panels[start:start + columns] for start in range(0, len(chart.panels), columns)]
    title = 0.18 + _TITLE_LINE * max(len(_title(chart, panel, width)) for panel in chart.panels)
    cell = title + height + _x_room(chart) + 0.2
    heights = [cell + (chart.layout == "families") * max(_legend_height(panel.curves, width)
                                                         for panel in row) for row in rows]
    common = list({curve.name: curve for panel in chart.panels for curve in panel.curves
                   if chart.layout == "metrics"}.values())
    legends, pitch, top = _legend_block(common, room)
    claims = _claim_keys(chart)
    canvas = Canvas(chart, total, top + sum(heights) + LINE * len(claims))
    _claim_legend(canvas, claims, _AXIS_ROOM, top + sum(heights))
    for index, curves in enumerate(legends):
        _legend(canvas, chart, curves, _AXIS_ROOM + pitch * index, 0.3 * LINE, pitch)
    for row, row_height in zip(rows, heights):
        for column, panel in enumerate(row):
            left = _AXIS_ROOM + column * (width + gap)
            _cell(canvas, chart, panel, left, top + title, (width, height))
            if chart.layout == "families":
                _legend(canvas, chart, panel.curves, left, top + cell, width)
        top += row_height
    return canvas


def draw_lines(chart: LineChart) -> Canvas:
    chart.notes += bound_notes(chart.bounds, chart.panels[0].metric)
    if chart.panels[1:] and chart.layout == "families":
        chart.notes.append("Grey lines: the locks of the other families.")
    return _grid(chart) if chart.panels[1:] else _single(chart)
