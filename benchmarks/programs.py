#!/usr/bin/env python3
"""Prints how many times faster the example programs run with guarded data than with plain MPI.

A round launches the two versions of each program one after the other, in random order, at 2 ranks.
The table has the median of the rounds' ratios, and their range. Plain MPI runs at thread level
single. Each program checks its own result. It uses Open MPI 4's mpirun, and needs 2 idle cores.
"""
import argparse
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
from typing import NamedTuple

from evidence import BUILD
from launches import LOOPBACK, TCP
from ratios import shown


class Case(NamedTuple):
    title: str
    mpi_options: str
    plain: str
    guarded: str
    target: float = 0


# Between nodes, Open MPI keeps a shared file pointer in a locked file. That file is local here, so
# MPI_File_write_shared sends no message, while dmutex pays for TCP.
FABRICS = {"one node": "", "TCP": f"{TCP} -x LOCK_GROUP=1"}
LOCKED_FILE = "--mca sharedfp lockedfile"


def table(fabric: str, operations: int, lookups: int, target: float = 0) -> Case:
    return Case(f"hash table, {lookups}% look-ups, {fabric}", FABRICS[fabric],
                f"table_with_win_lock {operations} {lookups}",
                f"table_with_guarded_data {operations} {lookups}", target)


def queue(fabric: str, limit: int, grain: int) -> Case:
    return Case(f"task queue, {grain:,} numbers a task, {fabric}", FABRICS[fabric],
                f"task_queue mpi {limit} {grain}", f"task_queue dmutex {limit} {grain}")


def log(title: str, mpi_options: str, lines: int) -> Case:
    return Case(f"log, {title}", mpi_options, f"reserved_log log mpi {lines}",
                f"reserved_log log dmutex {lines}")


CASES = [table("one node", 500_000, 80, target=2), table("one node", 300_000, 0),
         table("TCP", 5000, 80, target=1.5), table("TCP", 3000, 0),
         queue("one node", 300_000, 4), queue("one node", 1_000_000, 4096),
         queue("TCP", 30_000, 16), queue("TCP", 1_000_000, 4096),
         log("one node", "", 20_000),
         log("one node, MPI's pointer in a locked file", LOCKED_FILE, 10_000),
         log("TCP, MPI's pointer in a local locked file",
             f"{LOOPBACK} -x LOCK_GROUP=1 {LOCKED_FILE}", 5000)]


def seconds(mpi_options: str, command: str) -> float:
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    program, *arguments = command.split()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            ["timeout", "120", "mpirun", "-n", "2", "--mca", "pml", "ob1", *mpi_options.split(),
             str(BUILD.resolve() / "tests" / "bin" / program), *arguments], cwd=folder,
            env={**os.environ, **as_root}, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    time = re.search(r" in ([\d.]+) s", done.stdout)
    if done.returncode or not time:
        sys.exit(f"programs: '{command}' failed:\n{done.stdout}{done.stderr}")
    return float(time[1])


def ratio(case: Case, order: random.Random) -> float:
    times = {command: seconds(case.mpi_options, command)
             for command in order.sample([case.plain, case.guarded], 2)}
    return times[case.plain] / times[case.guarded]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="default 9, of about 10 s each")
    parser.add_argument("--only", default="", metavar="TEXT", help="the rows that contain TEXT")
    options = parser.parse_args()
    cases = [case for case in CASES if options.only in case.title]
    if options.rounds < 1:
        parser.error(f"--rounds: '{options.rounds}' must be at least 1")
    if not cases:
        parser.error(f"--only: no row contains '{options.only}'")
    order = random.Random(0)
    rounds = [[ratio(case, order) for case in cases] for _ in range(options.rounds)]

    print("| program | median | range | target |\n|---|---|---|---|")
    any_missed = False
    for case, ratios in zip(cases, zip(*rounds)):
        median = statistics.median(ratios)
        any_missed |= median < case.target
        target = f"≥ {case.target}" * bool(case.target) + " (missed)" * (median < case.target)
        print(f"| {case.title} | {shown(median)} | {shown(min(ratios))} to {shown(max(ratios))} | "
              f"{target} |")
    return int(any_missed)


if __name__ == "__main__":
    sys.exit(main())
