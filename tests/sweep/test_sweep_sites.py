"""Sites that differ from the test bed, played by scripts in place of SLURM's commands."""
import os
import shlex

import pytest

from dmutex.sweep import cli, slurm
from sweep_tools import write_script

# `jobs` has a line "NUMBER STATE NAME REASON" for each job that sbatch took.
TAKE = """
    for word; do [[ $word == --job-name=* ]] && name=${word#*=}; done
    number=$(($(wc -l <jobs) + 101))
    echo "$number PENDING $name Priority" >>jobs
"""
REHEARSAL = "[[ $* == *--test-only* ]] && exit\n"
PLAIN = {"sbatch": REHEARSAL + TAKE + "echo $number", "squeue": "cat jobs", "scontrol": "exit 1",
         "sacct": "exit 1", "srun": "echo pmix pmi2 cray_shasta"}
ON_BETA = "[[ $* == *--clusters=beta* ]] && { echo 'CLUSTER: beta'; cat jobs; exit; }\n"
FORGOTTEN = "[[ $* == *--jobs* ]] || exit 0; echo 'error: Invalid job id specified' >&2; exit 1"
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


class Site:
    def __init__(self, folder, capsys):
        self.folder, self.capsys = folder, capsys
        self.jobs = folder / "jobs"
        self.jobs.touch()
        (folder / "bin").mkdir()
        self.has(**PLAIN)

    def has(self, **commands):
        for name, body in commands.items():
            write_script(self.folder / "bin" / name, body)

    def sweep(self, arguments, status=0):
        found = cli.main(shlex.split(f"--algo central --launches 1 --output out {arguments}"))
        printed = self.capsys.readouterr()
        assert found == status, printed.err
        return printed.out + printed.err

    @property
    def submitted(self):
        return len(self.jobs.read_text().splitlines())

    def set_states(self, state):
        self.jobs.write_text(self.jobs.read_text().replace("PENDING", state))


@pytest.fixture
def site(build, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    monkeypatch.setenv("DMUTEX_BIN", str(build / "bin"))
    monkeypatch.setattr(slurm, "_LONGEST_PAUSE", 0)
    monkeypatch.setattr(slurm, "_MOST_FAILED_LOOKS", 2)
    return Site(tmp_path, capsys)


@pytest.mark.parametrize("commands", [
    {"sbatch": REHEARSAL + TAKE + 'echo "$number;beta"', "squeue": ON_BETA + FORGOTTEN},
    {"sbatch": REHEARSAL + TAKE + 'echo "Submitted batch job $number on cluster beta"',
     "squeue": ON_BETA + FORGOTTEN},
    {"sbatch": REHEARSAL + TAKE + r'printf "Welcome\n$number\nYou have 42 hours left\n"',
     "squeue": r"echo '*** 3 days to maintenance'; sed 's/.*/\x1b[32m&\x1b[0m/' jobs"},
    {"sbatch": TAKE + 'echo "Submitted batch job $number"'},
    {"sbatch": "[[ $* == *--test-only* ]] && { echo 'unknown option --test-only' >&2; exit 1; }"
               + TAKE + "echo $number; exit 1"},
    {"sbatch": REHEARSAL + TAKE + "echo 'Socket timed out on send/recv operation' >&2; exit 1"},
    {"sbatch": REHEARSAL + TAKE + "echo Thank you"},
    {"squeue": "sed 's/dmutex[^ ]*/renamed/' jobs"},
    {"squeue": "echo 'JOBID PARTITION NAME'", "scontrol": "echo JobId=101 JobState=PENDING"},
    {"squeue": "", "sacct": "echo '101|PENDING'"},
], ids=["other cluster", "routed", "banners", "options dropped", "option refused", "reply lost",
        "no number", "renamed", "own format", "only accounting"])
def test_a_waiting_job_is_found_and_not_submitted_again(site, commands):
    site.has(**commands)
    site.sweep("--slurm --nodes 2")
    said = site.sweep("--slurm --nodes 2")
    assert site.submitted == 1 and "job 101" in said and " is pending" in said


def test_a_job_without_a_receipt_is_found_on_the_cluster_named(site):
    site.has(squeue=ON_BETA + "true")
    site.sweep("--slurm --nodes 2 --sbatch-args '-M beta'")
    [receipt] = site.folder.glob("out/.sweep/*.job")
    receipt.unlink()
    assert "101 on beta is pending" in site.sweep("--slurm --nodes 2 --sbatch-args '-M beta'")


@pytest.mark.parametrize("sbatch", [PLAIN["sbatch"], REHEARSAL + TAKE], ids=["number", "none"])
def test_silence_is_not_the_end_of_a_job(site, sbatch):
    site.has(sbatch=sbatch, squeue="")
    site.sweep("--slurm --nodes 2")
    [receipt] = site.folder.glob("out/.sweep/*.job")
    for more in ("", "--wait"):
        said = site.sweep(f"--slurm --nodes 2 {more}", status=1)
        assert site.submitted == 1 and str(receipt) in said and "left work undone" not in said
    receipt.unlink()
    site.sweep("--slurm --nodes 2")
    assert site.submitted == 2


@pytest.mark.parametrize("state, commands, has_ended", [
    ("TIMEOUT", {}, True), ("PENDING", {"squeue": FORGOTTEN}, True),
    ("PENDING", {"squeue": "", "sacct": "echo '101|CANCELLED by 0'"}, True),
    ("COMPLETING", {}, False), ("REQUEUE_HOLD", {}, False), ("A_NEW_STATE", {}, False)])
def test_only_a_job_that_slurm_calls_ended_is_followed_by_another(site, state, commands, has_ended):
    site.sweep("--slurm --nodes 2")
    site.set_states(state)
    site.has(**commands)
    site.sweep("--slurm --nodes 2")
    assert site.submitted == 1 + has_ended


def test_an_earlier_jobs_end_is_not_taken_for_that_of_the_next(site):
    site.sweep("--slurm --nodes 2")
    site.set_states("FAILED")
    site.has(sbatch=REHEARSAL + TAKE, squeue="head -n 1 jobs")
    site.sweep("--slurm --nodes 2")
    site.sweep("--slurm --nodes 2", status=1)
    assert site.submitted == 2


@pytest.mark.parametrize("ending", ["exit 1", "exit 0"])
def test_nothing_is_submitted_while_squeue_fails(site, ending):
    site.has(squeue=f"echo 'slurm_load_jobs error: Unable to contact controller' >&2; {ending}")
    assert "Unable to contact" in site.sweep("--slurm --nodes 2", status=1) and not site.submitted


def limited_to(most):
    return (f"(($(grep -c PENDING jobs) >= {most})) && "
            f'{{ echo "QOSMaxSubmitJobPerUserLimit {POLICY}" >&2; exit 1; }}\n' + PLAIN["sbatch"])


def test_jobs_beyond_a_limit_are_submitted_when_there_is_room(site):
    site.has(sbatch=limited_to(1))
    for _ in range(2):
        assert "leaves 2 to submit" in site.sweep("--slurm --nodes 1,2,3", status=1)
        assert site.submitted == 1
    # Each job ends, with nothing done, once it has been seen.
    site.has(squeue="cat jobs; sed -i s/PENDING/FAILED/ jobs")
    assert "job 101, 102, 103 left work undone" in site.sweep("--slurm --nodes 1,2,3 --wait", 1)
    assert site.submitted == 3


def test_limits_that_waiting_cannot_lift_end_the_sweep(site):
    site.has(sbatch=limited_to(0))
    assert "none in the queue" in site.sweep("--slurm --nodes 1 --wait", status=1)
    site.has(sbatch=f'echo "QOSMaxNodePerJobLimit {POLICY}" >&2; exit 1')
    assert "QOSMaxNodePerJobLimit" in site.sweep("--slurm --nodes 1 --wait", status=2)


OPEN_MPI_4, OPEN_MPI_5 = "mpiexec (OpenRTE) 4.1.4", "mpirun (Open MPI) 5.0.8"
MPICH, INTEL = "HYDRA build details:", "Intel(R) MPI Library for Linux* OS, Version 2021.10"


@pytest.fixture
def command(site, monkeypatch):
    """The command of a launch in a job, with a library whose mpirun gives that version."""
    def dry_run(version, arguments=""):
        mpirun = write_script(site.folder / "mpirun", f"echo '{version}'")
        monkeypatch.setenv("DMUTEX_LAUNCHER", shlex.quote(str(mpirun)))
        return site.sweep("--in-job --nodes 2 --ranks-per-node 3 --dry-run "
                          + arguments.replace("MPIRUN", shlex.quote(str(mpirun))))
    return dry_run


@pytest.mark.parametrize("default, version, expected", [
    ("none", OPEN_MPI_4, ["--mpi=pmix"]), ("(null)", MPICH, ["--mpi=pmi2"]), ("none", INTEL, []),
    ("cray_shasta", MPICH, []), ("pmi2", OPEN_MPI_5, [])])
def test_a_plugin_is_chosen_only_where_the_site_has_none(site, command, default, version, expected):
    site.has(scontrol=f"echo 'MpiDefault              = {default}'")
    assert [word for word in command(version).split() if word.startswith("--mpi")] == expected


@pytest.mark.parametrize("version, arguments, present, absent", [
    (OPEN_MPI_4, "--launcher MPIRUN", "-n 6 --map-by ppr:3:node ", "-ppn"),
    (OPEN_MPI_5, "--launcher MPIRUN --launcher-args '--map-by node'", "--map-by node", "ppr"),
    (MPICH, "--launcher MPIRUN", "-n 6 -ppn 3 ", "--map-by"),
    (INTEL, "--launcher MPIRUN", "I_MPI_JOB_RESPECT_PROCESS_PLACEMENT=off", "--map-by"),
    (MPICH, "", "--distribution=block:block --cpu-bind=cores", "-ppn"),
    (MPICH, "--pin scatter", "--distribution=block:cyclic --cpu-bind=cores", "block:block"),
    (MPICH, "--pin none", "--ntasks-per-node=3", "--cpu-bind"),
    (MPICH, "--launcher-args '-m cyclic'", "-m cyclic", "--distribution")])
def test_each_launcher_is_asked_for_the_placement(command, version, arguments, present, absent):
    line = command(version, arguments)
    assert present in line and absent not in line and "dmutex-bench --ranks-per-node 3 " in line
