#include "check/scenario/player.h"

#include "check/scenario/stage.h"
#include "check/search.h"
#include "common/random.h"

/* Ranks read and write the stage's balance, with the lock or without. */
typedef struct bank {
    int64_t due; /* if no deposit had been lost */
    int last_writer;
    bool has_read[MOST_RANKS];
    int64_t read[MOST_RANKS];
} bank;

/* Writes what the rank has read, plus the amount. */
static void deposit(stage *self, bank *account, int rank, int64_t amount) {
    int64_t written = account->read[rank] + amount;
    account->due += amount;
    world_note(&self->now, rank, "deposits %" PRId64 " and writes the balance: %" PRId64, amount,
               written);
    if (account->read[rank] != self->balance)
        world_fail(&self->now, "lost-deposit",
                   "rank %d writes %" PRId64 " over the %" PRId64
                   " that rank %d wrote; the balance should be %" PRId64,
                   rank, written, self->balance, account->last_writer, account->due);
    self->balance = written;
    account->last_writer = rank;
}

static void use_bank(stage *self, bank *account, const statement *line) {
    int rank = line->rank;
    if (world_view_rank(&self->now, rank).is_dead)
        stage_refuse(self, "rank %d is dead", rank);
    self->now.story->step++;
    if (line->verb == VERB_READ_BALANCE || !account->has_read[rank]) {
        account->read[rank] = self->balance;
        world_note(&self->now, rank, "reads the balance: %" PRId64, self->balance);
    }
    account->has_read[rank] = line->verb == VERB_READ_BALANCE;
    if (line->verb == VERB_DEPOSIT)
        deposit(self, account, rank, line->number);
    stage_end_step(self);
}

/* Lines of `say` join into one caption. */
static void say(stage *self, const char *words) {
    fprintf(self->printed.out, "  -- %s\n", words);
    if (self->caption.size)
        self->caption.bytes[self->caption.size - 1] = ' ';
    memcpy(buffer_extend(&self->caption, strlen(words) + 1), words, strlen(words) + 1);
}

static void play(stage *self, bank *account, const statement *line) {
    self->line = line;
    if (self->is_broken && line->verb < VERB_SET)
        stage_refuse(self, "it is not played, since the algorithm cannot go on after its failure");
    if (line->verb <= VERB_RUN)
        moves_play(self, line);
    else if (line->verb == VERB_READ_BALANCE || line->verb == VERB_DEPOSIT)
        use_bank(self, account, line);
    else if (line->verb == VERB_SAY)
        say(self, line->value);
    else if (line->verb >= EXPECT_INSIDE)
        expectation_judge(self, line);
}

typedef enum ending { SERVED, HALTED, ENDLESS } ending;

/* One ordering nearly always serves all, where a search of 16 ranks would never end. An ordering
 * that breaks another property first says nothing against liveness, and counts as served. */
static ending try_one_ordering(world *now) {
    rng dice = rng_seeded(1, 0);
    buffer offered = {0};
    ending found = ENDLESS;
    int ranks = now->ranks;
    for (int round = 0; round < 1000 * ranks && found == ENDLESS; round++) {
        found = HALTED;
        for (int rank = 0; rank < ranks && !now->failure.kind; rank++) {
            offered.size = 0;
            world_offer(now, rank, &offered);
            action *all = BUFFER_ITEMS(&offered, action);
            size_t count = 0;
            for (size_t i = 0; i < BUFFER_COUNT(&offered, action); i++)
                if (!action_is_optional(all[i]))
                    all[count++] = all[i];
            if (!count)
                continue;
            world_step(now, all[rng_below(&dice, count)]);
            found = ENDLESS;
        }
        if (now->failure.kind || world_is_settled(now))
            found = SERVED;
    }
    buffer_free(&offered);
    return found;
}

/* Fails `now` if no ordering serves the ranks that still wait. False if there are too many
 * orderings to tell. */
static bool judge_outlook(world *now) {
    if (!subject_checks_liveness(now->whole) || world_is_settled(now))
        return true;
    world copy;
    world_init_copy(&copy, now);
    ending found = try_one_ordering(&copy);
    world_free(&copy);
    if (found == SERVED)
        return true;

    verdict judged = search_for_way_out(now, (search_limits){.states = 300000, .bytes = 1 << 29});
    if (judged == VERDICT_FAILED && found == HALTED)
        now->failure.kind = "deadlock";
    return judged != VERDICT_INCOMPLETE;
}

int play_scenario(const char *path, const char *output) {
    static scenario script;
    static stage played;
    scenario_read(&script, path);
    stage_open(&played, &script, output);
    const statement *no_line = played.line;
    bank account = {.due = script.balance};
    FOR_EACH_ITEM (const statement, line, &script.statements) {
        int step = played.now.story->step;
        play(&played, &account, line);
        if (played.now.story->step > step)
            buffer_free(&played.caption);
    }
    if (!played.violations.size && !judge_outlook(&played.now))
        fputs("  (there are too many orderings to tell whether the waiting ranks can be served)\n",
              played.printed.out);
    stage_note_failure(&played);
    if (played.caption.size) { /* a last caption gets an empty step */
        played.line = no_line;
        played.now.story->step++;
        stage_end_step(&played);
    }
    return stage_close(&played);
}
