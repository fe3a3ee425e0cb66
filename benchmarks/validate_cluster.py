#!/usr/bin/env python3
"""Compares dmutex-sim --machine coolmuc2 with measurements on that cluster, as Markdown tables.

The measurements are medians from Adrian Uffmann's master's thesis, "Entwicklung leistungsfaehiger
RMA-Locks durch Portierung und Optimierung von NUMA-Algorithmen", LMU Munich, 2022. It needs
dmutex-sim on PATH, and about three minutes of one core.
"""
from __future__ import annotations

import argparse
import csv
import io
import statistics
import subprocess
import sys
from typing import Callable, NamedTuple

_COHORT = "cohort --param protocol=mcs-p2p,passes=50,local="
LOCKS = {"mpi-win-lock": "mpi-win-lock", "mcs-rma": "mcs-rma", "mcs-p2p": "mcs-p2p",
         "cohort local=ticket": _COHORT + "ticket", "cohort local=queue": _COHORT + "queue"}


class Line(NamedTuple):
    """Million entries a second in each column, or None where he has no figure."""
    lock: str
    ranks: int
    measured: list[float | None]
    think_mode: str = "poll"


class Benchmark(NamedTuple):
    heading: str
    columns: list[float]
    options: Callable[[Line, float], str]
    lines: list[Line]


def tight(line: Line, ranks: float) -> str:
    return f"--ranks {ranks} --hold 0"


def waiting(line: Line, wait_us: float) -> str:
    think_us = wait_us * line.ranks
    return (f"--ranks {line.ranks} --hold 0 --think {think_us}us --think-dist uniform "
            f"--think-spread 33 --think-mode {line.think_mode} "
            f"--time {max(10000, 40 * think_us)}us")


def partner(line: Line, inside: float) -> str:
    return f"--ranks {line.ranks} --workload partner --param inside={inside} --time 2ms"


BENCHMARKS = {
    "tight": Benchmark("{} ranks", [14, 28, 56, 112], tight, [
        Line("mpi-win-lock", 0, [0.84, 0.84, 0.19, 0.125]),
        Line("mcs-rma", 0, [1.64, 1.71, 0.26, 0.23]),
        Line("mcs-p2p", 0, [1.95, 1.97, 0.54, 0.57]),
        Line("cohort local=ticket", 0, [1.14, 1.00, 0.97, 0.93]),
        Line("cohort local=queue", 0, [1.98, 2.08, 1.97, 1.92])]),
    "waiting": Benchmark("w = {}", [0.25, 0.5, 1, 2, 4, 16, 64], waiting, [
        Line("mpi-win-lock", 28, [0.81, 0.802, 0.787, 0.471, 0.244, 0.0621, 0.0156]),
        Line("mcs-rma", 28, [1.16, 1.06, 0.86, 0.483, 0.247, 0.0623, 0.0156]),
        Line("mcs-p2p", 28, [None, None, 0.863, 0.483, 0.247, None, None]),
        Line("cohort local=ticket", 28, [0.952, 1.09, 0.899, 0.475, 0.243, 0.062, 0.0156]),
        Line("cohort local=queue", 28, [1.99, 1.62, 0.903, 0.474, 0.243, 0.0621, 0.0156]),
        Line("mpi-win-lock", 28, [0.684, 0.578, 0.429, 0.273, 0.153, 0.0413, 0.0105], "compute"),
        Line("mpi-win-lock", 112, [0.129, 0.129, 0.128, 0.128, 0.128, 0.0618, 0.0155]),
        Line("mcs-rma", 112, [0.245, 0.256, 0.259, 0.264, 0.232, 0.0617, 0.0155]),
        Line("mcs-p2p", 112, [None, None, 0.458, 0.457, 0.241, None, None]),
        Line("cohort local=ticket", 112, [1.14, 1.15, 0.895, 0.473, 0.243, 0.062, 0.0155]),
        Line("cohort local=queue", 112, [1.78, 1.49, 0.9, 0.473, 0.243, 0.062, 0.0155])]),
    "partner": Benchmark("inside = {}", [0, 1, 2, 3, 4, 5], partner, [
        Line("mpi-win-lock", 28, [0.795, 0.632, 0.514, 0.437, 0.381, 0.337]),
        Line("mcs-rma", 28, [0.859, 0.844, 0.801, 0.645, 0.528, 0.446]),
        Line("mcs-p2p", 28, [0.853, 0.827, 0.722, 0.575, 0.48, 0.413]),
        Line("cohort local=ticket", 28, [0.803, 0.791, 0.716, 0.544, 0.445, 0.376]),
        Line("cohort local=queue", 28, [0.803, 0.795, 0.751, 0.593, 0.484, 0.409])]),
}


class Cell(NamedTuple):
    line: Line
    column: float
    measured: float
    options: str


def cells_of(benchmark: Benchmark) -> list[Cell]:
    """Those in which the locks differ by over 10%. In the others the workload sets the pace, and
    any model is right."""
    cells = [Cell(line, column, measured,
                  f"--algo {LOCKS[line.lock]} {benchmark.options(line, column)}")
             for line in benchmark.lines
             for column, measured in zip(benchmark.columns, line.measured) if measured]

    def tells_locks_apart(cell: Cell) -> bool:
        rivals = [other.measured for other in cells if other.line.think_mode == "poll"
                  and (other.line.ranks, other.column) == (cell.line.ranks, cell.column)]
        return max(rivals) > 1.1 * min(cell.measured, *rivals)
    return [cell for cell in cells if tells_locks_apart(cell)]


def simulate(cell: Cell, more: list[str]) -> float:
    output = subprocess.run(["dmutex-sim", "--machine", "coolmuc2", *cell.options.split(), *more],
                            check=True, stdout=subprocess.PIPE, text=True).stdout
    return statistics.median(float(row["entries_per_s"]) / 1e6
                             for row in csv.DictReader(io.StringIO(output, newline="")))


def name_of(line: Line) -> str:
    return (f"`{line.lock}`" + f", {line.ranks}" * bool(line.ranks)
            + ", `compute`" * (line.think_mode == "compute"))


def print_table(benchmark: Benchmark, more: list[str]) -> None:
    cells = cells_of(benchmark)
    columns = sorted({cell.column for cell in cells})
    print("| lock |" + "".join(f" {benchmark.heading.format(column)} |" for column in columns))
    print("|---|" + "--:|" * len(columns))
    errors = []
    for line in benchmark.lines:
        texts = {}
        for cell in (cell for cell in cells if cell.line is line):
            error = simulate(cell, more) / cell.measured - 1
            errors.append(abs(error))
            texts[cell.column] = f" {cell.measured:g} ({round(100 * error):+}%)".replace("-", "−")
        print(f"| {name_of(line)} |" + "".join(f"{texts.get(column, '')} |" for column in columns),
              flush=True)
    print(f"\nThe median error is {statistics.median(errors):.0%} and the worst "
          f"{max(errors):.0%}.\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False,
                                     epilog="Other options go to dmutex-sim.")
    parser.add_argument("--only", choices=list(BENCHMARKS), help="one benchmark of the three")
    options, more = parser.parse_known_args()
    try:
        for name in [options.only] if options.only else BENCHMARKS:
            print_table(BENCHMARKS[name], more)
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"validate_cluster.py: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
