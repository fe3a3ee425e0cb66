"""Whether locks matter in one run, and what stands beside that answer."""
from __future__ import annotations

from ..inputs import PROFILE_LOCKS
from ..metrics import counted, duration
from ..recommendation import Advice
from ..wording import listing
from .accounting import Accounting
from .causes import where_it_goes
from .costs import Costs, rank_list, share
from .folder import FINISHED, Profile
from .guarded import guarded_data_lines

MATTERS_FROM = 0.05  # Of the run of any one rank, since the others may wait for it elsewhere.
CONTROL = "none"
_MUCH = 0.25  # Of the run.
_MOST_PLACES = 3
_ENDS = {"aborted": "called MPI_Abort", "exited": "ended without MPI_Finalize",
         "running": "had not finished (killed, crashed or still running)"}


def unserved(profile: Profile) -> list[str]:
    """A line for each reason why a window kept MPI's own lock in spite of --lock."""
    rows = profile.locking
    kept = rows[(rows["served_by"].str.lower() == "mpi") & (rows["kind"] != "file-pointer")
                & bool(profile.lock_asked)]
    return [f"Not served by {profile.lock_asked}: {listing([*alike['object'].unique()], 4)}, with "
            f"{share(alike['epochs'].sum() / max(rows['epochs'].sum(), 1))} of the epochs. "
            + (reason[:1].upper() + reason[1:].rstrip(".") + ".") * bool(reason)
            for reason, alike in kept.groupby("not_served_because")]


def cautions(profile: Profile) -> list[str]:
    lines = [f"Incomplete: {rank_list(alike.index)} {_ENDS[status]}. The figures end at the last "
             f"save, after {duration(alike['run_ns'].max())}."
             for status, alike in profile.ranks.groupby("status") if status != FINISHED]
    if len(profile.ranks) < profile.size:
        lines.append(f"Incomplete: only {len(profile.ranks):,} of {profile.size:,} ranks left a "
                     "record.")
    if not profile.ranks_without_rows.empty:
        lines.append(f"Incomplete: {rank_list(profile.ranks_without_rows)} took locks, but "
                     f"{PROFILE_LOCKS} has no row of that.")
    if profile.oversubscribed:
        lines.append("Oversubscribed: there were more ranks than cores, so waits include the time "
                     "that ranks waited for a core.")
    elif profile.is_short_of_cpu:
        shares = profile.core_shares
        lines.append(f"Short of CPU: rank {shares.idxmin()} got {share(shares.min())} of a core, "
                     "so waits include the time that a waiter or a holder could not run. Look for "
                     "a CPU quota, another job, or ranks that are bound to one core.")
    if profile.lock_asked == CONTROL:
        lines.append(f"--lock {CONTROL} excludes nobody, so the program's results may be wrong.")
    if profile.hidden_by:
        lines.append(f"Waits in {' and '.join(profile.hidden_by)} are not seen. Its critical "
                     "sections have a mutex of their own, for which a rank waits between the "
                     "epochs, in retries or for a message.")
    return lines + unserved(profile)


def _share_in_epochs(profile: Profile) -> float:
    rows = profile.locking[profile.locking["kind"] != "window-all"]
    return min(float((rows["lost_ns"] + rows["held_ns"]).sum()) / profile.thread_ns, 1)


def _headline(costs: Costs, others: Accounting) -> tuple[str, str]:
    """With its reason."""
    profile, by_rank = costs.profile, costs.lost_by_rank()
    run = f"{counted(profile.size, 'rank')} ran for {duration(profile.run_ns)}"
    lost = share(profile.share_lost)
    facts = (f"{run}, and completed {counted(profile.epochs, 'epoch')}. They spent {lost} of that "
             f"time waiting for locks, and rank {by_rank.idxmax()} the most: "
             f"{share(by_rank.max())}.")
    if profile.share_lost >= MATTERS_FROM:
        return f"{'At least ' * bool(profile.hidden_by)}{lost} of the run is lost to locks", facts
    if by_rank.max() >= MATTERS_FROM:
        return (f"{lost} of the run is lost to locks, but {share(by_rank.max())} on rank "
                f"{by_rank.idxmax()}", f"{facts} That matters if the others wait for it.")
    if not profile.accounts_for_calls:
        return ("The profile cannot tell whether locks matter",
                f"{facts} But it has only the waits in MPI_Win_lock and in dmutex, and none for a "
                "lock that the program or its runtime built. Profile the program again.")
    if not profile.is_whole:
        return f"{lost} of the recorded part of the run is lost to locks", facts
    unexplained = others.unexplained_by_rank()
    if (by_rank + unexplained).max() >= MATTERS_FROM:
        return (f"{lost} of the run is lost to the locks that were seen, and "
                f"{share(others.unexplained)} is unexplained time in MPI",
                f"{facts} The unexplained time, {share(unexplained.max())} on rank "
                f"{unexplained.idxmax()}, does not look like a lock's. It may be spent on a slower "
                "rank, on moving data, or on a kind of lock that the profiler does not know.")
    rest = f"Time in MPI that could hide a lock is {share(others.unexplained)} of the run."
    if not profile.rows[["epochs", "failures", "open_waits", "open_holds"]].to_numpy().any():
        return "Locks do not matter in this run: it took none", f"{run}. {rest}"
    return f"Locks do not matter in this run: {lost} of it is lost to them", f"{facts} {rest}"


def _left_out(profile: Profile) -> list[str]:
    ranks, busy = profile.ranks, _share_in_epochs(profile)
    asleep = ((ranks["run_ns"] - ranks["cpu_ns"] - ranks["cpu_wait_ns"]).clip(lower=0).sum()
              / max(ranks["run_ns"].sum(), 1))
    return [*[f"Ranks spent {share(busy)} of the run inside epochs. A hold includes its transfers "
              "and the unlock, which can differ with another lock."] * (busy >= _MUCH),
            *[f"Ranks were asleep for {share(asleep)} of the run, as they would be in a file lock."
              ] * bool(asleep >= _MUCH),
            "More ranks may contend more. A lock that waits without calling MPI, in a file or in "
            "shared memory, is not seen."]


def choice_lines(profile: Profile) -> list[str]:
    return [f"auto ran as {choice}." for choice in profile.choices]


def judge(costs: Costs, others: Accounting) -> Advice:
    profile = costs.profile
    headline, reason = _headline(costs, others)
    by_rank = costs.lost_by_rank()
    matters = by_rank.max() >= MATTERS_FROM
    in_doubt = (by_rank * (not matters) + others.unexplained_by_rank()).max() >= MATTERS_FROM
    lists = {"Read with care": cautions(profile),
             "Where it goes": where_it_goes(costs) if matters else [],
             "Guarded data may help": guarded_data_lines(profile, MATTERS_FROM),
             "Unexplained time in MPI": others.where(_MOST_PLACES) if in_doubt else [],
             "What that leaves out": [] if matters or profile.hidden_by else _left_out(profile),
             "What auto chose": choice_lines(profile)}
    headline += ", but ranks were short of CPU" * (profile.is_short_of_cpu and bool(matters))
    return Advice(headline, reason, {title: lines for title, lines in lists.items() if lines})
