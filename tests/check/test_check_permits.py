"""Every composition of `auto` passes with readers, writers, tries and cancellations, and flawed
tries do not. The flawed permits are in shared_flaws.py."""
import re

import pytest
from checker_tools import Flaw, build_flawed, expect_failure

AUTO = "--algo auto --param atomics=unattended,attended"
TOKEN = "--algo auto --param atomics=attended"
SEARCH = "src/engine/layers/tries.c"


@pytest.mark.parametrize("arguments, compositions", [
    (f"{AUTO} --placement aaa,abc,aab --shared 3 --tries 3", 5),
    (f"{AUTO} --placement aaa,abc --shared 2 --tries 1 --cancels 1", 3),
    (f"{AUTO} --placement abb --shared 1 --tries 1 --cancels 1", 2),
    (f"{AUTO} --placement aabb --shared 2", 2),
    (f"{AUTO} --placement aa,ab --requests 2 --shared 5 --tries 5 --cancels 1", 3),
    (f"{AUTO} --placement aa,ab --threads 2 --shared 3 --tries 1", 3),
    (f"{AUTO} --placement aab --shared 1 --tries 1 --require guarded-words", 2),
    (f"{AUTO} --placement aaaaa,abcde,abacbaada --threads 1,2 --requests 4 --shared 25 --tries 12 "
     "--cancels 8 --random 100", 5),
    ("--algo token-return --requests 2 --tries 6", 0),
])
def test_every_mix_passes(arguments, compositions, run, tmp_path):
    output = run("dmutex-check", *arguments.split(), cwd=tmp_path).stdout
    checked = re.findall(r"^  checked .*", output, re.M)
    assert len(set(re.findall(r"; as (local=\S+ global=[\w-]+)", output))) == compositions
    assert checked and all((", tries" in line) == ("--tries" in arguments) for line in checked)


def test_tries_go_through_a_recovery(run, tmp_path):
    arguments = f"{TOKEN} --placement aab --shared 1 --tries 1 --crashes 1"
    assert run("dmutex-check", *arguments.split(), cwd=tmp_path).stdout.startswith("ok: ")


def test_a_lock_without_tries_says_so(run):
    output = run("dmutex-check", "--algo", "central", "--tries", "1").stdout
    assert "; not tries (it has none)" in output


FLAWS = {
    "a try waits for readers": Flaw(
        "src/engine/layers/permits/recall.c", {"= lock->is_tried || !is_": "= !is_"},
        "--algo auto --placement aa --shared 1 --tries 1", "deadlock"),
    "a try queues for a token in use": Flaw(
        SEARCH, {"(is_here && !token.is_requested)": "true"},
        "--algo token-return --ranks 2 --tries 1", "deadlock"),
    "its own request makes the lock look wanted": Flaw(
        SEARCH, {"if (!is_free)": "if (!is_free || asked->only_asks)"},
        f"{TOKEN} --placement aab --tries 1 --cancels 1", "try"),
    "readers that try keep each other out": Flaw(
        "src/engine/layers/permits/reading.c",
        {"if (!lock->is_tried || self->has_turn)": "if (true)"},
        "--algo auto --placement aa --shared 2 --tries 2", "try"),
    "a successor does not follow a given token": Flaw(
        "algos/token_queue.c", {"self->stands_in |= !self->was_given;": ""},
        f"{TOKEN} --placement aab --tries 1", "expectation"),
}


@pytest.mark.parametrize("flaw", FLAWS.values(), ids=[re.sub(r"\W+", "-", name) for name in FLAWS])
def test_flawed_try_is_caught(flaw, run, root, build, tmp_path):
    flawed = build_flawed(flaw, root, build, tmp_path)
    saved = expect_failure(run, flawed, tmp_path, flaw.arguments, flaw.kind)
    assert "step try" in saved.read_text()
