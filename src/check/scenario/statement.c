#include "check/scenario/statement.h"

#include "check/scenario/words.h"

enum { MOST_AMOUNT = 1000000000 };

/* What may follow a keyword. */
enum {
    RANK = 1 << 0,
    CHANNEL = 1 << 1,
    LOCK = 1 << 2,
    THREAD = 1 << 3,
    MODES = 1 << 4,
    MESSAGE = 1 << 5,
    COUNT = 1 << 6,
    AMOUNT = 1 << 7,
    RANKS = 1 << 8,
    NAMED_LOCK = 1 << 9, /* only behind the word `lock` */
};

static const struct form {
    const char *keyword, *usage;
    unsigned takes;
    verb verb;
    action_kind kind;
} forms[] = {
    {"request", "RANK [LOCK] [shared] [try] [thread N]", RANK | LOCK | MODES | THREAD,
     .kind = ACTION_REQUEST},
    {"release", "RANK [LOCK] [thread N]", RANK | LOCK | THREAD, .kind = ACTION_RELEASE},
    {"deliver", "FROM TO [MESSAGE], or deliver all", CHANNEL | MESSAGE, .kind = ACTION_RECEIVE},
    {"lose", "FROM TO [MESSAGE]", CHANNEL | MESSAGE, .kind = ACTION_LOSE},
    {"duplicate", "FROM TO [MESSAGE]", CHANNEL | MESSAGE, .kind = ACTION_DUPLICATE},
    {"crash", "RANK", RANK, .kind = ACTION_CRASH},
    {"expect", "TOPIC VALUE", 0, VERB_EXPECT},
    {"say", "TEXT", 0, VERB_SAY},
    {"run", "[RANK]...", RANKS, VERB_RUN},
    {"tick", "[COUNT]", COUNT, VERB_TICK},
    {"step", "RANK [COUNT] [lock N]", RANK | COUNT | NAMED_LOCK, .kind = ACTION_ACCESS},
    {"timer", "RANK [LOCK]", RANK | LOCK, .kind = ACTION_TIMER},
    {"tell", "FROM TO", CHANNEL, .kind = ACTION_TELL},
    {"read-balance", "RANK", RANK, VERB_READ_BALANCE},
    {"deposit", "RANK AMOUNT", RANK | AMOUNT, VERB_DEPOSIT},
    {"cancel", "RANK [thread N]", RANK | THREAD, .kind = ACTION_CANCEL},
    {"enter", "RANK [thread N]", RANK | THREAD, .kind = ACTION_ENTER},
    {"read-at-once", "RANK [LOCK] [thread N]", RANK | LOCK | THREAD, .kind = ACTION_READ_AT_ONCE},
    {"downgrade", "RANK [thread N]", RANK | THREAD, .kind = ACTION_DOWNGRADE},
    {"post", "RANK [LOCK] [thread N]", RANK | LOCK | THREAD, .kind = ACTION_POST},
    {"post-shared", "RANK [LOCK] [thread N]", RANK | LOCK | THREAD, .kind = ACTION_POST_READ},
    {"send-posts", "RANK [LOCK]", RANK | LOCK, .kind = ACTION_SEND_POSTS},
    {"notice", "RANK", RANK, .kind = ACTION_NOTICE},
    {"recover", "RANK", RANK, .kind = ACTION_RECOVER},
    {"reseat", "RANK", RANK, .kind = ACTION_RESEAT},
    {"resume", "RANK", RANK, .kind = ACTION_RESUME},
};

static const char *const topics[] = {[TOPIC_INSIDE] = "inside",
                                     [TOPIC_WAITING] = "waiting",
                                     [TOPIC_ENTRIES] = "entries",
                                     [TOPIC_MESSAGES] = "messages",
                                     [TOPIC_BALANCE] = "balance",
                                     [TOPIC_CLIENT_DELAY] = "client-delay",
                                     [TOPIC_SYNC_DELAY] = "sync-delay",
                                     [TOPIC_STATE] = "state",
                                     [TOPIC_WORD] = "word",
                                     NULL};

/* By whether it is shared, and whether it is a try. */
static const action_kind requests[2][2] = {{ACTION_REQUEST, ACTION_TRY},
                                           {ACTION_READ, ACTION_TRY_READ}};

static const struct form *form_of(const char *keyword) {
    for (int i = 0; i < COUNT_OF(forms); i++)
        if (name_equal(keyword, forms[i].keyword))
            return &forms[i];
    return NULL;
}

bool statement_is_keyword(const char *word) {
    return form_of(word);
}

void statement_list_keywords(problem *why) {
    for (int i = 0; i < COUNT_OF(forms); i++)
        text_append(why->text, sizeof why->text, "%s%s", i ? ", " : "", forms[i].keyword);
}

static bool take_int(char **rest, const char *what, int max, int *value, problem *why) {
    int64_t number = 0;
    bool ok = words_take_number(rest, what, 0, max, &number, why);
    *value = (int)number;
    return ok;
}

static bool take_rank(statement *self, char **rest, int *rank, problem *why) {
    words_skip(rest, "rank");
    if (!take_int(rest, "a rank", MOST_RANKS - 1, rank, why))
        return false;
    self->ranks |= bit_of(*rank);
    return true;
}

static bool take_channel(statement *self, char **rest, problem *why) {
    bool sender_acts = self->kind == ACTION_TELL;
    words_skip(rest, "from");
    if (!take_rank(self, rest, sender_acts ? &self->rank : &self->peer, why))
        return false;
    words_skip(rest, "to");
    return take_rank(self, rest, sender_acts ? &self->peer : &self->rank, why);
}

/* Leaves their numbers in `words`, in their order and with a space between. That is never longer
 * than what was typed, so it can take its place. */
static bool take_ranks(statement *self, char **rest, problem *why) {
    char *list = *rest;
    char *end = list;
    while (!words_are_over(*rest)) {
        int rank;
        words_skip(rest, "and");
        if (!take_rank(self, rest, &rank, why))
            return false;
        end += sprintf(end, "%s%d", end == list ? "" : " ", rank);
    }
    self->words = end == list ? "" : list;
    return true;
}

static bool parse_expectation(statement *self, char **rest, problem *why) {
    int index;
    if (!parse_choice("expect", words_take(rest), topics, &index, why))
        return false;
    self->topic = (topic)index;
    if (self->topic == TOPIC_STATE && !take_rank(self, rest, &self->rank, why))
        return false;
    if (self->topic == TOPIC_WORD)
        self->name = words_take(rest);
    if (words_are_over(*rest))
        return problem_set(why, "what is expected is missing");
    if (self->topic == TOPIC_STATE) {
        self->words = words_take_rest(rest);
        return true;
    }
    if (self->topic > TOPIC_ENTRIES)
        return words_take_number(rest, "a number", self->topic == TOPIC_BALANCE ? -INT64_MAX : 0,
                                 INT64_MAX, &self->count, why);
    self->words = "";
    return words_skip(rest, "nobody") || take_ranks(self, rest, why);
}

static bool parse_required(statement *self, unsigned takes, char **rest, problem *why) {
    if (self->verb == VERB_SAY)
        self->words = words_take_rest(rest);
    if (self->verb == VERB_EXPECT)
        return parse_expectation(self, rest, why);
    if (self->kind == ACTION_RECEIVE && words_skip(rest, "all")) {
        self->verb = VERB_DELIVER_ALL;
        return true;
    }
    return (!(takes & RANKS) || words_skip(rest, "all") || take_ranks(self, rest, why)) &&
           (!(takes & RANK) || take_rank(self, rest, &self->rank, why)) &&
           (!(takes & CHANNEL) || take_channel(self, rest, why)) &&
           (!(takes & AMOUNT) ||
            words_take_number(rest, "an amount", -MOST_AMOUNT, MOST_AMOUNT, &self->count, why));
}

static bool parse_optional(statement *self, unsigned takes, char **rest, problem *why) {
    bool is_shared = false;
    bool is_try = false;
    bool ok = true;
    if (takes & LOCK && (words_skip(rest, "lock") || words_begin_with_number(*rest)))
        ok = take_int(rest, "a lock", MOST_LOCKS - 1, &self->lock, why);
    else if (takes & (COUNT | MESSAGE) && words_begin_with_number(*rest))
        ok = words_take_number(rest, "a count", 1, MOST_SCENARIO_STEPS, &self->count, why);
    for (int position = 0; ok && !words_are_over(*rest); position++) {
        if (takes & MODES && words_skip(rest, "shared"))
            is_shared = true;
        else if (takes & MODES && words_skip(rest, "try"))
            is_try = true;
        else if (takes & THREAD && words_skip(rest, "thread"))
            ok = take_int(rest, "a thread", MOST_THREADS - 1, &self->thread, why);
        else if (takes & NAMED_LOCK && words_skip(rest, "lock"))
            ok = take_int(rest, "a lock", MOST_LOCKS - 1, &self->lock, why);
        else if (self->verb == VERB_ACT &&
                 (words_skip(rest, "reading") || words_skip(rest, "choice")))
            ok = take_int(rest, "a value", MOST_SCENARIO_STEPS, &self->value, why);
        else if (takes & MESSAGE && position == 0)
            self->name = words_take(rest);
        else
            ok = problem_set(why, "'%.100s' does not belong here", words_take(rest));
    }
    if (takes & MODES)
        self->kind = requests[is_shared][is_try];
    return ok;
}

bool statement_parse(statement *self, const char *keyword, char *rest, problem *why) {
    const struct form *form = form_of(keyword);
    self->verb = form->verb;
    self->kind = form->kind;
    self->lock = ANY;
    self->count = 1;
    if (parse_required(self, form->takes, &rest, why) &&
        parse_optional(self, self->verb == form->verb ? form->takes : 0, &rest, why))
        return true;
    text_append(why->text, sizeof why->text, "; write %s %s", form->keyword, form->usage);
    return false;
}

bool statement_suits(const statement *self, const subject *tested, problem *why) {
    int highest = self->ranks ? 63 - __builtin_clzll(self->ranks) : 0;
    if (highest >= tested->plan.ranks)
        return problem_set(why, "there is no rank %d; the ranks are 0 to %d", highest,
                           (int)tested->plan.ranks - 1);
    if (self->lock >= tested->layout.locks)
        return problem_set(why,
                           "there is no lock %d; locks count from 0, and the setting 'locks' is %d",
                           self->lock, tested->layout.locks);
    if (self->thread >= tested->plan.threads)
        return problem_set(
            why, "there is no thread %d; threads count from 0, and the setting 'threads' is %d",
            self->thread, (int)tested->plan.threads);
    return true;
}

static const struct form *form_for(action step, bool is_arrival) {
    action_kind kind = action_asks(step)                 ? ACTION_REQUEST
                       : step.kind == ACTION_RELEASE_ONE ? ACTION_RELEASE
                       : is_arrival                      ? ACTION_RECEIVE
                                                         : step.kind;
    const struct form *form = forms;
    while (form->verb != VERB_ACT || form->kind != kind)
        form++;
    return form;
}

static void append_message(const world *now, action step, description *out) {
    int from = world_sender(now, step);
    text_append(out->text, sizeof out->text, " %d %d", from, step.actor);
    buffer mail = {0};
    story_list_mail(now->story, &mail);
    int position = 1;
    for (const letter *each = BUFFER_ITEMS(&mail, letter);
         each->to != step.actor || each->place != step.argument; each++)
        position += each->from == from && each->to == step.actor;
    buffer_free(&mail);
    if (position > 1)
        text_append(out->text, sizeof out->text, " %d", position);
}

description statement_for(const world *now, action step) {
    const subject *tested = now->model->tested;
    const struct form *form =
        form_for(step, step.kind == ACTION_LOSE && world_view_rank(now, step.actor).is_dead);
    description out = {0};
    describe_part(&out, "%s", form->keyword);
    if (form->takes & MESSAGE)
        append_message(now, step, &out);
    else
        text_append(out.text, sizeof out.text, " %d", step.actor);
    if (step.kind == ACTION_TELL)
        text_append(out.text, sizeof out.text, " %d", step.argument);
    if (form->takes & (LOCK | NAMED_LOCK) && step.kind != ACTION_RELEASE && subject_is_set(tested))
        text_append(out.text, sizeof out.text, " lock %d", step.argument % tested->layout.locks);
    if (step.kind == ACTION_READ || step.kind == ACTION_TRY_READ)
        text_append(out.text, sizeof out.text, " shared");
    if (step.kind == ACTION_TRY || step.kind == ACTION_TRY_READ)
        text_append(out.text, sizeof out.text, " try");
    if (form->takes & THREAD && tested->plan.threads > 1)
        text_append(out.text, sizeof out.text, " thread %d", step.argument / tested->layout.locks);
    if (step.choice)
        text_append(out.text, sizeof out.text, " %s %d",
                    tested->properties & PROPERTY_ANSWERING ? "choice" : "reading", step.choice);
    return out;
}
