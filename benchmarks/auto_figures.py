"""How many times better `auto` is than the best baseline, on three fabrics.

With group=1 in shared memory, each rank counts as a node whose atomics complete in hardware.
"""
from typing import Callable

from launches import (ALL_UCX, EMPTY, PEERS, POLLING, TCP, THINKING, Figure, Launch, Round, ahead,
                      medians, only, over_floor, peer_launches, sooner)

BRISK = "--hold 5us --think 20us --think-dist uniform --time 100ms --reps 3"
ALONE = "--algo auto"
APART = "--algo auto --param group=1"
UPDATING_PEERS = [f"tight={lock}" for lock in ("mcs-rma", "mcs-p2p", "armci")]

LAUNCHES = {
    "peers": Launch("", f"{PEERS} {EMPTY}"),
    "brisk peers": Launch("", f"{PEERS} {BRISK}"),
    "idle peers": Launch("", f"{PEERS} {THINKING}"),
    **peer_launches("tcp peers", EMPTY),
    **peer_launches("tcp brisk peers", BRISK),
    **peer_launches("thinking peers", THINKING),
    **peer_launches("polling peers", POLLING),
    "tcp polling": Launch(TCP, f"{APART} {POLLING}"),
    "node": Launch("", f"{ALONE} {EMPTY}"),
    "node idle": Launch("", f"{ALONE} {THINKING}"),
    **{f"{fabric}{name}": Launch(options, f"{APART} {load}")
       for fabric, options in (("hardware", ""), ("tcp", TCP))
       for name, load in (("", EMPTY), (" brisk", BRISK), (" idle", THINKING))},
    "auto floor": Launch(TCP, f"{APART} --workload floor,loop --hold 50us --time 30ms --reps 5"),
    "updates": Launch("", " ".join(["tight=auto", "tight=auto:group=1", *UPDATING_PEERS]),
                      "dmutex-update"),
    "tcp updates": Launch(ALL_UCX, " ".join(["tight=auto:group=1", *UPDATING_PEERS]),
                          "dmutex-update"),
}


def ahead_of_mcs(results: Round) -> float:
    queues = [row for row in results["peers"] if row["algorithm"] in ("mcs-rma", "mcs-p2p")]
    return only(results, "hardware", "handoffs_per_s") / max(medians(queues, "handoffs_per_s"))


def updates(name: str, lock: str) -> Callable[[Round], float]:
    """Times are multiples of that under MPI_Win_lock, which is a peer too."""
    return lambda results: (min(1, *(only(results, name, peer) for peer in UPDATING_PEERS))
                            / only(results, name, f"tight={lock}"))


def smallest_share(results: Round) -> float:
    return 100 * min(float(row["min_share"]) for name in LAUNCHES for row in results[name]
                     if row["algorithm"] == "auto")


TIGHT = "empty section, tight loop: hand-offs/s"
MIDDLING = "hold 5us, think 0 to 40us: wait p50"
LIGHT = "hold 1us, think 0 to 2ms: wait p50"
UPDATE = "counter update by RMA, tight loop: updates/s"

FIGURES = [
    Figure(f"one node, {TIGHT}", ahead("node", "peers"), "≥ 1.8", "3"),
    Figure(f"one node, {LIGHT}", sooner("node idle", "idle peers"), "≥ 1", "2"),
    Figure(f"one node, {UPDATE}", updates("updates", "auto"), "≥ 1", "1.5"),
    Figure(f"hardware atomics, {TIGHT}", ahead("hardware", "peers")),
    Figure("the same against the better MCS lock", ahead_of_mcs, "≥ 0.8", "1"),
    Figure(f"hardware atomics, {MIDDLING}", sooner("hardware brisk", "brisk peers"), "≥ 0.5", "1"),
    Figure(f"hardware atomics, {LIGHT}", sooner("hardware idle", "idle peers"), "≥ 0.5", "1"),
    Figure(f"hardware atomics, {UPDATE}", updates("updates", "auto:group=1"), "≥ 0.4", "1.5"),
    Figure(f"TCP, {TIGHT}", ahead("tcp", "tcp peers"), "≥ 2.5", "4"),
    Figure(f"TCP, {MIDDLING}", sooner("tcp brisk", "tcp brisk peers"), "≥ 1", "3"),
    Figure(f"TCP, {LIGHT}", sooner("tcp idle", "thinking peers"), "≥ 10", "30"),
    Figure("the same while ranks call MPI", sooner("tcp polling", "polling peers")),
    Figure(f"TCP through UCX, {UPDATE}", updates("tcp updates", "auto:group=1"), "≥ 0.7", "1.5"),
    Figure("hand-off ÷ bare message, TCP, hold 50us, `loop`",
           over_floor("auto floor", "auto", "loop"), "≤ 1.5", "1.1"),
    Figure("smallest share of the entries of any rank in any repetition, %", smallest_share,
           "≥ 40"),
]
