"""Several real hosts over TCP, whose monotonic clocks are 1000 s apart."""
import os
import shutil
import subprocess

import pytest


@pytest.fixture(scope="module")
def on_hosts(run, root, build, launcher):
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("private hosts need root and iproute2")
    if subprocess.run(["unshare", "-n", "-m", "-T", "true"], capture_output=True).returncode:
        pytest.skip("this kernel or container refuses network, mount or time namespaces")
    if " 4." not in run(*launcher, "--version").stdout:
        pytest.skip("the private hosts are set up for Open MPI 4")

    def launch(slots, arguments, env=None, **options):
        hosts = ",".join(f"10.77.0.{host + 1}:{count}" for host, count in enumerate(slots))
        return run(root / "tests" / "testbed" / "with-hosts", len(slots), *launcher, "-H", hosts,
                   build / "bin" / "dmutex-bench", "--reps", 1, *arguments.split(),
                   env={"SKEW": "1", **(env or {})}, **options).rows
    return launch


def test_skewed_clocks_spoil_neither_delays_nor_checks(on_hosts):
    rows = on_hosts([1, 1, 1], "--algo ricart-agrawala,k-mutex,none --check overlap --hold 1ms "
                               "--workload loop,floor --time 200ms", status=1)
    assert [row["status"] for row in rows] == ["ok", "ok", "violation", "ok"]
    for row in (rows[0], rows[3]):
        assert (row["nodes"], row["hosts"]) == ("3", "h1 h2 h3")
        # A wrong offset would make it 0 or 1000 s.
        assert 0 < float(row["handoff_p50_ns"]) < float(row["seconds"]) * 1e9 < 100e9
        assert 0 < int(row["clock_error_ns"]) < 1e9
    floor = rows[3]
    assert (floor["floor_line_ns"], floor["floor_atomic_ns"]) == ("", "")
    assert int(floor["floor_send_ns"]) > 0 and "OMPI_MCA_osc" in floor["note"]
    assert (rows[0]["messages_intra_node_per_entry"],
            rows[0]["messages_inter_node_per_entry"]) == ("0", "4")


@pytest.mark.alone
def test_cohort_on_uneven_nodes_starves_nobody_and_saves_messages(on_hosts):
    cohort, flat, lamport = on_hosts([1, 3, 4], "--algo cohort,naimi-trehel,lamport --hold 20us "
                                                "--param passes=8 --time 500ms")
    assert {row["status"] for row in (cohort, flat, lamport)} == {"ok"}
    assert round(float(cohort["min_share"]) * int(cohort["entries"])) > 1
    assert (float(cohort["messages_inter_node_per_entry"])
            < float(flat["messages_inter_node_per_entry"]))
    assert float(lamport["messages_intra_node_per_entry"]) > 0
    assert lamport["messages_per_entry"] == "21"


def test_baselines_say_what_they_need_across_hosts(on_hosts):
    locks = "--algo mpi-win-lock,mcs-rma,mcs-p2p,bakery-shm --time 20ms"
    rows = on_hosts([1, 2], locks)
    assert {row["status"] for row in rows} == {"unsupported"}
    assert "OMPI_MCA_osc=sm,pt2pt" in rows[0]["note"] and "one node" in rows[3]["note"]
    rows = on_hosts([1, 2], locks, env={"OMPI_MCA_osc": "sm,pt2pt"})
    assert [row["status"] for row in rows] == ["ok", "ok", "ok", "unsupported"]


def test_accounts_in_a_window_across_hosts(on_hosts):
    rows = on_hosts([1, 2], "--algo mpi-win-lock,naimi-trehel,cohort --progress none --time 20ms "
                            "--workload bank,transfer --resources 4 --param access=rma "
                            "--ranks-per-node 1", env={"OMPI_MCA_osc": "sm,pt2pt"})
    assert [(row["status"], row["money_lost"]) for row in rows] == [("ok", "0")] * 6
    assert rows[0]["ranks_per_node"] == "1 2" and "placement: asked for 1" in rows[0]["note"]


def test_placement_variants_and_detection_across_hosts(on_hosts):
    rows = on_hosts([2, 1, 2], "--algo raymond,token-ring,central --workload philosophers "
                               "--param tree=placement,ring=placement,deadlock=order,detect "
                               "--time 100ms")
    assert [row["status"] for row in rows] == ["ok", "unsupported"] * 2 + ["ok", "ok"]
    assert float(rows[-1]["deadlock_resolution_p50_ns"] or 0) < 100e9
