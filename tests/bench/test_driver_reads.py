"""--reads and tables of locks under MPI, and the power of their checks to fail."""
import pytest

SHORT = "--time 5ms --reps 1"


def test_rows_with_reads_are_proved_and_split_by_mode(bench):
    rows = bench(3, f"--algo central,lamport,mpi-win-lock --reads 0,0.75,1 {SHORT}").rows
    assert [(row["status"], row["check"]) for row in rows] == [
        ("ok", check) for check in ["sequence", "sequence+overlap", "sequence+overlap"] * 2
        + ["overlap"] * 3]
    assert [row["readers"] for row in rows[2::3]] == ["overlap", "exclusive", "overlap"]
    for without, _, only in zip(rows[::3], rows[1::3], rows[2::3]):
        assert (without["read_fraction"], without["read_entries"]) == ("0", "")
        assert (only["read_entries"], only["write_entries"]) == (only["entries"], "0")
        assert only["read_acquire_p99_ns"] == only["acquire_p99_ns"]
        assert only["write_acquire_p99_ns"] == "" and "no writes:" in only["note"]
    for row in rows[1::3]:
        assert int(row["read_entries"]) + int(row["write_entries"]) == int(row["entries"])
        assert "messages:" not in row["note"]


def test_each_workload_that_reads(bench):
    rows = bench(2, "--algo mcs-rma,mpi-win-lock --workload rate,skewed,uncontended,bank "
                    f"--param access=rma --reads 0.5 {SHORT}").rows
    assert [row["status"] for row in rows] == ["ok"] * 8
    assert [row["money_lost"] for row in rows[6:]] == ["0", "0"]
    assert rows[7]["readers"] == "overlap"


def test_the_control_is_caught_however_rare_the_writes(bench):
    rows = bench(2, f"--algo none --reads 0.99,1 --hold 0 {SHORT}", status=1).rows
    assert [row["status"] for row in rows] == ["violation"] * 2


@pytest.mark.parametrize("flaw, more, finding", [
    ("waits-for-no-writer", {"OVERSLEEPS": "1"}, "untimed entries found the lock taken"),
    ("stale-number", {}, "reads came after a writer that their sequence number leaves out")])
def test_a_flawed_lock_is_caught(bench_preloading, build, flaw, more, finding):
    row, = bench_preloading(build / "tests" / "bin" / "libflawed_modes.so", 3,
                            f"--algo central --reads 1 --hold 0 {SHORT}",
                            env={"FLAW": flaw, **more}, status=1).rows
    assert row["status"] == "violation" and finding in row["note"]


def test_a_table_of_locks(bench):
    rows = bench(2, "--algo central,k-mutex --workload loop,rate --resources 50 --param zipf=1 "
                    f"--reads 0.5 {SHORT}").rows
    assert [(row["resources"], row["workload_params"], row["status"]) for row in rows] == [
        ("50", "zipf=1", "ok"), ("50", "zipf=1", "unsupported")] * 2
