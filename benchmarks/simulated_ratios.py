#!/usr/bin/env python3
"""Prints how far `auto` is behind the best lock on the simulated CoolMUC-2 (docs/auto.md).

Every figure is simulated, and is the median of several seeds.
"""
import argparse
import csv
import io
import statistics
import subprocess
import sys

from launches import BUILD

HOLD_NS = 1000
MOST_BEHIND = 1.3
LEAST_AHEAD_OF_WIN_LOCK = 10
CONTENDERS = [
    "--algo auto,mpi-win-lock,mcs-rma,mcs-p2p,naimi-trehel,token-return",
    "--algo cohort --param protocol=naimi-trehel,mcs-rma,mcs-p2p --param local=ticket,queue"]

# A load is the requests a second from all ranks together, or None for a tight loop.
LOADS = {"light": 2000, "middling": 50000, "saturating": None}


def simulate(ranks: int, rate: "int | None", seeds: int) -> dict[str, float]:
    """What an entry costs under each lock: the median wait, or in a tight loop 1 ÷ throughput."""
    # Every rank enters at least once, so a shorter run would raise the rate.
    requests = max(1000, 2 * ranks)
    load = (f"--workload rate --rate {rate} --hold {HOLD_NS}ns --time {requests * 1000 // rate}ms"
            if rate else f"--hold 0 --time {requests * 5}us")
    costs: dict[str, list[float]] = {}
    for locks in CONTENDERS:
        done = subprocess.run(
            [str(BUILD / "bin" / "dmutex-sim"), "--machine", "coolmuc2", "--ranks", str(ranks),
             "--reps", str(seeds), "--timeout", "100s", "--format", "csv", *load.split(),
             *locks.split()],
            stdout=subprocess.PIPE, text=True, check=True)
        for row in csv.DictReader(io.StringIO(done.stdout)):
            parts = [word for word in row["params"].split()
                     if word.startswith(("protocol", "local"))]
            costs.setdefault(" ".join([row["algorithm"], *parts]), []).append(
                float(row["acquire_p50_ns"]) if rate else 1e9 / float(row["entries_per_s"]))
    return {lock: statistics.median(values) for lock, values in costs.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[28, 112, 448, 4096])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("| ranks | load | `auto`, µs | best other lock | `auto` ÷ best |"
          " `mpi-win-lock` ÷ `auto` |\n|--:|---|--:|---|--:|--:|")
    missed = False
    for ranks in options.ranks:
        for load, rate in LOADS.items():
            costs = simulate(ranks, rate, options.seeds)
            own = costs.pop("auto")
            best = min(costs, key=lambda lock: costs[lock])
            behind, ahead = own / costs[best], costs["mpi-win-lock"] / own
            misses = behind > MOST_BEHIND or (
                (ranks, rate) == (112, None) and ahead < LEAST_AHEAD_OF_WIN_LOCK)
            missed |= misses
            print(f"| {ranks} | {load} | {own / 1000:.3g} | `{best}` | {behind:.2f}"
                  f"{' (missed)' if misses else ''} | {ahead:.3g} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
