"""Runs programs under dmutex-profile, and reads what they leave."""
import csv
from pathlib import Path

import pytest

from conftest import BUILD, cmake_setting

HERE = Path(__file__).parent
COMMAND = BUILD / "bin" / "dmutex-profile"

needs_lines = pytest.mark.skipif(cmake_setting("LIBDW_LIBRARY").endswith("NOTFOUND"),
                                 reason="source lines need libdw")


def program(name):
    path = BUILD / "tests" / "bin" / f"profiled_{name}"
    if not path.exists():
        pytest.skip(f"{path.name} was not built")
    return path


def line(source, name):
    """The site of the line that is marked `site: NAME`."""
    number, = [number for number, text in enumerate((HERE / source).read_text().splitlines(), 1)
               if text.rstrip(" */").endswith(f"site: {name}")]
    return f"{source}:{number}"


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return [{key: int(text) if text.isdigit() else text for key, text in row.items()}
                for row in csv.DictReader(file)]


class Profile:
    def __init__(self, folder, done=None):
        self.folder, self.done = folder, done
        self.rows, self.ranks = read(folder / "profile.csv"), read(folder / "ranks.csv")

    def where(self, **wanted):
        return [row for row in self.rows if wanted.items() <= row.items()]

    def one(self, **wanted):
        row, = self.where(**wanted)
        return row

    def epochs(self, **wanted):
        return sum(row["epochs"] for row in self.where(**wanted))


def profile(mpirun, folder, ranks, *command, options="", **more):
    done = mpirun(ranks, COMMAND, "--output", folder, *options.split(), "--", *command,
                  **{"timeout": 30, **more})
    return Profile(folder, done)
