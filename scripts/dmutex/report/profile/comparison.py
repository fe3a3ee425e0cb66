"""Whether a change helped, judged by the run time: a shorter wait may only have moved elsewhere."""
from __future__ import annotations

import shlex
import statistics
from typing import Callable, NamedTuple

from .. import stats
from ..baseline import FALSE_ALARMS, LAUNCHES_FOR_TEST
from ..inputs import OWN_COLUMN
from ..messages import InputError
from ..metrics import amount, counted, duration, times
from ..recommendation import Advice
from ..summary import as_csv
from ..tables import Cell, Table
from ..wording import listing
from .costs import share
from .folder import Profile
from .trips import HOME_MADE, NETWORK_FROM_NS
from .verdict import CONTROL, cautions, choice_lines

ONE_PAIR_RATIO = 1.25  # With too few runs to show their spread, a smaller change proves nothing.
SAME_WORK_RATIO = 1.1
ONE_PAIR_DIFFERENCE_NS = 50e6  # A few time slices of another process make as much.


class Runs:
    """Repetitions of one program in one setting."""

    def __init__(self, name: str, profiles: list[Profile]) -> None:
        for other in profiles[1:]:
            if _setting(other) != _setting(profiles[0]):
                raise InputError(
                    f"{profiles[0].path} and {other.path} differ in their command, lock, ranks or "
                    "hosts, and so are no repetitions of one run; to compare them, name just these "
                    "two")
        self.name, self.all = name, profiles
        whole = [each for each in profiles if each.is_whole] or profiles
        self.timed = [each for each in whole if not each.is_short_of_cpu] or whole
        self.run_ns = [each.run_ns for each in self.timed]
        self.typical = sorted(self.timed, key=lambda each: each.run_ns)[len(self.timed) // 2]

    def median(self, measure: Callable[[Profile], float]) -> float:
        return statistics.median(map(measure, self.timed))

    @property
    def time(self) -> float:
        return max(statistics.median(self.run_ns), 1)

    @property
    def epochs(self) -> float:
        return self.median(lambda each: each.epochs)

    @property
    def share_lost(self) -> float:
        return self.median(lambda each: each.share_lost)

    def cautions(self) -> list[str]:
        """Those of the typical run, and of any that was left out or lacked a CPU."""
        odd = [each for each in self.all if each is self.typical or not each.is_whole
               or each.oversubscribed > self.typical.oversubscribed
               or each.is_short_of_cpu > self.typical.is_short_of_cpu]
        return [f"{each.path}: {line}" for each in odd for line in cautions(each)]


def _setting(profile: Profile) -> tuple[object, ...]:
    return (profile.size, profile.hosts, profile.lock_asked, profile.setting("params"),
            profile.setting("command"))


def _served_by(profile: Profile) -> str:
    return listing([*profile.locking["served_by"].unique()], 3)


def _arguments(profile: Profile) -> list[str]:
    """Without the program's name, which a port may change."""
    try:
        return shlex.split(profile.setting("command"))[1:]
    except ValueError:  # A very long command is cut short.
        return profile.setting("command").split()[1:]


def _is_port(before: Runs, after: Runs) -> bool:
    """One of them locks with dmutex and the other does not, or it is another program."""
    old, new = ((bool((each.locking["kind"] == "dmutex").any()),
                 each.setting("command").partition(" ")[0])
                for each in (before.typical, after.typical))
    return old != new


def _epochs_differ(before: Runs, after: Runs) -> bool:
    fewer, more = sorted((before.epochs, after.epochs))
    return more > SAME_WORK_RATIO * fewer + before.typical.size


def _work_differs(before: Runs, after: Runs) -> bool:
    """Retries add epochs to the same work, and a port takes other locks for it."""
    retries = any(each.hidden_by or each.rows["kind"].isin(HOME_MADE).any()
                  for each in (before.typical, after.typical))
    return _epochs_differ(before, after) and not retries and not _is_port(before, after)


def _locks_in_shared_memory(profile: Profile) -> bool | None:
    """Among ranks of one host; None if the profile does not show it."""
    if profile.choices:
        return any("local=none" not in choice for choice in profile.choices)
    rows, hosts = profile.locking, profile.ranks["host"]
    rows = rows[rows["is_remote"] & (rows["epochs"] > 0) & (rows["fastest_ns"] > 0)
                & rows["served_by"].str.lower().isin(("mpi", "program"))
                & (rows["rank"].map(hosts) == rows["target_rank"].map(hosts))]
    if rows.empty:
        return None
    if rows["fastest_ns"].min() < NETWORK_FROM_NS:
        return True
    # Slow locks among fast messages may only have been busy.
    return None if profile.ranks["near_trip_ns"].min() < NETWORK_FROM_NS else False


def _obstacle(before: Runs, after: Runs) -> str:
    """Why the run times say nothing about the change."""
    old, new = before.typical, after.typical
    for runs in (before, after):
        if not runs.typical.is_whole:
            return f"{runs.name} is incomplete"
        if runs.typical.lock_asked == CONTROL:
            return f"{runs.name} ran with --lock {CONTROL}, which excludes nobody"
    if (old.size, old.hosts) != (new.size, new.hosts):
        return " and ".join(f"{runs.name} had {counted(runs.typical.size, 'rank')} on "
                            f"{counted(runs.typical.hosts, 'host')}" for runs in (before, after))
    if old.setting("command") != new.setting("command") and _work_differs(before, after):
        return "their commands differ, and so do their numbers of epochs"
    windows = new.locking[new.locking["kind"].isin(("window", "window-all", ""))]
    if new.lock_asked and (windows["served_by"].str.lower() == "mpi").all():
        return f"{new.lock_asked} served no window in {after.name}, and so was not tried"
    if any(each.oversubscribed for each in before.timed + after.timed):
        return "times do not show speed where ranks outnumber cores"
    for runs in (before, after):
        if runs.typical.is_short_of_cpu:
            return f"the ranks of {runs.name} were short of CPU"
    sharing = {_locks_in_shared_memory(runs.typical): runs.name for runs in (before, after)}
    if old.hosts < old.size and {True, False} <= {*sharing}:
        return f"only the locks of {sharing[True]} were in shared memory"
    return ""


class Change(NamedTuple):
    before: Runs
    after: Runs
    verdict: str  # improvement, regression, unchanged, inconclusive or incomparable
    headline: str
    grounds: str


def _by_run_time(before: Runs, after: Runs, threshold: float) -> tuple[str, str]:
    """The verdict and its grounds."""
    ratio = max(before.time, after.time) / min(before.time, after.time)
    shifted = "improvement" if after.time < before.time else "regression"
    repeat = f"To be sure, profile both {stats.LAUNCHES_FOR_INTERVAL} times, into a folder each."
    if min(len(before.timed), len(after.timed)) >= LAUNCHES_FOR_TEST:
        medians = f"These are medians of {len(before.timed)} and {len(after.timed)} runs"
        spread = max(max(runs.run_ns) / max(min(runs.run_ns), 1) for runs in (before, after))
        if ratio > 1 + threshold and stats.shift_p(before.run_ns, after.run_ns) <= FALSE_ALARMS:
            return shifted, f"{medians}, and further apart than chance explains."
        if ratio <= 1 + threshold and spread <= ONE_PAIR_RATIO:
            return "unchanged", f"{medians}, and within the threshold of {100 * threshold:g}%."
        return "inconclusive", (f"{medians}, which differ by up to {times(spread)} among "
                                "themselves. More runs may tell.")
    margin = max(ONE_PAIR_RATIO, 1 + threshold)
    touch = min(before.run_ns) <= max(after.run_ns) and min(after.run_ns) <= max(before.run_ns)
    if ratio <= margin or touch:
        return "inconclusive", (f"Runs of one program can differ by that much, and fewer than "
                                f"{LAUNCHES_FOR_TEST} a side cannot tell. {repeat}")
    if abs(before.time - after.time) < ONE_PAIR_DIFFERENCE_NS:
        return "inconclusive", f"Runs this short can differ by that much. {repeat}"
    return shifted, f"So few runs do not show how much the time varies. {repeat}"


def compare(before: Runs, after: Runs, threshold: float) -> Change:
    if obstacle := _obstacle(before, after):
        return Change(before, after, "incomparable", f"The runs cannot be compared: {obstacle}", "")
    verdict, grounds = _by_run_time(before, after, threshold)
    if verdict in ("unchanged", "inconclusive") and _work_differs(before, after):
        return Change(before, after, "incomparable", "The runs cannot be compared by their time: "
                      "they did different amounts of work", "If the program runs for a fixed time, "
                      f"compare epochs a second: {amount(1e9 * before.epochs / before.time)} "
                      f"before, and {amount(1e9 * after.epochs / after.time)} after.")
    return Change(before, after, verdict, {
        "improvement": f"The change helped: the run is {times(before.time / after.time)} as fast",
        "regression": ("The change did not help: the run takes "
                       f"{times(after.time / before.time)} as long"),
        "unchanged": "The change did not help: the run takes as long as before",
        "inconclusive": "These runs do not show that the change helped, or that it hurt",
    }[verdict], grounds)


def advise(change: Change) -> Advice:
    before, after = change.before, change.after
    old, new = before.typical, after.typical
    reason = (f"The run took {duration(before.time)} in '{before.name}', and "
              f"{duration(after.time)} in '{after.name}'. The share lost to locks went from "
              f"{share(before.share_lost)} to {share(after.share_lost)}. {change.grounds}").strip()
    lines = before.cautions() + after.cautions()
    waits_less = (SAME_WORK_RATIO * after.share_lost * after.time < before.share_lost * before.time)
    if waits_less and change.verdict in ("regression", "unchanged"):
        lines.append("Ranks wait less for locks, but the run is no shorter: the time has moved "
                     "into the holds or out of the epochs.")
    if "shared memory" in change.headline:
        lines.append("To rehearse a network on one host, send MPI's windows over it and give auto "
                     "group=1. To compare within a node, do neither.")
    if change.verdict != "incomparable":
        if _epochs_differ(before, after):
            lines.append(f"The runs completed {amount(before.epochs)} and {amount(after.epochs)} "
                         "epochs: check that they did the same work.")
        if _arguments(old) != _arguments(new):
            lines.append("The programs' arguments differ: check that they did the same work.")
        if old.setting("mpi_library") != new.setting("mpi_library"):
            lines.append("The MPI libraries differ.")
        if {*old.ranks["host"]} != {*new.ranks["host"]}:
            lines.append("The runs were on different hosts.")
    lists = {"Read with care": lines,
             "What auto chose": [f"{runs.name}: {line}" for runs in (before, after)
                                 for line in choice_lines(runs.typical)]}
    return Advice(change.headline, reason, {title: each for title, each in lists.items() if each})


def table(change: Change) -> Table:
    def column(runs: Runs) -> list[Cell]:
        spread = f"{duration(min(runs.run_ns))} to {duration(max(runs.run_ns))}"
        means = (runs.typical.mean(name) for name in ("wait_ns", "hold_ns"))
        return [Cell(runs.name, counted(len(runs.timed), "run")),
                Cell(duration(runs.time), spread * (len(runs.timed) > 1)),
                Cell(share(runs.share_lost)), Cell(amount(runs.epochs)),
                *(Cell(duration(mean)) for mean in means), Cell(_served_by(runs.typical)),
                Cell(runs.typical.setting("command"))]

    names = ("Profile", "Run time", "Run lost to locks", "Epochs", "Mean wait", "Mean hold",
             "Served by", "Command")
    return Table("Judged by the run time", ["", "Before", "After"], [
        [*row] for row in zip(map(Cell, names), column(change.before), column(change.after))])


def comparison_csv(change: Change) -> bytes:
    sides = {"before": change.before, "after": change.after}
    return as_csv(
        ["verdict", OWN_COLUMN, "change", *(f"{side}_{name}" for side in sides for name in (
            "profile", "runs", "run_ns", "share_lost", "epochs")), "note"],
        [[change.verdict, "run_ns", change.after.time / change.before.time - 1,
          *(cell for runs in sides.values() for cell in (
              runs.name, len(runs.timed), runs.time, runs.share_lost, runs.epochs)),
          change.headline]])
