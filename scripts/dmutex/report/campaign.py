"""Pools the rows of each configuration, and sets aside those that are not ok."""
from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any, Mapping, NamedTuple, Sequence

import numpy as np
import pandas as pd

from . import caveats, columns, metrics
from .caveats import OVERLOADED, SHORT_OF_CPU
from .messages import InputError, quote
from .model import (ABSENT, Load, Lock, Point, Setup, Size, group, name_setups, name_variants)

Configuration = tuple[Setup, Load, Size, Lock]


class Trouble(NamedTuple):
    """Rows of one configuration that were not ok, for one reason."""
    setup: Setup
    load: Load
    size: Size
    lock: Lock
    status: str
    note: str
    rows: int


@dataclass
class Campaign:
    rows: pd.DataFrame
    points: list[Point]
    troubles: list[Trouble]
    setups: dict[Setup, str]
    counters: list[metrics.Metric]
    floors: list[Point]  # Bare messages, which bound the hand-offs whatever the filters select.
    crashes: list[Point]  # Of the rows with a kill, which are not among the `points`.


def _configurations(table: pd.DataFrame) -> list[Configuration]:
    def parts(names: Sequence[str]) -> list[tuple[Any, ...]]:
        return list(zip(*([ABSENT if pd.isna(cell) else cell for cell in table[name].tolist()]
                          for name in names)))

    configurations = []
    for setup, load, size, lock in zip(*map(parts, (columns.SETUP, columns.LOAD, columns.SIZE,
                                                    columns.LOCK))):
        shared = load[1].split()
        own = " ".join(pair for pair in lock[2].split() if pair not in shared)
        configurations.append((Setup(*setup), Load(*load),
                               Size(int(size[0]), int(size[1]), size[2] > 0),
                               Lock(*lock)._replace(params=own)))
    return configurations


def _measurements(rows: pd.DataFrame) -> pd.DataFrame:
    counters = [name for name in rows.columns if name.startswith(columns.COUNTER)]
    nanoseconds = rows["seconds"] * 1e9
    return rows[[*columns.MEASUREMENTS, *counters]].assign(
        **{flag: rows[flag].astype(float) for flag in (SHORT_OF_CPU, OVERLOADED)},
        write_acquire_p99_ns=rows["write_acquire_p99_ns"].where(rows[columns.READS] > 0,
                                                                rows["acquire_p99_ns"]),
        owner_changes=rows["handoffs_per_s"] / rows["entries_per_s"],
        progress_share=rows["progress_cpu_ns"] / nanoseconds,
        deadlocks_per_entry=rows["deadlocks"] / rows["entries"],
        wasted_share=rows["wasted_ns"] / (nanoseconds * rows["ranks"]),
        detector_ns_per_entry=rows["detector_cpu_ns"] / rows["entries"])


def _judged(ok: pd.DataFrame) -> pd.DataFrame:
    short = caveats.is_short_of_cpu(ok)
    # Ranks that lacked CPU time fall behind whatever the lock.
    overloaded = caveats.is_overloaded(ok) & ~short & ~(ok["oversubscribed"] > 0)
    return ok.assign(**{SHORT_OF_CPU: short, OVERLOADED: overloaded})


def _distinct(rows: pd.DataFrame, name: str) -> dict[int, str]:
    """For each configuration, the values that a column has in it."""
    distinct: set[tuple[int, str]] = set(zip(rows["configuration"], rows[name]))
    filled = sorted(pair for pair in distinct if pair[1])
    return {number: " or ".join(text for _, text in pairs)
            for number, pairs in group(filled, lambda pair: pair[0]).items()}


def _points(rows: pd.DataFrame) -> list[Point]:
    ok = rows[rows["status"] == "ok"]
    if ok.empty:
        return []
    judged = _judged(ok)
    # Rows that were short of CPU stand for a configuration only where it has no others.
    all_short = judged.groupby("configuration")[SHORT_OF_CPU].transform("all")
    ok = judged[~judged[SHORT_OF_CPU] | all_short]
    measurements = _measurements(ok).replace([np.inf, -np.inf], np.nan)
    launches = measurements.groupby([ok["configuration"], ok["run"]]).median()
    index = {name: position for position, name in enumerate(launches.columns)}
    starts = np.flatnonzero(np.diff(launches.index.get_level_values(0))) + 1
    firsts = ok.drop_duplicates("configuration").sort_values("configuration")
    points = [Point(*configuration, values, medians, index) for configuration, values, medians
              in zip(_configurations(firsts), np.split(launches.to_numpy(dtype=float), starts),
                     launches.groupby(level=0).median().to_numpy(dtype=float))]
    texts = {name: _distinct(ok, name)
             for name in ("transport", "window_settings", "chosen", "chosen_because", "readers",
                          "formula_messages")}
    numbered = dict(zip(firsts["configuration"], points))
    remarks = caveats.by_configuration(
        judged, {number for number, point in numbered.items() if point.overloaded})
    refused = Counter(judged["configuration"][
        judged[SHORT_OF_CPU] | judged[OVERLOADED] | (judged["oversubscribed"] > 0)])
    for number, point in numbered.items():
        point.refused_rows = refused[number]
        point.caveats = remarks.get(number, [])
        for name, by_number in texts.items():
            setattr(point, name, by_number.get(number, ""))
    return sorted(points, key=lambda point: (point.setup, point.load, point.size, point.lock))


def _troubles(rows: pd.DataFrame) -> list[Trouble]:
    bad = rows[rows["status"] != "ok"]
    counts = Counter(zip(_configurations(bad), bad["status"], bad["note"]))
    return sorted(Trouble(*configuration, status, note, count)
                  for (configuration, status, note), count in counts.items())


def mishaps(wanted: Sequence[Configuration], troubles: list[Trouble],
            ignore: Sequence[str] = ()) -> list[set[str]]:
    """For each configuration, the statuses of the troubles that concern it.

    A launch that never got to measure leaves most cells empty: it concerns every configuration
    that agrees with the cells that it has.
    """
    def cells(configuration: Configuration) -> tuple[object, ...]:
        return tuple(cell for part in configuration for cell in part)

    def telling(trouble: Trouble) -> tuple[int, ...]:
        named = enumerate(zip(columns.CONFIGURATION, cells(trouble[:4])))
        return tuple(index for index, (name, cell) in named if name not in ignore and (
            trouble.status == "violation" or name == "label"
            or (cell not in ("", ABSENT) and cell is not False)))

    found: list[set[str]] = [set() for _ in wanted]
    flat = [cells(configuration) for configuration in wanted] if troubles else []
    for indices, alike in group(troubles, telling).items():
        known = group(alike, lambda trouble: tuple(map(cells(trouble[:4]).__getitem__, indices)))
        for statuses, each in zip(found, flat):
            key = tuple(map(each.__getitem__, indices))
            statuses.update(trouble.status for trouble in known.get(key, ()))
    return found


def select(rows: pd.DataFrame, filters: Mapping[str, Sequence[object]]) -> pd.DataFrame:
    for name, wanted in filters.items():
        rows = rows[rows[name].isin(wanted)]
    return rows


def check_filters(rows: pd.DataFrame, filters: Mapping[str, Sequence[object]]) -> None:
    for name, wanted in filters.items():
        present = [value if isinstance(value, str) else int(value)
                   for value in sorted(rows[name].dropna().unique())]
        for value in wanted:
            if value not in present:
                raise InputError(f"no row has {name} {quote(str(value))}; the results have "
                                 + ", ".join(str(each) for each in present if each))
    if select(rows, filters).empty:
        raise InputError("no row has " + " and ".join(
            f"{name} {quote(','.join(map(str, wanted)))}" for name, wanted in filters.items()))


def _pooled(rows: pd.DataFrame) -> tuple[list[Point], list[Trouble]]:
    points, troubles = _points(rows), _troubles(rows)
    name_variants(points)
    for alike in group(points, lambda point: point.lock).values():
        holders = max(point.median("holders") or 1 for point in alike)
        for point in alike:
            point.holders = holders
    configurations = [(point.setup, point.load, point.size, point.lock) for point in points]
    for point, statuses in zip(points, mishaps(configurations, troubles)):
        point.mishaps = statuses
    return points, troubles


def pool(all_rows: pd.DataFrame, filters: Mapping[str, Sequence[object]]) -> Campaign:
    rows = select(all_rows, filters)
    killed = rows[columns.KILL] != ""
    points, troubles = _pooled(rows[~killed])
    crashes, troubles_with_kill = _pooled(rows[killed])
    troubles = sorted(troubles + troubles_with_kill)
    setups = {point.setup for point in points + crashes}
    setups.update(trouble.setup for trouble in troubles if trouble.setup.cpu)
    counters = [metrics.counter(name) for name in rows.columns if name.startswith(columns.COUNTER)]
    return Campaign(rows, points, troubles, name_setups(sorted(setups)), counters,
                    _points(all_rows[all_rows["workload"] == metrics.FLOOR]), crashes)
