#!/usr/bin/env python3
"""Prints the speed ratios of docs/performance.md, measured at 2 ranks on 2 idle cores.

A round launches every measurement once, in shuffled order, and gives one value of each ratio. A
table has the median over the rounds, and their range. It uses Open MPI 4's mpirun.
"""
import argparse
import random
import statistics
import sys

import auto_figures
import data_figures
import runtime_figures
import shared_figures
import work_figures
from launches import Figure, Round, measure

TABLES = {"data": (data_figures.LAUNCHES, data_figures.FIGURES),
          "work": (work_figures.LAUNCHES, work_figures.FIGURES),
          "auto": (auto_figures.LAUNCHES, auto_figures.FIGURES),
          "runtime": (runtime_figures.LAUNCHES, runtime_figures.FIGURES),
          "shared": (shared_figures.LAUNCHES, shared_figures.FIGURES)}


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
    parser.add_argument("--rounds", type=int, default=9, help="default 9, of about a minute each")
    parser.add_argument("--table", choices=TABLES, help="default: all")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error(f"--rounds: '{options.rounds}' must be at least 1")
    tables = [table for name, table in TABLES.items() if options.table in (None, name)]
    launches = [*{name: launch for named, _ in tables for name, launch in named.items()}.items()]
    rounds = []
    for number in range(options.rounds):
        print(f"round {number + 1} of {options.rounds}", file=sys.stderr)
        random.Random(number).shuffle(launches)
        rounds.append(measure(launches))

    any_missed = False
    for _, figures in tables:
        lines = [table_line(figure, rounds) for figure in figures]
        print("| measure | median | range | target | goal |\n|---|---|---|---|---|")
        print("\n".join(line for line, _ in lines), end="\n\n")
        any_missed |= any(missed for _, missed in lines)
    return int(any_missed)


if __name__ == "__main__":
    sys.exit(main())
