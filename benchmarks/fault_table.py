#!/usr/bin/env python3
"""Prints the table of docs/checker.md that says what each fault breaks in each algorithm.

Usage: fault_table.py [DMUTEX-CHECK]
"""
import re
import subprocess
import sys
import tempfile

FAULTS = {
    "a loss": "--losses 1",
    "a duplicate": "--duplicates 1",
    "a crash": "--crashes 1 --recovery off",
    "reordering": "--reorder --skip causal-order,fcfs,bypass,safe-registers",
}
BOUNDS = ["--ranks 3 --requests 1", "--ranks 2 --requests 2"]
# The control, and what is made of other locks.
LEFT_OUT = {"none", "cohort", "auto", "detector"}
# The worst comes first.
CELLS = {"exclusion": "**unsafe**", "expectation": "error", "deadlock": "stuck",
         "livelock": "stuck", "ok": "ok", "no messages": "–"}


def outcome(checker: str, arguments: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([checker, *arguments.split(), "--output", f"{folder}/failure"],
                              capture_output=True, text=True)
        if done.returncode == 0:
            return "no messages" if "it sends no messages" in done.stdout else "ok"
        if not done.stdout.startswith("FAILED"):
            sys.exit(f"{arguments}: {done.stdout}{done.stderr}")
        with open(f"{folder}/failure", encoding="utf-8") as saved:
            return str(re.findall(r"^failure ([\w-]+):", saved.read(), re.MULTILINE)[0])


def worst_outcome(checker: str, algorithm: str, fault: str) -> str:
    found = []
    for bounds in BOUNDS:
        arguments = f"--algo {algorithm} {fault} {bounds}"
        found.append(outcome(checker, arguments))
        # A search stops at its first failure, and a deadlock may hide a worse one.
        if CELLS[found[-1]] == "stuck":
            found.append(outcome(checker, arguments + " --skip liveness"))
    return CELLS[min(found, key=list(CELLS).index)]


def main() -> None:
    checker = sys.argv[1] if len(sys.argv) > 1 else "dmutex-check"
    rows: dict[tuple[str, ...], list[str]] = {}
    for name in subprocess.check_output([checker, "--list"], text=True).split():
        if name not in LEFT_OUT:
            cells = tuple(worst_outcome(checker, name, fault) for fault in FAULTS.values())
            rows.setdefault(cells, []).append(f"`{name}`")
    print("| algorithms | " + " | ".join(FAULTS) + " |")
    print("|---" * (len(FAULTS) + 1) + "|")
    for cells, names in rows.items():
        print(f"| {', '.join(names)} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
