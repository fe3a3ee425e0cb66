"""A crash at every point: the real recovery passes, and flawed ones are caught."""
import re

import pytest
from checker_tools import Flaw, build_flawed, expect_failure

RECOVERY = "src/engine/compose/recovery.c"
UNABLE = {"mcs-rma", "mcs-p2p", "rma-rw", "bakery-shm", "dijkstra-shm", "ticket-shm",
          "withdrawable-mcs", "withdrawable-ticket"}

FLAWS = {
    "a second token is made while a survivor holds the first": Flaw(
        RECOVERY, {"return !is_held(before) ||": "return true ||",
                   "return !is_held(&seat->before) ||": "return true ||"},
        "--algo naimi-trehel --crashes 1", "exclusion", "--algo naimi-trehel"),
    "others may ask before the holder is reseated": Flaw(
        RECOVERY, {"return record->seated == record->seats;": "return true;"},
        "--algo central --crashes 1", "exclusion"),
    "a reader is reseated as a writer": Flaw(
        RECOVERY, {"before->is_shared ? MODE_SHARED : MODE_EXCLUSIVE": "MODE_EXCLUSIVE"},
        "--algo central --crashes 1 --shared 2", "deadlock", "--algo central --crashes 1"),
    "numbers go on from what the survivors saw": Flaw(
        RECOVERY, {"+ most_unseen + 1": "+ 1"},
        "--algo suzuki-kasami --crashes 1 --requests 2", "fencing"),
    "open requests are not asked for again": Flaw(
        RECOVERY, {"engine_step(self, lock);": ";"}, "--algo auto --crashes 1", "deadlock"),
    "nobody is told of a lost lock": Flaw(
        RECOVERY, {"merged & ~KEPT : SUSPECT": "merged & ~KEPT : 0"},
        "--algo cohort --crashes 1", "owner-died"),
    "a second recovery forgets the first death": Flaw(
        RECOVERY, {"? KEPT | SUSPECT : KEPT;": "? KEPT : KEPT;"},
        "--algo central --crashes 2 --shared 1 --requests 2", "owner-died",
        "--algo central --crashes 1 --shared 1"),
    "a semaphore's holder that was never told clears the mark": Flaw(
        RECOVERY, {"return KEPT | SUSPECT | UNTOLD;": "return KEPT | SUSPECT;"},
        "--algo k-mutex --crashes 1 --requests 2 --requesters 2", "owner-died"),
    "a dead coordinator is not replaced": Flaw(
        RECOVERY, {"specs[params].kind == PARAM_RANK &&": "false &&"},
        "--algo central --param coordinator=2 --crashes 1", "expectation"),
}


def passed(run, folder, arguments):
    output = run("dmutex-check", *arguments.split(), cwd=folder).stdout
    names = re.findall(r"^ok: ([\w-]+)", output, re.M)
    assert len(names) == output.count(", recovery, ")
    return names


def test_every_lock_that_can_survives_a_crash_at_every_point(run, tmp_path):
    listed = set(run("dmutex-check", "--list").stdout.split()) - {"none", "detector"}
    assert set(passed(run, tmp_path, "--algo all --ranks 3 --crashes 1")) == listed - UNABLE


@pytest.mark.parametrize("arguments", [
    "--algo central,ricart-agrawala,auto,cohort --ranks 3 --crashes 1 --shared 2",
    "--algo naimi-trehel,central,auto,cohort,k-mutex --ranks 3 --crashes 2",
    "--algo central,auto --ranks 2 --threads 2 --crashes 1 --shared 2 --cancels 1",
    "--algo central,central-fair --ranks 3 --param coordinator=elect,2 --crashes 1",
    "--algo auto --placement aaa,abc,aba --crashes 1 --param atomics=unattended",
    "--algo auto --placement aaa,abc --crashes 1 --shared 1 --tries 1",
    "--algo cohort --placement aab --param protocol=central --param coordinator=1 --crashes 1",
    "--algo cohort --placement aaaa --param group=2 --param protocol=k-mutex --crashes 1 "
    "--random 300",
    "--algo all --ranks 6 --crashes 3 --shared 9 --cancels 2 --random 10"])
def test_so_do_readers_threads_and_second_crashes(arguments, run, tmp_path):
    assert passed(run, tmp_path, arguments)


@pytest.mark.parametrize("flaw", FLAWS.values(), ids=[re.sub(r"\W+", "-", name) for name in FLAWS])
def test_flawed_recovery_is_caught(flaw, run, root, build, tmp_path):
    flawed = build_flawed(flaw, root, build, tmp_path)
    saved = expect_failure(run, flawed, tmp_path, flaw.arguments, flaw.kind)
    assert "note CRASHES" in saved.read_text()
    if flaw.unseen_with:
        run(flawed, *flaw.unseen_with.split(), cwd=tmp_path)
    assert run("dmutex-check", "--replay", saved, status=None).returncode in (0, 2)


@pytest.mark.parametrize("arguments, cause", [
    ("--algo mcs-rma --crashes 1", "mcs-rma cannot outlive a rank; choose auto"),
    ("--algo cohort --param protocol=mcs-p2p --crashes 1", "mcs-p2p cannot outlive a rank"),
    ("--algo detector --crashes 1", "does not apply to the detector"),
    ("--algo central --crashes 3", "leaves none of the 3 ranks"),
    ("--algo lamport --crashes 1 --require fcfs", "do not apply with --crashes")])
def test_what_cannot_be_checked_with_crashes_is_refused(arguments, cause, run):
    assert cause in run("dmutex-check", *arguments.split(), status=2).stderr
