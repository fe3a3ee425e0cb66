"""Machine files, and the manual's table of CoolMUC-2 against the simulator."""
import re
import statistics

import pytest
from conftest import ROOT, execute
from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator

MANUAL = (ROOT / "docs" / "simulator.md").read_text()
RANKS = [14, 28, 56, 112]
LOCKS = {"mpi-win-lock": "mpi-win-lock", "mcs-rma": "mcs-rma", "mcs-p2p": "mcs-p2p",
         "cohort local=ticket": "cohort --param protocol=mcs-p2p,passes=50,local=ticket",
         "cohort local=queue": "cohort --param protocol=mcs-p2p,passes=50,local=queue"}
PLAIN = "# Our cluster\nranks-per-node = 2\nlatency = 3us\ncpu-cost = 1us:2us\natomics = software\n"


def printed(lock, ranks):
    """The measured and the simulated million entries a second, and the error in percent."""
    (line,) = re.findall(rf"^\| `{lock}` \|(.*)\|$", MANUAL, re.MULTILINE)
    cell = line.split("|")[RANKS.index(ranks)]
    return [float(number) for number in re.findall(r"[-+]?[\d.]+", cell.replace("−", "-"))]


def is_erratic(lock, ranks):
    """The order of the ranks in an MCS queue decides how often it leaves a node."""
    return lock.startswith("mcs") and ranks > 28


@pytest.fixture(scope="module")
def simulated():
    def median(lock, ranks):
        reps = 6 if is_erratic(lock, ranks) else 1
        rows = sim(f"--machine coolmuc2 --hold 0 --reps {reps} --ranks {ranks} "
                   f"--algo {LOCKS[lock]}").rows
        return statistics.median(float(row["entries_per_s"]) for row in rows) / 1e6
    return {(lock, ranks): median(lock, ranks) for lock in LOCKS for ranks in RANKS}


def test_the_manual_prints_what_the_simulator_gives(simulated):
    for key, now in simulated.items():
        measured, claimed, error = printed(*key)
        assert claimed == pytest.approx(now, rel=0.08 if is_erratic(*key) else 0.03), key
        assert error == pytest.approx(100 * (claimed / measured - 1), abs=1), key


def test_the_manuals_summary_follows_from_its_table():
    errors = [abs(printed(lock, ranks)[2]) for lock in LOCKS for ranks in RANKS if ranks > 28]
    claim = re.search(r"the median error is (\d+)% and the worst (\d+)%", " ".join(MANUAL.split()))
    assert [int(claim[1]), int(claim[2])] == pytest.approx(
        [statistics.median(errors), max(errors)], abs=0.5)


def test_several_nodes_are_within_bounds_and_in_order(simulated):
    errors = [abs(now / printed(*key)[0] - 1) for key, now in simulated.items() if key[1] > 28]
    assert statistics.median(errors) <= 0.2 and max(errors) <= 0.4
    for ranks in RANKS:
        assert (sorted(LOCKS, key=lambda lock: simulated[lock, ranks])
                == sorted(LOCKS, key=lambda lock: printed(lock, ranks)[0]))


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
    PLAIN.replace("\n", "\r").encode("utf-16"),
    PLAIN.replace("Our", "M\xfcnchner").encode("cp1252"),
    PLAIN.upper().replace("-", "_").replace("\n", "  # why\n\n").rstrip(),
    PLAIN.replace(" = ", ": "),
    PLAIN.replace(" = ", "\t"),
    re.sub(r"(.*) = (.*)", r"--\1 \2", PLAIN),
    re.sub(r"(.*) = (.*)", r' \1="\2";', PLAIN).replace("cpu-cost", "CPU cost"),
])
def test_a_file_sets_what_the_options_set_however_it_is_typed(saved, content):
    assert costs("--machine", saved(content)) == costs(
        *"--ranks-per-node 2 --latency 3us --cpu-cost 1us:2us --atomics software".split())


def test_options_and_a_calibration_override_a_machine(saved, tmp_path):
    assert " latency=9us " in costs("--latency", "9us", "--machine", saved(PLAIN))
    (tmp_path / "floor.csv").write_text(
        "workload,nodes,handoff_p50_ns,floor_line_ns\nfloor,1,900,77")
    both = costs("--machine", saved(PLAIN), "--calibrate", tmp_path / "floor.csv")
    assert " handover=77ns " in both and " latency=3us " in both


def test_an_installed_machine_can_be_named_or_copied(run, build, tmp_path):
    run("cmake", "--install", build, "--prefix", tmp_path)
    (copy,) = tmp_path.rglob("coolmuc2.machine")
    done = run(tmp_path / "bin" / "dmutex-sim",
               *"--machine CoolMUC2 --algo central --time 1us".split())
    assert done.rows[0]["ranks_per_node"] == "28 28 8"
    assert costs("--machine", copy) == costs("--machine", "coolmuc2") != costs()


@pytest.mark.parametrize("content, cause", [
    ("# nothing\n", "sets nothing"),
    (b"PK\x03\x04\x00", "not text"),
    ("Our cluster\n" + PLAIN, "line 1: unknown name 'Our'"),
    (PLAIN + "platform = other.xml", "line 6: unknown name 'platform'"),
    (PLAIN + "Latency = 1us", "line 6: Latency is set in line 3 already"),
    (PLAIN.replace("3us", ""), "line 3: latency has no value"),
    (PLAIN.replace("3us", "3"), "line 3: latency: '3'"),
    (PLAIN.replace("software", "maybe"), "'maybe'"),
])
def test_an_unusable_machine_file_is_refused_with_the_cause(saved, content, cause):
    message = refusal("--machine", saved(content))
    assert cause in message and "ours.machine" in message


def test_an_unknown_machine_is_refused_with_the_known_ones():
    assert "installed machines are: coolmuc2, textbook" in refusal("--machine summit")
