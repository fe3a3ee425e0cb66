"""The tables that name the best lock of each case, with the full rankings behind them."""
from __future__ import annotations

from . import metrics
from .caveats import MODEL
from .metrics import counted, times
from .model import Point, Setup, group
from .ranking import YARDSTICK, Contest, Standing
from .tables import Cell, Table, few_launches, lock_cell, median_cell, size_cell, value_cell
from .wording import caveat_lines, choice_lines, listing, reader_lines

MOST_TIE_LINES = 5


def _margin(standing: Standing) -> Cell:
    margin = standing.margin
    if margin is None or (margin == 1 and standing.point.lock.algorithm == YARDSTICK):
        return Cell("-")
    tags = (MODEL,) * standing.yardstick_is_model
    if standing.ties_yardstick:
        return Cell("no clear gap", "", tags)
    if margin < 1 and not standing.yardstick_can_win:
        return Cell("it cannot win", f"{times(1 / margin)} ahead", tags)
    return Cell(f"{times(margin)} better" if margin > 1 else f"{times(1 / margin)} worse", "", tags)


def _fairness(point: Point) -> Cell:
    if point.size.ranks == 1:
        return Cell("-")
    jain, changes = point.median("jain_index"), point.median("owner_changes")
    return Cell("" if jain is None else f"{jain:.2f}",
                "" if changes is None else f"{changes:.0%} change owner")


def _mode_metrics(contests: list[Contest]) -> list[metrics.Metric]:
    """A lock can make its reads cheap at the writers' cost, so that is shown beside the score."""
    return [metrics.WRITERS_P99] * any(contest.load.read_fraction > 0 for contest in contests)


def _rival_tags(contest: Contest) -> tuple[str, ...]:
    """What casts doubt on a rival casts doubt on the win. A model is marked at the margin."""
    return (*(caveat.tag for caveat in contest.caveats),
            *dict.fromkeys(f"rival: {caveat.tag}" for each, caveat in contest.doubts
                           if each.place != 1 and caveat.tag != MODEL))


def _exclusion(contest: Contest) -> Cell:
    held = sum(each.is_lock and not each.point.violated for each in contest.standings)
    return Cell("exclusion held", f"in {counted(held, 'lock')}") if held else Cell()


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


def _level_row(contest: Contest) -> list[Cell]:
    medians = sorted(each.score.median for each in contest.winners if each.score)
    span = " to ".join(dict.fromkeys(map(contest.metric.show, (medians[0], medians[-1]))))
    own_tags = (tag for each in contest.winners for tag in lock_cell(each).tags if tag != MODEL)
    return [Cell(f"any of the {len(medians)}", tags=tuple(dict.fromkeys(own_tags))),
            Cell("cannot be told apart", tags=_rival_tags(contest)), Cell(span, "their medians")]


def _answer_rows(contest: Contest, case: str, more: list[metrics.Metric]) -> list[list[Cell]]:
    size, winners = size_cell(contest.setup, contest.size)._replace(detail=case), contest.winners
    if contest.load.workload == metrics.FLOOR:
        return [[size, lock_cell(each), Cell("reference"), value_cell(contest.metric, each.score)]
                for each in contest.standings]
    if not winners:
        why = contest.no_winner.partition(",")[0]
        untimed = any(each.verdict == "unranked" for each in contest.standings)
        return [[size, Cell("no winner", tags=(why,) * (why not in size.tags)) if untimed
                 else Cell(why), _exclusion(contest)]]
    if contest.is_level:
        return [[size, *_level_row(contest)]]
    shown = winners if len(winners) <= MOST_TIE_LINES else winners[:MOST_TIE_LINES - 1]
    rows = [[Cell(), lock_cell(each), Cell(), value_cell(contest.metric, each.score), _margin(each),
             _fairness(each.point), *(median_cell(each.point, metric) for metric in more)]
            for each in shown]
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


def _ranking(contest: Contest, case: str) -> Table:
    longest = max((each.score.median for each in contest.standings
                   if each.score and each.point.timed), default=0)
    rows, more = [], [*_mode_metrics([contest]), metrics.MESSAGES]
    for each in contest.standings:
        bar = each.score.median / longest if each.score and each.point.timed and longest else None
        place = f"{each.place or '-'}{' tie' if each.verdict == 'tie' else ''}"
        rows.append([Cell(place), lock_cell(each),
                     value_cell(contest.metric, each.score)._replace(bar=bar), _margin(each),
                     _fairness(each.point), *(median_cell(each.point, metric) for metric in more),
                     Cell(str(each.score.launches) if each.score else ""), Cell(each.barred)])
    return Table(", ".join(filter(None, [str(contest.size), case, *contest.conditions])),
                 ["Place", "Lock", contest.metric.label, f"Against {YARDSTICK}", "Fairness (Jain)",
                  *(metric.title for metric in more), "Launches", "Cannot win"], rows)


def _answer(contests: list[Contest], setup: str, details: bool) -> Table:
    """The settings that all rows share go into the title, the others beside each size."""
    settings = [contest.load.across_sizes.parts for contest in contests]
    shared = [part for part in settings[0] if all(part in parts for parts in settings)]
    cases = [(contest, ", ".join(part for part in parts if part not in shared))
             for contest, parts in zip(contests, settings)]
    more = _mode_metrics(contests)
    rows = [row for case in cases for row in _answer_rows(*case, more)]
    title = f"{', '.join(shared)} · {setup}"
    if contests[0].load.workload == metrics.FLOOR:
        return Table(title, ["Size", "No lock", "Verdict", "One-way message", "", ""], rows,
                     few_launches(rows))
    scores = [[value_cell(contest.metric, each.score) for each in contest.winners]
              for contest in contests]
    return Table(title, ["Size", "Best lock", "Verdict", contests[0].metric.label,
                         f"Against {YARDSTICK}", "Fairness (Jain)", *(each.title for each in more)],
                 rows,
                 [*_passed_over(contests), *(line for case in cases for line in _counts(*case)),
                  *choice_lines(contests), *_window_notes(contests),
                  *reader_lines([each.point for contest in contests for each in contest.standings]),
                  *few_launches(scores)],
                 [_ranking(*case) for case in cases if details],
                 [f"At {contest.size}, {contest.overload}." for contest in contests
                  if contest.overload] + caveat_lines(contests))


def answers(contests: list[Contest], setups: dict[Setup, str], details: bool) -> list[Table]:
    workloads = group(contests, lambda contest: (contest.setup, contest.load.workload))
    return [_answer(alike, setups[setup], details) for (setup, _), alike in workloads.items()]
