"""Options, study files and the division into launches. Nothing is launched."""
import csv
import io
import os
import re
import shlex
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import pytest

from dmutex.sweep import progress, study_file
from dmutex.sweep.messages import InputError
from sweep_tools import AWKWARD, cells, write_script


@pytest.fixture
def commands(run, tmp_path):
    """The words of each command that a sweep would run."""
    def dry_run(*arguments):
        done = run("dmutex-sweep", "--dry-run", "--output", tmp_path / "out", *arguments)
        assert not (tmp_path / "out").exists()
        return [shlex.split(line) for line in done.stdout.splitlines()]
    return dry_run


def value(command, option):
    return command[command.index(option) + 1]


def test_help_has_the_options_of_both_commands(run):
    text = run("dmutex-sweep", "--help").stdout
    assert all(f"  {name} " in text for name in ("--launches", "--wait", "--hold", "--papi"))
    assert "--trace" not in text and "(default 200ms)" in text
    assert run("dmutex-sweep", "--version").stdout.startswith("dmutex-sweep 0.")


@pytest.mark.parametrize("arguments, said", [
    ("", "--ranks"),
    ("--ranks 2,x", "'x'"),
    ("--ranks 0", "'0'"),
    ("--ranks 2 --ranks 3", "twice"),
    ("--ranks 2 --launches -1", "'-1'"),
    ("--ranks 2,3 --launches 200000", "more than 200000 launches"),
    ("--ranks 2 --algo lamprot", "ricart-agrawala"),
    ("--ranks 2 --hold 5", "'5'"),
    ("--ranks 2 --algo lamport --param k=2", "'k'"),
    ("--ranks 4,2 --algo central --param coordinator=3", "'3'"),
    ("--ranks 2 --rate 5", "--workload rate"),
    ("--ranks 2 --colour", "--launches"),
    ("--ranks 2 --trace t.json", "dmutex-bench"),
    ("--ranks 2 --label", "needs a value"),
    ("--ranks 2 --launch-timeout soon", "'soon'"),
    ("--ranks 2 --launcher no-such-mpirun", "'no-such-mpirun'"),
    ("--ranks 2 --launcher-args \\'", "quotation"),
    ("--ranks 4,6 --ranks-per-node 4", "--ranks 6"),
    ("--ranks 2 --window-settings 'osc ucx'", "'osc'"),
    ("--ranks 2 --wait", "--slurm"),
    ("--ranks 2 --study missing.toml", "missing.toml"),
    ("--slurm", "--nodes"),
    ("--slurm --nodes 1 --ranks 2", "--ranks-per-node"),
    ("--slurm --nodes 1 --launcher mpirun --time-limit 1h", "'1h'"),
    ("--slurm --nodes 1 --launcher mpirun --partition 'a b'", "'a b'"),
])
def test_bad_usage_gets_one_message_and_writes_nothing(run, tmp_path, arguments, said):
    done = run("dmutex-sweep", "--output", "out", *shlex.split(arguments), status=2, cwd=tmp_path)
    assert said in done.stderr and done.stderr.count("\n") == 1
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("options", [
    "--algo cohort,k-mutex,mcs-rma --workload floor,rate,transfer,philosophers "
    "--param protocol=raymond,token-ring,pause=1500ns,k=1 --param zipf=0.123456789 "
    "--rate 100,200 --resources 4 --hold 0,1us --progress shared,none",
    "--algo central --workload floor,loop,rate,skewed --reads 0,0.99 --resources 8,1,4 "
    "--param zipf=1,2",
    "--algo raymond,mcs-p2p --workload loop,rate,handoff,partner --think 0,5us --think-spread 33 "
    "--think-dist fixed,uniform --think-mode compute,poll --param order=rank,random,inside=0,3"],
    ids=["accounts", "reads and tables", "thinking and turns"])
def test_the_launches_together_are_exactly_the_study(run, build, commands, options):
    study = options.split()
    columns = ("algorithm", "params", "workload", "hold_ns", "rate_per_s", "resources", "progress",
               "read_fraction", "think_ns", "think_dist", "think_mode", "think_spread")
    planned = []
    for command in commands("--ranks", "3", "--launches", "1", *study):
        driver = command[command.index(str(build / "bin" / "dmutex-bench")):]
        text = subprocess.run([*driver, "--plan", "3"], check=True, capture_output=True, text=True)
        rows = list(csv.DictReader(io.StringIO(text.stdout)))
        assert len({(row["algorithm"], row["thread_level"]) for row in rows}) == 1
        planned += rows
    whole = run("dmutex-bench", "--plan", "3", *study).rows
    assert cells(planned, *columns) == cells(whole, *columns)


def test_with_a_kill_each_way_of_thinking_has_a_file_of_its_own(commands, tmp_path):
    found = commands(*"--ranks 3 --launches 1 --algo central --kill holder --think 5us "
                     "--think-mode compute,poll --think-dist fixed,uniform --think-spread 9,100 "
                     "--launcher".split(),
                     write_script(tmp_path / "mpirun", "echo '(Open MPI) 5.0.8'"))
    files = {tuple(value(command, f"--think-{name}") for name in ("mode", "dist", "spread")):
             os.path.basename(value(command, "--output")) for command in found}
    assert len(found) == len(set(files.values())) == 6
    released_name = "central_loop_1524b790fc_n3_launch1.csv"
    assert files["compute", "fixed", "100"] == released_name


def test_the_order_is_shuffled_anew_for_each_launch_number(commands):
    def order(*more):
        return [(value(command, "--launch"), value(command, "--algo"), value(command, "-n"))
                for command in commands("--ranks", "2,3", "--launches", "2", *more)]

    launches = order()
    first, second = ([entry[1:] for entry in half]
                     for half in (launches[:len(launches) // 2], launches[len(launches) // 2:]))
    assert Counter(first) == Counter(second) == Counter(set(first)) and first != second
    assert order() == launches != order("--seed", "2")


def test_only_sizes_beyond_the_cores_are_oversubscribed(commands):
    many = str(os.cpu_count() + 1)
    found = {value(command, "-n"): "OMPI_MCA_rmaps_base_oversubscribe=1" in command
             for command in commands("--ranks", f"1,{many}", "--algo", "central")}
    assert found == {"1": False, many: True}


def test_a_binding_that_the_user_chose_is_left_alone(commands):
    unbound = "OMPI_MCA_hwloc_base_binding_policy=none"
    assert unbound in commands("--ranks", "2", "--progress", "dedicated", "--pin", "none")[0]
    assert unbound not in commands("--ranks", "2", "--launcher-args", "--map-by slot:PE=2")[0]


def test_a_study_file_equals_its_command_line(commands, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(f"""
        ranks = [2, 4]
        launches = 5
        algo = ["k-mutex", "lamport"]
        think = "5us"
        think_dist = "uniform"
        think_spread = 33
        think-mode = ["compute", "poll"]
        label = '''{AWKWARD}'''
        launcher-args = ["--hostfile", "my hosts"]
        [param]
        k = [1, 2]
    """)
    assert commands("--study", path, "--launches", "2") == commands(
        "--ranks", "2,4", "--launches", "2", "--algo", "k-mutex,lamport", "--think", "5us",
        "--think-dist", "uniform", "--think-spread", "33", "--think-mode", "compute,poll",
        "--label", AWKWARD, "--launcher-args", "--hostfile 'my hosts'", "--param", "k=1,2")


@pytest.mark.parametrize("text, said", [
    ("ranks = [2", "study.toml"), ("rank = 2", "--ranks"), ("ranks = true", "'True'"),
    ("ranks = 2\nwait = 'no'", "'no'"), ("ranks = 2\nhold = 5", "unit"),
    ("ranks = 2\nreps =\xa03", r"'reps =\xa03'"), ("nodes = 1\n[slurm]\nnodes = 2", "twice")])
def test_a_bad_study_file_gets_one_message(run, tmp_path, text, said):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    done = run("dmutex-sweep", "--study", "study.toml", "--output", "out", status=2, cwd=tmp_path)
    assert said in done.stderr and done.stderr.count("\n") == 1


def test_the_last_lines_count_the_launches_with_caveats(capsys, tmp_path):
    plain = {"status": "ok", "oversubscribed": "0", "note": ""}
    changes = ({}, {"starved": "1"}, {"starved": "1", "oversubscribed": "1"},
               {"note": "placement: asked for 2 ranks a node"})
    progress.conclude(tmp_path, [SimpleNamespace(rows=[{**plain, **change}] * 2, fault="",
                                                 is_finished=True) for change in changes])
    said = capsys.readouterr().err
    assert all(f"; 1 {word}" in said for word in ("oversubscribed", "short of CPU", "not placed"))


def test_a_python_without_toml_says_what_to_install(monkeypatch, tmp_path):
    for name in ("tomllib", "tomli"):
        monkeypatch.setitem(sys.modules, name, None)
    (tmp_path / "study.toml").touch()
    with pytest.raises(InputError, match="install tomli"):
        study_file.read_study_file(str(tmp_path / "study.toml"))


def test_each_variant_of_a_lock_gets_its_own_parameters(commands):
    found = commands("--ranks", "2", "--launches", "1", "--algo", "cohort", "--param",
                     "protocol=naimi-trehel,mcs-p2p,grace=on,off,Window_same_size=true,false")
    params = [" ".join(word for word in command if re.match("protocol=|grace=|window_", word))
              for command in found]
    assert sorted(params) == [
        "protocol=mcs-p2p window_same_size=false", "protocol=mcs-p2p window_same_size=true",
        "protocol=naimi-trehel", "protocol=naimi-trehel grace=off"]
