"""Asks dmutex-report which rows count, so that no figure rests on a row that it refuses."""
import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Iterable

Row = dict[str, str]

BUILD = Path(os.environ.get("DMUTEX_BUILD", Path(__file__).resolve().parent.parent / "build"))


def summary(tables: Iterable[str]) -> list[Row]:
    """The rows of summary.csv for these result files, each given as its text."""
    with tempfile.TemporaryDirectory() as folder:
        for number, text in enumerate(tables):
            Path(folder, f"{number}.csv").write_text(text, encoding="utf-8")
        done = subprocess.run([str(BUILD / "bin" / "dmutex-report"), folder, "--max-figures", "0",
                               "--output", folder], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        with Path(folder, "summary.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


def refusals(tables: Iterable[str]) -> dict[str, str]:
    """By label, why the report takes some row's times for no evidence."""
    return {row["label"]: row["note"] for row in summary(tables) if int(row["refused_rows"])}
