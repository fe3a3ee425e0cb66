"""What the sweep's tests share."""
import csv
import time
from pathlib import Path

QUICK = ("--time", "5ms", "--reps", "2")
AWKWARD = "it's a \"study\" $HOME %j #1"
# Open MPI would spend most of a launch looking for network cards, and two seconds after a failure.
BRISK = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_odls_base_sigkill_timeout": "0"}


def rows_in(folder):
    rows = []
    for path in sorted(Path(folder).glob("*.csv")):
        with path.open(newline="") as file:
            rows += csv.DictReader(file)
    return rows


def cells(rows, *columns):
    """Sorted, with duplicates kept."""
    return sorted(tuple(row[name] for name in columns) for row in rows)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def write_script(path, body):
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)
    return path


def processes_naming(text):
    """The ids of the processes that have the text in their command line."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if str(text).encode() in (process / "cmdline").read_bytes():
                found.append(int(process.name))
        except OSError:
            pass
    return found
