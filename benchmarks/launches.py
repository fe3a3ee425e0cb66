"""Launches the driver and the benchmark programs at 2 ranks, with Open MPI 4's mpirun."""
import csv
import io
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from typing import Callable, Optional

from evidence import BUILD, Row, refusals

Round = dict[str, list[Row]]

ATTEMPTS = 5
PEERS = "--algo mpi-win-lock,mcs-rma,mcs-p2p,armci"
EMPTY = "--hold 0 --time 100ms --warmup 30ms --reps 3"
THINKING = "--hold 1us --think 1ms --think-dist uniform --time 1s --reps 1"
POLLING = "--hold 1us --think 1ms --think-dist uniform --think-mode poll --time 300ms --reps 1"

# Left alone, one-sided operations would use shared memory whatever carries the messages.
LOOPBACK = "--mca btl self,tcp --mca btl_tcp_if_include lo"
TCP = f"{LOOPBACK} --mca osc pt2pt"
TCP_UCX = f"{LOOPBACK} --mca osc ucx -x UCX_TLS=tcp,self -x UCX_NET_DEVICES=lo"
ALL_UCX = ("--mca pml ucx --mca pml_ucx_tls any --mca pml_ucx_devices any --mca osc ucx "
           "-x UCX_TLS=tcp,self -x UCX_NET_DEVICES=lo")


@dataclass(frozen=True)
class Launch:
    mpi_options: str
    arguments: str
    program: str = "dmutex-bench"
    is_optional: bool = False


@dataclass
class Figure:
    title: str
    value: Callable[[Round], float]
    target: str = ""
    goal: str = ""


def _launch(name: str, launch: Launch) -> tuple[list[Row], str]:
    """Its rows, and the result file if the driver wrote them."""
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    is_driver = launch.program == "dmutex-bench"
    done = subprocess.run(
        ["timeout", "120", "mpirun", "-n", "2", *launch.mpi_options.split(),
         str(BUILD / "bin" / launch.program), *launch.arguments.split(),
         *["--label", name] * is_driver],
        env={**os.environ, **as_root}, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if is_driver:
        rows = [row for row in csv.DictReader(io.StringIO(done.stdout))
                if row["status"] == "ok" or row["algorithm"] == "none"]
    else:
        figures = dict(line.split() for line in done.stdout.splitlines())
        rows = [{"algorithm": "", **figures}] if figures else []
    is_control = any(row["algorithm"] == "none" for row in rows)
    if not launch.is_optional and (not rows or (done.returncode and not is_control)):
        sys.exit(f"ratios: the launch '{name}' failed:\n{done.stderr}")
    return rows, done.stdout if is_driver and rows else ""


def measure(launches: list[tuple[str, Launch]]) -> Round:
    """A launch is made again if the report refuses any of its rows, since rows are paired."""
    results: Round = {}
    for _ in range(ATTEMPTS):
        made = {name: _launch(name, launch) for name, launch in launches}
        results.update({name: rows for name, (rows, _) in made.items()})
        tables = [table for _, table in made.values() if table]
        refused = refusals(tables) if tables else {}
        launches = [(name, launch) for name, launch in launches if name in refused]
        if not launches:
            return results
    sys.exit(f"ratios: the report refused these launches {ATTEMPTS} times:\n"
             + "\n".join(f"{name}: {why}" for name, why in refused.items()))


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


def peers(results: Round, name: str, column: str) -> list[float]:
    return medians(results[name] + results.get(f"{name} ucx", []), column)


def ahead(own: str, others: str, column: str = "handoffs_per_s") -> Callable[[Round], float]:
    return lambda results: only(results, own, column) / max(peers(results, others, column))


def sooner(own: str, others: str, column: str = "takeover_p50_ns") -> Callable[[Round], float]:
    return lambda results: min(peers(results, others, column)) / only(results, own, column)


def peer_launches(name: str, load: str) -> dict[str, Launch]:
    """Over TCP, each baseline gets the better of two ways to make its window."""
    return {name: Launch(TCP, f"{PEERS} {load}"),
            f"{name} ucx": Launch(TCP_UCX, f"{PEERS} {load}", is_optional=True)}
