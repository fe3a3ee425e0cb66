"""dmutex-check as a command: its output, its limits, its files and its refusals."""
import re

import pytest


@pytest.fixture
def check(run, tmp_path):
    def launch(arguments, *more, status=0):
        return run("dmutex-check", *arguments.split(), *more, status=status, cwd=tmp_path)
    return launch


@pytest.fixture
def saved(check, tmp_path):
    check("--algo lamport --ranks 2 --reorder", status=1)
    return tmp_path / "lamport-2.counterexample"


@pytest.mark.parametrize("arguments, claim, remark", [
    ("--algo central,bakery --ranks 2 --require safe-registers", "overlap", "'safe-registers'"),
    ("--algo k-mutex,central --require sequence", "sequence numbers", "'sequence'"),
    ("--algo lamport --requesters 1,2", "causal order", "exclusion"),
    ("--algo k-mutex --ranks 2,3", "at most 2 holders", "exclusion"),
    ("--algo mcs-rma,mcs-p2p --reorder", "", "--reorder"),
])
def test_a_check_that_does_not_apply_is_not_said_to_pass(check, arguments, claim, remark):
    idle, real = re.findall(r"checked (.*)", check(arguments).stdout)
    assert f"; {remark} does not apply" in idle and "does not apply" not in real
    assert not claim or (claim in real and claim not in idle)


def assert_refused(result, *words):
    assert result.stdout == "" and len(result.stderr.splitlines()) == 1
    for word in words:
        assert word in result.stderr


def test_help_and_version(check):
    assert "--losses" in check("--help").stdout
    assert re.fullmatch(r"dmutex-check \d+\.\d+\.\d+\n", check("--version").stdout)


def test_states_are_counted_exactly(check):
    # The client is idle, asking, granted, inside, releasing or done; the coordinator never asks.
    output = check("--algo central --ranks 2 --home 1 --requesters 1").stdout
    assert re.search(r" 6 states, 5 steps, .* states/s, \d+ bytes/state", output)


def test_every_combination_runs_once(check):
    output = check("--algo Raymond,NAIMI_TREHEL,raymond --ranks 2,3 --param TREE=line,star").stdout
    assert re.findall(r"^ok: (.*) ranks", output, re.M) == [
        "raymond tree=line, 2", "raymond tree=star, 2", "raymond tree=line, 3",
        "raymond tree=star, 3", "naimi-trehel, 2", "naimi-trehel, 3"]
    assert output.endswith("6 of 6 passed\n")


def test_only_param_may_be_repeated(check):
    output = check("--algo=raymond,k-mutex --ranks 2,1 --param tree=star --param k=1").stdout
    assert re.findall(r"^ok: raymond tree=(\w+, \d)", output, re.M) == ["star, 2", "star, 1"]
    assert_refused(check("--algo central --ranks 2 --ranks 1", status=2), "--ranks is given twice")
    assert_refused(check("--alg central", status=2), "unknown option '--alg'")


def test_cohort_keeps_the_checkers_own_defaults(check):
    assert check("--algo cohort").stdout.startswith(
        "ok: cohort protocol=naimi-trehel passes=1, 4 ranks (2 a node), 1 request each\n")
    check("--algo cohort --ranks 3 --param passes=2147483647 --param group=0,1",
          "--param", "local=ticket")


def test_one_failure_fails_the_run_but_does_not_end_it(check):
    assert check("--algo none,central", status=1).stdout.endswith("1 of 2 passed\n")


def test_the_trace_is_a_shortest_one(check):
    steps = re.findall(r"^ +\d+  (.*)", check("--algo none --requests 3", status=1).stdout, re.M)
    assert steps == ["rank 0 requests; ENTERS", "rank 1 requests; ENTERS"]


def test_a_claim_that_is_left_out_is_named(check):
    assert "not bypass" in check("--algo token-ring").stdout
    assert "bypass at most 2" in check("--algo token-ring --requests 2").stdout
    assert "reads that overlap writes" in check("--algo bakery --ranks 2").stdout
    assert "not overlapping reads" in check("--algo bakery --ranks 2 --requests 4").stdout


@pytest.mark.parametrize("limit", ["--max-states 1000", "--max-memory 1M"])
def test_a_limit_makes_the_search_incomplete(limit, check, tmp_path):
    output = check("--algo lamport --ranks 64 " + limit, status=1).stdout
    assert output.startswith("incomplete: ") and limit in output
    assert list(tmp_path.iterdir()) == []


def test_the_seed_decides_the_schedules(check):
    def steps(seed):
        return re.search(r"(\d+) steps", check(f"--algo knuth --random 20 --seed {seed}").stdout)[1]
    assert steps(5) == steps(5) != steps(6)


def test_no_file_is_replaced(check, saved):
    saved.write_text("mine")
    assert "lamport-2-2.counterexample" in check("--algo lamport --ranks 2 --reorder",
                                                 status=1).stdout
    assert_refused(check("--algo none --output", saved, status=2), saved.name, "exists")
    assert saved.read_text() == "mine"


@pytest.mark.parametrize("line_end", [b"\r\n", b"\r", b" \t\n", b"\n\n  "])
def test_replay_accepts_other_line_ends_and_unknown_lines(check, saved, line_end):
    saved.write_bytes(saved.read_bytes().replace(b"\nranks", b"\nremark hi\nranks")
                      .replace(b"\n", line_end))
    assert "exclusion" in check("--replay", saved, status=1).stdout


def test_replay_accepts_a_byte_order_mark(check, saved):
    saved.write_text(saved.read_text(), encoding="utf-8-sig")
    assert "exclusion" in check("--replay", saved, status=1).stdout


@pytest.mark.parametrize("old, new, words", [
    ("counterexample 1", "counterexample 2", "does not start with"),
    ("algorithm lamport", "algorithm lampart", "'lampart'"),
    ("algorithm lamport", "", "names no algorithm"),
    ("ranks 2", "ranks 200", ":3: --ranks: '200'"),
    ("reorder yes", "", "cannot happen"),
    ("reorder yes", "reorder no", "cannot happen"),
    ("reorder yes", "reorder maybe", "'maybe'"),
    ("step request 0 0", "step request 9 0", "step 1 "),
    ("step request 0 0", "step receive 0 7", "step 1 "),
    ("step request 0 0", "step request x 0", "'x'"),
    ("failure exclusion", "failure\xa0exclusion", "no-break space"),
    ("\nend\n", "\n", "cut short"),
    ("step request 0 0", "step\0request 0 0", "zero byte"),
])
def test_a_damaged_file_is_refused(old, new, words, check, saved):
    assert old in saved.read_text()
    saved.write_text(saved.read_text().replace(old, new))
    assert_refused(check("--replay", saved, status=2), words)


@pytest.mark.parametrize("arguments, words", [
    ("", ["--algo"]),
    ("--algo central,lampart", ["'lampart'", "ricart-agrawala", "cohort"]),
    ("--algo central,", ["empty item"]),
    ("--algo central --ranks 3,65", ["'65'", "1 to 64"]),
    ("--algo central --requests 0", ["'0'"]),
    ("--algo central --requesters 4", ["'4'", "3 ranks"]),
    ("--algo central --home 3", ["'3'", "0 to 2"]),
    ("--algo central --param coordinator=3", ["'3'", "elect"]),
    ("--algo central --param tree=line", ["'tree'", "coordinator"]),
    ("--algo lamport --param k=1", ["'k'", "choose from permits, data_size"]),
    ("--algo raymond --param tree=oak", ["'oak'", "binary, line"]),
    ("--algo raymond --param tree", ["'tree'", "KEY=VALUE"]),
    ("--algo raymond --placement 001", ["'001'", "letter"]),
    ("--algo raymond --placement aab --ranks 4", ["'aab'", "4 ranks"]),
    ("--algo cohort --require fcfs", ["'cohort'"]),
    ("--algo mcs-rma --bypass 2 --threads 2", ["'mcs-rma'"]),
    ("--algo lamport --thorough --ranks 4", ["'--ranks'", "--thorough"]),
    ("--algo mpi-win-lock", ["'mpi-win-lock'", "cannot be checked"]),
    ("--algo armci", ["'armci'", "cannot be checked"]),
    ("--algo cohort --param protocol=bakery-shm", ["'bakery-shm'", "mcs-rma"]),
    ("--algo cohort --param local=stack", ["'stack'", "ticket, queue"]),
    ("--algo raymond --param grace=off", ["'grace'", "tree"]),
    ("--algo central --threads 9", ["'9'", "1 to 8"]),
    ("--algo central --cancels -1", ["'-1'"]),
    ("--algo detector --threads 2", ["--threads", "one thread"]),
    ("--algo detector --param coordinator=elect", ["'elect'"]),
    ("--algo central --require speed", ["'speed'", "causal-order"]),
    ("--algo central --ranks 2 --require safe-registers", ["'safe-registers' does not apply"]),
    ("--algo central,raymond --require guarded-words", ["'guarded-words' does not apply"]),
    ("--algo k-mutex --require sequence", ["'sequence' does not apply"]),
    ("--algo central --require fcfs --skip fcfs", ["'fcfs'"]),
    ("--algo central --max-memory 12", ["'12'", "K, M or G"]),
    ("--algo central --seed 4", ["--random"]),
    ("--algo central --output missing/file", ["'missing/file'"]),
    ("--algo central --ranks", ["--ranks needs a value", "value"]),
    ("--algo central --fast", ["'--fast'"]),
    ("--algo central extra", ["'extra'"]),
    ("--replay missing", ["'missing'"]),
    ("--replay .", ["'.'", "directory"]),
    ("--replay file --ranks 2", ["'--ranks'"]),
    ("--algo all --ranks " + "2," * 40 + "2 --home " + "0," * 40 + "0", ["10000"]),
])
def test_bad_input_gets_one_message(arguments, words, check):
    assert_refused(check(arguments, status=2), *words)
