"""The checker must catch flawed algorithms. Each is the real source with a few words changed."""
import re
from pathlib import Path

import pytest
from checker_tools import Flaw, build_checker, build_flawed, expect_failure, substitute

COHORT = "src/engine/layers/cohort/members.c"
LEADER = "src/engine/layers/cohort/leader_agent.c"
ENGINE = "src/engine/core/queue.c"
MCS = "algos/mcs.c"
DETECTOR = "src/engine/layers/deadlock.c"
NO_WANTED = {".wanted = wanted,": ""}

IN_CIRCULATION = {
    "bakery waits until choosing is true": Flaw(
        "algos/bakery.c", {"while (value);": "while (!value);"},
        "--algo bakery --ranks 2", "livelock"),
    "bakery lets the larger number go first": Flaw(
        "algos/bakery.c", {"&& precedes(": "&& !precedes("},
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
        {"if (counted_on_it)": "if (false)", "}; /* * M. Singhal": ".wanted = NULL}; /*"},
        "--algo roucairol-carvalho --ranks 3 --requests 2", "deadlock"),
    "roucairol-carvalho asks again with the current clock": Flaw(
        "algos/roucairol_carvalho.c",
        {"if (counted_on_it) ask(self, env, peer);":
         "if (counted_on_it) protocol_send(env, peer, REQUEST, &self->clock, 8);"},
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
        "algos/bakery.c", {"BEGIN_PROGRAM;": "BEGIN_PROGRAM; protocol_pass_doorway(env);"},
        "--algo bakery --ranks 2", "fcfs"),
    "bakery trusts a flag to be 0 or 1": Flaw(
        "algos/bakery.c", {"while (value);": "while (PROTOCOL_EXPECT(env, value < 2), value);"},
        "--algo bakery --ranks 2", "expectation", "--algo bakery --ranks 2 --skip safe-registers"),
    "bakery shows that it is choosing by a number of 1": Flaw(
        "algos/bakery.c",
        {"WRITE(CHOOSING, true)": "WRITE(NUMBER, 1)", "self->scratch + 1": "self->scratch + 2"},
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
    "a cohort of k-mutex lets in one too many": Flaw(
        "algos/k_mutex.c", {"if (holders(env) == env->ranks) { protocol_grant":
                            "if (true) { protocol_grant"},
        "--algo cohort --param protocol=k-mutex --placement abc", "exclusion"),
    "the detector does not confirm": Flaw(
        DETECTOR, {"|| !still_waits(self, &cycle.path[position])": ""},
        "--algo detector", "false-deadlock"),
    "the detector confirms only at the victim": Flaw(
        DETECTOR, {"|| !still_waits(self, &cycle.path[position])":
                   "|| (position == cycle.length - 1 &&"
                   " !still_waits(self, &cycle.path[position]))"},
        "--algo detector --ranks 5 --param locks=4 --random 20000", "false-deadlock"),
    "the detector follows one edge only": Flaw(
        DETECTOR, {"if (position < 0)": "if (position < 0 && got.length < 2)"},
        "--algo detector", "deadlock", "--algo detector --ranks 2"),
    "a victim does not keep its age": Flaw(
        DETECTOR, {"self->was_victim = true;": ""},
        "--algo detector --ranks 4 --random 2000", "victim"),
}

IN_MEMORY_LOCKS = {
    "mcs does not wait for a successor's link": Flaw(
        MCS, {"AWAIT_CHANGE(self->seen, OWN(NEXT), 0);": "RETURN_FROM_STEPS;"},
        "--algo mcs-rma --ranks 3", "deadlock"),
    "mcs links before it clears its grant": Flaw(
        MCS, {"GUARDED_STORE(OWN(GRANT), 0);": "",
              "AWAIT_CHANGE(self->seen, OWN(GRANT), 0);":
              "STORE(OWN(GRANT), 0);\nAWAIT_CHANGE(self->seen, OWN(GRANT), 0);"},
        "--algo mcs-rma --ranks 2", "deadlock"),
    "mcs keeps its old successor": Flaw(
        MCS, {"GUARDED_STORE(OWN(NEXT), 0);": ""},
        "--algo mcs-p2p --ranks 2 --requests 3", "deadlock", "--algo mcs-p2p --ranks 3"),
    "mcs drops a large baton": Flaw(
        MCS, {"GUARDED_STORE(COMMON(LARGE_BATON), self->steps.baton);": ";"},
        "--algo mcs-p2p --ranks 3", "sequence"),
    "mcs writes beyond the ranks": Flaw(
        MCS, {"OF(self->seen - 1, GRANT)": "OF(self->seen, GRANT)"},
        "--algo mcs-rma --ranks 2", "expectation"),
    "dijkstra trusts the turn": Flaw(
        "algos/dijkstra_shm.c", {"if (self->peer != env->rank)": "if (false)"},
        "--algo dijkstra-shm --ranks 3", "exclusion"),
    "bakery has no choosing flag": Flaw(
        "algos/bakery_shm.c", {"STORE(OWN(CHOOSING), true);": ""},
        "--algo bakery-shm --ranks 3", "exclusion"),
    "a ticket is drawn in two steps": Flaw(
        "algos/ticket_shm.c",
        {"ADD(self->ticket, COMMON(NEXT_TICKET), 1);":
         "LOAD(self->ticket, COMMON(NEXT_TICKET));\nSTORE(COMMON(NEXT_TICKET), self->ticket + 1);"},
        "--algo ticket-shm --ranks 3", "exclusion"),
    "the turn is announced before the baton is there": Flaw(
        "algos/ticket_shm.c",
        {"GUARDED_STORE(COMMON_AT(line, BATON), self->steps.baton);": "",
         "STORE_RELEASE(COMMON_AT(line, TURN), next);":
         "STORE_RELEASE(COMMON_AT(line, TURN), next);\n"
         "GUARDED_STORE(COMMON_AT(line, BATON), self->steps.baton);"},
        "--algo ticket-shm --require guarded-words", "sequence", "--algo ticket-shm"),
}

IN_THE_ENGINE = {
    "an abandoned request keeps the lock": Flaw(
        ENGINE, {"if (result == WITHDRAWN)": "if (true)"},
        "--algo central --ranks 2 --cancels 1", "deadlock", "--algo central --requests 2"),
    "a cancel after the grant counts as an entry": Flaw(
        "src/engine/drive/drive.c", {"request : NULL, false);": "request : NULL, true);"},
        "--algo raymond --cancels 1 --require sequence", "sequence",
        "--algo raymond --require sequence"),
    "a later request does not adopt the abandoned one": Flaw(
        ENGINE, {"if (lock->phase == LOCK_IDLE) engine_step":
                 "if (!lock->owner) lock->is_asked = false, engine_step"},
        "--algo ricart-agrawala --ranks 2 --cancels 1", "expectation",
        "--algo ricart-agrawala --ranks 2 --requests 2"),
    "a cancel drops the threads behind it": Flaw(
        ENGINE, {"*link = request->next;": "*link = 0;"},
        "--algo mcs-rma --ranks 2 --threads 2 --cancels 1", "deadlock",
        "--algo mcs-rma --ranks 2 --threads 2"),
    "a release forgets the next thread": Flaw(
        ENGINE, {"if (RARELY(lock->first_request) &&": "if (false &&"},
        "--algo naimi-trehel --ranks 2 --threads 2", "deadlock", "--algo naimi-trehel"),
    "the detector is not told of a cancel": Flaw(
        DETECTOR, {"if (!lock->first_request &&": "if (false &&"},
        "--algo detector --ranks 2 --cancels 1", "expectation", "--algo detector --ranks 2"),
    "cohort parks without a nudge": Flaw(
        LEADER, {"if (self->seen & DEMAND) nudge_agent": "if (false) nudge_agent"},
        "--algo cohort", "deadlock"),
    "cohort ignores demand": Flaw(
        COHORT, {"if (token & DEMAND) break;": ""},
        "--algo cohort --ranks 3 --requests 2", "passes"),
    "cohort passes a global mcs lock once too often": Flaw(
        COHORT, {"self->passes < in->most_passes": "self->passes <= in->most_passes"},
        "--algo cohort --param protocol=mcs-rma --ranks 3 --requests 2", "passes"),
    "cohort claims a token on its way out": Flaw(
        LEADER, {"if (self->seen == IDLE)": "if (self->seen & IDLE)"},
        "--algo cohort --ranks 3 --param passes=0", "passes"),
    "cohort loses the count": Flaw(
        COHORT, {"(state->turn.steps.baton - self->base) << PASSES_BITS |": ""},
        "--algo cohort", "sequence"),
    "cohort releases the global lock in its own name": Flaw(
        "src/engine/layers/cohort/over_window.c", {"(int)self->seen": "in->base.engine->rank"},
        "--algo cohort --param protocol=mcs-p2p --param local=queue", "deadlock",
        "--algo cohort --param protocol=mcs-p2p --param passes=0"),
    "a cohort of k-mutex lets in two of one node": Flaw(
        COHORT, {"STEP(run_local(in, lock, local, in->local->acquire));":
                 "if (!run_local(in, lock, local, in->local->acquire) &&"
                 " in->base.engine->rank == 1) RETURN_FROM_STEPS;"},
        "--algo cohort --param protocol=k-mutex --placement aab", "exclusion"),
}

WITHDRAWABLE_MCS = "algos/withdrawable_mcs.c"
WITHDRAWABLE_TICKET = "algos/withdrawable_ticket.c"
UNATTENDED = "--algo auto --param atomics=unattended"

IN_AUTO = {
    "a ticket that has left is not skipped": Flaw(
        WITHDRAWABLE_TICKET, {"is_still_held = has_seen(self, LEFT);": "baton += 0;"},
        "--algo auto --placement aa --cancels 1", "deadlock", "--algo auto --placement aa"),
    "a ticket leaves although its turn has just come": Flaw(
        WITHDRAWABLE_TICKET,
        {"SWAP(self->seen, OWN_TURN, OWN_MARK(LEFT));": "STORE(OWN_TURN, OWN_MARK(LEFT));"},
        "--algo auto --placement aa --cancels 1", "deadlock"),
    "a waiter stays in the queue after a cancel": Flaw(
        WITHDRAWABLE_MCS, {"AWAIT_CHANGE_OR_WITHDRAWAL(self->seen, SWAPPED(OWN(STATUS)), WAITING);":
                           "AWAIT_CHANGE(self->seen, OWN(STATUS), WAITING);"},
        UNATTENDED + " --placement ab --cancels 1", "withdrawal", UNATTENDED + " --placement ab"),
    "a waiter that comes back overwrites its grant": Flaw(
        WITHDRAWABLE_MCS, {"COMPARE_AND_SWAP(self->seen, OWN(STATUS), LEFT, WAITING);":
                           "STORE(OWN(STATUS), WAITING);"},
        UNATTENDED + " --placement ab --cancels 1", "deadlock"),
    "a member that withdraws keeps the local lock": Flaw(
        COHORT, {"state->member.holds_only_local ? PARTLY_WITHDRAWN": "false ? 0"},
        UNATTENDED + " --placement aab --cancels 1", "deadlock"),
    "a member that withdraws waits for its successor's link outside a release": Flaw(
        COHORT, {"if (self->holds_only_local) WITHDRAW_FROM_STEPS;":
                 "if (self->holds_only_local) { do\n"
                 "STEP(run_local(in, lock, local, in->local->release));\n"
                 "while (local->is_still_held); memset(local, 0, in->local->state_size);"
                 "self->holds_only_local = false; WITHDRAW_FROM_STEPS; }"},
        UNATTENDED + " --placement baaaaaaaa --requesters 3 --cancels 1", "withdrawal"),
    "token-return does not queue the request on the token": Flaw(
        "algos/token_return.c", {"if (received->type == RETURN_TOKEN)": "if (false)"},
        "--algo auto --param atomics=attended --placement abc --requests 2", "wanted"),
    "a member that parks auto's token nudges the lowest rank": Flaw(
        "src/engine/layers/cohort/asking_agent.c",
        {"GUARDED_LOAD(self->seen, COMMON(ACTING));": "self->seen = 0;"},
        "--algo auto --param atomics=attended --placement aab --requests 2", "deadlock"),
    "token-queue's home forgets who asked last": Flaw(
        "algos/token_queue.c", {"self->tail = origin;": ""},
        "--algo auto --param atomics=attended --placement aab", "expectation"),
}

FLAWS = {**IN_CIRCULATION, **INVENTED, **IN_MEMORY_LOCKS, **IN_THE_ENGINE, **IN_AUTO}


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


def test_a_released_counterexample_of_the_detector_replays(run, root, build, tmp_path):
    flawed = build_flawed(FLAWS["the detector does not confirm"], root, build, tmp_path)
    saved = Path(__file__).with_name("format1-detector.counterexample")
    assert "false-deadlock: rank 1 is made a victim" in run(flawed, "--replay", saved,
                                                            status=1).stdout


def test_a_counterexample_names_the_words_and_their_values(run, root, build, tmp_path):
    flawed = build_flawed(FLAWS["mcs does not wait for a successor's link"], root, build, tmp_path)
    output = run(flawed, *"--algo mcs-rma --ranks 2".split(), cwd=tmp_path, status=1).stdout
    (shown,) = re.findall(r"^```\n(FAILED: mcs-rma.*?)^```", (root / "docs/checker.md").read_text(),
                          re.M | re.S)
    assert output.startswith(shown)
    for text in ("swaps TAIL from 1 to 3", "fails to swap TAIL, which is 3 and not 1",
                 "writes NEXT[0]=2", "rank 1: waits while GRANT[1]=0"):
        assert text in output


def test_the_manuals_plugin_enrols_with_one_line(run, root, build, tmp_path):
    page = (root / "docs/adding-an-algorithm.md").read_text()
    (source,) = re.findall(r"^```c\n(.*?)^DMUTEX_EXPORT", page, re.M | re.S)
    source = substitute(source, "<dmutex/protocol.h>", '"algos/protocol.h"')
    source = substitute(source, "static const protocol mine", "const protocol mine_protocol")
    registry = (root / "algos/registry.def").read_text() + "PROTOCOL(mine)\n"
    files = {"algos/mine.c": source, "algos/registry.def": registry}
    checker = build_checker(root, build, tmp_path, files, strict=True)
    assert run(checker, "--algo", "mine").stdout.startswith("ok: mine")
