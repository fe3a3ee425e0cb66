"""Studies on private hosts, between which Debian's Open MPI makes no window by default."""
import os
import shutil

import pytest

from sweep_tools import BRISK, cells, rows_in, write_script

PT2PT, UCX = "OMPI_MCA_osc=sm,pt2pt", "OMPI_MCA_osc=sm,ucx"
OUTCOME = ("algorithm", "status", "window_settings")


@pytest.fixture
def sweep(run, root, launcher, tmp_path):
    if os.geteuid() or not shutil.which("ip") or run("unshare", "-n", "-m", "true",
                                                     status=None).returncode:
        pytest.skip("private hosts need root, namespaces and iproute2")
    if " 4." not in run(*launcher, "--version").stdout:
        pytest.skip("the private hosts are set up for Open MPI 4")

    def start(arguments, *more, env=None):
        return run(root / "tests/testbed/with-hosts", 2, "dmutex-sweep", "--output", tmp_path,
                   *"--ranks 2 --ranks-per-node 1 --time 5ms --reps 1".split(), "--launcher-args",
                   "-H 10.77.0.1:2,10.77.0.2:2", *arguments.split(), *more,
                   env={**BRISK, **(env or {})}).stderr
    return start


def test_only_launches_that_need_a_setting_get_it(run, sweep, tmp_path):
    said = sweep("--algo mpi-win-lock,bakery-shm,central --launches 1")
    assert said.index(PT2PT) < said.index(" left] ") and "warning" not in said
    rows = rows_in(tmp_path)
    assert cells(rows, *OUTCOME) == [("bakery-shm", "unsupported", ""), ("central", "ok", ""),
                                     ("mpi-win-lock", "ok", PT2PT)]
    assert set(cells(rows, "ranks_per_node", "ranks_per_node_asked")) == {("1 1", "1")}
    assert all((PT2PT in row["mpi_settings"]) == bool(row["window_settings"]) for row in rows)

    sweep("--algo mpi-win-lock --launches 2", env={"OMPI_MCA_osc": "ucx"})
    assert cells(rows_in(tmp_path), *OUTCOME)[2:] == [("mpi-win-lock", "ok", PT2PT)] * 2

    run("dmutex-report", tmp_path, "--max-figures", "0", "--output", tmp_path / "report")
    ranked = {row["algorithm"]: row["mpi_settings"] for row in rows_in(tmp_path / "report")}
    assert ranked["central"] == ranked["mpi-win-lock"]


def test_a_workload_that_needs_a_window_gets_it_with_any_lock(sweep, tmp_path):
    sweep("--algo central --workload bank --param access=messages,rma --launches 1")
    assert cells(rows_in(tmp_path), "workload_params", "status", "window_settings") == [
        ("", "ok", ""), ("access=rma", "ok", UCX)]


def test_a_setting_of_the_users_mends_the_same_folder(sweep, tmp_path, launcher):
    without = write_script(tmp_path / "mpirun", f"""
        [[ $OMPI_MCA_osc == sm,* ]] && exit 1
        exec {" ".join(launcher)} "$@" """)
    study = ("--algo mcs-rma,central --launches 1 --launcher", without)
    assert "--window-settings" in sweep(*study)
    assert " left] " not in sweep(*study)
    before = rows_in(tmp_path)
    assert cells(before, *OUTCOME) == [("central", "ok", ""), ("mcs-rma", "unsupported", "")]

    sweep(*study, env={"OMPI_MCA_osc": "pt2pt"})
    after = rows_in(tmp_path)
    assert after[0] == before[0]
    assert cells(after[1:], *OUTCOME) == [("mcs-rma", "ok", "OMPI_MCA_osc=pt2pt")]


def test_the_floor_and_a_cohort_over_mcs_get_their_windows(sweep, tmp_path):
    sweep("--algo cohort --workload loop,floor --param protocol=mcs-p2p --launches 1")
    floor, cohort = sorted(rows_in(tmp_path), key=lambda row: row["workload"])
    assert (floor["window_settings"], floor["floor_atomics_unattended"]) == (UCX, "0")
    assert (cohort["status"], cohort["thread_level"], cohort["window_settings"]) == (
        "ok", "single", PT2PT)


def test_the_reader_writer_baseline_gets_its_window(sweep, tmp_path):
    sweep("--algo rma-rw --reads 0.5 --launches 1")
    assert cells(rows_in(tmp_path), *OUTCOME, "readers") == [("rma-rw", "ok", PT2PT, "overlap")]


def test_auto_gets_the_baselines_setting_only_where_its_thread_level_allows(sweep, tmp_path):
    sweep("--algo auto,mpi-win-lock --progress shared,none --launches 1")
    assert cells(rows_in(tmp_path), *OUTCOME, "thread_level") == [
        ("auto", "ok", "", "multiple"), ("auto", "ok", PT2PT, "single"),
        ("mpi-win-lock", "ok", PT2PT, "single")]
