"""What the runtime costs, and how the classics and `cohort` compare with the baselines."""
import statistics
from typing import Callable

from launches import (ALL_UCX, EMPTY, PEERS, TCP, THINKING, Figure, Launch, Round, ahead, only,
                      over_floor, peer_launches, sooner)

FAST_LOCKS = ("ricart-agrawala", "suzuki-kasami", "naimi-trehel")
FLOOR = f"--algo {','.join(FAST_LOCKS)} --workload floor,loop,handoff --time 30ms --reps 5"
CLASSICS = "--algo token-ring,lamport,ricart-agrawala,suzuki-kasami,naimi-trehel"

LAUNCHES = {
    "floor": Launch("", f"{FLOOR} --hold 5us"),
    "tcp floor": Launch(TCP, f"{FLOOR} --hold 50us"),
    "cohort": Launch("", f"--algo cohort {EMPTY}"),
    "peers": Launch("", f"{PEERS} {EMPTY}"),
    "tcp token": Launch(TCP, f"--algo naimi-trehel {EMPTY}"),
    **peer_launches("tcp peers", EMPTY),
    "thinking token": Launch(TCP, f"--algo naimi-trehel {THINKING}"),
    **peer_launches("thinking peers", THINKING),
    "shares": Launch("", f"{CLASSICS} --hold 0,1us --time 50ms --reps 3"),
    "driver": Launch("", "--algo none --hold 0 --time 50ms --reps 3"),
    "overhead": Launch("", "", "dmutex-overhead"),
    "update": Launch(ALL_UCX, "tight=naimi-trehel computing=naimi-trehel", "dmutex-update"),
    "bare lock": Launch("", "5us", "dmutex-bare-lock"),
    "tcp bare lock": Launch(TCP, "50us", "dmutex-bare-lock"),
}


def bare_message(name: str) -> Callable[[Round], float]:
    return lambda results: statistics.median(
        float(row["handoff_p50_ns"]) for row in results[name] if row["workload"] == "floor")


def overhead(figure: str, program: str = "overhead") -> Callable[[Round], float]:
    return lambda results: only(results, program, figure)


def smallest_share(results: Round) -> float:
    ours = [rows for name, rows in results.items()
            if name in ("cohort", "tcp token", "shares", "thinking token")]
    ours += [[row for row in results[name] if row["workload"] == "loop"]
             for name in ("floor", "tcp floor")]
    return 100 * min(float(row["min_share"]) for rows in ours for row in rows)


def thread_share(results: Round) -> float:
    return (only(results, "thinking token", "progress_cpu_ns")
            / only(results, "thinking token", "seconds") / 1e7)


def driver_cost(results: Round) -> float:
    """With `none`, the library does what it does for a cached token, and the rest is the driver."""
    return 2e9 / only(results, "driver", "entries_per_s") - only(results, "overhead", "reentry_ns")


FIGURES = [
    Figure("the bare message, shared memory, ns", bare_message("floor")),
    Figure("the bare message, TCP, ns", bare_message("tcp floor")),
    *(Figure(f"hand-off ÷ bare message, {medium}, `{workload}`: `{lock}`",
             over_floor(name, lock, workload), "≤ 1.5", goal)
      for workload in ("handoff", "loop")
      for name, medium, goal in (("floor", "shared memory, hold 5us", "1.2"),
                                 ("tcp floor", "TCP, hold 50us", "1.1"))
      for lock in FAST_LOCKS),
    Figure("`loop` in plain MPI with no library, shared memory",
           overhead("handoff_ratio", "bare lock")),
    Figure("the same over TCP", overhead("handoff_ratio", "tcp bare lock")),
    Figure("`cohort` hand-offs/s ÷ best peer, one node", ahead("cohort", "peers"), "≥ 1.5", "2"),
    Figure("`naimi-trehel` hand-offs/s ÷ best peer, TCP", ahead("tcp token", "tcp peers"),
           "≥ 1.5", "3"),
    Figure("best peer's takeover p50 ÷ `naimi-trehel`'s, TCP, computing ranks",
           sooner("thinking token", "thinking peers"), "≥ 10", "30"),
    Figure("the same at p99", sooner("thinking token", "thinking peers", "takeover_p99_ns"),
           "≥ 2", "10"),
    Figure("counter update over UCX, `naimi-trehel` ÷ `MPI_Win_lock`: tight loop",
           overhead("tight=naimi-trehel", "update"), "≤ 1.6"),
    Figure("the same while ranks compute",
           overhead("computing=naimi-trehel", "update"), "≤ 0.5"),
    Figure("the progress thread's share of the core meanwhile, %", thread_share),
    Figure("slowdown by a lock that nobody uses, %", overhead("idle_slowdown_percent"),
           "≤ 2", "0.5"),
    Figure("smallest share of the entries of any rank in any repetition, %",
           smallest_share, "≥ 40"),
    Figure("acquire plus release on a cached token, ns: `naimi-trehel`", overhead("reentry_ns"),
           goal="50"),
    Figure("the same: `cohort`", overhead("cohort_reentry_ns"), goal="50"),
    Figure("the driver's own cost of an entry, ns", driver_cost, goal="100"),
    Figure("creating 100,000 locks, ms", overhead("set_creation_ms"), "≤ 1000"),
    Figure("acquire among 100,000 locks ÷ one lock, cached token", overhead("set_reentry_ratio"),
           "≤ 1.2"),
    Figure("the same, a random lock fetched from the peer", overhead("set_fetch_ratio"), "≤ 1.2"),
]
