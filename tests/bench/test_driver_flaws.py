"""The driver catches the flawed versions of shared mode that the checker catches."""
import itertools
import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from checker_tools import flawed_source
from shared_flaws import SHARED_FLAWS


def lock_of(flaw):
    return flaw.arguments.split()[1]


def batches():
    """One flaw of each lock at a time, since linking a library is slow."""
    by_lock = {}
    for flaw in SHARED_FLAWS.values():
        by_lock.setdefault(lock_of(flaw), []).append(flaw)
    return [list(filter(None, batch)) for batch in itertools.zip_longest(*by_lock.values())]


def build_library(root, build, folder, flaws):
    """From the objects of the real one, with the flawed sources in place of theirs."""
    objects = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        end = words.index("-o")
        if "dmutex_plain_objects.dir" in words[end + 1]:
            objects[Path(entry["file"]).resolve()] = Path(entry["directory"], words[end + 1])
            compiler = words[:end]
    for flaw in flaws:
        objects[root / flaw.path] = folder / Path(flaw.path).name
        objects[root / flaw.path].write_text(flawed_source(flaw, root))
    library = folder / "libdmutex.so.0"
    subprocess.run([*compiler, "-w", "-O0", "-shared", f"-Wl,-soname,{library.name}",
                    f"-Wl,--version-script={root / 'src/lock/exports.map'}", *objects.values(),
                    build / "src/plugin/libdmutex_loader.a",
                    build / "algos/libdmutex_algos.a", build / "src/common/libdmutex_common.a",
                    "-lm", "-o", library], check=True)
    return library


@pytest.mark.parametrize("flaws", batches())
def test_each_flaw_is_a_violation_even_if_no_timed_entry_writes(bench_preloading, root, build,
                                                                tmp_path, flaws):
    locks = [lock_of(flaw) for flaw in flaws]
    params = {param for flaw in flaws for param in re.findall(r"--param \S+", flaw.arguments)}
    rows = bench_preloading(build_library(root, build, tmp_path, flaws), 3,
                            f"--algo {','.join(locks)},mpi-win-lock {' '.join(params)} --reads 1 "
                            "--time 1ms --reps 2", status=1).rows
    assert {row["algorithm"] for row in rows if row["status"] != "ok"} == set(locks)
    assert {row["status"] for row in rows} == {"ok", "violation"}
