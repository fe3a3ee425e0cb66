#!/usr/bin/env python3
"""Prints how `auto` compares on the simulated CoolMUC-2 (docs/performance.md).

Every figure is simulated, and is the median of several seeds. The places and margins are those of
dmutex-report, so a lock that is overloaded or unfair gives no figure, or a marked one.
"""
import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from evidence import BUILD, Row, summary
from ratios import shown

MOST_RANKS_WITH_WORK = 112  # The operations in a round grow with the square of the ranks.
CONTENDERS = [
    *(f"--algo {lock}" for lock in ("auto", "mpi-win-lock", "mcs-rma", "mcs-p2p", "naimi-trehel",
                                    "token-return")),
    *(f"--algo cohort --param protocol={protocol} --param local={local}"
      for protocol in ("naimi-trehel", "mcs-p2p") for local in ("ticket", "queue"))]
ACCESSES = ("carried", "apply", "post")


class Load(NamedTuple):
    options: str
    measure: str  # The column that is compared: a wait, or else the entries a second.

    def cost_ns(self, row: Row) -> float:
        value = float(row[self.measure])
        return 1e9 / value if self.measure == "entries_per_s" else value


def loads(ranks: int) -> dict[str, Load]:
    # Every rank enters at least once, so a shorter run would raise the rate.
    requests = max(1000, 2 * ranks)
    work = f"--workload partner --param inside=3 --time {max(2000, ranks * 90)}us"
    light = f"--workload rate --rate 2000 --hold 1us --time {requests // 2}ms --think-mode"
    return {**({"work inside": Load(work, "entries_per_s")}
               if ranks <= MOST_RANKS_WITH_WORK else {}),
            "light, ranks call MPI": Load(f"{light} poll", "acquire_p50_ns"),
            "light, ranks compute": Load(f"{light} compute", "acquire_p50_ns"),
            "empty, tight loop": Load(f"--hold 0 --time {requests * 5}us", "entries_per_s")}


def simulate(options: str, contenders: list[str]) -> list[Row]:
    def run(contender: str) -> str:
        return subprocess.run(
            [str(BUILD / "bin" / "dmutex-sim"), "--machine", "coolmuc2", "--timeout", "100s",
             "--format", "csv", *options.split(), *contender.split()],
            stdout=subprocess.PIPE, text=True, check=True).stdout

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return summary(pool.map(run, contenders))


def comparison(rows: list[Row], load: Load) -> list[str]:
    """`auto`'s cost, the best other lock, and how many times better `auto` is than two others."""
    costs = {row["series"]: load.cost_ns(row) for row in rows if row["place"]}
    reasons = {row["series"]: row["note"] for row in rows if not row["place"]}
    if "auto" not in costs:
        sys.exit(f"simulated_ratios: auto is not ranked under {load.options}: "
                 f"{reasons.get('auto', 'it has no row that is ok')}")
    own = costs.pop("auto")
    best = min(costs, key=costs.__getitem__, default="")
    return [f"{own / 1000:.3g}", f"`{best}`" if best else "none is ranked",
            shown(costs[best] / own) if best else "",
            shown(costs["mpi-win-lock"] / own) if "mpi-win-lock" in costs else
            "overloaded" if "overloaded:" in reasons.get("mpi-win-lock", "") else "not ranked"]


def print_locks(sizes: list[int], seeds: int) -> None:
    print("| ranks | load | `auto`, µs | best other lock | against it | against `mpi-win-lock` |\n"
          "|--:|---|--:|---|--:|--:|")
    for ranks in sizes or [28, 112, 448]:
        for name, load in loads(ranks).items():
            rows = simulate(f"--ranks {ranks} --reps {seeds} {load.options}", CONTENDERS)
            print(f"| {ranks} | {name} | {' | '.join(comparison(rows, load))} |", flush=True)


def updates(rows: list[Row]) -> list[str]:
    """Millions of updates a second by `mpi-win-lock`, and by each access with its ratio to that.
    A † marks a run that the report does not rank; its reason goes to standard error."""
    by_access = {row["workload_params"].removeprefix("access="): row for row in rows}
    cells = []
    for access in ("rma", *ACCESSES):
        row = by_access[access]
        speed = float(row["entries_per_s"])
        ratio = speed / float(by_access["rma"]["entries_per_s"])
        cells.append(f"{speed / 1e6:.3g}" + f" ({shown(ratio)})" * (access != "rma")
                     + "†" * (not row["place"]))
        if not row["place"]:
            print(f"† {access} at {row['ranks']} ranks: {row['note']}", file=sys.stderr)
    return cells


def print_data(sizes: list[int], seeds: int) -> None:
    """All ranks update one record of 56 bytes. The rival locks, gets, flushes, puts and unlocks."""
    print(f"| ranks | `mpi-win-lock` | {' | '.join(f'`{access}`' for access in ACCESSES)} |\n"
          "|--:|--:|--:|--:|--:|")
    for ranks in sizes or [28, 112, 448, 4096]:
        # Long enough for every node to have several turns.
        contenders = [f"--algo mpi-win-lock --param access=rma --time {ranks * 40}us",
                      *(f"--algo auto --param access={access} --time {ranks * 20}us"
                        for access in ACCESSES)]
        rows = simulate(f"--ranks {ranks} --reps {seeds} --workload bank --hold 0", contenders)
        print(f"| {ranks} | {' | '.join(updates(rows))} |", flush=True)


def main() -> None:
    tables = {"locks": print_locks, "data": print_data}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=tables, default="locks",
                        help="against other locks, or with guarded data")
    parser.add_argument("--ranks", type=int, nargs="+", default=[])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    tables[options.table](options.ranks, options.seeds)


if __name__ == "__main__":
    main()
