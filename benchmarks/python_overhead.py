#!/usr/bin/env python3
"""Prints what a free lock costs in Python, beside threading.Lock: see docs/performance.md.

Start it with mpirun. Rank 0 takes the locks, and the others sleep. A round times each statement
once, and gives one value of each ratio. The table has their median and range.
"""
import statistics
import threading
import time
import timeit

from mpi4py import MPI

# mypy sees the commands' package of the same name.
from dmutex import LockSet, holding  # type: ignore[attr-defined]

ROUNDS = 31
ENTRIES = 50_000
REFERENCE = "with plain: pass"
STATEMENTS = {REFERENCE: "`with threading.Lock()`",
              "with lock: pass": "`with lock:`",
              "with lock.shared(): pass": "`with lock.shared():`",
              "with holding(lock, other): pass": "`with holding(a, b):`"}


def print_table(names: dict[str, object]) -> None:
    rounds = [{statement: timeit.timeit(statement, number=ENTRIES, globals=names) / ENTRIES
               for statement in STATEMENTS} for _ in range(ROUNDS)]
    print("| statement | ns | times `threading.Lock` | range |\n|---|--:|--:|---|")
    for statement, title in STATEMENTS.items():
        ratios = [seconds[statement] / seconds[REFERENCE] for seconds in rounds]
        print(f"| {title} | {statistics.median(each[statement] for each in rounds) * 1e9:.0f} | "
              f"{statistics.median(ratios):.1f} | {min(ratios):.1f} to {max(ratios):.1f} |")


def main() -> None:
    with LockSet(MPI.COMM_WORLD, "auto", 2) as locks:
        if MPI.COMM_WORLD.rank == 0:
            print_table({"plain": threading.Lock(), "lock": locks[0], "other": locks[1],
                         "holding": holding})
        finished = MPI.COMM_WORLD.Ibarrier()
        while not finished.Test():
            time.sleep(0.01)


if __name__ == "__main__":
    main()
