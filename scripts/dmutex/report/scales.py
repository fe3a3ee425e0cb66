"""Limits and ticks of axes."""
from __future__ import annotations

import math
from typing import Any

from matplotlib.ticker import MaxNLocator, NullLocator

from .canvas import CHARACTER
from .charts import XAxis
from .metrics import FAIRNESS, Metric, amount

_LOG_FROM_RATIO = 8


def _log_ticks(low: float, high: float) -> list[float]:
    steps = (1, 2, 5) if high < 200 * low else (1,)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [step * 10.0 ** power for power in powers for step in steps
            if low <= step * 10.0 ** power <= high]


def value_axis(axes: Any, side: str, metric: Metric, values: list[float],
               most_ticks: int = 9) -> None:
    """From zero, or logarithmic where the values are far apart, with a linear stretch to any 0."""
    set_scale, set_limits = getattr(axes, f"set_{side}scale"), getattr(axes, f"set_{side}lim")
    least, most = min(values), max(values)
    smallest = min((value for value in values if value > 0), default=math.inf)
    if metric.linear or least < 0 or most < _LOG_FROM_RATIO * smallest:
        bottom, top = min(least, 0), 1 if metric == FAIRNESS or most <= 0 else most * 1.04
        locator: Any = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
        slack = 0.05 * (top - bottom)
        ticks = [tick for tick in locator.tick_values(bottom, top) if bottom <= tick <= top + slack]
        set_limits(bottom - slack, top + slack)
    elif least > 0:
        slack = (most / least) ** 0.07
        ticks = _log_ticks(least / slack, most * slack)
        set_scale("log")
        set_limits(least / slack, most * slack)
    else:
        # Values far below the rest, such as a stray message, need no decades of their own.
        knee = 10.0 ** math.floor(math.log10(max(smallest, min(1, most / 10))))
        ticks = [0, *_log_ticks(knee, most * 1.4)]
        set_scale("symlog", linthresh=knee, linscale=0.2 * math.log10(most / knee))
        set_limits(-0.3 * knee, most * 1.4)
    ticks = ticks[::math.ceil(len(ticks) / most_ticks)]
    axis = getattr(axes, f"{side}axis")
    axis.set_minor_locator(NullLocator())
    axis.set_ticks(ticks)
    axis.set_ticklabels([metric.show(tick) for tick in ticks])
    axis.grid(True)


def ratio_axis(axes: Any, most: float, width: float) -> None:
    """Logarithmic, from 1."""
    most = max(most, 1.5)
    ticks = (_log_ticks(1, most) if most >= _LOG_FROM_RATIO else
             [tick for tick in (1, 1.2, 1.5, 2, 3, 4, 6) if tick <= most])
    ticks = ticks[::math.ceil(len(ticks) * 0.4 / width)]
    axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xticks(ticks)
    axes.set_xticklabels([f"{amount(tick)}×" for tick in ticks])
    axes.set_xlim(most ** -0.04, most ** 1.04)
    axes.xaxis.grid(True)


def setting_axis(axes: Any, x: XAxis, width: float) -> None:
    """A tick at each value that was run, as far as their labels fit; the ends come first."""
    values = sorted(x.ticks)
    log = x.log and values[0] > 0
    spots = [math.log(value) if log else value for value in values]
    span = spots[-1] - spots[0] or 1
    limits = [spots[0] - 0.08 * span, spots[-1] + 0.08 * span]
    if log:
        axes.set_xscale("log")
    axes.set_xlim([math.exp(limit) if log else limit for limit in limits]
                  [::-1 if x.descending else 1])
    taken: dict[float, tuple[float, float]] = {}
    placed = list(zip(values, spots))
    for value, spot in [placed[-1], *placed[:-1]]:
        half = (max(map(len, x.ticks[value].split())) + 0.6) * CHARACTER / 2 * 1.3 * span / width
        if all(spot + half <= left or right <= spot - half for left, right in taken.values()):
            taken[value] = spot - half, spot + half
    shown = sorted(taken)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xticks(shown)
    axes.set_xticklabels([x.ticks[value] for value in shown])
