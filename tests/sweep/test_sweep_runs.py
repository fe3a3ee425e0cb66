"""Sweeps on this machine, with the real driver and launcher."""
import os
import shlex
import shutil
import signal
import subprocess

import pytest

from sweep_tools import (AWKWARD, BRISK, QUICK, cells, processes_naming, rows_in, wait_until,
                         write_script)


@pytest.fixture(autouse=True)
def brisk(monkeypatch, launcher):
    for name, value in BRISK.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def out(tmp_path):
    return tmp_path / AWKWARD


@pytest.fixture
def sweep(run, out):
    def start(arguments, *more, **options):
        return run("dmutex-sweep", "--output", out, *arguments.split(), *more, **options)
    return start


@pytest.fixture
def wrapped(tmp_path, launcher):
    """A launcher that notes each call in `calls`, and misbehaves as told before the real one."""
    def make(mischief=""):
        return "--launcher", write_script(tmp_path / "my launcher", f"""
            echo "$*" >>'{tmp_path}/calls'
            real=({shlex.join(launcher)})
            {mischief}
            "${{real[@]}}" "$@"
        """)
    return make


def test_a_study_runs_once_grows_and_is_reported(run, sweep, out, tmp_path):
    study = ("--algo", "lamport,dijkstra-shm", "--workload", "loop,floor", "--label", "=1+1; x")
    done = sweep("--ranks 2 --launches 1", *study, *QUICK)
    assert "[3/3, " in done.stderr and " left] " in done.stderr
    before = rows_in(out)
    assert set(cells(before, "algorithm", "thread_level", "status", "label")) == {
        ("lamport", "multiple", "ok", "'=1+1; x"), ("dijkstra-shm", "single", "ok", "'=1+1; x"),
        ("bare-message", "multiple", "ok", "'=1+1; x")}

    assert "resuming: 3 of 6" in sweep("--ranks 2,3 --launches 1", *study, *QUICK).stderr
    after = rows_in(out)
    assert [row for row in after if row["ranks"] == "2"] == before and len(after) == 12
    assert {row["messages_per_entry"] for row in after if row["algorithm"] == "lamport"} == {
        "3", "6"}

    refusal = sweep("--ranks 2 --time 6ms --reps 2", *study, status=2).stderr
    assert "'5ms'" in refusal and "'6ms'" in refusal and rows_in(out) == after
    assert "$UCX_TLS" in sweep("--ranks 2", *study, *QUICK, status=2, env={"UCX_TLS": "tcp"}).stderr
    run("dmutex-report", out, "--formats", "none", "--max-figures", "0", "--output", tmp_path / "r")
    assert len(rows_in(tmp_path / "r")) == 6


def test_only_an_option_that_no_launch_uses_gets_a_warning(sweep):
    said = sweep("--ranks 2 --launches 1 --algo central --workload rate,handoff --think 5us "
                 "--think-mode poll", *QUICK).stderr
    assert [line.split()[2] for line in said.splitlines() if "no effect" in line] == ["--think"]


def test_a_violation_gives_exit_1_again_without_a_new_launch(sweep, out):
    for expected in (2, 0):
        done = sweep("--ranks 2 --launches 2 --algo none", *QUICK, status=1)
        assert "violation" in done.stderr and done.stderr.count(" left] ") == expected
        assert cells(rows_in(out), "launch", "rep", "status") == [
            (launch, rep, "violation") for launch in "12" for rep in "12"]


def test_a_crash_is_recorded_and_the_rest_goes_on(sweep, out, wrapped):
    launcher = wrapped("""
        [[ $* == *lamport* ]] && { echo '=bad, "luck"'; kill -SEGV $$; }
        [[ $* == *raymond* ]] && { "${real[@]}" "$@" &>/dev/null; exit 7; }""")
    for _ in range(2):
        sweep("--ranks 2 --launches 1 --algo lamport,central,raymond", *QUICK, *launcher, status=1)
        # On a busy machine the driver's own caveats come first.
        rows = [{**row, "note": "".join(row["note"].partition("the launch ended")[1:])}
                for row in rows_in(out)]
        assert cells(rows, "algorithm", "rep", "status", "note") == [
            ("central", "1", "ok", ""), ("central", "2", "ok", ""),
            ("lamport", "1", "failed", 'the launch ended: exit status 139 (SIGSEGV): =bad, "luck"'),
            ("raymond", "1", "ok", ""), ("raymond", "2", "ok", "the launch ended: exit status 7")]


def test_a_hung_launcher_is_killed_with_all_that_it_started(sweep, out, wrapped):
    launcher = wrapped("""trap '' TERM; setsid bash -c 'sleep 60; :' "$*" & sleep 60""")
    sweep("--ranks 2 --launches 1 --algo central --hold 1us,2us --launch-timeout 0.5s", *launcher,
          status=1)
    assert cells(rows_in(out), "hold_ns", "status", "entries") == [
        ("1000", "timeout", ""), ("2000", "failed", "")]
    assert not processes_naming(out)


def test_a_deadlock_takes_no_other_parameter_along(sweep, out):
    sweep("--ranks 2 --launches 1 --algo central --workload philosophers --hold 1ms --reps 1 "
          "--time 300ms --param deadlock=none,order --timeout 2s", status=1)
    assert [(params.split()[0], status)
            for params, status in cells(rows_in(out), "workload_params", "status")] == [
        ("deadlock=none", "timeout"), ("deadlock=order", "ok")]


def test_a_launcher_that_starts_nothing_stops_the_sweep_and_can_be_corrected(sweep, out):
    study = ("--ranks 2 --launches 2 --algo central", *QUICK)
    done = sweep(*study, "--launcher-args", "--no-such-option", status=2)
    assert done.stderr.count("dmutex-sweep: ") == 1 and "no-such-option" in done.stderr
    assert not rows_in(out)
    sweep(*study)
    assert cells(rows_in(out), "status") == [("ok",)] * 4


def test_another_librarys_launcher_is_refused_once(run, sweep, out, launcher):
    is_mpich = "HYDRA" in run(*launcher, "--version").stdout
    foreign = "mpirun.openmpi" if is_mpich else "mpirun.mpich"
    if not shutil.which(foreign):
        pytest.skip(f"{foreign} is not installed")
    done = sweep(f"--ranks 2 --launcher {foreign}", *QUICK, status=2)
    assert done.stderr.count("rank 0 of 1") == 1 and not rows_in(out)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_sweep_resumes_where_it_stopped(build, sweep, out, wrapped, number):
    # The second launch has so many repetitions to go that only the signal can end it.
    launcher = wrapped("""
        [[ $* == *'--launch 2'* && $STALL ]] && set -- "${@/#3/9999}" """)
    study = "--ranks 2 --launches 2 --algo lamport --hold 1us,2us --reps 3 --time 10ms"
    command = [build / "bin" / "dmutex-sweep", "--output", out, *study.split(), *launcher]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True,
                          env={**os.environ, "STALL": "1"}) as process:
        try:
            wait_until(lambda: len(rows_in(out)) >= 7)
            assert "another sweep" in sweep(study, *launcher, status=2).stderr
        finally:
            os.killpg(process.pid, number)
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)
    wait_until(lambda: not processes_naming(out), seconds=20 if number == signal.SIGKILL else 0)

    # As if it had been stopped in the middle of a row, the fourth at the latest.
    [second] = out.glob("*launch2.csv")
    lines = second.read_text().splitlines(keepends=True)
    second.write_text("".join(lines[:4]))
    kept = rows_in(out)
    with second.open("a") as file:
        file.write(lines[1][:40])

    sweep(study, *launcher)
    rows = rows_in(out)
    assert rows[:len(kept)] == kept
    assert cells(rows, "launch", "rep", "hold_ns", "status") == [
        (launch, rep, hold, "ok") for launch in "12" for rep in "123" for hold in ("1000", "2000")]
    calls = (out.parent / "calls").read_text().splitlines()
    assert len(calls) == 3 and f"--reps {3 - (len(kept) - 6) // 2} " in calls[2]


def test_an_installation_needs_neither_checkout_nor_build(run, build, tmp_path):
    prefix = tmp_path / AWKWARD
    for part in ("scripts", "src/lock", "src/bench"):
        run("cmake", "--install", build / part, "--prefix", tmp_path / "installed")
    (tmp_path / "installed").rename(prefix)
    study = (prefix / "bin" / "dmutex-sweep", "--ranks", "2", "--launches", "1", "--algo", "cohort",
             *QUICK, "--output", "out")
    assert str(prefix / "bin" / "dmutex-bench") in shlex.split(
        run(*study, "--dry-run", cwd=tmp_path).stdout)
    run(*study, cwd=tmp_path)
    assert cells(rows_in(tmp_path / "out"), "status") == [("ok",)] * 2
