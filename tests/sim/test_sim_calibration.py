"""--calibrate: the simulated floor equals the measured one, whatever saved the file."""
import pytest
from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator

HEADER = "source,workload,ranks,nodes,mpi_settings,status,handoff_p50_ns,oversubscribed\n"
PLAIN = HEADER + "".join(f'measured,{rest}\n' for rest in (
    'floor,2,1,"btl=self,tcp",ok,8000,0', 'loop,2,1,"btl=self,tcp",ok,100,0',
    'floor,2,1,"btl=self,tcp",ok,90000,0', 'floor,2,1,"btl=self,tcp",ok,7000,0',
    'floor,8,1,"btl=self,tcp",ok,50,1', 'floor,2,1,"btl=self,tcp",timeout,,0'))
FLOOR = "--workload floor --jitter 0 --time 1ms"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        file = tmp_path / "floor.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file
    return save


def one_way(done):
    return [pytest.approx(float(row["handoff_p50_ns"]), rel=0.01) for row in done.rows]


@pytest.mark.parametrize("content", [
    PLAIN,
    PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    PLAIN.replace("\n", "\r"),
    PLAIN.replace(",", "\t"),
    "Floor; one workload, two ranks\n" + PLAIN.replace(",", "|"),
    '"Floor" runs, day 1\n' + PLAIN,
    "sep=;\n" + PLAIN.replace(",", ";").replace("8000", "8000,0"),
    PLAIN.replace("self", "s\xe9lf").replace("8000", " 8000 ").encode("cp1252"),
    ('"workload","nodes","handoff_p50_ns"\n"floor","1","8000"').encode("utf-8-sig"),
    PLAIN.replace("ok", '"ok "').replace("nodes", '" nodes"'),
    "My workload, at last\n\n" + PLAIN.upper() + ",,,\n",
    ' Handoff_p50_ns ,note,nodes,workload\n8.00E+03,"two\n""lines""",1.0,floor',
])
def test_spreadsheet_forms_give_the_median_of_usable_rows(saved, content):
    assert one_way(sim(f"{FLOOR} --ranks 2 --calibrate", saved(content))) == [8000]


def test_the_drivers_own_file_calibrates(bench, saved):
    measured = bench(2, "--workload floor --time 5ms --reps 1")
    if measured.rows[0]["oversubscribed"] == "1":
        pytest.skip("a floor needs two cores")
    done = sim(f"{FLOOR} --ranks 2 --calibrate", saved(measured.stdout))
    assert one_way(done) == [float(measured.rows[0]["handoff_p50_ns"])]


def test_rows_from_two_nodes_set_the_network(saved):
    file = saved(HEADER + "measured,floor,2,1,,ok,400,0\nmeasured,floor,8,2,,ok,3000,0\n")
    done = sim(f"{FLOOR} --ranks 4,5 --calibrate", file)
    assert (one_way(done), done.stderr) == ([400, 3000], "")


def test_a_floor_from_one_node_is_no_network(saved):
    assert "measured on one node" in sim(f"{FLOOR} --ranks 64 --calibrate", saved(PLAIN)).stderr
    done = sim(f"{FLOOR} --ranks 64 --latency 20us --cpu-cost 0 --calibrate", saved(PLAIN))
    assert (one_way(done), done.stderr) == ([20000], "")


@pytest.mark.parametrize("content, cause", [
    ("", "no column 'workload'"),
    (b"PK\x03\x04\x00", "not text"),
    (PLAIN.encode("utf-16"), "not text in UTF-8"),
    (HEADER, "floor rows are missing"),
    ("workload;nodes;handoff_p50_ns\nfloor;1;8,000", "'8,000' is not a plain number"),
    (PLAIN.replace("measured,loop", '2" cable,loop'), "has a quote inside a cell"),
    (PLAIN.replace("floor", "floor\xa0", 1), "line 2: workload 'floor\xa0' has other characters"),
    (PLAIN.replace("50,1", "50,TRUE"), "line 6: oversubscribed 'TRUE'"),
    (PLAIN.replace("handoff_p50_ns", "x"), "no column 'handoff_p50_ns'"),
    (PLAIN.replace("measured", "simulated"), "are simulated"),
    (HEADER + "measured,floor,8,1,,ok,50,1\n", "oversubscribed"),
    (PLAIN.replace("8000", "8.000"), "line 2: handoff_p50_ns '8.000'"),
    (PLAIN.replace("8000", "8,000"), "line 2 has 9 cells"),
    (PLAIN.replace("8000", "-1"), "'-1'"),
    (PLAIN.replace("7000", "x").replace("\n", "\r\n\r\n"), "line 9: handoff_p50_ns 'x'"),
    (HEADER + "measured,floor,2,1,,ok,80", "line 2 has 7 cells, and the header 8; is it cut off?"),
    (HEADER + 'measured,floor,2,1,"x,ok,80,0\n', "line 2 opens a quote"),
    (PLAIN + "measured,floor,2,1,,ok,400,0\n", "mix the mpi_settings"),
])
def test_an_unusable_file_is_refused_with_the_cause(saved, content, cause):
    message = refusal("--calibrate", saved(content))
    assert cause in message and "floor.csv" in message


COSTS = ("workload,nodes,handoff_p50_ns,floor_send_ns,floor_receive_ns,floor_poll_ns,floor_line_ns,"
         "floor_atomic_ns,floor_own_atomic_ns,floor_atomics_unattended\n")


@pytest.mark.parametrize("rows, expected", [
    ("floor,1,302,90,130,35,50,145,120,1",
     "node-latency=80ns node-cpu-cost=90ns:130ns node-atomic-cost=145ns node-atomics=hardware "
     "own-atomic-cost=120ns poll-cost=35ns handover=50ns"),
    ("floor,1,7502,6700,4400,1100,50,33003,120,0",
     "node-latency=0 node-cpu-cost=3100ns:4400ns:3600ns node-atomic-cost=33us "
     "node-atomics=software"),
    ("floor,1,302,90,130,35,50,145,120,1\nfloor,2,2001,300,200,60,,4002,,0",
     "latency=1500ns cpu-cost=300ns:200ns atomic-cost=999ns atomics=software "
     "node-atomics=hardware poll-cost=60ns handover=50ns"),
    ("floor,1,302,90,130,35,,,,", "node-atomic-cost=100ns node-atomics=hardware handover=250ns"),
])
def test_the_measured_costs_become_the_models(saved, rows, expected):
    (row,) = sim(f"{FLOOR} --ranks 2 --calibrate", saved(COSTS + rows)).rows
    assert set(expected.split()) <= set(row["mpi_settings"].split())


@pytest.mark.parametrize("row, cause", [
    ("floor,1,302,90,130,35,50,fast,120,1", "floor_atomic_ns 'fast'"),
    ("floor,1,302,90,130,35,50,145,120,2", "floor_atomics_unattended '2'"),
    ("floor,1,302,90,13", "line 2 has 5 cells"),
])
def test_an_unusable_cost_is_refused(saved, row, cause):
    assert cause in refusal("--calibrate", saved(COSTS + row))
