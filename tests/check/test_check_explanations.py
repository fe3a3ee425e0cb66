"""A counterexample shows why it fails, in the terminal and in its file."""
import re
from pathlib import Path

import pytest
from checker_tools import build_checker, expect_failure, failure_kind, substitute

RELEASED = Path(__file__).with_name("format1.counterexample")


@pytest.fixture
def explain(run, tmp_path):
    def launch(arguments, program="dmutex-check"):
        return run(program, *arguments.split(), "--output", tmp_path / "bug", status=1).stdout
    return launch


def test_the_message_that_overtook_is_named(explain, tmp_path):
    output = explain("--algo lamport --ranks 2 --reorder")
    assert re.findall(r".*OVERTOOK.*\n.*", output) == [
        "    4  rank 1 receives ack(t=1) from 0, which OVERTOOK request(t=1); ENTERS\n"
        "         rank 1: clock=1, queue=[1@t1]"]
    assert "channels were reordered: from 0 to 1 in step 4\n" in output
    lines = (tmp_path / "bug").read_text().splitlines()
    assert {"overtakes 3 1", "payload 3 t=1", "state 4 1 clock=1, queue=[1@t1]"} <= set(lines)


@pytest.mark.parametrize("arguments", [
    "--algo none --reorder", "--algo raymond --require causal-order",
    "--algo cohort --param protocol=none"])
def test_reordering_is_not_blamed_where_there_was_none(explain, arguments):
    output = explain(arguments)
    assert "OVERTOOK" not in output and "were reordered" not in output


def test_a_request_that_lost_is_still_in_flight(explain):
    output = explain("--algo central --require causal-order")
    assert "rank 0 requests; sends request to itself; sends grant to itself; ENTERS" in output
    assert "still in flight: request from 1 to 0\n" in output


def test_maekawas_deadlock_shows_its_votes(explain, root, build, tmp_path):
    source = substitute((root / "algos/maekawa.c").read_text(), "if (!self->inquired)", "if (0)")
    output = explain("--algo maekawa",
                     build_checker(root, build, tmp_path, {"algos/maekawa.c": source}))
    assert output.count("sends vote(t=1) to itself") == 3
    ending = output.partition("at the end:\n")[2]
    assert re.findall(r"rank (\d): .*votes from=\[(\d)\].*voted for (\d).*queue=\[(\d)\]",
                      ending) == [("0", "0", "0", "1"), ("1", "1", "1", "2"), ("2", "2", "2", "0")]


@pytest.mark.parametrize("algorithm, texts", [
    ("central", ["rank 0: coordinator, holder=0, queue=[1]"]),
    ("central-fair", ["request(requests=[0 1])", "holder=0, queued=[1]"]),
    ("lamport", ["ack(t=1)", "acks=0/1"]),
    ("ricart-agrawala", ["asked at t=1", "deferred=[1]"]),
    ("roucairol-carvalho", ["permitted by=[1]", "deferred=[1]"]),
    ("singhal", ["rank 0: clock=0, permitted by=[1]"]),
    ("k-mutex --param k=1", ["reply(answers=1)", "permissions=0/1, awaits=[1]"]),
    ("maekawa", ["quorum=[0 1], votes from=[0], voted for 0"]),
    ("token-ring --param pause=1us", ["token rests here"]),
    ("suzuki-kasami", ["request(number=1)", "token(LN=[0 1])", "RN=[0 1], token, LN=[0 1]"]),
    ("raymond", ["rank 1: holder=0, asked, queue=[1]"]),
    ("naimi-trehel", ["request(origin=1)", "token, last=1, next=1"]),
    ("dijkstra", ["read(claiming)", "rank 0: turn=0, interested=1, claiming=1"]),
    ("knuth", ["write(turn=1)", "control=2"]),
    ("bakery", ["read(choosing)", "choosing=0, number=1"]),
    ("cohort", ["rank 0: as node 0, token", "request(origin=1)"]),
    ("detector", ["request(lock 0)", "awaits lock 0"]),
])
def test_every_algorithm_describes_itself(algorithm, texts, told):
    output = told(algorithm)
    for text in texts:
        assert text in output


@pytest.fixture
def told(run, tmp_path):
    """The replay of two ranks' requests, followed as far as deliveries and releases go."""
    def replay(name, params, steps):
        file = tmp_path / "steps"
        file.write_text("\n".join([
            "dmutex-counterexample 1", f"algorithm {name}", "ranks 2", "ranks-per-node 1",
            "skip safe-registers", f"params {params}", *(f"step {step} 0 0" for step in steps),
            "end\n"]))
        return run("dmutex-check", "--replay", file, status=None)

    def follow(algorithm):
        name, _, params = algorithm.partition(" --param ")
        steps = ["request 0", "request 1"]
        choices = [f"{kind} {actor}" for kind, actors in (
            ("receive", 2), ("access", 2), ("release", 2)) for actor in range(actors)
            if name == "cohort" or kind != "access"]
        while len(steps) < 30:
            # Polling never ends, so the step that was taken longest ago goes first.
            step = next((step for step in choices
                         if replay(name, params, [*steps, step]).returncode == 0), None)
            if not step:
                break
            steps.append(step)
            if not step.startswith("release"):
                choices.remove(step)
                choices.insert(0 if name == "cohort" else len(choices), step)
        return replay(name, params, steps).stdout
    return follow


def test_a_state_too_long_to_show_is_cut(explain):
    output = explain("--algo suzuki-kasami --ranks 64 --requesters 2 --require causal-order")
    assert re.search(r"rank 0: RN=\[(0 ){63}0\], token, LN=\[0 0 [0 ]*\.\.\.\n", output)


def test_a_released_counterexample_replays_with_the_explanation(run):
    output = run("dmutex-check", "--replay", RELEASED, status=1).stdout
    assert "OVERTOOK" in output and "exclusion: rank 0 enters while rank 1 is inside" in output


@pytest.mark.parametrize("name, kind", [
    ("bypass", "bypass"), ("cohort", "exclusion"), ("cohort-expectation", "expectation"),
    ("cohort-deadlock", "deadlock"), ("cohort-sequence", "sequence")])
def test_released_counterexamples_replay_to_their_failure(name, kind, run):
    saved = RELEASED.with_name(f"format1-{name}.counterexample")
    assert failure_kind(saved) == kind
    assert f"\n  {kind}: " in run("dmutex-check", "--replay", saved, status=1).stdout


def test_a_released_cohort_counterexample_needs_its_reordering(run, tmp_path):
    text = RELEASED.with_name("format1-cohort.counterexample").read_text()
    (tmp_path / "fifo").write_text(substitute(text, "reorder yes", ""))
    assert "cannot happen" in run("dmutex-check", "--replay", tmp_path / "fifo", status=2).stderr


def test_a_cohort_of_k_mutex_admits_k_holders(run, root, build, tmp_path):
    arguments = "--algo cohort --param protocol=k-mutex --placement aab"
    assert "at most 2 holders, one a node" in run("dmutex-check", *arguments.split()).stdout
    source = substitute((root / "algos/k_mutex.c").read_text(), ".holders = holders,", "")
    claims_one = build_checker(root, build, tmp_path, {"algos/k_mutex.c": source})
    expect_failure(run, claims_one, tmp_path, arguments, "exclusion")
