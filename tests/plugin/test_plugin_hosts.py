"""A plug-in runs wherever a built-in algorithm does."""
import csv
import shlex
import shutil

import pytest
from plugin_files import PETERSON, QUORUMS, own_cache, variant  # noqa: F401

BOTH = ("--plugin", QUORUMS, "--plugin", PETERSON)


def save(run, source, library):
    """Returns the hash."""
    return run("dmutex-check", "--plugin", source, "--save-plugin", library).stdout.split()[1]


def rows_in(*paths):
    return [row for path in paths for row in csv.DictReader(path.read_text().splitlines())]


@pytest.fixture
def other_build(tmp_path):
    return variant(QUORUMS, tmp_path / "other.c", "asks the ranks", "asks all ranks")


def test_simulated_rows_name_the_plugin_and_its_formulas(run, build):
    if not (build / "bin/dmutex-sim").exists():
        pytest.skip("needs SimGrid")
    mine, memory, built_in = run(
        "dmutex-sim", *BOTH, "--algo", "tree-quorums,peterson-tournament,lamport",
        *"--machine textbook --ranks 7 --time 200us --reps 1".split()).rows
    assert (mine["plugin"], mine["plugin_hash"]) == ("tree-quorums", save(run, QUORUMS, "q.so"))
    assert mine["formula_messages"] == "3(K-1)"
    assert (memory["plugin"], memory["check"]) == ("peterson-tournament", "sequence")
    assert (built_in["plugin_hash"], built_in["formula_messages"]) == ("", "3(N-1)")


def test_the_driver_runs_them_alone_and_in_cohorts(bench):
    rows = bench(3, "--algo tree-quorums,peterson-tournament,cohort --time 5ms --reps 1 --param "
                 "protocol=tree-quorums,peterson-tournament --param group=2", *BOTH).rows
    assert [(row["plugin"], row["status"], row["check"]) for row in rows] == [
        (name, "ok", "sequence") for name in ("tree-quorums", "peterson-tournament") * 2]


def test_the_driver_says_once_what_is_wrong(bench, build, tmp_path, other_build):
    broken = variant(QUORUMS, tmp_path / "broken.c", "self->clock++;", "self->clok++;")
    said = bench(2, "--algo tree-quorums --plugin", broken, status=2).stderr
    assert said.count("error: ") == said.count("dmutex-bench: ") == 1 and "clok" in said
    said = bench(1, "--algo tree-quorums --plugin", QUORUMS, ":", "-n", 2,
                 build / "bin/dmutex-bench", "--algo", "tree-quorums", "--plugin", other_build,
                 status=2).stderr
    assert said.count("dmutex-bench: ") == 1 and "different builds of a plug-in" in said


@pytest.mark.parametrize("name, library, outcome", [
    ("tree-quorums", "libtree_quorums.so", "numbered, cancelled"),
    ("peterson-tournament", "libpeterson_tournament.so", "numbered, never cancelled")])
def test_a_program_gets_threads_sets_and_guarded_data(mpirun, build, name, library, outcome):
    shutil.copy(build / "tests/bin" / library, "mine.so")
    done = mpirun(2, build / "tests/bin/plugin_user", name, "plugin=mine.so", "data_size=8")
    assert done.stdout.strip() == outcome


def test_a_program_is_told_of_different_builds_and_a_missing_file(run, mpirun, build, other_build):
    save(run, QUORUMS, "one.so")
    save(run, other_build, "other.so")
    user = (build / "tests/bin/plugin_user", "tree-quorums")
    for library, words in {"other.so": "error 4: the ranks have different builds of a plug-in",
                           "absent.so": "plugin 'absent.so': No such file"}.items():
        assert words in mpirun(1, *user, "plugin=one.so", ":", "-n", 1, *user,
                               f"plugin={library}").stdout


def test_the_survivors_recover_where_mpi_can(mpirun, has_ulfm):
    done = mpirun(3, *["--with-ft", "ulfm"] * has_ulfm, "dmutex-bench", "--plugin", QUORUMS,
                  *"--algo tree-quorums --kill holder --time 10ms".split(),
                  status=0 if has_ulfm else 2)
    if has_ulfm:
        assert done.rows[0]["status"] == "ok" and int(done.rows[0]["entries_after_kill"]) > 0
    else:
        assert "Open MPI 5" in done.stderr


def test_a_sweep_keeps_its_build_and_measures_a_changed_one_anew(run, launcher, tmp_path,
                                                                 other_build):
    def sweep(source, *more):
        return run("dmutex-sweep", "--plugin", source, "--algo", "tree-quorums", "--launches", 1,
                   "--time", "2ms", "--reps", 1, "--output", "study", *more)

    hashes = [save(run, source, "saved.so") for source in (QUORUMS, other_build)]
    script = sweep("other.c", "--slurm", "--nodes", 2, "--dry-run").stdout
    assert f"--plugin {shlex.quote(str(other_build))}" in script
    assert not (tmp_path / "study").exists()
    for source in (QUORUMS, "other.c", QUORUMS):
        sweep(source, "--ranks", 1)
    rows = rows_in(*(tmp_path / "study").glob("*.csv"))
    assert sorted(row["plugin_hash"] for row in rows) == sorted(hashes)
    assert len(list((tmp_path / "study/.sweep/plugins").iterdir())) == 2


def test_the_profiler_serves_window_locks_from_it(run, mpirun, build, tmp_path):
    mpirun(2, "dmutex-profile", "--plugin", QUORUMS, "--lock", "tree-quorums", "--", "dmutex-bench",
           *"--algo mpi-win-lock --workload bank --param access=rma --time 2ms --reps 1".split())
    served = {(row["served_by"], row["plugin_hash"])
              for row in rows_in(tmp_path / "lock-profile/profile.csv")}
    assert ("tree-quorums", save(run, QUORUMS, "q.so")) in served
