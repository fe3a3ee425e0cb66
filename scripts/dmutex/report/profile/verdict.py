"""Whether locks matter in one run, and what stands beside that answer."""
from __future__ import annotations

from ..inputs import PROFILE_LOCKS
from ..metrics import counted, duration
from ..recommendation import Advice
from ..wording import listing
from .costs import Costs, rank_list, share
from .folder import FINISHED, Profile

MATTERS_FROM = 0.05  # Of the run of any one rank, since the others may wait for it elsewhere.
CONTROL = "none"
_STANDS_OUT = 2  # Times the mean of all ranks.
_NEAR_CLOCK_NS = 150
_MUCH_IN_EPOCHS = 0.25
_ENDS = {"aborted": "called MPI_Abort", "exited": "ended without MPI_Finalize",
         "running": "had not finished (killed, crashed or still running)"}


def unserved(profile: Profile) -> list[str]:
    """A line for each reason why a window kept MPI's own lock in spite of --lock."""
    rows = profile.locking
    kept = rows[(rows["served_by"].str.lower() == "mpi") & bool(profile.lock_asked)]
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


def _where(costs: Costs) -> list[str]:
    profile, lost = costs.profile, costs.rows["lost_ns"].sum()
    lock, site = costs.locks.iloc[0], costs.sites.iloc[0]
    lines = [f"Costliest lock: {lock['lock']}, with {share(lock['lost_ns'] / lost)} of the wait.",
             f"Costliest line: {site['site']} ({site['mode']}), with "
             f"{share(site['lost_ns'] / lost)} of the wait."]
    if profile.hidden_by:  # What follows would be about the smaller part of the wait.
        return lines
    behind = costs.blame.behind_holders_ns.sum() / lost
    lines.append(f"Inferred: about {share(behind)} of the wait was behind another rank's hold. "
                 "Shorter holds, more locks or shared reads would lower that." if behind >= 0.5 else
                 f"Inferred: about {share(1 - behind)} of the wait is the lock's own cost, not "
                 "another rank's hold. Another lock may lower that.")
    holders = costs.rows.groupby("rank")["caused_ns"].sum()
    if behind >= 0.5 and holders.max() > _STANDS_OUT * holders.sum() / len(profile.ranks):
        lines.append(f"Inferred: rank {holders.idxmax()} keeps others waiting most, for "
                     f"{share(holders.max() / lost)} of the wait.")
    lazy = costs.rows["lost_ns"][costs.rows["locking"] == "lazy"].sum() / lost
    if lazy:
        lines.append(f"MPI locked lazily in {share(lazy)} of the wait, which there includes the "
                     "epoch's first transfer.")
    if 0 < lost < _NEAR_CLOCK_NS * profile.epochs:
        lines.append("Waits this short are partly the profiler's reading of the clock.")
    return lines


def _headline(costs: Costs) -> tuple[str, str, bool]:
    """With its reason, and whether there is a loss to look into."""
    profile, by_rank = costs.profile, costs.lost_by_rank()
    run = f"{counted(profile.size, 'rank')} ran for {duration(profile.run_ns)}"
    lost = share(profile.share_lost)
    facts = (f"{run}, and completed {counted(profile.epochs, 'epoch')}. They spent {lost} of that "
             f"time waiting for locks, and rank {by_rank.idxmax()} the most: "
             f"{share(by_rank.max())}.")
    if profile.share_lost >= MATTERS_FROM:
        return (f"{'At least ' * bool(profile.hidden_by)}{lost} of the run is lost to locks", facts,
                True)
    if by_rank.max() >= MATTERS_FROM:
        return (f"{lost} of the run is lost to locks, but {share(by_rank.max())} on rank "
                f"{by_rank.idxmax()}", f"{facts} That matters if the others wait for it.", True)
    if profile.hidden_by:
        return ("The profile cannot tell whether locks matter",
                f"{facts} But the real wait of {' and '.join(profile.hidden_by)} lies outside that "
                "figure. Time the program's own lock calls, or port one to dmutex.", False)
    if not profile.is_whole:
        return f"{lost} of the recorded part of the run is lost to locks", facts, False
    if not profile.rows[["epochs", "failures", "open_waits", "open_holds"]].to_numpy().any():
        return ("Locks do not matter in this run: it took none",
                f"{run}, and called neither MPI_Win_lock nor a dmutex lock.", False)
    return (f"Locks do not matter in this run: {lost} of it is lost to them",
            f"{facts} Another lock has no more than that to save.", False)


def judge(costs: Costs) -> Advice:
    profile = costs.profile
    headline, reason, matters = _headline(costs)
    lists = {"Read with care": cautions(profile), "Where it goes": _where(costs) if matters else []}
    if not matters and not profile.hidden_by:
        busy = _share_in_epochs(profile)
        lists["What that leaves out"] = [
            *[f"Ranks spent {share(busy)} of the run inside epochs. A hold includes its transfers "
              "and the unlock, which can differ with another lock."] * (busy >= _MUCH_IN_EPOCHS),
            "More ranks may contend more. A lock that the program builds from atomics or messages "
            "is not seen."]
    return Advice(headline, reason, {title: lines for title, lines in lists.items() if lines})
