"""The answering of peers, the fast path, sets of locks, permits over any lock, and downgrades pass
the checker, and flawed versions do not."""
import pytest
from checker_tools import Flaw, build_flawed, expect_caught, expect_pass, flaw_names

ALL = "--algo all --param k=1"
AUTO = "--algo auto --param atomics=unattended,attended"
COHORTS = "--algo cohort --param protocol=naimi-trehel,ricart-agrawala,mcs-rma,withdrawable-mcs"
PARTS = "--algo token-queue,withdrawable-mcs,withdrawable-ticket"
PROTOCOLS = "--algo token-return,token-ring,suzuki-kasami,roucairol-carvalho,central"
PERMITS = "--param permits=yes"
ANSWERING = "--require answering"
CROWD = "--threads 2 --shared 10 --cancels 5 --tries 5 --downgrades 3"


@pytest.mark.parametrize("arguments, vouched", [
    (f"{PROTOCOLS} --ranks 2 --requests 3 {ANSWERING}", "answering"),
    (f"{PROTOCOLS} --ranks 2 --threads 2 --cancels 1 {ANSWERING}", "answering"),
    (f"--algo auto --placement ab,aab --shared 1 --tries 1 {ANSWERING}", "answering"),
    (f"--algo auto,cohort --placement aabbc --param locks=2 {CROWD} {ANSWERING} --random 50",
     "answering"),
    (f"{ALL} --ranks 2 --requests 2 --param locks=2", "exclusion"),
    (f"{AUTO} --placement aa,ab,aab --param locks=2 --shared 1", "sequence numbers"),
    (f"{COHORTS} --placement aab --param locks=2", "sequence numbers"),
    (f"{AUTO} --placement aa,ab --param locks=2 --param depth=2 --shared 1 --skip liveness",
     "sequence numbers"),
    (f"{ALL} --ranks 4 --param locks=3 {CROWD} --random 10", "sequence numbers"),
    (f"{ALL} --ranks 2 --shared 2 --cancels 1 {PERMITS}", "2 readers together"),
    (f"{PROTOCOLS},mcs-rma,ticket-shm --shared 3 {PERMITS}", "3 readers together"),
    (f"{COHORTS} --placement aab --shared 2 {PERMITS}", "2 readers together"),
    (f"{ALL} --ranks 4 {PERMITS} {CROWD} --random 20", "the fast path"),
    (f"{COHORTS} --placement aabbc {PERMITS} {CROWD} --random 30", "the fast path"),
    (f"{PARTS} --tries 3 --cancels 1", ", tries"),
    (f"{PARTS} --ranks 2 --tries 2 --shared 1 --cancels 1 {PERMITS}", ", tries"),
    (f"{ALL} --ranks 2 --shared 1 --downgrades 2 --param permits=no,yes", "downgrades"),
    (f"{AUTO} --placement aaa,abc,aab --shared 1 --downgrades 1", "downgrades"),
])
def test_it_passes(arguments, vouched, run, tmp_path):
    expect_pass(run, tmp_path, arguments, vouched)


def test_the_order_of_a_protocol_is_not_claimed_for_readers_with_permits(run, tmp_path):
    arguments = "--algo lamport --ranks 2 --shared 1"
    assert "causal order" in expect_pass(run, tmp_path, arguments)[0]
    assert "causal order" not in expect_pass(run, tmp_path, f"{arguments} {PERMITS}")[0]


def test_a_try_for_a_token_needs_fifo_channels(run, tmp_path):
    arguments = "--algo token-return,token-queue --requests 2 --tries 1 --reorder".split()
    output = run("dmutex-check", *arguments, cwd=tmp_path, status=1).stdout
    assert output.count("a try for a token needs FIFO") == 2


@pytest.mark.parametrize("arguments, cause", [
    (f"--algo ticket-shm {ANSWERING}", "needs a protocol between ranks"),
    (f"--algo lamport --shared 1 {PERMITS} --require fcfs", "no readers with permits"),
    ("--algo central --downgrades 1 --crashes 1", "together with a recovery"),
])
def test_what_cannot_be_checked_is_refused(arguments, cause, run):
    assert cause in run("dmutex-check", *arguments.split(), status=2).stderr


DRIVE = "src/engine/drive/drive.c"
READING = "src/engine/layers/permits/reading.c"
WORDS = "src/engine/layers/words.h"
TOKEN = "--algo token-return --ranks 2"

FLAWS = {
    "a rank takes its kept token without a look": Flaw(
        DRIVE, {"if (!lock->was_given_away)": "if (false)"},
        f"{TOKEN} {ANSWERING}", "answering", TOKEN),
    "a kept token counts as given away": Flaw(
        DRIVE, {"lock->was_given_away = self->last_sent_for == lock; if (self->layout":
                "lock->was_given_away = true; if (self->layout"},
        f"{TOKEN} --requests 2 {ANSWERING}", "answering", f"{TOKEN} {ANSWERING}"),
    "a release answers nobody": Flaw(
        DRIVE, {"uint64_t sequence) { drive_answer_peers(self);": "uint64_t sequence) {"},
        f"{TOKEN} {ANSWERING}", "answering"),
    "the next thread goes before a peer": Flaw(
        DRIVE, {"next thread. */ if (": "*/ if (false && "},
        f"{TOKEN} --threads 2 {ANSWERING}", "answering", f"{TOKEN} {ANSWERING}"),
    "a reader with a permit never looks": Flaw(
        DRIVE, {"now - notes->looked_at < READERS_LOOK_EVERY_NS": "true"},
        f"{TOKEN} --shared 1 {PERMITS} {ANSWERING}", "answering"),
    "the grace wait has no limit": Flaw(
        DRIVE, {"looks < GRACE_LOOKS &&": ""},
        f"--algo naimi-trehel --ranks 2 --requests 2 {ANSWERING}", "endless-call"),
    "an agent stays for ever": Flaw(
        DRIVE, {"now < end &&": ""}, f"--algo auto --placement aab {ANSWERING}", "endless-call"),

    "the fast path ignores its second look": Flaw(
        READING, {"&& is_permit(raising.seen);": "&& raising.has_raised;"},
        "--algo auto --placement aa --requests 2 --shared 2 --skip sequence", "exclusion"),
    "the fast path leaves its flag up": Flaw(
        READING, {"else if (raising.has_raised)": "else if (false)"},
        "--algo auto --placement aa --requests 2 --shared 2", "deadlock"),
    "the fast path does not learn the count": Flaw(
        READING, {"learn_count(lock, raising.seen);": ";"},
        "--algo auto --placement aaa --shared 2", "sequence"),

    "locks share their words in a node": Flaw(
        WORDS, {"place_in_tile(owner, lock) * self->stride": "0"},
        "--algo ticket-shm --ranks 2 --param locks=2", "sequence", "--algo ticket-shm"),
    "locks share their words in a window": Flaw(
        WORDS, {"(size_t)lock->index * owner->needs.window_stride": "0"},
        "--algo mcs-rma --ranks 2 --threads 2 --param locks=2", "exclusion", "--algo mcs-rma"),

    "a record of permits replaces one that came another way": Flaw(
        "src/engine/layers/permits/layer.c", {"record->holders | state->words[HOLDERS]":
                                              "record->holders"},
        f"--algo ricart-agrawala --shared 2 {PERMITS}", "exclusion"),
    "a leader keeps the record of permits from its node": Flaw(
        "src/engine/layers/cohort/leader_agent.c",
        {"STEP(layer_carry_above(&in->base, lock, false));": ""},
        f"--algo cohort --placement aab --shared 1 {PERMITS}", "exclusion"),

    "a downgrade lets go of the lock": Flaw(
        "src/engine/layers/permits/layer.c",
        {"permit_state_of((permits *)base, lock)->reader.must_pass_on = true;":
         "release_below(base, lock);"},
        f"{TOKEN} --downgrades 1 {PERMITS} --skip liveness", "exclusion"),
    "a downgrade does not count the section": Flaw(
        "src/engine/core/queue.c",
        {"engine_count_sections(self, lock, 1); write_request": "write_request"},
        f"{TOKEN} --downgrades 1", "sequence"),
}


@pytest.mark.parametrize("flaw", FLAWS.values(), ids=flaw_names(FLAWS))
def test_flaw_is_caught(flaw, run, root, build, tmp_path):
    expect_caught(flaw, run, root, build, tmp_path)


def test_a_layer_that_keeps_the_words_of_another_lock_is_caught(run, root, build, tmp_path):
    """That memory is no part of a state, so the trace need not repeat the failure."""
    flaw = Flaw(WORDS, {"self->is_for != lock->index": "self->is_for == NOBODY"}, "", "")
    flawed = build_flawed(flaw, root, build, tmp_path)
    arguments = "--algo auto --placement aa".split()
    run(flawed, *arguments, cwd=tmp_path)
    assert "FAILED" in run(flawed, *arguments, "--param", "locks=2", cwd=tmp_path, status=1).stdout
