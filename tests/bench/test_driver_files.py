"""The command line, the CSV, the table and the trace."""
import collections
import csv
import json
import re
import shlex
import shutil

import pytest

from conftest import MPI_ENVIRONMENT

ONE = "--algo lamport --time 2ms --reps 1"


def read_rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def own_lines(result):
    return [line for line in result.stderr.splitlines() if line.startswith("dmutex-bench:")]


def test_help_list_and_version_need_no_launcher(run):
    assert "--workload" in run("dmutex-bench", "--help").stdout
    assert run("dmutex-bench", "--list").stdout.startswith("central ")
    assert re.match(r"dmutex-bench \d+\.\d+\.\d+", run("dmutex-bench", "--version").stdout)


def test_options_are_listed_for_programs(run):
    listed = {row["name"]: row for row in run("dmutex-bench", "--options").rows}
    assert list(listed) == re.findall(r"^  (--[a-z-]+)", run("dmutex-bench", "--help").stdout,
                                      re.MULTILINE)
    assert [(listed[name]["value"], listed[name]["default"]) for name in (
        "--force", "--time", "--pin")] == [("", ""), ("DURATION", "200ms"), ("POLICY", "compact")]
    spelled_out = [f"{name}={row['default']}" for name, row in listed.items()
                   if row["default"] and name != "--rate"]
    plans = [[{**row, "time": ""} for row in run("dmutex-bench", "--plan", 2, *given).rows]
             for given in ([], spelled_out)]
    assert plans[0] == plans[1]


def test_every_column_is_documented(run, root):
    columns = run("dmutex-bench", "--plan", 2).rows[0]
    page = (root / "docs" / "formats.md").read_text()
    assert [name for name in columns if f"`{name.replace('rare_', 'frequent_')}`" not in page] == []


@pytest.mark.parametrize("arguments, cause", [
    ("--algo paxos", "'paxos'; choose from central"),
    ("--speed 9", "'--speed'"),
    ("--pin tight", "'tight'; choose from compact, scatter, none"),
    ("--algo central --param coordinator=3", "'3' is not a whole number from 0 to 2"),
    ("--papi A,a", "would name two columns"),
    ("--trace t.json", "takes one configuration"),
    ("--output missing/out.csv", "cannot write 'missing/out.csv'"),
    ("--output /dev/full", "No space left"),
    ("--algo lamport --output same --trace same", "'same' is being written"),
    ("--algo lamport --output out.csv --trace missing/t.json", "'missing/t.json'"),
])
def test_bad_input_gets_one_message_and_leaves_no_file(bench, tmp_path, arguments, cause):
    result = bench(3, arguments, status=2, cwd=tmp_path)
    line, = own_lines(result)
    assert cause in line and result.stdout == "" and not list(tmp_path.iterdir())


def test_a_row_explains_itself(bench):
    row, = bench(2, f"{ONE} --seed 7 --launch 3").rows
    for column in ("mpi_library", "cpu", "hosts", "compiler", "version", "time", "binding",
                   "progress_binding", "progress_cpu_ns", "cpu_share", "pin_obtained", "transport"):
        assert row[column], column
    assert len(row["cpu_ns_by_rank"].split()) == 2
    assert row["starved"] == str(int(float(row["cpu_share"]) < 0.8))
    assert [row[name] for name in ("schema", "source", "seed", "launch", "warmup_ns", "pin")] == [
        "1", "measured", "7", "3", "200000", "compact"]
    assert float(row["entries_per_s"]) == pytest.approx(
        int(row["entries"]) / float(row["seconds"]), rel=1e-5)


@pytest.mark.parametrize("label, written", [
    ('a,"b"\n;ü', 'a,"b"\n;ü'), ("=1+1", "'=1+1"), ("@x", "'@x"), ("'q", "''q")])
def test_a_label_stays_text(bench, tmp_path, label, written):
    bench(1, ONE, "--label", label, "--output", tmp_path / "out.csv")
    assert read_rows(tmp_path / "out.csv")[0]["label"] == written


def test_an_existing_file_is_kept_appended_to_or_replaced_as_asked(bench, tmp_path):
    path = tmp_path / "out.csv"
    bench(1, ONE, "--output", path)
    first = path.read_bytes()
    assert "--append or --force" in bench(1, ONE, "--output", path, status=2).stderr
    assert "columns differ" in bench(1, f"{ONE} --append --papi X", "--output", path,
                                     status=2).stderr
    bench(1, "--hold x --force", "--output", path, status=2)
    assert path.read_bytes() == first
    bench(1, f"{ONE} --append", "--output", path)
    assert len(read_rows(path)) == 2
    path.write_bytes(first[:-5])
    assert "cut off" in bench(1, f"{ONE} --append", "--output", path, status=2).stderr
    bench(1, f"{ONE} --force", "--output", path)
    assert len(read_rows(path)) == 1


def test_a_file_of_the_first_release_is_appended_to_in_its_own_columns(bench, root, tmp_path):
    path = shutil.copy(root / "tests" / "bench" / "released-0.1.0.csv", tmp_path)
    old, = read_rows(path)
    result = bench(1, f"{ONE} --append --papi X --label new", "--output", path)
    kept, added = read_rows(path)
    assert kept == old and list(added) == list(old) and None not in added.values()
    assert (added["label"], added["status"], added["time"][-1]) == ("new", "ok", "Z")
    assert "columns of an earlier release" in result.stderr


def test_a_disk_that_fills_is_an_error_and_leaves_whole_rows(mpirun, tmp_path):
    """A file size limit stands in for the disk; the file starts just below it."""
    path = tmp_path / "out.csv"
    limit = 256 << 20
    header = mpirun(1, "dmutex-bench", "--plan", 1).stdout.splitlines()[0]
    with open(path, "w") as file:
        file.write(header + "\n")
        file.seek(limit - 2000)
        file.write("\n")
    result = mpirun(1, "prlimit", f"--fsize={limit}", "dmutex-bench", "--algo", "lamport",
                    "--time", "1ms", "--reps", 50, "--append", "--output", path, status=1)
    line, = own_lines(result)
    assert "cannot write" in line
    with open(path) as file:
        file.seek(limit - 1999)
        added = file.read()
    assert added.endswith("\n") and 1 <= added.count("\n") < 50


def test_a_terminal_gets_a_table_and_a_redirection_gets_csv(run, launcher, tmp_path):
    if not shutil.which("script"):
        pytest.skip("needs script(1) for a terminal")
    command = f"{shlex.join(launcher)} -n 2 dmutex-bench {ONE}"
    shown = run("script", "-qec", command, "/dev/null", env=MPI_ENVIRONMENT).stdout
    assert "entries/s" in shown and "[1/1] lamport" in shown and "schema" not in shown
    run("script", "-qec", f"{command} > out.csv", "/dev/null", env=MPI_ENVIRONMENT, cwd=tmp_path)
    assert read_rows(tmp_path / "out.csv")[0]["status"] == "ok"


def test_memory_does_not_grow_with_the_length_of_a_run(mpirun):
    measure = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
               "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")

    def peak_kib(time):
        return int(mpirun(1, "python3", "-c", measure, "dmutex-bench", "--algo", "lamport",
                          "--hold", 0, "--reps", 1, "--time", time).stdout.split()[-1])
    # The stamps fill up to their bound; one for each entry would take hundreds of megabytes.
    assert peak_kib("2s") < peak_kib("1ms") + 40 * 1024


def test_a_lock_that_cannot_run_leaves_no_empty_trace(bench, tmp_path):
    row, = bench(1, "--algo central --workload handoff --reps 1 --trace", tmp_path / "t.json").rows
    assert row["status"] == "unsupported" and not (tmp_path / "t.json").exists()


def test_a_trace_is_bounded_and_pairs_its_messages(bench, tmp_path):
    path = tmp_path / "trace.json"
    bench(3, "--algo ricart-agrawala --time 300ms --reps 2 --trace-events 300", "--trace", path)
    events = collections.defaultdict(list)
    for event in json.loads(path.read_text())["traceEvents"]:
        events[event.get("cat")].append(event)
    assert sum(len(events[kind]) for kind in ("wait", "hold", "send", "receive")) <= 300
    sends = {event["args"]["id"]: event for event in events["send"]}
    assert len(events["receive"]) > 20
    assert len(events["flow"]) == len(sends) + len(events["receive"])
    for receive in events["receive"]:
        send = sends[receive["args"]["id"]]
        assert (send["name"], send["pid"], send["args"]["peer"]) == (
            receive["name"], receive["args"]["peer"], receive["pid"])
        assert send["ts"] <= receive["ts"]
    holds = sorted((event["ts"], event["ts"] + event["dur"]) for event in events["hold"])
    assert len(holds) > 3 and all(a[1] <= b[0] for a, b in zip(holds, holds[1:]))
