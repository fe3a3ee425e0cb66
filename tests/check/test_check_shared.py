"""Mixes of readers and writers pass the checker, and flawed versions do not."""
import re

import pytest
from checker_tools import build_flawed, expect_failure
from shared_flaws import FOR_THE_CHECKER_ALONE, SHARED_FLAWS

OVERLAPPING = "--algo central,ricart-agrawala,rma-rw"
FLAWS = {**SHARED_FLAWS, **FOR_THE_CHECKER_ALONE}


@pytest.mark.parametrize("arguments, readers", [
    (f"{OVERLAPPING} --shared 4 --cancels 1", 3),
    (f"{OVERLAPPING} --shared 3 --reorder --home 2 --param coordinator=elect", 3),
    (f"{OVERLAPPING} --ranks 2 --requests 3 --shared 6", 2),
    (f"{OVERLAPPING} --ranks 2 --threads 2 --cancels 1 --shared 5", 4),
    (f"{OVERLAPPING} --ranks 1 --threads 3 --cancels 2 --shared 5", 3),
    ("--algo central,rma-rw --requests 2 --shared 6 --placement aab", 3),
    ("--algo rma-rw --placement aaa,aba --param group=0,2 --param passes=0,5 --shared 3 "
     "--require guarded-words", 3),
    ("--algo ricart-agrawala --shared 2 --app-messages 1", 2),
])
def test_every_mix_passes_and_readers_meet(arguments, readers, run, tmp_path):
    output = run("dmutex-check", *arguments.split(), cwd=tmp_path).stdout
    checked = re.findall(r"^  checked .*", output, re.M)
    assert checked and all(f", {readers} readers together" in line and "sequence numbers" in line
                           for line in checked)


@pytest.mark.parametrize("arguments", [
    "--algo all,detector --ranks 2 --cancels 1 --shared 3",
    "--algo all --ranks 5 --threads 2 --cancels 10 --shared 20 --random 20",
    f"{OVERLAPPING} --placement abacbaada --param group=0,2 --shared 15 --random 100",
])
def test_every_lock_takes_readers(arguments, run, tmp_path):
    assert run("dmutex-check", *arguments.split(), cwd=tmp_path).stdout.startswith("ok: ")


@pytest.mark.parametrize("arguments, remark", [
    ("--algo central", "; not readers (needs --shared)"),
    ("--algo raymond --shared 2", "readers served as writers"),
    ("--algo cohort --param protocol=central --ranks 3 --shared 2", "readers served as writers"),
    ("--algo detector --ranks 2 --shared 2", "readers served as writers"),
])
def test_a_pass_says_what_it_shows_of_readers(arguments, remark, run):
    assert remark in run("dmutex-check", *arguments.split()).stdout


@pytest.mark.parametrize("flaw", FLAWS.values(), ids=[re.sub(r"\W+", "-", name) for name in FLAWS])
def test_flaw_is_caught(flaw, run, root, build, tmp_path):
    flawed = build_flawed(flaw, root, build, tmp_path)
    if flaw.kind == "overlap":
        output = run(flawed, *flaw.arguments.split(), cwd=tmp_path, status=1).stdout
        assert re.match(r"FAILED: .*\n  overlap: no ordering has 2 readers", output)
        return
    saved = expect_failure(run, flawed, tmp_path, flaw.arguments, flaw.kind)
    assert "step request-shared " in saved.read_text()
    if flaw.unseen_with:
        run(flawed, *flaw.unseen_with.split(), cwd=tmp_path)
    assert run("dmutex-check", "--replay", saved, status=None).returncode in (0, 2)
