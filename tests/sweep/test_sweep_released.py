"""A study file and its folder, as release 0.1.0 took and wrote them."""
import os
import shlex
import shutil
from pathlib import Path

from sweep_tools import cells, rows_in, write_script


def test_a_released_folder_resumes_and_grows(run, launcher, tmp_path):
    shutil.copytree(Path(__file__).parent / "released", tmp_path, dirs_exist_ok=True)
    folder = tmp_path / "folder"
    [cut_short] = folder.glob("central_*.csv")
    cut_short.write_bytes(b"".join(cut_short.read_bytes().splitlines(keepends=True)[:2]))
    kept = rows_in(folder)
    write_script(tmp_path / "mpirun",
                 f'PATH={shlex.quote(os.environ["PATH"])} exec {shlex.join(launcher)} "$@"')

    def sweep(*more, status=0, **variables):
        return run("env", f"PATH={tmp_path}:{os.environ['PATH']}",
                   run("which", "dmutex-sweep").stdout.strip(), "--study", "study.toml", *more,
                   status=status, cwd=tmp_path, env=variables).stderr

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
