"""How many times more entries `auto` makes than the baselines, with real work inside the lock."""
from typing import Callable

from launches import ALL_UCX, PEERS, TCP, Figure, Launch, Round, ahead, medians, only

INSIDE = (1, 4)
ENTRIES = "entries_per_s"
APART = "--algo auto --param group=1"


def launches(inside: int) -> dict[str, Launch]:
    """Over TCP, only UCX makes the workload's window at the thread level that `auto` needs."""
    load = f"--workload partner --param inside={inside} --time 40ms --reps 3"
    return {f"node {inside}": Launch("", f"--algo auto {load}"),
            f"hardware {inside}": Launch("", f"{APART} {load}"),
            f"peers {inside}": Launch("", f"{PEERS} {load}"),
            f"tcp {inside}": Launch(ALL_UCX, f"{APART} {load}"),
            f"tcp peers {inside}": Launch(TCP, f"{PEERS} {load}"),
            f"tcp peers {inside} ucx": Launch(ALL_UCX, f"{PEERS} {load}")}


def ahead_of_win_lock(own: str, others: str) -> Callable[[Round], float]:
    def ratio(results: Round) -> float:
        rows = [row for row in results[others] + results.get(f"{others} ucx", [])
                if row["algorithm"] == "mpi-win-lock"]
        return only(results, own, ENTRIES) / max(medians(rows, ENTRIES))
    return ratio


def figures(fabric: str, own: str, others: str) -> list[Figure]:
    return [Figure(f"{fabric}: `mpi-win-lock`", ahead_of_win_lock(own, others)),
            Figure(f"{fabric}: best peer", ahead(own, others, ENTRIES))]


LAUNCHES = {name: launch for inside in INSIDE for name, launch in launches(inside).items()}
FIGURES = [figure
           for fabric, own, others in (("one node", "node", "peers"),
                                       ("hardware atomics", "hardware", "peers"),
                                       ("TCP", "tcp", "tcp peers"))
           for inside in INSIDE
           for figure in figures(f"{fabric}, {inside} inside", f"{own} {inside}",
                                 f"{others} {inside}")]
