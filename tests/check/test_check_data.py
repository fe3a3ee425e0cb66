"""No update of guarded data is lost, doubled, reordered or read stale, and each such flaw is
caught."""
import pytest
from checker_tools import Flaw, build_flawed, expect_caught, expect_pass, flaw_names

SMALL = "--param data_size=13"
LARGE = "--param data_size=1048576"
BOTH = "--param data_size=13,1048576"
AUTO = "--algo auto --param atomics=unattended,attended"
COHORTS = "--algo cohort --param protocol=naimi-trehel,ricart-agrawala,mcs-rma"
BATCHING = "--algo token-return,central,withdrawable-mcs,withdrawable-ticket"
CROWD = "--threads 2 --shared 10 --cancels 5 --tries 5 --downgrades 3 --posts 8"


@pytest.mark.parametrize("arguments, place", [
    (f"--algo naimi-trehel {SMALL}", "13 bytes of data on the token"),
    (f"--algo naimi-trehel {LARGE}", "72 bytes of data fetched"),
    (f"--algo ricart-agrawala {SMALL}", "fetched"),
    (f"--algo rma-rw {SMALL}", "in a window"),
    (f"--algo ticket-shm {SMALL}", "in the node"),
    (f"--algo auto --placement aab {SMALL}", "on the token"),
    (f"--algo auto --placement aab {LARGE}", "fetched"),
    (f"--algo auto --placement aab --param atomics=unattended {SMALL}", "in a window"),
    (f"--algo auto --placement aaa {SMALL}", "in the node"),
])
def test_each_layer_passes_with_a_reader_and_a_cancellation(arguments, place, run, tmp_path):
    expect_pass(run, tmp_path, f"{arguments} --shared 1 --cancels 1", place)


@pytest.mark.parametrize("arguments", [
    f"--algo all --param k=1 --ranks 2 --requests 2 --shared 1 {BOTH}",
    f"{COHORTS} --placement aab {BOTH}",
    f"{AUTO} --placement aa,ab --threads 2 --shared 1 {BOTH}",
    f"{AUTO} --placement aa,ab --param locks=2 --shared 1 --downgrades 1 {BOTH}",
    f"--algo all --param k=1 --ranks 4 --param permits=no,yes {BOTH} {CROWD} --random 8",
    f"{COHORTS} --placement aabbc --param permits=no,yes {BOTH} {CROWD} --random 20",
])
def test_data_passes(arguments, run, tmp_path):
    expect_pass(run, tmp_path, arguments, "bytes of data")


@pytest.mark.parametrize("arguments", [
    f"{BATCHING} --ranks 2 --posts 2 --shared 1 {SMALL}",
    f"{BATCHING} --ranks 1 --threads 2 --posts 3 --shared 2 --cancels 1 {SMALL}",
    f"{AUTO} --placement aa,ab --posts 1 --shared 2 --cancels 1 {BOTH}",
    f"--algo auto --placement aab --posts 1 {SMALL}",
    f"--algo auto --placement ab --requests 2 --posts 1 --shared 2 --tries 2 {BOTH}",
    f"{AUTO} --placement aaa,abc,aabbc --param locks=1,3 {BOTH} {CROWD} --random 20",
    f"--algo auto --placement abc,aabbc {BOTH} {CROWD} --random 30 --require answering",
])
def test_posts_pass(arguments, run, tmp_path):
    expect_pass(run, tmp_path, arguments, ", posts")


def test_a_lock_without_batches_says_so(run, tmp_path):
    expect_pass(run, tmp_path, f"--algo mcs-rma --posts 1 {SMALL}", "; not posts")


def test_posts_need_data(run):
    assert "data_size" in run("dmutex-check", "--algo", "auto", "--posts", "1", status=2).stderr


COPY = "src/engine/layers/data/copy.c"
FETCHED = "src/engine/layers/data/fetched.c"
POSTS = "src/engine/drive/posts.c"
DRIVE = "src/engine/drive/drive.c"
GATE = "src/engine/layers/barging.c"
TOKEN = f"--algo token-return --ranks 2 {SMALL}"
NODE = f"--algo auto --placement aa {SMALL}"

FLAWS = {
    "the token's record is cut short": Flaw(
        "src/engine/layers/data/on_token.c",
        {"bytes, self->size)": "bytes, self->size / 8 * 8)"},
        TOKEN, "lost-update", "--algo token-return --param data_size=8"),
    "the token does not name the last writer": Flaw(
        FETCHED, {"notes_of(self, lock)->source = own->newest_at;": ";"},
        f"--algo token-return {LARGE}", "lost-update", f"--algo token-return {SMALL}"),
    "old news of the last writer displaces the latest": Flaw(
        FETCHED, {"heard.version <= own->newest_version": "false"},
        f"--algo ricart-agrawala {SMALL}", "lost-update"),
    "a reader keeps its old copy": Flaw(
        COPY, {"= is_stale(self, lock)": "= !lock->is_shared && is_stale(self, lock)"},
        f"--algo rma-rw --ranks 2 --shared 1 {SMALL}", "stale-read", f"--algo rma-rw {SMALL}"),
    "a cancelled request takes its copy for current": Flaw(
        COPY, {"own->is_current &&": ""},
        f"--algo central --ranks 2 --cancels 1 {SMALL}", "lost-update", f"--algo central {SMALL}"),
    "a node leaves without putting the record back": Flaw(
        "src/engine/layers/cohort/over_window.c",
        {"STEP(layer_carry_above(&in->base, lock, true));": ""},
        f"--algo cohort --param protocol=mcs-rma --placement aab {SMALL}", "lost-update"),
    "a put that is put off is forgotten": Flaw(
        "src/engine/layers/data/in_window.c",
        {"if (!transfer(self, lock, true)) return false;": "transfer(self, lock, true);"},
        f"--algo cohort --param protocol=mcs-rma --placement aab {SMALL}", "lost-update"),
    "locks share a record in the node": Flaw(
        COPY, {"place_in_tile(owner, lock) *": "0 *"},
        f"--algo auto --placement aa --param locks=2 {SMALL}", "lost-update"),

    "a failed swap opens the gate": Flaw(
        GATE, {"gate = self->seen == self->seen_before;": "gate = is_free(self->seen);"},
        f"{NODE} --requests 3", "exclusion"),
    "a marked gate stays shut": Flaw(
        GATE, {"SWAP(self->seen, THE_GATE, 2 * lock->completed);":
               "COMPARE_AND_SWAP(self->seen, THE_GATE, HELD, 2 * lock->completed);"},
        NODE, "deadlock"),
    "who gives up at the gate keeps the queue": Flaw(
        GATE, {"own->holds_queue ? PARTLY_WITHDRAWN": "false ? 0"},
        f"{NODE} --cancels 1", "deadlock", NODE),

    "a batch stops after its first write": Flaw(
        POSTS, {"at < batch->used;": "at < batch->used && !writes;"},
        f"{TOKEN} --posts 2", "lost-update", f"{TOKEN} --posts 1"),
    "a batch is not emptied": Flaw(
        POSTS, {"memset(bytes, 0, batch->used); batch->used = 0;": "",
                "lock->has_posts = false;": "lock->has_posts = !posts_are_sent(batch);"},
        f"{TOKEN} --posts 1", "doubled-update"),
    "a batch runs its first post last": Flaw(
        POSTS, {"for (size_t at = 0; at < batch->used;) {":
                "for (size_t left = (batch->used > 0) + (batch->used > 16), at = 16 * (left > 1);"
                " left--; at = 0) {"},
        f"{TOKEN} --posts 2", "reordered-update", f"{TOKEN} --posts 1"),
    "posts leave the version as it was": Flaw(
        POSTS, {"engine_count_sections(self, lock, writes);": ""},
        f"{TOKEN} --posts 1 --skip sequence", "lost-update"),
    "a writer overtakes its posts": Flaw(
        DRIVE, {"&& !lock->is_read)": "&& false)"},
        f"{TOKEN} --posts 1", "reordered-update"),
    "a reader overtakes its posts": Flaw(
        DRIVE, {"&& mode == MODE_SHARED)": "&& false)"},
        f"{TOKEN} --posts 1 --shared 1", "reordered-update", f"{TOKEN} --posts 1"),
    "the fast path overtakes posts": Flaw(
        DRIVE, {"!lock->has_posts &&": ""},
        f"--algo auto --placement aa --posts 1 --shared 2 {SMALL}", "reordered-update"),
    "a reader runs the posts of another thread": Flaw(
        DRIVE, {"&& !lock->is_read)": ")"},
        f"--algo central --ranks 2 --threads 2 --posts 1 --shared 2 --skip sequence {SMALL}",
        "exclusion"),
}


@pytest.mark.parametrize("flaw", FLAWS.values(), ids=flaw_names(FLAWS))
def test_flaw_is_caught(flaw, run, root, build, tmp_path):
    expect_caught(flaw, run, root, build, tmp_path)


def test_a_rank_in_a_tight_loop_makes_way_at_a_marked_gate(run, root, build, tmp_path):
    """A search has too few requests to show that a rank starves."""
    scenario = tmp_path / "loop"
    scenario.write_text("\n".join([
        "algorithm auto", "placement aa", "param data_size=8", "request 0", "run 0", "request 1",
        "run 1", "release 0", "run 0", "request 0", "run 0", "run", "expect entries 0 1"]))
    run("dmutex-check", "--scenario", scenario)
    flaw = Flaw(GATE, {"if (!self->must_queue) {": "if (true) {"}, "", "")
    flawed = build_flawed(flaw, root, build, tmp_path)
    assert "FAILS" in run(flawed, "--scenario", scenario, status=1).stdout
