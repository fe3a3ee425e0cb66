"""How many times faster `auto` is than MPI_LOCK_SHARED and `rma-rw`, by the share of reads.

The peers run at thread level `single`, where MPI is fastest. Over TCP each gets the better of two
ways to make its window.
"""
from typing import Callable

from launches import TCP, TCP_UCX, Figure, Launch, Round, peers

PEERS = ["mpi-win-lock", "rma-rw"]
APART = "auto:group=1"


def launch(options: str, level: str, percents: list[int], locks: list[str],
           is_optional: bool = False) -> Launch:
    arguments = " ".join(f"{percent}={lock}" for percent in percents for lock in locks)
    return Launch(options, f"{level} {arguments}", "dmutex-reads", is_optional)


PEERS_APART = ["mpi-win-lock", "rma-rw:group=1"]
LAUNCHES = {
    "node reads": launch("", "single", [100, 99, 90, 50], ["auto", *PEERS, "bare"]),
    "hardware reads": launch("", "single", [99, 50], [APART, *PEERS_APART]),
    "tcp reads": launch(TCP, "multiple", [99, 50], [APART]),
    "tcp peer reads": launch(TCP, "single", [99, 50], PEERS_APART),
    "tcp peer reads ucx": launch(TCP_UCX, "single", [99, 50], PEERS_APART, is_optional=True),
}


def faster(own: str, lock: str, others: str, peer: str, percent: int) -> Callable[[Round], float]:
    return lambda results: (min(peers(results, others, f"{percent}={peer}"))
                            / min(peers(results, own, f"{percent}={lock}")))


def against_both(fabric: str, percent: int, target: str = "", goal: str = "") -> list[Figure]:
    own, lock, others, rivals = {
        "one node": ("node reads", "auto", "node reads", PEERS),
        "hardware atomics": ("hardware reads", APART, "hardware reads", PEERS_APART),
        "TCP": ("tcp reads", APART, "tcp peer reads", PEERS_APART)}[fabric]
    windows, counters = (faster(own, lock, others, rival, percent) for rival in rivals)
    return [Figure(f"{fabric}, {percent}% reads: `mpi-win-lock`", windows, target, goal),
            Figure(f"{fabric}, {percent}% reads: `rma-rw`", counters, target and "≥ 1")]


FIGURES = [
    *against_both("one node", 100, "≥ 3", "10"),
    *against_both("one node", 99, "≥ 2", "5"),
    *against_both("one node", 90),
    *against_both("one node", 50),
    *(Figure(f"one node, {percent}% reads: bare `MPI_Win_lock`",
             faster("node reads", "auto", "node reads", "bare", percent))
      for percent in (100, 99, 50)),
    *against_both("hardware atomics", 99),
    *against_both("hardware atomics", 50),
    *against_both("TCP", 99, "≥ 5", "20"),
    *against_both("TCP", 50),
]
