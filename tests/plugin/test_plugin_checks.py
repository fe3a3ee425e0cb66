"""What the checker finds in a plug-in."""
import re

import pytest
from plugin_files import PETERSON, QUORUMS, own_cache, variant  # noqa: F401

YIELDING = "self->votes_missing++;"


def failure(run, plugin, *arguments):
    """The check fails, and the replay of its file tells the same. Returns that."""
    found = run("dmutex-check", "--plugin", plugin, *arguments, "--output", "saved", status=1)
    replayed = run("dmutex-check", "--plugin", plugin, "--replay", "saved", status=1)
    assert replayed.stdout.startswith("FAILED: ") and replayed.stdout in found.stdout
    return replayed.stdout


def test_tree_quorums_pass_all_checks(run):
    said = run("dmutex-check", "--plugin", QUORUMS, "--algo", "tree-quorums", "--param", "avoid=1",
               "--thorough").stdout
    for words in ("its invariant", "2 threads", "up to 1 crash", "cohort protocol=tree-quorums",
                  "64 ranks", "light_messages at 13 ranks: measured 12 to 15, claimed 12 to 15"):
        assert words in said
    assert "left out" not in said and said.endswith("1 of 1 passed all checks\n")


@pytest.mark.parametrize("flaw, words", [
    ("__builtin_abort();", "crash: in the last step: Aborted"),
    ("*(volatile int *)(intptr_t)env->ranks = 1;", "crash: in the last step: Segmentation fault"),
    ("__builtin_exit(0);", "crash: in the last step: it calls exit"),
    ("for (;;) {}", "loop: in the last step: it does not return"),
    ("for (;;) protocol_send(env, received->from, YIELD, NULL, 0);", "more than 1000 sends"),
    ("self->peers[env->ranks + 8].asked_at = 1;", "is state_size too small?"),
])
def test_a_crash_or_a_loop_is_told_with_its_steps(run, tmp_path, flaw, words):
    flawed = f"{YIELDING} if (received->from != env->rank) {{ {flaw} }}"
    said = failure(run, variant(QUORUMS, tmp_path / "mine.c", YIELDING, flawed),
                   "--algo", "tree-quorums", "--param", "avoid=1")
    assert re.findall(r"receives (\w+)", said)[-1] == "inquire"
    assert words in said


def test_an_invariant_shows_a_flaw_before_exclusion_does(run, tmp_path):
    keeps_vote = ("sender->has_replied = false;\n", "\n")
    said = failure(run, variant(QUORUMS, tmp_path / "mine.c", *keeps_vote), "--algo",
                   "tree-quorums")
    assert "invariant: a rank counts a vote that the voter has given to another" in said


def test_an_invariant_sees_the_messages_and_who_is_inside(run, tmp_path):
    source = variant(QUORUMS, tmp_path / "mine.c", "    return NULL;", """
        for (int i = 0; i < all->message_count; i++)
            if (all->messages[i].content.type == INQUIRE && all->is_inside[all->messages[i].to])
                return "an inquiry comes too late";
        return NULL;""")
    assert "invariant: an inquiry comes too late" in failure(run, source, "--algo", "tree-quorums")


def test_a_wrong_claim_of_costs_fails(run, tmp_path):
    source = variant(QUORUMS, tmp_path / "mine.c", ".sync_delay = {1, 2}", ".sync_delay = {1, 1}")
    said = run("dmutex-check", "--plugin", source, "--algo", "tree-quorums", "--thorough",
               status=1).stdout
    assert "sync_delay: measured 2, but tree-quorums claims 1 to 1" in said


def test_a_counterexample_names_the_build_and_loads_nothing(run, tmp_path):
    flawed = variant(QUORUMS, tmp_path / "mine.c", YIELDING, "")
    failure(run, flawed, "--algo", "cohort", "--param", "protocol=tree-quorums",
            "--placement", "abc")
    identity = run("dmutex-check", "--plugin", flawed, "--save-plugin", "mine.so").stdout
    assert f"\nplugin {identity}" in (tmp_path / "saved").read_text()
    assert "give it with --plugin" in run("dmutex-check", "--replay", "saved", status=2).stderr
    mended = run("dmutex-check", "--plugin", QUORUMS, "--replay", "saved", status=None)
    assert f"the file is of the build {identity.split()[1]}" in mended.stderr


def test_memory_locks_in_queues_are_served_in_order(run):
    said = run("dmutex-check", *"--algo ticket-shm,bakery-shm,mcs-rma,mcs-p2p --ranks 3 --requests "
               "2 --require fcfs,bypass".split()).stdout
    assert said.count("FCFS, bypass at most 2") == 4
    for arguments, kind in {"dijkstra-shm --require fcfs": "fcfs",
                            "ticket-shm --bypass 1": "bypass"}.items():
        assert f"\n  {kind}: " in run("dmutex-check", "--algo", *arguments.split(), status=1).stdout
