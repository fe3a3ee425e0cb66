#!/usr/bin/env python3
"""Compares dmutex-sim with dmutex-bench at 2 ranks, and prints the errors as a Markdown table.

The simulator is calibrated from the measured floor rows alone, so nothing is fitted to the locks
that it is compared on. It needs two idle cores, and dmutex-bench, dmutex-sim and Open MPI's mpirun
on PATH.
"""
from __future__ import annotations

import argparse
import csv
import io
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

Row = dict[str, str]

TRANSPORTS: dict[str, list[str]] = {
    "shared memory": [], "TCP": ["--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", "lo"]}
FLOOR = "bare-message"
TARGET = 0.25
LAUNCH_LIMIT_S = 900
ALLOW_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


class CommandFailed(Exception):
    pass


def output_of(*command: str) -> str:
    done = subprocess.run(["timeout", str(LAUNCH_LIMIT_S), *command], capture_output=True,
                          text=True, stdin=subprocess.DEVNULL, env={**os.environ, **ALLOW_ROOT})
    if done.returncode:
        raise CommandFailed(f"{command[0]} ended with status {done.returncode}: "
                            f"{done.stderr.strip()}")
    return done.stdout


def rows_of(text: str) -> list[Row]:
    return list(csv.DictReader(io.StringIO(text, newline="")))


def workload_options(options: argparse.Namespace) -> list[str]:
    return ["--algo", options.algo, "--workload", "floor,loop", "--hold", options.hold,
            "--think", options.think, "--time", options.time]


def measure(options: argparse.Namespace, files: dict[str, Path]) -> None:
    """Launches alternate between the transports, so that drift favours neither."""
    for launch in range(1, options.launches + 1):
        for transport, arguments in TRANSPORTS.items():
            print(f"launch {launch} of {options.launches}, {transport}", file=sys.stderr)
            output_of("mpirun", "-n", "2", *arguments, "dmutex-bench", *workload_options(options),
                      "--reps", str(options.reps), "--launch", str(launch),
                      "--output", str(files[transport]), "--append")


def by_lock(rows: list[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        if row["status"] == "ok" and "1" not in (row.get("starved"), row.get("oversubscribed")):
            groups.setdefault(row["algorithm"], []).append(row)
    return groups


def least_disturbed(rows: list[Row]) -> list[Row]:
    """The best tenth by hand-offs: a rank that loses its core can raise entries, but not those."""
    ranked = sorted(rows, key=lambda row: -float(row["handoffs_per_s"]))
    return ranked[:max(1, len(rows) // 10)]


def throughput(rows: list[Row]) -> float:
    return statistics.median(float(row["entries_per_s"]) for row in rows)


def simulate(options: argparse.Namespace, floor: list[Row]) -> dict[str, list[Row]]:
    with tempfile.NamedTemporaryFile("w", suffix=".csv", newline="") as file:
        writer = csv.DictWriter(file, list(floor[0]))
        writer.writeheader()
        writer.writerows(floor)
        file.flush()
        return by_lock(rows_of(output_of("dmutex-sim", "--ranks", "2", "--calibrate", file.name,
                                         "--reps", "3", *workload_options(options))))


def compare(options: argparse.Namespace, file: Path) -> dict[str, tuple[float, float]]:
    """For each lock, the measured and the simulated entries a second."""
    measured = {lock: least_disturbed(rows) if options.best else rows
                for lock, rows in by_lock(rows_of(file.read_text())).items()}
    if not all(row.get("floor_receive_ns") for row in measured[FLOOR]):
        raise CommandFailed(f"{file} has no floor_receive_ns, so fitted shares would stand in for "
                            "it; remove the file to measure again")
    return {lock: (throughput(measured[lock]), throughput(rows))
            for lock, rows in simulate(options, measured[FLOOR]).items() if lock in measured}


def print_table(results: dict[str, dict[str, tuple[float, float]]]) -> None:
    errors = {transport: {lock: simulated / measured - 1
                          for lock, (measured, simulated) in pairs.items()}
              for transport, pairs in results.items()}
    print("| lock |" + "".join(f" {name}: measured | simulated | error |" for name in results))
    print("|---|" + "--:|" * 3 * len(results))
    for lock in next(iter(results.values())):
        print(f"| `{lock}` |" + "".join(
            f" {pairs[lock][0]:,.0f} | {pairs[lock][1]:,.0f} | {errors[name][lock]:+.0%} |"
            for name, pairs in results.items()))
    print()
    for name, own in errors.items():
        sizes = [abs(error) for lock, error in own.items() if lock != FLOOR]
        print(f"- {name}: {sum(size <= TARGET for size in sizes)} of {len(sizes)} locks within "
              f"{TARGET:.0%}; median error {statistics.median(sizes):.0%}.")
        if own[FLOOR] > TARGET:
            print(f"warning: {name}: even the floor is far slower than its median message, so the "
                  "machine was busy; run again, or use --best with a short --time", file=sys.stderr)


def single(text: str) -> str:
    if "," in text:
        raise argparse.ArgumentTypeError(f"'{text}' is a list; give one duration")
    return text


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1")
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algo", help="locks (default: all that are simulated)")
    parser.add_argument("--hold", type=single, default="1us", help="default %(default)s")
    parser.add_argument("--think", type=single, default="0", help="default %(default)s")
    parser.add_argument("--time", default="20ms", help="of a repetition (default %(default)s)")
    parser.add_argument("--reps", type=positive, default=3, help="default %(default)s")
    parser.add_argument("--launches", type=positive, default=5, help="default %(default)s")
    parser.add_argument("--best", action="store_true",
                        help="on a busy machine: count only each lock's best tenth of repetitions")
    parser.add_argument("--keep", type=Path, metavar="DIR",
                        help="keep the measurements here, or reuse those that it has")
    options = parser.parse_args()
    for command in ("mpirun", "dmutex-bench", "dmutex-sim"):
        if not shutil.which(command):
            parser.error(f"'{command}' is not on PATH")
    return options


def validate(options: argparse.Namespace, folder: Path) -> None:
    if not options.algo:
        names = (line.split()[0] for line in output_of("dmutex-sim", "--list").splitlines())
        options.algo = ",".join(name for name in names if name != "none")
    folder.mkdir(parents=True, exist_ok=True)
    files = {name: folder / f"{name.lower().replace(' ', '-')}.csv" for name in TRANSPORTS}
    if all(file.exists() for file in files.values()):
        print(f"reusing the measurements in {folder}", file=sys.stderr)
    else:
        measure(options, files)
    print_table({name: compare(options, file) for name, file in files.items()})


def main() -> int:
    options = parse_options()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            validate(options, options.keep or Path(scratch))
    except (CommandFailed, OSError) as error:
        print(f"validate_simulator.py: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
