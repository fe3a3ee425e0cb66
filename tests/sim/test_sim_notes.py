"""Simulated rows get the caveats that measured rows get."""
import subprocess

import pytest
from conftest import cmake_setting
from sim_runs import needs_simulator, sim

pytestmark = needs_simulator

LIBRARIES = ["src/workload/libdmutex_workload.a", "src/measure/libdmutex_measure.a",
             "src/plugin/libdmutex_plugin.a", "src/plugin/libdmutex_loader.a",
             "src/engine/libdmutex_engine.a",
             "algos/libdmutex_algos.a", "src/common/libdmutex_common.a"]


@pytest.mark.parametrize("options, note", [
    ("--hold 100us --rate 20000", "overloaded: --rate and --hold ask for 200%"),
    ("--hold 0 --rate 100000 --latency 100us", "overloaded: served "),
    ("--hold 100us --rate 2000", None)])
def test_a_rate_that_is_not_sustained_is_noted(options, note):
    (row,) = sim("--algo central --ranks 4 --ranks-per-node 1 --workload rate --time 50ms "
                 + options).rows
    assert row["note"].startswith(note) if note else row["note"] == ""


def test_a_message_count_outside_the_claim_is_noted(run, root, build, tmp_path):
    boast = tmp_path / "lamport.c"
    boast.write_text((root / "algos/lamport.c").read_text().replace("each = 3.0", "each = 2.0"))
    sanitizers = [f"-fsanitize={name}" for name in cmake_setting("DMUTEX_SANITIZE").split()]
    subprocess.run([
        cmake_setting("CMAKE_C_COMPILER"), *sanitizers, "-O0", "-w",
        f"-I{root}", f"-I{root / 'src'}", boast,
        *(build / f"src/sim/CMakeFiles/dmutex-sim.dir/{source.name}.o"
          for source in root.glob("src/sim/*.c")),
        *(build / library for library in LIBRARIES), cmake_setting("SIMGRID_LIBRARY"),
        cmake_setting("CSV_LIBRARY"), "-lm", "-o", tmp_path / "sim"], check=True)
    rows = run(tmp_path / "sim", *"--algo lamport,central --ranks 4 --reps 1".split()).rows
    assert [row["note"] for row in rows] == [
        "messages: 9 an entry, but the algorithm claims at most 6", ""]
