"""Flawed versions of shared mode."""
from checker_tools import Flaw

CENTRAL = "algos/central.c"
RICART_AGRAWALA = "algos/ricart_agrawala.c"
RMA_RW = "algos/rma_rw.c"
ENGINE = "src/engine/core/queue.c"
RECALL = "src/engine/layers/permits/recall.c"
TOKENS = "--algo auto --param group=1 --param atomics=attended"

# Each lets a writer and a reader in together, with one thread a rank, so a benchmark can meet them.
# `arguments` name the lock first, and then the fewest ranks that show it.
SHARED_FLAWS = {
    "a writer waits for only one reader": Flaw(
        CENTRAL, {"self->readers--; else PROTOCOL_EXPECT(env, self->holder == received->from);":
                  "self->readers = 0; else if (self->holder != received->from) break;"},
        "--algo central --ranks 3 --shared 2", "exclusion", "--algo central --shared 1"),
    "the coordinator grants a reader beside a writer": Flaw(
        CENTRAL, {"if (self->holder != NOBODY || self->queue.length == 0)":
                  "if ((self->holder != NOBODY && !is_reader_next(self)) || !self->queue.length)",
                  "if (self->readers > 0) self->readers--;":
                  "if (self->holder != received->from) { self->readers--; grant_next(self, env);"
                  " break; }"},
        "--algo central --ranks 2 --shared 1", "exclusion", "--algo central"),
    "a reader does not defer a writer": Flaw(
        RICART_AGRAWALA, {"self->is_reading && received->type == REQUEST_SHARED":
                          "self->is_reading"},
        "--algo ricart-agrawala --ranks 2 --shared 1 --skip causal-order", "exclusion",
        "--algo ricart-agrawala"),
    "a writer does not defer a reader": Flaw(
        RICART_AGRAWALA, {"self->is_reading && received->type == REQUEST_SHARED":
                          "received->type == REQUEST_SHARED"},
        "--algo ricart-agrawala --ranks 2 --shared 1 --skip causal-order", "exclusion",
        "--algo ricart-agrawala"),
    "a writer does not wait at the last counter": Flaw(
        RMA_RW, {"while (self->seen) AWAIT_CHANGE":
                 "while (self->seen && self->place < env->ranks - 1) AWAIT_CHANGE"},
        "--algo rma-rw --ranks 2 --param group=1 --shared 1", "exclusion",
        "--algo rma-rw --placement aaa --shared 3"),
    "a reader ignores a closed counter": Flaw(
        RMA_RW, {"while (self->gate & CLOSED &&": "while (false &&",
                 "while (self->seen) AWAIT_CHANGE": "while ((int64_t)self->seen > 0) AWAIT_CHANGE"},
        "--algo rma-rw --ranks 2 --shared 1", "exclusion", "--algo rma-rw"),
    "auto's writer waits for only one reader": Flaw(
        RECALL, {"if (self->seen) AWAIT_CHANGE_OR_WITHDRAWAL":
                 "if (self->seen && self->holders++ == 1 && self->holders++)"
                 " AWAIT_CHANGE_OR_WITHDRAWAL",
                 "if (self->seen) WITHDRAW_FROM_STEPS;": ""},
        "--algo auto --placement aaa --shared 2", "exclusion",
        "--algo auto --placement aaa --shared 1"),
    "auto does not recall the last node": Flaw(
        RECALL, {"if (node == in->own_holder)":
                 "if (node == in->own_holder || node == in->holders - 1)"},
        f"{TOKENS} --ranks 2 --shared 1", "exclusion", f"{TOKENS} --ranks 2"),
}

# These trap or misnumber somebody, keep readers apart, or need threads or cancellations.
FOR_THE_CHECKER_ALONE = {
    "the coordinator wakes one reader of several": Flaw(
        CENTRAL, {"while (is_reader_next(self))": "if (!self->readers)"},
        "--algo central --shared 2", "overlap"),
    "rma-rw forgets the phase": Flaw(
        RMA_RW, {"(~closed & PHASE)": "0"},
        "--algo rma-rw --shared 1", "deadlock", "--algo rma-rw --ranks 2 --shared 2"),
    "rma-rw shows readers a large count cut short": Flaw(
        RMA_RW, {"if (self->steps.baton == large_baton(env))": "if (false)"},
        "--algo rma-rw --ranks 2 --requests 2 --shared 1", "sequence"),
    "auto's reader loads the permit before it raises its flag": Flaw(
        "src/engine/layers/permits/reading.c",
        {"STEP(raise_flag(in, flag, env_unless_mapped(in, lock)));":
         "LOAD(flag->seen, own_permit(in));\n if (flag->seen % 2) STORE(OWN(READING), 1);"},
        "--algo auto --placement aaa --shared 2", "exclusion"),
    "auto takes the answer to a recall that was given up": Flaw(
        RECALL, {"is_same(*answered, round->id)": "answered->count == round->id.count"},
        f"{TOKENS} --ranks 3 --requests 2 --shared 2 --cancels 1", "exclusion"),
    "a recall that was given up displaces the next": Flaw(
        RECALL, {"if (!is_later(notice->id, state->leader.latest.id))": "if (false)"},
        f"{TOKENS} --ranks 3 --shared 1 --cancels 1", "deadlock"),
    "a writer takes up a recall that a new permit has spoilt": Flaw(
        "src/engine/layers/permits/reading.c", {"? self->seen + 1 : 0": "? self->seen : 0"},
        f"{TOKENS} --ranks 2 --requests 2 --shared 2 --cancels 1", "exclusion"),
    "a read is counted": Flaw(
        ENGINE, {"if (was_used && !lock->is_read)": "if (was_used)"},
        "--algo naimi-trehel --ranks 2 --shared 1", "sequence"),
    "a writer adopts an abandoned read": Flaw(
        ENGINE, {"is_wanted = engine_is_wanted(self, lock)": "is_wanted = lock->first_request"},
        "--algo central --ranks 2 --cancels 1 --shared 2", "exclusion",
        "--algo central --ranks 2 --shared 2"),
    "the first reader releases for its joiners": Flaw(
        ENGINE, {"if (RARELY(lock->first_joiner)) {": "if (false) {"},
        "--algo rma-rw --ranks 1 --threads 3 --shared 2", "exclusion"),
    "threads read in relays": Flaw(
        ENGINE, {"if (!lock->owner && !knows_of": "if (false && !knows_of"},
        "--algo central --ranks 2 --threads 2 --requests 2 --shared 3", "starvation"),
    "a reader overlooks the writer that it defers": Flaw(
        "src/engine/layers/protocol.c",
        {"!own->protocol->defers_writer(": "1 | own->protocol->defers_writer("},
        "--algo ricart-agrawala --ranks 2 --threads 3 --shared 3", "starvation"),
}
