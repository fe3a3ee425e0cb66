"""The tables that the terminal and the page both show."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from . import metrics, stats
from .baseline import Change, Comparison
from .campaign import Campaign, Trouble
from .deadlock import Study
from .metrics import Metric, counted
from .model import Point, Setup, Size, conditions, group
from .ranking import Standing, rank
from .wording import listing

TOO_FEW = (f"Too few launches for a 95% interval, which takes {stats.LAUNCHES_FOR_INTERVAL}: "
           "* marks the range of fewer.")


class Cell(NamedTuple):
    text: str = ""
    detail: str = ""
    tags: tuple[str, ...] = ()
    algorithm: str = ""  # Whose colour goes beside the text.
    bar: float | None = None  # From 0 to 1.


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    parts: list[Table] = field(default_factory=list)  # The details behind it.
    cautions: list[str] = field(default_factory=list)  # They bear on what the rows say.


def value_cell(metric: Metric, estimate: stats.Estimate | None) -> Cell:
    if estimate is None:
        return Cell()
    spread = f"{metric.show(estimate.low)} to {metric.show(estimate.high)}"
    return Cell(metric.show(estimate.median), "1 launch" if estimate.launches == 1
                else spread + "*" * (not estimate.has_interval))


def median_cell(point: Point, metric: Metric) -> Cell:
    value = point.median(metric.column)
    return Cell("" if value is None else metric.show(value))


def size_cell(setup: Setup, size: Size) -> Cell:
    return Cell(str(size), tags=tuple(conditions(setup, size)))


def lock_cell(standing: Standing) -> Cell:
    point = standing.point
    tags = [*(caveat.tag for caveat in point.caveats),
            *(f"had {each} rows" for each in sorted(point.mishaps - {"violation", "unsupported"}))]
    return Cell(point.name, f"with {point.window_settings}" * bool(point.window_settings),
                tuple(dict.fromkeys(tags)), point.lock.algorithm)


def few_launches(rows: list[list[Cell]]) -> list[str]:
    return [TOO_FEW] * any(cell.detail.endswith(("*", "1 launch")) for row in rows for cell in row)


def verdict_cell(standing: Standing) -> Cell:
    return Cell(standing.barred or {"behind": "", "only": "", "leads": "leads, unproven"}.get(
        standing.verdict, standing.verdict))


def strategies(study: Study, setups: dict[Setup, str]) -> Table:
    costs = (metrics.ACQUIRE_P99, metrics.DEADLOCKS, metrics.WASTED)
    rows = []
    for level, points in study.levels.items():
        first = Cell(str(level), tags=tuple(conditions(study.setup, level.size)))
        for each in rank(points, metrics.THROUGHPUT):
            rows.append([first, lock_cell(each)._replace(algorithm=""), verdict_cell(each),
                         value_cell(metrics.THROUGHPUT, each.score),
                         *(median_cell(each.point, cost) for cost in costs)])
            first = Cell()
    return Table(f"{study.lock}: {study.load} · {setups[study.setup]}",
                 ["Contention", "Strategy", "Verdict", metrics.THROUGHPUT.label,
                  *(cost.label for cost in costs)], rows, few_launches(rows))


def _change_row(change: Change, setups: dict[Setup, str]) -> list[Cell]:
    point = change.old
    return [Cell(change.verdict, change.note),
            Cell(point.name, tags=change.tags, algorithm=point.lock.algorithm),
            Cell(str(point.load), setups.get(change.setup, "") if len(setups) > 1 else ""),
            size_cell(point.setup, point.size), Cell(change.metric.label),
            value_cell(change.metric, change.before), value_cell(change.metric, change.after),
            Cell("" if change.relative is None else f"{change.relative:+.0%}")]


def changes(comparison: Comparison, setups: dict[Setup, str]) -> Table:
    rows = [_change_row(change, setups) for change in comparison.changes
            if change.verdict != "unchanged"]
    notes = [f"{name}: {before or 'none'} → {after or 'none'}"
             for old, new in comparison.setups.items()
             for name, before, after in zip(Setup._fields, old, new) if before != after]
    if comparison.unmatched_old or comparison.unmatched_new:
        notes.append(f"Without a counterpart: {counted(comparison.unmatched_old, 'configuration')}"
                     f" of the baseline, {comparison.unmatched_new} of the results.")
    title = (f"{counted(comparison.count('regression'), 'regression')}, "
             f"{counted(comparison.count('improvement'), 'improvement')}, "
             f"{comparison.count('inconclusive')} inconclusive, "
             f"{comparison.count('unchanged')} unchanged")
    return Table(title, ["Verdict", "Lock", "Workload", "Size", "Judged by", "Before", "After",
                         "Change"], rows, list(dict.fromkeys(notes)) + few_launches(rows))


def troubles(campaign: Campaign) -> Table:
    def cause(trouble: Trouble) -> tuple[bool, str, str, Setup, str]:
        return (trouble.status != "violation", trouble.status, trouble.lock.algorithm,
                trouble.setup, trouble.load.workload + " with a kill" * trouble.load.has_kill)

    rows = []
    for (_, status, algorithm, setup, workload), alike in sorted(
            group(campaign.troubles, cause).items()):
        ranks = sorted({each.size.ranks for each in alike if each.size.ranks > 0})
        notes = list(dict.fromkeys(each.note for each in alike if each.note))
        where = campaign.setups.get(setup, setup.label) if len(campaign.setups) > 1 else ""
        rows.append([Cell(status), Cell(algorithm), Cell(workload, where),
                     Cell(", ".join(map(str, ranks))), Cell(str(sum(each.rows for each in alike))),
                     Cell("".join(notes[:1]),
                          f"and {counted(len(notes) - 1, 'other note')}" if notes[1:] else "")])
    count = sum(trouble.rows for trouble in campaign.troubles)
    return Table(f"{counted(count, 'row')} not ok, and so not ranked",
                 ["Status", "Lock", "Workload", "Ranks", "Rows", "Why"], rows)


def setups(campaign: Campaign) -> list[Table]:
    tables = []
    points = group(campaign.points + campaign.crashes, lambda point: point.setup)
    for key, rows in campaign.rows.groupby(list(Setup._fields)):
        setup = Setup(*key)
        if setup not in campaign.setups:
            continue
        locks = {point.lock for point in points.get(setup, [])}
        launches = sorted(len(point.launches) for point in points.get(setup, []))
        times = sorted(set(rows["time"]) - {""})
        facts = {
            "Source": setup.source, "Label": setup.label, "CPU": setup.cpu,
            "Hosts": listing(" ".join(set(rows["hosts"])).split()),
            "Library": setup.mpi_library, "Settings": setup.mpi_settings or "defaults",
            "Transport": listing(list(rows["transport"].unique())),
            "Progress thread": listing([lock.progress for lock in locks]),
            "Thread level": listing([lock.thread_level for lock in locks]),
            "Pinning": listing([lock.pin for lock in locks]),
            "Parameters": listing([f"{lock.algorithm} {lock.params}" for lock in locks
                                   if lock.params], most=40),
            "Check of exclusion": listing(list(rows["check"].unique())),
            "Launches of each": " to ".join(dict.fromkeys(map(str, launches[:1] + launches[-1:]))),
            "Repetition": listing([metrics.duration(each)
                                   for each in rows["duration_ns"].dropna().unique()]),
            "Build": listing([f"{lock.version} {lock.commit} {lock.compiler}".strip()
                              for lock in locks]),
            "Plug-ins": listing([f"{lock.algorithm} {lock.plugin_hash}" for lock in locks
                                 if lock.plugin_hash]),
            "When": " to ".join(dict.fromkeys(times[:1] + times[-1:])),
            "Notes on ok rows": listing(list(rows["note"][rows["status"] == "ok"].unique()), 5)}
        tables.append(Table(campaign.setups[setup], [], [
            [Cell(name), Cell(value)] for name, value in facts.items() if value]))
    return sorted(tables, key=lambda table: list(campaign.setups.values()).index(table.title))
