"""Machine files, and the manual's tables of CoolMUC-2 against the simulator."""
import re
import runpy
import statistics

import pytest
from conftest import ROOT, execute
from sampling import sample
from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator

MANUAL = (ROOT / "docs" / "simulator.md").read_text()
CLUSTER = runpy.run_path(str(ROOT / "benchmarks" / "validate_cluster.py"))
TABLES = dict(zip(CLUSTER["BENCHMARKS"], re.findall(
    r"^\| lock \|.*\n\|[-:|]+\n((?:\|.*\n)+)", MANUAL, re.MULTILINE)))
PLAIN = "# Our cluster\nranks-per-node = 2\nlatency = 3us\ncpu-cost = 1us:2us\natomics = software\n"


def printed(name):
    """The script's cells, each with the measured figure and the error that the manual has."""
    found = re.findall(r"([\d.]+) \(([-+]\d+)%\)", TABLES[name].replace("−", "-"))
    cells = CLUSTER["cells_of"](CLUSTER["BENCHMARKS"][name])
    assert [float(measured) for measured, _ in found] == [cell.measured for cell in cells]
    return [(cell, int(error)) for cell, (_, error) in zip(cells, found)]


@pytest.mark.parametrize("name, columns", [
    ("tight", (28, *sample((56, 112), one_in=2))), ("waiting", (0.25, 0.5)), ("partner", (4,))])
def test_the_manual_prints_what_the_simulator_gives(name, columns):
    """The order of the ranks in an MCS queue decides how often it leaves a node, so such a cell
    needs all its repetitions. One short one does for the others."""
    simulated = {}
    for cell, claimed in printed(name):
        ranks = cell.line.ranks or cell.column
        is_erratic = cell.line.lock.startswith("mcs") and ranks > 28
        if cell.column not in columns or (is_erratic and name != "tight"):
            continue
        options = cell.options
        if ranks == 28:
            options = re.sub(r" --time \S+", "", options) + " --time 1ms"
        rows = sim(f"--machine coolmuc2 {options} --reps {6 if is_erratic else 1}").rows
        now = statistics.median(float(row["entries_per_s"]) for row in rows) / 1e6
        assert 100 * (now / cell.measured - 1) == pytest.approx(
            claimed, abs=9 if is_erratic else 4), cell
        simulated.setdefault(cell.column, []).append((cell.measured, now))
    if name == "tight":  # Only there does the manual claim the measured order.
        for pairs in simulated.values():
            assert sorted(pairs) == sorted(pairs, key=lambda pair: pair[1])


def test_the_default_repetitions_differ_and_suffice_for_an_interval():
    rows = execute("dmutex-sim", *"--algo naimi-trehel --ranks 64 --time 200us".split()).rows
    assert len({row["seconds"] for row in rows}) == len(rows) == 6


def costs(*arguments):
    (row,) = sim("--algo central --ranks 2 --time 1us", *arguments).rows
    return re.sub(r" machine=\S+", "", row["mpi_settings"])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "ours.machine"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file
    return save


@pytest.mark.parametrize("content", [
    PLAIN,
    PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    PLAIN.replace("\n", "\r"),
    PLAIN.replace("Our", "M\xfcnchner").encode("cp1252"),
    PLAIN.upper().replace("-", "_").replace("\n", "  # why\n\n").rstrip(),
    PLAIN.replace(" = ", "\t=\t"),
    PLAIN.replace(" = ", ": "),
    PLAIN.replace(" = ", " : "),
    PLAIN.replace(" = ", "\t"),
    PLAIN.replace(" = ", ";") + ";\n",
    re.sub(r"(.*) = (.*)", r"--\1 \2", PLAIN),
])
def test_a_file_sets_what_the_options_set_however_it_is_typed(saved, content):
    assert costs("--machine", saved(content)) == costs(
        *"--ranks-per-node 2 --latency 3us --cpu-cost 1us:2us --atomics software".split())


def test_a_released_machine_file_keeps_its_meaning():
    read = costs("--machine", ROOT / "tests" / "sim" / "released-8da3525.machine")
    assert read.endswith(" own-atomic-cost=240ns poll-cost=50ns handover=440ns jitter=25")
    assert " latency=2100ns " in read and "transfer-cost" not in read


def test_options_and_a_calibration_override_a_machine(saved, tmp_path):
    assert " latency=9us " in costs("--latency", "9us", "--machine", saved(PLAIN))
    (tmp_path / "floor.csv").write_text(
        "workload,nodes,handoff_p50_ns,floor_line_ns\nfloor,1,900,77")
    both = costs("--machine", saved(PLAIN), "--calibrate", tmp_path / "floor.csv")
    assert " handover=77ns " in both and " latency=3us " in both


def test_an_installed_machine_can_be_named_or_copied(run, build, tmp_path):
    run("cmake", "--install", build, "--prefix", tmp_path)
    copy = tmp_path / "share" / "dmutex" / "machines" / "coolmuc2.machine"
    done = run(tmp_path / "bin" / "dmutex-sim",
               *"--machine CoolMUC2 --algo central --time 1us".split())
    assert done.rows[0]["ranks_per_node"] == "28 28 8"
    assert costs("--machine", copy) == costs("--machine", "coolmuc2") != costs()


@pytest.mark.parametrize("content, cause", [
    ("# nothing\n", "sets nothing"),
    (b"PK\x03\x04\x00", "not text"),
    ("Our cluster\n" + PLAIN, "line 1: unknown name 'Our'; begin a comment with #"),
    (PLAIN.replace(" = 3us", ""), "line 3: latency has no value"),
    (PLAIN.replace("3us", '"3us";'), """line 3: latency: '"3us";' is not a duration"""),
    (PLAIN + "platform = other.xml", "line 6: unknown name 'platform'"),
    (PLAIN + "Latency = 1us", "line 6: Latency is set in line 3 already"),
    (PLAIN.replace("3us", ""), "line 3: latency: '' is not a duration"),
    (PLAIN.replace("3us", "3"), "line 3: latency: '3'"),
    (PLAIN.replace("software", "maybe"), "'maybe'"),
])
def test_an_unusable_machine_file_is_refused_with_the_cause(saved, content, cause):
    message = refusal("--machine", saved(content))
    assert cause in message and "ours.machine" in message


def test_an_unknown_machine_is_refused_with_the_known_ones():
    assert "installed machines are: coolmuc2, textbook" in refusal("--machine summit")
