"""A study file and two folders, as releases took and wrote them."""
import os
import shlex
import shutil
from functools import partial
from pathlib import Path

import pytest

from sweep_tools import QUICK, cells, rows_in, write_script


@pytest.fixture
def resume(run, build, launcher, tmp_path, monkeypatch):
    """Runs a sweep in a copy of the released files, whose launcher was called `mpirun`."""
    monkeypatch.delenv("OMPI_MCA_mpi_yield_when_idle")  # The folders were begun without it.
    shutil.copytree(Path(__file__).parent / "released", tmp_path, dirs_exist_ok=True)
    write_script(tmp_path / "mpirun",
                 f'PATH={shlex.quote(os.environ["PATH"])} exec {shlex.join(launcher)} "$@"')
    return lambda *arguments, status=0, **variables: run(
        "env", f"PATH={tmp_path}:{os.environ['PATH']}", build / "bin" / "dmutex-sweep", *arguments,
        status=status, cwd=tmp_path, env=variables).stderr


def cut_short(folder, pattern):
    [path] = folder.glob(pattern)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:2]))


def test_a_released_folder_resumes_and_grows(resume, tmp_path):
    folder, sweep = tmp_path / "folder", partial(resume, "--study", "study.toml")
    cut_short(folder, "central_*.csv")
    kept = rows_in(folder)
    assert "$UCX_TLS" in sweep(status=2, UCX_TLS="tcp")
    # The release did not note this variable, so it may have been set all along.
    assert "resuming: 1 of 4" in sweep("--launches", "2", OMPI_MCA_btl_base_verbose="0")
    rows = rows_in(folder)
    assert cells(rows, "algorithm", "launch", "rep", "status", "label") == [
        (lock, launch, rep, "ok", "café")
        for lock in ("central", "k-mutex") for launch in "12" for rep in "12"]
    assert all(any(old.items() <= row.items() for row in rows) for old in kept)
    assert "window_settings" in rows[1] and "new start" in rows[1]["note"]
    assert " left] " not in sweep("--launches", "2")


def test_turns_that_began_in_rank_order_go_on_in_it(resume, tmp_path):
    folder = tmp_path / "turns"
    sweep = partial(resume, *"--launcher mpirun --ranks 2 --launches 1 --algo raymond".split(),
                    "--workload", "Handoff,uncontended", *QUICK, "--output", folder)
    cut_short(folder, "*handoff*.csv")
    assert "resuming: 1 of 2" in sweep()
    by_rank = rows_in(folder)
    assert cells(by_rank, "workload", "rep", "workload_params") == [
        ("handoff", "1", "settle=50us"), ("handoff", "2", "settle=50us order=rank"),
        ("uncontended", "1", ""), ("uncontended", "2", "")]
    assert "resuming: 2 of 4" in sweep("--param", "order=rank,random")
    assert [row for row in rows_in(folder) if "order=random" not in row["params"]] == by_rank
    assert len(list(folder.glob("*.csv"))) == 4
