"""A hang becomes a row, a report and exit status 1, and a killed job keeps its rows."""
import csv
import re
import textwrap

import pytest


def test_a_deadlock_is_reported_with_its_cycle(bench):
    result = bench(3, "--algo naimi-trehel --workload philosophers --param deadlock=order,none "
                      "--hold 100us --time 500ms --warmup 0 --timeout 3s --reps 20", status=1)
    assert result.rows[0]["status"] == "ok"
    row = result.rows[-1]
    assert (row["status"], row["deadlocks"], row["entries"]) == ("timeout", "1", "")
    assert "resource deadlock, a cycle: rank 0 waits for lock 1, held by rank 1" in row["note"]
    for rank in range(3):
        assert re.search(f"rank {rank} holds lock {rank}, waits for lock {(rank + 1) % 3}; "
                         r"last sent \w+ to rank \d.*last received \w+ from rank \d", result.stderr)


def test_without_mpi_threads_each_rank_reports_for_itself(bench):
    result = bench(2, "--algo bakery-shm --workload philosophers --param deadlock=none --time 1s "
                      "--warmup 0 --timeout 500ms --reps 20", status=1)
    assert result.rows[-1]["status"] == "timeout"
    assert "rank 1 holds lock 1, waits for lock 0" in result.stderr


def test_a_deadlock_of_window_epochs_is_reported_with_its_cycle(bench):
    row = bench(2, "--algo mpi-win-lock --workload transfer --resources 2 --time 1s --warmup 0 "
                   "--param access=rma,deadlock=none --thread-level multiple --timeout 500ms "
                   "--reps 20", status=1).rows[-1]
    assert row["status"] == "timeout" and "resource deadlock, a cycle" in row["note"]


@pytest.mark.parametrize("stalled, activity, statuses", [
    ("lamport", "creating the locks", ["ok", "timeout", "failed"]),
    ("dmutex_set_free MPI_Improbe MPI_Abort", "freeing the locks",
     ["timeout", "failed", "failed"])])
def test_a_hang_outside_the_workload_leaves_a_row_for_each_lock(bench_preloading, build, stalled,
                                                                activity, statuses):
    rows = bench_preloading(build / "tests" / "bin" / "libfaulty_calls.so", 2,
                            "--algo central,lamport,raymond --time 1ms --timeout 2s",
                            env={"STALLED": stalled}, status=1, timeout=40).rows
    assert [row["status"] for row in rows] == statuses
    hung = rows[statuses.index("timeout")]
    assert activity in hung["note"] and rows[2]["algorithm"] == "raymond"
    assert rows[2]["note"].startswith(f"not run: {hung['algorithm']} hung") and rows[2]["hosts"]


def signalling_wrapper(tmp_path, signal):
    """Runs the driver, and signals rank 1 once two rows are written."""
    wrapper = tmp_path / "wrapper"
    wrapper.write_text(textwrap.dedent(f"""\
        if [ "${{PMIX_RANK:-$PMI_RANK}}" = 1 ]; then
          (until [ "$(cat {tmp_path}/out.csv | wc -l)" -ge 3 ]; do sleep 0.05; done
           sleep 0.1; kill -{signal} $$) >/dev/null 2>&1 &
        fi
        exec dmutex-bench --algo lamport --reps 1000 --output {tmp_path}/out.csv "$@"
        """))
    return "sh", wrapper


def rows_in(tmp_path):
    with open(tmp_path / "out.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_a_frozen_rank_is_told_from_a_resource_deadlock(mpirun, tmp_path):
    result = mpirun(2, *signalling_wrapper(tmp_path, "STOP"), "--time", "500ms", "--timeout", "2s",
                    status=1)
    row = rows_in(tmp_path)[-1]
    assert row["status"] == "timeout" and row["deadlocks"] == ""
    assert "no resource deadlock" in row["note"] and "rank 1 does not answer" in result.stderr


def test_a_killed_job_keeps_whole_rows(mpirun, tmp_path):
    result = mpirun(2, *signalling_wrapper(tmp_path, "KILL"), "--time", "5ms", status=None)
    rows = rows_in(tmp_path)
    assert result.returncode != 0 and len(rows) >= 2
    assert all(row["status"] == "ok" and row["time"].endswith("Z") for row in rows)
