"""Makes the report on one profile, or on the runs before and after a change."""
from __future__ import annotations

import argparse
import gc
from pathlib import Path

from .. import figures, output, page, selection, terminal
from ..baseline import LAUNCHES_FOR_TEST
from ..inputs import find_inputs
from ..messages import InputError
from ..metrics import counted, duration
from ..recommendation import Advice
from ..tables import Cell, Table
from ..wording import listing
from . import comparison, picture, verdict, workload
from .accounting import Accounting
from .comparison import Change, Runs
from .costs import Costs, grid_table, open_table
from .folder import Profile, read_profile

_ROWS_IN_TERMINAL, _ROWS_IN_PAGE, _GROUPS_IN_TERMINAL = 5, 25, 8
METHOD = (
    "An epoch lasts from a request for a lock to the return of its release. The wait is the part "
    "before the grant, so it includes what the call costs when the lock is free. Where MPI may "
    "grant later than its call returns, the wait runs to the end of the first flush, and an "
    "estimate of that flush's transfer is taken off.",
    "A lock that the program built is recognised by its calls: a write to a window, a wait for a "
    "short message or in a loop that repeats the same accesses, and later a write that releases. "
    "A call that moves a small record through a shared file pointer counts as a wait.",
    "The share lost is all waits, failed and unfinished ones too, divided by the run time of all "
    "ranks. A rank with several threads that took locks counts once for each. Locks are said not "
    f"to matter if on every rank they and the unexplained time in MPI are under "
    f"{verdict.MATTERS_FROM:.0%}. Collectives are explained, and so are transfers under a lock "
    "that take their usual time.",
    "Who held a lock during a wait is not recorded. The part of a wait that was behind holders is "
    "estimated from how far it exceeds the fastest wait, and from how busy the lock was. It is "
    "divided among the other ranks that held that lock in a mode that excludes the waiter, in "
    "proportion to their holds, and none is charged more than it held. Long waits that are left "
    "are put down to the lock's home, as far as its stays outside MPI can explain them. The rest "
    "is the cost of asking, which a perfect lock would save. That includes waits for a thread of "
    "the same rank, and among readers of a lock that admits one at a time.",
    "A change is judged by the run time of the slowest rank, from MPI_Init to MPI_Finalize. With "
    f"fewer than {LAUNCHES_FOR_TEST} runs on a side, a difference counts from "
    f"{comparison.ONE_PAIR_RATIO} times and {duration(comparison.ONE_PAIR_DIFFERENCE_NS)}. With "
    "more, it must pass --threshold and a statistical test.")


def _runs(paths: list[Path]) -> Runs:
    inputs = find_inputs(paths)
    if not inputs.profiles or inputs.results or inputs.traces:
        other = [*(file.path for file in inputs.results), *inputs.traces][0]
        raise InputError(f"{other} is no profile; report on profiles apart from result files and "
                         "traces")
    return Runs(listing([*map(str, paths)], 1), [*map(read_profile, inputs.profiles)])


def _sides(options: argparse.Namespace) -> list[Runs]:
    """One, or the one before and the one after."""
    for option in ("algo", "workload", "ranks"):
        if getattr(options, option):
            raise InputError(f"--{option} selects among results, and does not apply to a profile")
    if options.baseline:
        sides = [_runs(options.baseline), _runs(options.paths)]
    elif len(options.paths) <= 2:
        sides = [_runs([path]) for path in options.paths]
    else:
        raise InputError(f"{len(options.paths)} paths were given; name one profile, or the one "
                         "before a change and the one after. Each may be a folder of repetitions")
    places = [each.path.resolve() for side in sides for each in side.all]
    if twice := [place for place in set(places) if places.count(place) > 1]:
        raise InputError(f"{twice[0]} would be compared with itself")
    return sides


def _setup(profile: Profile) -> Table:
    facts = {"Command": profile.setting("command"), "Ranks": f"{profile.size:,}",
             "Hosts": listing([*profile.ranks["host"]]), "Library": profile.setting("mpi_library"),
             "Thread level": profile.setting("thread_level"),
             "Lock tried": f"{profile.lock_asked} {profile.setting('params')}".strip(),
             "When": profile.setting("time"), "Profiler": profile.setting("version")}
    return Table(str(profile.path), [],
                 [[Cell(name), Cell(fact)] for name, fact in facts.items() if fact])


def _sections(costs: Costs, others: Accounting, change: Change | None,
              model: workload.Workload | None, most: int) -> list[page.Section]:
    profile = costs.profile
    tables = [costs.lock_table(most), costs.site_table(most)] * (len(profile.rows) > 0)
    return [page.Section("change", "Before and after",
                         [comparison.table(change)] if change else []),
            page.Section("costs", "What costs most" + " after the change" * bool(change),
                         open_table(profile, most) + tables + others.table(most)),
            page.Section("model", "Commands that model the program",
                         [workload.table(model)] if model else [])]


def _advice(costs: Costs, others: Accounting, runs: Runs, change: Change | None) -> Advice:
    own = verdict.judge(costs, others)
    if change:
        advice = comparison.advise(change)
        advice.lists["After the change"] = [f"{own.headline}.", *own.lists.get("Where it goes", []),
                                            *own.lists.get("Guarded data may help", [])]
        return advice
    if len(runs.all) > 1:
        own.reason += (f" Of {len(runs.all)} runs this is {runs.typical.path}, whose time is the "
                       f"median; they took {duration(min(runs.run_ns))} to "
                       f"{duration(max(runs.run_ns))}.")
        if lines := runs.cautions():
            own.lists["Read with care"] = lines
    return own


def _figures(costs: Costs, options: argparse.Namespace) -> list[selection.Figure]:
    wanted = options.max_figures != 0 or options.figures or options.list_figures
    offered = selection.named([("waits", picture.chart(costs))]
                              if wanted and costs.profile.share_lost else [])
    for figure in offered:
        figure.chart.width, figure.chart.bare = options.width, options.bare
    return selection.by_name(offered, options.figures) if options.figures else offered


def make(options: argparse.Namespace) -> tuple[str, int]:
    """Writes the files; gives the text for the terminal and the exit status."""
    gc.disable()  # Searching millions of cells for cycles would take a third of the time.
    try:
        sides = _sides(options)
    finally:
        gc.enable()
    change = comparison.compare(sides[0], sides[1], options.threshold / 100) if sides[1:] else None
    costs, others = Costs(sides[-1].typical), Accounting(sides[-1].typical)
    chosen = _figures(costs, options)
    if options.list_figures:
        return "".join(f"{figure.stem}\n" for figure in chosen), 0
    output.check(options.output)
    advice, model = _advice(costs, others, sides[-1], change), workload.fit(costs.profile)
    drawings = figures.draw(chosen, options.formats)
    setups = page.Section("setup", "Set-up", [_setup(side.typical) for side in sides])
    output.write(options.output, {
        **figures.files(drawings, options.formats), output.SUMMARY: costs.summary_csv(),
        **({output.COMPARISON: comparison.comparison_csv(change)} if change else {}),
        output.PAGE: page.render(
            counted(sum(len(side.all) for side in sides), "profile"), [], advice,
            [*_sections(costs, others, change, model, _ROWS_IN_PAGE), setups], [], drawings,
            options.formats, METHOD)})
    *first, last = _sections(
        costs, others, change, model,
        len(costs.rows) + len(others.calls) if options.full else _ROWS_IN_TERMINAL)
    grid = [grid_table(costs.blame.by_holder(_GROUPS_IN_TERMINAL))] * bool(
        costs.blame.caused_ns.any())
    shown = {**{section.heading: section.tables for section in first}, "Who waits for whom": grid,
             last.heading: last.tables}
    regressed = bool(options.baseline and change and change.verdict == "regression")
    return terminal.render(advice, shown, False, "Answer"), int(regressed)
