"""A memory lock that knows nothing of batons."""
from plugin_files import PETERSON, own_cache, variant  # noqa: F401

NAME = ("--algo", "peterson-tournament")
LAST_FIELD = ".is_released_by_anyone = true,"


def test_petersons_tournament_passes_all_checks(run):
    said = run("dmutex-check", "--plugin", PETERSON, *NAME, "--thorough").stdout
    assert "sequence numbers" in said and "cohort protocol=peterson-tournament" in said


def test_its_claims_of_order_hold_for_two_ranks_only(run, tmp_path):
    source = variant(PETERSON, tmp_path / "mine.c", LAST_FIELD, ".is_fcfs = true,")
    assert "FCFS" in run("dmutex-check", "--plugin", source, *NAME, "--ranks", 2).stdout
    assert "\n  fcfs: " in run("dmutex-check", "--plugin", source, *NAME, status=1).stdout
    source = variant(PETERSON, source, LAST_FIELD, ".max_bypass = thrice,", "static const memory_",
                     "static int64_t thrice(int ranks) { return 3; }\nstatic const memory_")
    assert "overtaken 4 times" in run("dmutex-check", "--plugin", source, *NAME, "--requests", 3,
                                      status=1).stdout


def test_a_lock_that_never_waits_cannot_claim_an_order(run, tmp_path):
    source = variant(PETERSON, tmp_path / "mine.c", "PAUSE();", "")
    assert "none leaves its doorway" in run("dmutex-check", "--plugin", source, *NAME, "--require",
                                            "fcfs", status=1).stdout


def test_the_order_of_its_two_stores_matters(run, tmp_path):
    flag = "STORE(COMMON_AT(match(self, env), WANTS + side(self, env)), true);"
    source = variant(PETERSON, tmp_path / "mine.c", flag, "", "for (;;) {", flag + "\nfor (;;) {")
    assert "\n  exclusion: " in run("dmutex-check", "--plugin", source, *NAME, "--ranks", 2,
                                    status=1).stdout


def test_its_invariant_shows_a_release_from_the_wrong_end(run, tmp_path):
    source = variant(PETERSON, tmp_path / "mine.c",
                     "rounds(env) - 1; self->round >= 0; self->round--",
                     "0; self->round < rounds(env); self->round++")
    assert "invariant: a flag on the holder's way" in run("dmutex-check", "--plugin", source, *NAME,
                                                          status=1).stdout
