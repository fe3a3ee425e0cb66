"""The checker must catch flawed algorithms. Each is the real source with a few words changed."""
import re
from typing import NamedTuple

import pytest
from checker_tools import build_checker, expect_failure, substitute


class Flaw(NamedTuple):
    path: str
    changes: dict
    arguments: str
    kind: str
    unseen_with: str = ""  # bounds too small to show it


COHORT = "algos/support/cohort.h"
DETECTOR = "algos/support/detector.c"
NO_WANTED = {".wanted = wanted,": ""}

IN_CIRCULATION = {
    "bakery waits until choosing is true": Flaw(
        "algos/bakery.c", {"if (value) register_read": "if (!value) register_read"},
        "--algo bakery --ranks 2", "livelock"),
    "bakery lets the larger number go first": Flaw(
        "algos/bakery.c", {"|| precedes(": "|| !precedes("},
        "--algo bakery --ranks 2 --skip fcfs,safe-registers", "exclusion"),
    "ricart-agrawala asks itself too": Flaw(
        "algos/ricart_agrawala.c",
        {"protocol_send_to_others(env,":
         "for (int to = 0; to < env->ranks; to++) protocol_send(env, to,",
         # As in course notes, which wait for the count to equal N - 1.
         "self->replies <": "self->replies !=", "self->replies = 0;": "",
         "self->asked_at = 0;": "self->asked_at = self->replies = 0;", **NO_WANTED},
        "--algo ricart-agrawala --ranks 2 --requests 2 --skip causal-order,bypass", "exclusion",
        "--algo ricart-agrawala --ranks 2 --requests 1"),
    "central has one flag for free and mine": Flaw(
        "algos/central.c",
        {"case GRANT:": "case GRANT: self->holder = NOBODY;", ".keeper = election_appointee,": "",
         "PROTOCOL_EXPECT(env, self->holder == received->from);": ""},
        "--algo central --ranks 2", "exclusion",
        "--algo central --ranks 3 --requesters 2 --home 2"),
    "suzuki-kasami notes requests only at the holder": Flaw(
        "algos/suzuki_kasami.c",
        {"clock_receive(": "if (self->has_token) clock_receive(", **NO_WANTED},
        "--algo suzuki-kasami --ranks 3", "deadlock"),
    "maekawa has plain votes": Flaw(
        "algos/maekawa.c", {"if (!self->inquired)": "if (false)"},
        "--algo maekawa --ranks 3", "deadlock"),
    "maekawa does not tell the displaced waiter": Flaw(
        "algos/maekawa.c", {"if (place > 0)": "if (false)"},
        "--algo maekawa --ranks 4", "deadlock", "--algo maekawa --ranks 3 --requests 2"),
    "k-mutex has a single reply counter": Flaw(
        "algos/k_mutex.c", {"|| peer->unanswered > 0": ""},
        "--algo k-mutex --ranks 3 --requests 2", "exclusion", "--algo k-mutex --ranks 3"),
    "roucairol-carvalho does not ask again": Flaw(
        "algos/roucairol_carvalho.c",
        {"if (counted_on_it)": "if (false)", ".wanted = permissions_wanted,": ""},
        "--algo roucairol-carvalho --ranks 3 --requests 2", "deadlock"),
    "roucairol-carvalho asks again with the current clock": Flaw(
        "algos/roucairol_carvalho.c",
        {"if (counted_on_it) ask(self, env, peer);":
         "if (counted_on_it) protocol_send(env, peer, PERMISSION_REQUEST, &self->clock, 8);"},
        "--algo roucairol-carvalho --ranks 5 --random 20000", "deadlock",
        "--algo roucairol-carvalho --ranks 3 --requests 2"),
}

# At least one for each check that those leave unused.
INVENTED = {
    "a reply carries no clock": Flaw(
        "algos/ricart_agrawala.c",
        {"REPLY, &self->clock,": "REPLY, &(uint64_t){0},"},
        "--algo ricart-agrawala --requests 2", "causal-order"),
    "central-fair does not wait for a request on its way": Flaw(
        "algos/central_fair.c", {"clients[rank].arrived < self->requests[rank]": "false"},
        "--algo central-fair --app-messages 1", "causal-order"),
    "bakery's doorway ends too soon": Flaw(
        "algos/bakery.c", {"case LINE_ENTRY:": "case LINE_ENTRY: protocol_pass_doorway(env);"},
        "--algo bakery --ranks 2", "fcfs"),
    "bakery trusts a flag to be 0 or 1": Flaw(
        "algos/bakery.c", {"if (value) register_read": "PROTOCOL_EXPECT(env, value < 2);"
                                                       "if (value) register_read"},
        "--algo bakery --ranks 2", "expectation", "--algo bakery --ranks 2 --skip safe-registers"),
    "bakery shows that it is choosing by a number of 1": Flaw(
        "algos/bakery.c",
        {"env, CHOOSING, true,": "env, NUMBER, 1,", "self->scratch + 1": "self->scratch + 2"},
        "--algo bakery --ranks 2", "exclusion",
        "--algo bakery --ranks 2 --requests 2 --skip safe-registers"),
    "knuth keeps the turn": Flaw(
        "algos/knuth.c", {"(uint64_t)below(env, env->rank)": "(uint64_t)env->rank"},
        "--algo knuth --ranks 2 --requests 2", "bypass"),
    "raymond hides its waiters": Flaw(
        "algos/raymond.c", {"queue.length > 0;": "queue.length > 1;"},
        "--algo raymond", "wanted"),
    "raymond invents waiters": Flaw(
        "algos/raymond.c", {"queue.length > 0;": "queue.length >= 0;"},
        "--algo raymond", "wanted"),
    "central names the wrong holder": Flaw(
        "algos/central.c", {"memory)->holder;": "memory)->coordinator;"},
        "--algo central", "holder"),
    "naimi-trehel keeps the token until it asks again": Flaw(
        "algos/naimi_trehel.c",
        {"else pass_token(self, env, origin);": "else self->next = origin;"},
        "--algo naimi-trehel --ranks 2", "deadlock"),
    "cohort parks without a nudge": Flaw(
        COHORT, {"COHORT_HANDING_OVER, COHORT_NUDGE": "COHORT_HANDING_OVER, COHORT_MOVED"},
        "--algo cohort", "deadlock"),
    "cohort ignores demand": Flaw(
        COHORT, {"|| atomic_load(&node->token) & COHORT_DEMAND": ""},
        "--algo cohort --ranks 3 --requests 2", "passes"),
    "cohort claims a token on its way out": Flaw(
        COHORT, {"atomic_compare_exchange_strong(&node->token, &idle, 0)":
                 "(atomic_load(&node->token) & COHORT_IDLE)"},
        "--algo cohort --ranks 3 --param passes=0", "passes"),
    "cohort loses the count": Flaw(
        COHORT, {"baton->completed = self->completed;": ""}, "--algo cohort", "sequence"),
    "a cohort of k-mutex lets in two of one node": Flaw(
        COHORT, {"!= self->ticket) return COHORT_BLOCKED;":
                 "!= self->ticket) return cohort_move(self, COHORT_INSIDE, COHORT_ENTERED);"},
        "--algo cohort --param protocol=k-mutex --placement aab", "exclusion"),
    "a cohort of k-mutex lets in one too many": Flaw(
        "algos/k_mutex.c", {"if (holders(env) == env->ranks) { protocol_grant":
                            "if (true) { protocol_grant"},
        "--algo cohort --param protocol=k-mutex --placement abc", "exclusion"),
    "the detector does not confirm": Flaw(
        DETECTOR, {"|| !still_waits(self, &cycle[position])": ""},
        "--algo detector", "false-deadlock"),
    "the detector confirms only at the victim": Flaw(
        DETECTOR, {"|| !still_waits(self, &cycle[position])":
                   "|| (position == length - 1 && !still_waits(self, &cycle[position]))"},
        "--algo detector --ranks 5 --param locks=4 --random 20000", "false-deadlock"),
    "the detector follows one edge only": Flaw(
        DETECTOR, {"if (position < 0)": "if (position < 0 && length < 2)"},
        "--algo detector", "deadlock", "--algo detector --ranks 2"),
    "a victim does not keep its age": Flaw(
        DETECTOR, {"self->was_victim = true;": ""},
        "--algo detector --ranks 4 --random 2000", "victim"),
}

FLAWS = {**IN_CIRCULATION, **INVENTED}


def build_flawed(flaw, root, build, folder):
    text = (root / flaw.path).read_text()
    for old, new in flaw.changes.items():
        text = substitute(text, old, new)
    return build_checker(root, build, folder, {flaw.path: text})


@pytest.mark.parametrize("flaw", FLAWS.values(), ids=[re.sub(r"\W+", "-", name) for name in FLAWS])
def test_flaw_is_caught(flaw, run, root, build, tmp_path):
    flawed = build_flawed(flaw, root, build, tmp_path)
    saved = expect_failure(run, flawed, tmp_path, flaw.arguments, flaw.kind)
    if flaw.unseen_with:
        run(flawed, *flaw.unseen_with.split(), cwd=tmp_path)
    # The real algorithm survives these steps, or does not take them.
    assert run("dmutex-check", "--replay", saved, status=None).returncode in (0, 2)


def test_a_random_schedule_that_stalls_does_not_pass(run, root, build, tmp_path):
    flawed = build_flawed(FLAWS["bakery waits until choosing is true"], root, build, tmp_path)
    output = run(flawed, *"--algo bakery --random 5".split(), cwd=tmp_path, status=1).stdout
    assert output.startswith("incomplete: ") and "livelock" in output


def test_the_manuals_example_enrols_with_one_line(run, root, build, tmp_path):
    page = (root / "docs/adding-an-algorithm.md").read_text()
    (source,) = re.findall(r"^```c\n(.*?)^```", page, re.M | re.S)
    (line,) = re.findall(r"^PROTOCOL\(\w+\)$", page, re.M)
    name = re.search(r'\.name = "(.*)"', source).group(1)
    registry = (root / "algos/registry.def").read_text() + line + "\n"
    files = {"algos/example.c": source, "algos/registry.def": registry}
    checker = build_checker(root, build, tmp_path, files, strict=True)
    assert name in run(checker, "--list").stdout.split()
    commands = re.findall(r"^\$ \S*dmutex-check (--algo [^#\n]*)", page, re.M)
    assert commands
    for arguments in commands:
        assert name in run(checker, *arguments.split(), cwd=tmp_path).stdout
