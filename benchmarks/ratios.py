#!/usr/bin/env python3
"""Prints the speed ratios of docs/performance.md, measured at 2 ranks on 2 idle cores.

A round launches every measurement once, in shuffled order, and gives one value of each ratio. The
table has the median over the rounds, and their range. It uses Open MPI 4's mpirun.
"""
import argparse
import csv
import io
import os
import random
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional

Row = dict[str, str]
Round = dict[str, list[Row]]

BUILD = Path(os.environ.get("DMUTEX_BUILD", Path(__file__).resolve().parent.parent / "build"))
FAST_LOCKS = ("ricart-agrawala", "suzuki-kasami", "naimi-trehel")
PEERS = "--algo mpi-win-lock,mcs-rma,mcs-p2p,armci"
FLOOR = f"--algo {','.join(FAST_LOCKS)} --workload floor,loop,handoff --time 30ms --reps 5"
EMPTY = "--hold 0 --time 100ms --warmup 30ms --reps 3"
THINKING = "--hold 1us --think 1ms --think-dist uniform --time 1s --reps 1"
CLASSICS = "--algo token-ring,lamport,ricart-agrawala,suzuki-kasami,naimi-trehel"

# Left alone, one-sided operations would use shared memory whatever carries the messages.
LOOPBACK = "--mca btl self,tcp --mca btl_tcp_if_include lo"
TCP = f"{LOOPBACK} --mca osc pt2pt"
TCP_UCX = f"{LOOPBACK} --mca osc ucx -x UCX_TLS=tcp,self -x UCX_NET_DEVICES=lo"
ALL_UCX = ("--mca pml ucx --mca pml_ucx_tls any --mca pml_ucx_devices any --mca osc ucx "
           "-x UCX_TLS=tcp,self -x UCX_NET_DEVICES=lo")

LAUNCHES = {
    "floor": ("", f"{FLOOR} --hold 5us"),
    "tcp floor": (TCP, f"{FLOOR} --hold 50us"),
    "cohort": ("", f"--algo cohort {EMPTY}"),
    "peers": ("", f"{PEERS} {EMPTY}"),
    "tcp token": (TCP, f"--algo naimi-trehel {EMPTY}"),
    "tcp peers": (TCP, f"{PEERS} {EMPTY}"),
    "tcp peers ucx": (TCP_UCX, f"{PEERS} {EMPTY}"),
    "thinking token": (TCP, f"--algo naimi-trehel {THINKING}"),
    "thinking peers": (TCP, f"{PEERS} {THINKING}"),
    "thinking peers ucx": (TCP_UCX, f"{PEERS} {THINKING}"),
    "shares": ("", f"{CLASSICS} --hold 0,1us --time 50ms --reps 3"),
    "driver": ("", "--algo none --hold 0 --time 50ms --reps 3"),
}
PROGRAMS = {
    "overhead": ("", "dmutex-overhead"),
    "update": (ALL_UCX, "dmutex-update"),
    "bare lock": ("", "dmutex-bare-lock", "5us"),
    "tcp bare lock": (TCP, "dmutex-bare-lock", "50us"),
}
OPTIONAL = ("tcp peers ucx", "thinking peers ucx")


def launch(mpi_options: str, *command: str) -> "subprocess.CompletedProcess[str]":
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return subprocess.run(
        ["timeout", "120", "mpirun", "-n", "2", *mpi_options.split(), *command],
        env={**os.environ, **as_root}, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def measure(name: str) -> list[Row]:
    if name in PROGRAMS:
        mpi_options, program, *arguments = PROGRAMS[name]
        done = launch(mpi_options, str(BUILD / "bin" / program), *arguments)
        figures = dict(line.split() for line in done.stdout.splitlines())
        rows = [{"algorithm": "", **figures}] if figures else []
    else:
        mpi_options, options = LAUNCHES[name]
        done = launch(mpi_options, str(BUILD / "bin" / "dmutex-bench"), *options.split())
        rows = [row for row in csv.DictReader(io.StringIO(done.stdout))
                if row["status"] == "ok" or row["algorithm"] == "none"]
    if name not in OPTIONAL and (not rows or (done.returncode and name != "driver")):
        sys.exit(f"ratios: the launch '{name}' failed:\n{done.stderr}")
    if any(row.get("oversubscribed") == "1" for row in rows):
        sys.exit("ratios: the two ranks share a core, so their speed would mean nothing")
    return rows


def medians(rows: list[Row], column: str) -> list[float]:
    """One for each configuration, over its repetitions."""
    groups: dict[tuple[Optional[str], ...], list[float]] = {}
    for row in rows:
        if row[column]:
            key = (row["algorithm"], row.get("hold_ns"), row.get("mpi_settings"))
            groups.setdefault(key, []).append(float(row[column]))
    return [statistics.median(values) for values in groups.values()]


def only(results: Round, name: str, column: str) -> float:
    value, = medians(results[name], column)
    return value


def over_floor(name: str, algorithm: str, workload: str) -> Callable[[Round], float]:
    def delays(rows: list[Row], lock: str, load: str) -> list[float]:
        return [float(row["handoff_p50_ns"]) for row in rows
                if (row["algorithm"], row["workload"]) == (lock, load)]
    return lambda results: statistics.median(
        lock / floor for lock, floor in zip(delays(results[name], algorithm, workload),
                                            delays(results[name], "bare-message", "floor")))


def bare_message(name: str) -> Callable[[Round], float]:
    return lambda results: statistics.median(
        float(row["handoff_p50_ns"]) for row in results[name] if row["workload"] == "floor")


def peers(results: Round, name: str, column: str) -> list[float]:
    return medians(results[name] + results.get(f"{name} ucx", []), column)


def ahead(own: str, others: str) -> Callable[[Round], float]:
    column = "handoffs_per_s"
    return lambda results: only(results, own, column) / max(peers(results, others, column))


def sooner(column: str) -> Callable[[Round], float]:
    return lambda results: (min(peers(results, "thinking peers", column))
                            / only(results, "thinking token", column))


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


@dataclass
class Figure:
    title: str
    value: Callable[[Round], float]
    target: str = ""
    goal: str = ""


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
           sooner("takeover_p50_ns"), "≥ 10", "30"),
    Figure("the same at p99", sooner("takeover_p99_ns"), "≥ 2", "10"),
    Figure("counter update over UCX, `naimi-trehel` ÷ `MPI_Win_lock`: tight loop",
           overhead("tight_ratio", "update"), "≤ 1.6"),
    Figure("the same while ranks compute", overhead("computing_ratio", "update"), "≤ 0.5"),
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


def shown(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def table_line(figure: Figure, rounds: list[Round]) -> tuple[str, bool]:
    values = [figure.value(results) for results in rounds]
    median = statistics.median(values)
    bound = float(figure.target[2:] or "nan")
    missed = median > bound if figure.target.startswith("≤") else median < bound
    return (f"| {figure.title} | {shown(median)} | {shown(min(values))} to {shown(max(values))} | "
            f"{figure.target}{' (missed)' if missed else ''} | {figure.goal} |"), missed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="default 9, of about 30 s each")
    count = parser.parse_args().rounds
    if count < 1:
        parser.error(f"--rounds: '{count}' must be at least 1")
    names = [*LAUNCHES, *PROGRAMS]
    rounds = []
    for number in range(count):
        print(f"round {number + 1} of {count}", file=sys.stderr)
        random.Random(number).shuffle(names)
        rounds.append({name: measure(name) for name in names})

    lines = [table_line(figure, rounds) for figure in FIGURES]
    print("| measure | median | range | target | goal |\n|---|---|---|---|---|")
    print("\n".join(line for line, _ in lines))
    return int(any(missed for _, missed in lines))


if __name__ == "__main__":
    sys.exit(main())
