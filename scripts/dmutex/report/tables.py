"""The tables that the terminal and the page both show."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from . import metrics, stats
from .baseline import Change, Comparison
from .campaign import Campaign, Trouble
from .deadlock import Study
from .metrics import Metric, counted, times
from .model import Point, Setup, Size, conditions, group
from .ranking import YARDSTICK, Contest, Standing, rank
from .wording import caveat_lines, listing

MOST_TIE_LINES = 5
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


def _value(metric: Metric, estimate: stats.Estimate | None) -> Cell:
    if estimate is None:
        return Cell()
    spread = f"{metric.show(estimate.low)} to {metric.show(estimate.high)}"
    return Cell(metric.show(estimate.median), "1 launch" if estimate.launches == 1
                else spread + "*" * (not estimate.has_interval))


def _median(point: Point, metric: Metric) -> Cell:
    value = point.median(metric.column)
    return Cell("" if value is None else metric.show(value))


def _margin(standing: Standing) -> Cell:
    margin = standing.margin
    if margin is None or (margin == 1 and standing.point.lock.algorithm == YARDSTICK):
        return Cell("-")
    if standing.ties_yardstick:
        return Cell("tie", times(margin))
    return Cell(f"{times(margin)} better" if margin > 1 else f"{times(1 / margin)} worse")


def _fairness(point: Point) -> Cell:
    if point.size.ranks == 1:
        return Cell("-")
    jain, changes = point.median("jain_index"), point.median("owner_changes")
    return Cell("" if jain is None else f"{jain:.2f}",
                "" if changes is None else f"{changes:.0%} change owner")


def _size(setup: Setup, size: Size) -> Cell:
    return Cell(str(size), tags=tuple(conditions(setup, size)))


def _lock(standing: Standing) -> Cell:
    point = standing.point
    tags = [*(caveat.tag for caveat in point.caveats),
            *(f"had {each} rows" for each in sorted(point.mishaps - {"violation", "unsupported"}))]
    return Cell(point.name, f"with {point.window_settings}" * bool(point.window_settings),
                tuple(dict.fromkeys(tags)), point.lock.algorithm)


def _rival_tags(contest: Contest) -> tuple[str, ...]:
    """What casts doubt on a rival casts doubt on the win."""
    return (*(caveat.tag for caveat in contest.caveats),
            *dict.fromkeys(f"rival: {caveat.tag}" for each, caveat in contest.doubts
                           if each.place != 1))


def _exclusion(contest: Contest) -> Cell:
    locks = [each.point for each in contest.standings if each.is_lock]
    held = sum(not point.violated for point in locks)
    return Cell("exclusion held", f"{held} of {counted(len(locks), 'lock')}") if held else Cell()


def _verdict(contest: Contest) -> Cell:
    winners = contest.winners
    leader = winners[0]
    if leader.verdict == "tie":
        return Cell(f"tie of {len(winners)}")
    if leader.verdict == "only":
        return Cell("no rival")
    second = contest.standings[1]
    lead = leader.score and second.score and contest.metric.advantage(leader.score.median,
                                                                      second.score.median)
    return Cell("best" if leader.verdict == "best" else "leads, unproven",
                f"{times(lead)} {second.point.name}" if lead else "")


def _answer_rows(contest: Contest, case: str) -> list[list[Cell]]:
    size, winners = _size(contest.setup, contest.size)._replace(detail=case), contest.winners
    if contest.load.workload == metrics.FLOOR:
        return [[size, _lock(each), Cell("reference"), _value(contest.metric, each.score)]
                for each in contest.standings]
    if not winners:
        why = contest.no_winner.partition(",")[0]
        untimed = any(each.verdict == "unranked" for each in contest.standings)
        return [[size, Cell("no winner", tags=(why,) * (why not in size.tags)) if untimed
                 else Cell(why), _exclusion(contest)]]
    shown = winners if len(winners) <= MOST_TIE_LINES else winners[:MOST_TIE_LINES - 1]
    rows = [[Cell(), _lock(each), Cell(), _value(contest.metric, each.score), _margin(each),
             _fairness(each.point)] for each in shown]
    rows[0][0], rows[0][2] = size, _verdict(contest)._replace(tags=_rival_tags(contest))
    if len(shown) < len(winners):
        rows.append([Cell(), Cell(f"and {len(winners) - len(shown)} more")])
    return rows


def _passed_over(contests: list[Contest]) -> list[str]:
    """Names the locks that would have won somewhere on their figure alone."""
    cases = []
    for contest in contests:
        best = contest.winners[0].score if contest.winners else None
        for each in contest.standings:
            lead = each.score and best and contest.metric.advantage(each.score.median, best.median)
            if each.barred and each.point.timed and (not best or (lead or 0) > 1):
                cases.append((each.barred.partition(":")[0], each.point.name))
    return [f"Passed over ({reason}): {', '.join(name for _, name in alike)}."
            for reason, alike in group(dict.fromkeys(cases), lambda case: case[0]).items()]


def _counts(contest: Contest, case: str) -> list[str]:
    """What a case still shows when its times say nothing."""
    counts = [f"{each.point.name} {metrics.amount(count)}" for each in contest.standings
              if each.verdict == "unranked"
              and (count := each.point.median(metrics.MESSAGES.column)) is not None]
    where = ", ".join(filter(None, [str(contest.size), case]))
    return [f"Messages per entry at {where}: {', '.join(counts)}."] * bool(counts)


def _window_notes(contests: list[Contest]) -> list[str]:
    helped = group((each.point for contest in contests for each in contest.standings
                    if each.point.window_settings), lambda point: point.window_settings)
    return [f"Launched with {settings}, to make windows: {listing([p.name for p in points])}."
            for settings, points in helped.items()]


def _few(rows: list[list[Cell]]) -> list[str]:
    return [TOO_FEW] * any(cell.detail.endswith(("*", "1 launch")) for row in rows for cell in row)


def _ranking(contest: Contest, case: str) -> Table:
    longest = max((each.score.median for each in contest.standings
                   if each.score and each.point.timed), default=0)
    rows = []
    for each in contest.standings:
        bar = each.score.median / longest if each.score and each.point.timed and longest else None
        place = f"{each.place or '-'}{' tie' if each.verdict == 'tie' else ''}"
        rows.append([Cell(place), _lock(each), _value(contest.metric, each.score)._replace(bar=bar),
                     _margin(each), _fairness(each.point), _median(each.point, metrics.MESSAGES),
                     Cell(str(each.score.launches) if each.score else ""), Cell(each.barred)])
    return Table(", ".join(filter(None, [str(contest.size), case, *contest.conditions])),
                 ["Place", "Lock", contest.metric.label, f"Against {YARDSTICK}", "Fairness (Jain)",
                  "Messages", "Launches", "Cannot win"], rows)


def _answer(contests: list[Contest], setup: str, details: bool) -> Table:
    """The settings that all rows share go into the title, the others beside each size."""
    settings = [contest.load.across_sizes.parts for contest in contests]
    shared = [part for part in settings[0] if all(part in parts for parts in settings)]
    cases = [(contest, ", ".join(part for part in parts if part not in shared))
             for contest, parts in zip(contests, settings)]
    rows = [row for case in cases for row in _answer_rows(*case)]
    title = f"{', '.join(shared)} · {setup}"
    if contests[0].load.workload == metrics.FLOOR:
        return Table(title, ["Size", "No lock", "Verdict", "One-way message", "", ""], rows,
                     _few(rows))
    return Table(title, ["Size", "Best lock", "Verdict", contests[0].metric.label,
                         f"Against {YARDSTICK}", "Fairness (Jain)"], rows,
                 [*_passed_over(contests), *(line for case in cases for line in _counts(*case)),
                  *_window_notes(contests), *_few(rows)],
                 [_ranking(*case) for case in cases if details],
                 [f"At {contest.size}, {contest.overload}." for contest in contests
                  if contest.overload] + caveat_lines(contests))


def answers(contests: list[Contest], setups: dict[Setup, str], details: bool) -> list[Table]:
    workloads = group(contests, lambda contest: (contest.setup, contest.load.workload))
    return [_answer(alike, setups[setup], details) for (setup, _), alike in workloads.items()]


def strategies(study: Study, setups: dict[Setup, str]) -> Table:
    costs = (metrics.ACQUIRE_P99, metrics.DEADLOCKS, metrics.WASTED)
    rows = []
    for level, points in study.levels.items():
        first = Cell(str(level), tags=tuple(conditions(study.setup, level.size)))
        for each in rank(points, metrics.THROUGHPUT):
            verdict = each.barred or {"behind": "", "only": "", "leads": "leads, unproven"}.get(
                each.verdict, each.verdict)
            rows.append([first, _lock(each)._replace(algorithm=""), Cell(verdict),
                         _value(metrics.THROUGHPUT, each.score),
                         *(_median(each.point, cost) for cost in costs)])
            first = Cell()
    return Table(f"{study.lock}: {study.load} · {setups[study.setup]}",
                 ["Contention", "Strategy", "Verdict", metrics.THROUGHPUT.label,
                  *(cost.label for cost in costs)], rows, _few(rows))


def _change_row(change: Change, setups: dict[Setup, str]) -> list[Cell]:
    point = change.old
    return [Cell(change.verdict, change.note),
            Cell(point.name, tags=change.tags, algorithm=point.lock.algorithm),
            Cell(str(point.load), setups.get(change.setup, "") if len(setups) > 1 else ""),
            _size(point.setup, point.size), Cell(change.metric.label),
            _value(change.metric, change.before), _value(change.metric, change.after),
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
                         "Change"], rows, list(dict.fromkeys(notes)) + _few(rows))


def troubles(campaign: Campaign) -> Table:
    def cause(trouble: Trouble) -> tuple[bool, str, str, Setup, str]:
        return (trouble.status != "violation", trouble.status, trouble.lock.algorithm,
                trouble.setup, trouble.load.workload)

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
    points = group(campaign.points, lambda point: point.setup)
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
            "When": " to ".join(dict.fromkeys(times[:1] + times[-1:])),
            "Notes on ok rows": listing(list(rows["note"][rows["status"] == "ok"].unique()), 5)}
        tables.append(Table(campaign.setups[setup], [], [
            [Cell(name), Cell(value)] for name, value in facts.items() if value]))
    return sorted(tables, key=lambda table: list(campaign.setups.values()).index(table.title))
