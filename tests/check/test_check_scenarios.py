"""Scenarios: their statements, their refusals, the run file, and counterexamples saved as one."""
import json
import random
import re

import pytest

EXAMPLE = """algorithm ricart-agrawala
ranks 3
clock 1 41            # before the first step
request 1
request 2
deliver 2 0           # the oldest message from rank 2 to rank 0
deliver all
expect inside 2
expect messages 7
release 2
"""


@pytest.fixture
def play(run, tmp_path):
    """Lines may be separated by ' / '."""
    def launch(text, *more, status=0):
        content = text if isinstance(text, bytes) else text.replace(" / ", "\n").encode()
        (tmp_path / "my.scenario").write_bytes(content)
        return run("dmutex-check", "--scenario", "my.scenario", *more, status=status, cwd=tmp_path)
    return launch


@pytest.fixture
def record(play, tmp_path):
    def launch(text, status=0):
        (tmp_path / "run").unlink(missing_ok=True)
        play(text, "--output", "run", status=status)
        return json.loads((tmp_path / "run").read_text())
    return launch


def events(recorded, *kinds):
    return [event for step in recorded["steps"] for event in step["events"]
            if event["kind"] in kinds]


def last_views(recorded):
    return {int(rank): view for step in recorded["steps"]
            for rank, view in step.get("ranks", {}).items()}


def test_each_step_is_printed_with_its_state(play):
    assert play(EXAMPLE).stdout.startswith("""ok: ricart-agrawala, 3 ranks
         rank 0: clock=0
         rank 1: clock=41
         rank 2: clock=0
    1  rank 1 requests; sends request(t=42) to 0, 2
         rank 1: clock=42, asked at t=42
""")


@pytest.mark.parametrize("typed", [
    EXAMPLE.upper().encode(),
    EXAMPLE.replace("\n", "\r\n").encode("utf-8-sig"),
    EXAMPLE.replace("\n", "\r").encode(),
    EXAMPLE.replace(" ", "\t").replace("\n", " \n\n  ").encode(),
    EXAMPLE.replace(" ", "\u00a0").rstrip().encode(),
    ("# Übung\n" + EXAMPLE).encode("latin-1"),
    EXAMPLE.replace("2 0", "2 -> 0").replace("ranks", "ranks:").replace("\n", ";\n").encode(),
    EXAMPLE.replace("2 0", "from rank 2 to rank 0").replace("ranks", "ranks =").encode(),
], ids=range(8))
def test_a_file_is_read_as_people_type_it(play, typed):
    def steps(output):
        return [line for line in output.splitlines() if "holds" not in line]
    assert steps(play(typed).stdout) == steps(play(EXAMPLE).stdout)


CONTENDED = "algorithm lamport / ranks 3 / balance 5 / request 1 / request 0 / tick 2 / "


@pytest.mark.parametrize("start, true, false, found", [
    (CONTENDED, "inside 0", "inside nobody", "0"),
    (CONTENDED, "inside 0", "inside 0 1", "0"),
    (CONTENDED, "waiting 1", "waiting 2", "1"),
    (CONTENDED, "messages 8", "messages 9", "8"),
    (CONTENDED, "client-delay 2", "sync-delay 0", "no such delay"),
    (CONTENDED + "release 0 / tick / ", "sync-delay 1", "sync-delay 2", "1"),
    (CONTENDED + "release 0 / tick / ", "entries 0, 1", "entries 1 0", "0 1"),
    (CONTENDED + "release 0 / tick / ", "entries 0 and 1", "entries 0", "0 1"),
    (CONTENDED, "entries 0", "entries 0 0", "0"),
    (CONTENDED + "deposit 0 -7 / ", "balance -2", "balance 5", "-2"),
    ("algorithm maekawa / clock 0 41 / request 0 / deliver all / ", "state 2 voted for 0",
     "state 2 voted for", "quorum"),
    ("algorithm lamport / clock 0 42 / ", "state 0 clock\u00a0=\u00a042;", "state 0 42", "clock"),
    ("algorithm lamport / clock 0 42 / ", "state 0 CLOCK = 42", "state 0 clock=4", "clock=42"),
    ("algorithm mcs-rma / request 1 / ", "word TAIL 3", "word TALE 0", "no access"),
    ("algorithm central / request 0 / tell 0 1 / ", "messages 0", "messages 1", "0"),
])
def test_an_expect_can_hold_and_can_fail(play, start, true, false, found):
    play(f"{start}expect {true}")
    line = start.count(" / ") + 1
    output = play(f"{start}expect {false}", status=1).stdout
    assert output.startswith("FAILED: ") and f"FAILS in line {line}; found {found}" in output


@pytest.mark.parametrize("text", [
    "algorithm central / request 1 shared / request 2 shared / deliver all / expect inside 1 2",
    "algorithm central / locks 3 / request 0 2 / deliver all / request 0 lock 0 / release 0 2"
    " / expect state 0 holds=[0] / release 0 lock 0 / expect inside nobody",
    "algorithm token-ring / param pause=1ms / request 1 / expect messages 0 / timer 0"
    " / deliver all / expect inside 1",
    "algorithm token-ring / run / expect messages 4",
    "algorithm mcs-p2p / request 0 / request 1 / step 1 / release 0 / run / expect inside 1",
    "algorithm cohort / placement aabb / request 3 / run / expect inside 3",
    "algorithm raymond / request 1 / deliver all / request 2 / cancel 2 / expect waiting nobody"
    " / expect inside 1",
    "algorithm raymond / cancels 1 / request 0 / cancel 0 / expect entries nobody",
    "algorithm token-return / request 0 / request 1 try / deliver all / expect waiting nobody",
    "algorithm central / threads 2 / request 1 / request 1 thread 1 / run / release 1 / run"
    " / expect entries 1 1",
    "algorithm central / recovery on / request 2 / crash 0 / run / expect inside 1",
    "algorithm k-mutex / crash 0 / request 1 / deliver 1 0 / deliver all / expect inside 1",
    "algorithm central / skip liveness / request 1 / lose 1 0 / expect waiting 1",
    "algorithm lamport / ranks 64 / " + " / ".join(f"request {rank}" for rank in range(16)),
], ids=lambda text: text[10:60])
def test_statements_play(play, text):
    assert "too many orderings" not in play(text).stdout


@pytest.mark.parametrize("text, kind", [
    ("algorithm none / request 0 / request 1", "exclusion"),
    ("algorithm lamport / request 0 / lose 0 1", "deadlock"),
    ("algorithm bakery / request 0 / run / crash 0 / request 1", "deadlock"),
    ("algorithm dijkstra-shm / request 0 / run / crash 0 / request 1", "livelock"),
    ("algorithm central / request 1 / deliver 1 0 / duplicate 0 1 / deliver all", "expectation"),
])
def test_a_broken_property_fails(record, text, kind):
    assert record(text, status=1)["violation"]["kind"] == kind


@pytest.mark.parametrize("text, line, cause", [
    ("algorithm central / request 1 / deliver 2 0", 3,
     "no message from rank 2 to rank 0 is in flight; possible here: deliver 1 0, request 0,"),
    ("algorithm central / request 0 / release 1", 3, "not hold the lock; possible here: release 0"),
    ("algorithm central / request 1 / # again /  / request 1", 5, "waits already"),
    ("algorithm central / crash 1 / request 1", 3, "rank 1 is dead"),
    ("algorithm central / ranks 1 / crash 0", 3, "last rank"),
    ("algorithm central / request 1 try", 2, "takes no tries"),
    ("algorithm central / step 1", 2, "no access"),
    ("algorithm central / request 1 reading 1", 2, "no register"),
    ("algorithm lamport / request 0 / request 1 / deliver 1 0 / deliver 0 1 ack", 5, "FIFO"),
    ("algorithm token-ring / deliver all", 2, "write 'run'"),
    ("algorithm central / request 3", 2, "the ranks are 0 to 2"),
    ("algorithm central / expect inside 7", 2, "the ranks are 0 to 2"),
    ("algorithm central / request 1 1", 2, "no lock 1"),
    ("algorithm central / request", 2, "a rank is missing; write request RANK"),
    ("algorithm central / request one", 2, "'one' is not a rank"),
    ("algorithm central / crash 1 2", 2, "'2' does not belong"),
    ("algorithm central / expect inside", 2, "missing"),
    ("algorithm central / expect luck 1", 2, "choose from expect inside"),
    ("My lecture / algorithm central", 1, "unknown statement 'My' (a comment begins with #)"),
    ("ranks 2 / algorithm centrall", 2, "unknown algorithm 'centrall'"),
    ("algorithm central / ranks 65", 2, "from 1 to 64"),
    ("algorithm central / ranks 2 / ranks 3", 3, "set in line 2"),
    ("algorithm central / home 3 / ranks 2", 2, "not a rank"),
    ("algorithm raymond / ranks 2 / param tree=oak", 3, "'oak'"),
    ("algorithm raymond / param k=2", 2, "no parameter 'k'"),
    ("algorithm raymond / clock 1 5", 2, "Lamport clock"),
    ("algorithm lamport / clock 3 5", 2, "no rank 3"),
    ("algorithm lamport / request 0 / clock 1 5", 3, "before the first step"),
    (b"algorithm lamport\nsay \xdcbung", 2, "not UTF-8"),
    ("dmutex-counterexample 1", 1, "--replay"),
], ids=lambda value: str(value)[-25:])
def test_a_bad_line_is_refused_by_its_number(play, tmp_path, text, line, cause):
    message, = play(text, "--output", "run", status=2).stderr.splitlines()
    assert f"my.scenario: line {line}: " in message and cause in message
    assert not (tmp_path / "run").exists()


def test_other_refusals(play, run, tmp_path):
    assert "names no algorithm" in play("", status=2).stderr
    assert "not text" in play(EXAMPLE.encode("utf-16"), status=2).stderr
    assert "does not apply to --scenario" in play(EXAMPLE, "--ranks", "4", status=2).stderr
    assert "exists" in play(EXAMPLE, "--output", "my.scenario", status=2).stderr
    assert "at most 100000" in play("algorithm token-ring / tick 100000 / tick", status=2).stderr
    assert "cannot read" in run("dmutex-check", "--scenario", tmp_path / "no", status=2).stderr


def test_a_failure_outranks_the_statement_that_it_makes_impossible(play):
    result = play("algorithm central / request 1 / expect inside 1 / release 1", status=1)
    assert "FAILS in line 3" in result.stdout and "line 4: cannot play" in result.stderr


def test_the_run_has_the_steps_and_the_picture(record):
    caption = 'A "<b>" \\ é\ttab'
    recorded = record(f"title {caption} / algorithm raymond / say {caption} / say more / request 1"
                      " / deliver all / expect inside 1 / say The end.")
    assert (recorded["format"], recorded["version"]) == ("dmutex-run", 1)
    assert recorded["title"] == caption
    assert recorded["violation"] is None
    assert [step.get("line") for step in recorded["steps"]] == [None, 5, 6, 6, None]
    assert [step.get("say") for step in recorded["steps"]] == [
        None, caption + " more", None, None, "The end."]
    assert recorded["steps"][3]["expects"] == [
        {"line": 7, "holds": True, "statement": "expect inside 1", "found": "1"}]
    assert list(recorded["steps"][1]["ranks"]) == ["1"]
    views = last_views(recorded)
    assert views[1]["token"] and views[1]["holds"] == [0]
    assert views[0]["links"] == [{"to": 1, "kind": "arrow", "label": "holder"}]


def test_the_run_has_faults_words_and_the_bank(record):
    recorded = record("algorithm k-mutex / request 0 / duplicate 0 1 / lose 0 1 / crash 2"
                      " / deliver all")
    assert [(event["kind"], event.get("id"), event.get("of"))
            for event in events(recorded, "duplicate", "lose", "crash", "receive")] == [
        ("duplicate", 3, 1), ("lose", 1, None), ("crash", None, None), ("receive", 3, None),
        ("lose", 2, None), ("receive", 4, None)]
    assert last_views(recorded)[2]["dead"]
    assert record("algorithm mcs-rma / request 1")["steps"][1]["words"] == {"TAIL": "3"}

    recorded = record("algorithm none / balance 7 / request 0 / request 1 / read-balance 0"
                      " / deposit 1 2 / deposit 0 1", status=1)
    assert [step.get("balance") for step in recorded["steps"]] == [7, None, None, None, 9, 8]
    first = recorded["violation"]
    assert (first["kind"], first["step"], first["ranks"]) == ("exclusion", 2, [0, 1])
    assert [(each["kind"], each["step"]) for each in first["later"]] == [("lost-deposit", 5)]


def test_every_algorithm_plays_and_shows_itself(run, record):
    for name in run("dmutex-check", "--list").stdout.split():
        recorded = record(f"algorithm {name} / request 1 / run / expect inside 1")
        assert name == "none" or any(step.get("words") for step in recorded["steps"]) or any(
            view["state"] for view in last_views(recorded).values())


@pytest.mark.parametrize("arguments", [
    "--algo lamport --ranks 2 --reorder",
    "--algo maekawa --reorder --random 20",
    "--algo central --require causal-order",
    "--algo dijkstra --ranks 2 --requests 4 --bypass 2",
    "--algo dijkstra --ranks 2 --requests 2 --require safe-registers,fcfs",
    "--algo none --threads 2 --cancels 1 --shared 1 --random 3",
    "--algo ricart-agrawala --duplicates 1 --home 1",
    "--algo cohort --placement abb --losses 1",
    "--algo central --crashes 1 --recovery off",
    "--algo raymond --crashes 1 --losses 1 --ranks 4 --requests 9 --random 1 --seed 5",
    "--algo dijkstra-shm --crashes 1 --recovery off",
    "--algo mcs-p2p --ranks 2 --requests 2 --duplicates 1",
    "--algo raymond --ranks 2 --param locks=2 --param depth=2",
    "--algo detector --ranks 2 --losses 1",
])
def test_a_counterexample_plays_as_a_scenario(run, record, tmp_path, arguments):
    run("dmutex-check", *arguments.split(), "--output", "found", status=1, cwd=tmp_path)
    run("dmutex-check", "--replay", "found", "--output", "replayed", "--save-scenario", "saved",
        status=1, cwd=tmp_path)
    replayed = json.loads((tmp_path / "replayed").read_text())
    carried = re.findall(r"^run (.*)", (tmp_path / "found").read_text(), re.M)
    assert json.loads("".join(carried)) == replayed

    played = record((tmp_path / "saved").read_text(), status=1)
    assert played["violation"]["kind"] == replayed["violation"]["kind"]
    assert [step["statement"] for step in played["steps"][1:]] == [
        step["statement"] for step in replayed["steps"][1:]]
    kinds = ("request", "enter", "release", "send", "receive", "lose", "duplicate", "crash")
    assert events(played, *kinds) == events(replayed, *kinds)


def test_released_counterexamples_become_scenarios(run, play, root, tmp_path):
    run("dmutex-check", "--replay", root / "tests/check/format1.counterexample",
        "--save-scenario", "saved", status=1, cwd=tmp_path)
    play((tmp_path / "saved").read_text(), status=1)


@pytest.mark.parametrize("settings", [
    "algorithm maekawa / ranks 4 / threads 2", "algorithm cohort / ranks 4",
    "algorithm detector / locks 2", "algorithm token-ring / param pause=1us / reorder"])
def test_what_a_refusal_offers_can_be_played(play, settings):
    dice = random.Random(1)
    text = settings
    for _ in range(25):
        message = play(f"{text} / notice 0", status=2).stderr
        assert "cannot play 'notice 0'" in message
        offered = message.strip().partition("possible here: ")[2].split(", ")
        text += " / " + dice.choice([each for each in offered if each != "..."])


def test_a_rank_that_talks_to_itself_for_ever_has_a_short_story(play):
    output = play("algorithm naimi-trehel / ranks 2 / request 0 / request 1 / duplicate 1 0"
                  " / deliver 1 0 / deliver 1 0 / duplicate 0 1 / deliver all", status=1).stdout
    assert "stops sending to itself" in output and len(output) < 10000


@pytest.mark.parametrize("old, where", [
    ("protocol_send(env, env->home, RELEASE", "the last step"),
    ("rank_queue_describe(", "describe_state"),
])
def test_a_plug_in_that_crashes_ends_the_scenario(run, root, tmp_path, old, where):
    source = (root / "examples/course/exercises/central-a.c").read_text()
    assert old in source
    (tmp_path / "mine.c").write_text(source.replace(old, "__builtin_trap();" + old))
    (tmp_path / "mine").write_text("algorithm central-a\nrequest 0\nrelease 0\nrequest 1")
    done = run("dmutex-check", "--plugin", "mine.c", "--scenario", "mine", "--output", "run",
               status=1, cwd=tmp_path, env={"XDG_CACHE_HOME": str(tmp_path)})
    assert f"crash: in {where}" in done.stdout and "is not played" in done.stderr
    assert json.loads((tmp_path / "run").read_text())["violation"]["kind"] == "crash"


@pytest.mark.parametrize("text, line", [
    ("algorithm central / request 0 / post 1", 3),
    ("algorithm central / recovery on / request 0 / downgrade 0", 4),
    ("algorithm cohort / ranks 4 / require fcfs", 3)])
def test_a_plan_that_cannot_be_is_blamed_on_the_line_that_asks_for_it(play, text, line):
    assert f"my.scenario: line {line}: " in play(text, status=2).stderr


def test_a_set_of_one_lock_is_saved_as_a_scenario_that_plays(run, play, tmp_path):
    arguments = "--algo lamport --ranks 2 --reorder --param locks=1 --output found"
    run("dmutex-check", *arguments.split(), status=1, cwd=tmp_path)
    run("dmutex-check", "--replay", "found", "--save-scenario", "saved", status=1, cwd=tmp_path)
    play((tmp_path / "saved").read_text(), status=1)


def test_dijkstra_points_only_at_the_rank_that_it_looks_at(record):
    steps = record("algorithm dijkstra / home 2 / require safe-registers / request 1 / timer 1 / "
                   "deliver 1 2 / deliver 2 1")["steps"]
    writes = [step["ranks"]["1"] for step in steps if step["text"].endswith("begins a write")]
    assert [[link["to"] for link in view.get("links", [])] for view in writes] == [[], [2]]


def test_a_counterexamples_keywords_may_have_any_letter_case(run, root, tmp_path):
    text = (root / "tests/check/format1.counterexample").read_text()
    (tmp_path / "edited").write_text(text.replace("\nstep ", "\nStep "))
    run("dmutex-check", "--replay", tmp_path / "edited", status=1)


@pytest.mark.parametrize("arguments", ["--scenario my.scenario", "--algo central --thorough"])
def test_the_checker_leaks_nothing(run, tmp_path, arguments):
    detector = run("cc", "-print-file-name=liblsan.so").stdout.strip()
    if not detector.startswith("/"):
        pytest.skip("the compiler has no LeakSanitizer")
    (tmp_path / "my.scenario").write_text(EXAMPLE)
    run("env", f"LD_PRELOAD={detector}", "dmutex-check", *arguments.split(), cwd=tmp_path)
