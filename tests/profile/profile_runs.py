"""Runs programs under dmutex-profile, and reads what they leave."""
import csv
import re
from pathlib import Path

import pytest

from conftest import BUILD, cmake_setting

HERE = Path(__file__).parent
COMMAND = BUILD / "bin" / "dmutex-profile"

needs_lines = pytest.mark.skipif(cmake_setting("LIBDW_LIBRARY").endswith("NOTFOUND"),
                                 reason="source lines need libdw")

OVER_TCP = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo",
            "OMPI_MCA_osc": "pt2pt"}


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
        self.calls = read(folder / "calls.csv") if (folder / "calls.csv").exists() else []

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


def own_timers(output, index=0):
    """For each rank, the time in acquires, in releases and in all, from its `index`th such line."""
    found = [[*map(int, each)] for each in re.findall(r"timers (\d) (\d+) (\d+) (\d+)", output)]
    return [[times for rank, *times in found if rank == each][index] for each in (0, 1)]


def assert_agrees_with_timers(rows, timers):
    """Within 10 points. A release may wait for a window's lock too."""
    acquiring, releasing, run = map(sum, zip(*timers))
    lost = sum(row["wait_ns"] for row in rows)
    least, most = acquiring / run, (acquiring + releasing) / run
    assert least - 0.1 < lost / run < most + 0.1, f"{lost / run:.0%} for {least:.0%} to {most:.0%}"
