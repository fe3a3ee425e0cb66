#include "check/scenario/statement.h"

#include "measure/command.h"

#include <ctype.h>
#include <iconv.h>
#include <stdlib.h>

/* A scenario's deposits cannot add up to more than 64 bits. */
#define MOST_AMOUNT (INT64_MAX / (MOST_SCENARIO_STEPS + 1))

/* What may follow a keyword, in this order. */
enum {
    RANK = 1 << 0,
    CHANNEL = 1 << 1,
    RANKS = 1 << 2,
    SOME_RANKS = 1 << 3,
    NAME = 1 << 4,
    VALUE = 1 << 5,
    SWITCH = 1 << 6,
    TEXT = 1 << 7,
    NUMBER = 1 << 8,
    TIME = 1 << 9,
    AMOUNT = 1 << 10,
    LOCK = 1 << 11,
    COUNT = 1 << 12,
    MESSAGE = 1 << 13,
    NAMED_LOCK = 1 << 14,
    MODES = 1 << 15,
    THREAD = 1 << 16,
    REPEATS = 1 << 17,
};

static const char *const usages[] = {"RANK",       "FROM TO",   "RANK...|nobody", "[RANK]...",
                                     "NAME",       "VALUE",     "[on|off]",       "TEXT",
                                     "N",          "TIME",      "AMOUNT",         "[LOCK]",
                                     "[COUNT]",    "[MESSAGE]", "[lock N]",       "[shared] [try]",
                                     "[thread N]", "..."};

static const struct form {
    const char *keyword; /* of one word or two */
    unsigned takes;
    verb verb;
    action_kind kind;
} forms[] = {
    {"request", RANK | LOCK | MODES | THREAD, .kind = ACTION_REQUEST},
    {"release", RANK | LOCK | THREAD, .kind = ACTION_RELEASE},
    {"deliver all", 0, VERB_DELIVER_ALL},
    {"deliver", CHANNEL | MESSAGE, .kind = ACTION_RECEIVE},
    {"lose", CHANNEL | MESSAGE, .kind = ACTION_LOSE},
    {"duplicate", CHANNEL | MESSAGE, .kind = ACTION_DUPLICATE},
    {"crash", RANK, .kind = ACTION_CRASH},
    {"run", SOME_RANKS, VERB_RUN},
    {"tick", COUNT, VERB_TICK},
    {"step", RANK | COUNT | NAMED_LOCK, .kind = ACTION_ACCESS},
    {"timer", RANK | LOCK, .kind = ACTION_TIMER},
    {"tell", CHANNEL, .kind = ACTION_TELL},
    {"read-balance", RANK, VERB_READ_BALANCE},
    {"deposit", RANK | AMOUNT, VERB_DEPOSIT},
    {"cancel", RANK | THREAD, .kind = ACTION_CANCEL},
    {"enter", RANK | THREAD, .kind = ACTION_ENTER},
    {"read-at-once", RANK | LOCK | THREAD, .kind = ACTION_READ_AT_ONCE},
    {"downgrade", RANK | THREAD, .kind = ACTION_DOWNGRADE},
    {"post", RANK | LOCK | THREAD, .kind = ACTION_POST},
    {"post-shared", RANK | LOCK | THREAD, .kind = ACTION_POST_READ},
    {"send-posts", RANK | LOCK, .kind = ACTION_SEND_POSTS},
    {"notice", RANK, .kind = ACTION_NOTICE},
    {"recover", RANK, .kind = ACTION_RECOVER},
    {"reseat", RANK, .kind = ACTION_RESEAT},
    {"resume", RANK, .kind = ACTION_RESUME},
    {"say", TEXT, VERB_SAY},
    {"expect inside", RANKS, EXPECT_INSIDE},
    {"expect waiting", RANKS, EXPECT_WAITING},
    {"expect entries", RANKS, EXPECT_ENTRIES},
    {"expect messages", NUMBER, EXPECT_MESSAGES},
    {"expect balance", AMOUNT, EXPECT_BALANCE},
    {"expect client-delay", NUMBER, EXPECT_CLIENT_DELAY},
    {"expect sync-delay", NUMBER, EXPECT_SYNC_DELAY},
    {"expect state", RANK | TEXT, EXPECT_STATE},
    {"expect word", NAME | NUMBER, EXPECT_WORD},
    {"algorithm", VALUE, VERB_SET},
    {"ranks", VALUE, VERB_SET},
    {"title", TEXT, VERB_SET},
    {"param", NAME | VALUE | REPEATS, VERB_SET_PARAM},
    {"locks", VALUE, VERB_SET_PARAM},
    {"threads", VALUE, VERB_SET},
    {"home", VALUE, VERB_SET},
    {"placement", VALUE, VERB_SET},
    {"ranks-per-node", VALUE, VERB_SET},
    {"clock", RANK | TIME, VERB_SET},
    {"balance", AMOUNT, VERB_SET},
    {"reorder", SWITCH, VERB_SET},
    {"recovery", VALUE, VERB_SET},
    {"require", VALUE | REPEATS, VERB_SET},
    {"skip", VALUE | REPEATS, VERB_SET},
    {"bypass", VALUE, VERB_SET},
    {"cancels", VALUE, VERB_SET},
};

/* By whether it is shared, and whether it is a try. */
static const action_kind requests[2][2] = {{ACTION_REQUEST, ACTION_TRY},
                                           {ACTION_READ, ACTION_TRY_READ}};

typedef struct reader {
    statement read;
    description usage;
    char *words; /* a copy of the line, with spaces for all that separates words */
    char *word;  /* the next one; empty at the end */
    char *rest;
} reader;

void statement_blame(const statement *self, const char *cause) {
    problem why;
    /* A setting has no dashes, as the option that a message may name has. */
    problem_set(&why, "%.200s: line %d: %.800s", self->path, self->line,
                cause + strspn(cause, "-"));
    complain(&why, EXIT_BAD_USAGE);
}

void statement_refuse(const statement *self, const char *format, ...) {
    problem cause;
    va_list arguments;
    va_start(arguments, format);
    text_format(cause.text, sizeof cause.text, format, arguments);
    va_end(arguments);
    statement_blame(self, cause.text);
    exit(EXIT_BAD_USAGE);
}

static description usage_of(const struct form *form) {
    description out = {0};
    describe_part(&out, "write %s", form->keyword);
    for (unsigned left = form->takes; left; left &= left - 1)
        text_append(out.text, sizeof out.text, " %s", usages[__builtin_ctz(left)]);
    return out;
}

static char *advance(reader *self) {
    char *passed = self->word;
    self->word = self->rest + strspn(self->rest, " ");
    self->rest = strchrnul(self->word, ' ');
    if (*self->rest)
        *self->rest++ = '\0';
    return passed;
}

static bool skip(reader *self, const char *word) {
    return name_equal(self->word, word) && advance(self);
}

static const char *take_word(reader *self, const char *what) {
    if (!*self->word)
        statement_refuse(&self->read, "%s is missing; %s", what, self->usage.text);
    return advance(self);
}

/* All that is left, as it was typed. Only a state must not be empty. */
static const char *take_text(reader *self) {
    const char *text = self->read.text + (self->word - self->words);
    if (self->read.verb == EXPECT_STATE)
        take_word(self, "the state");
    while (*self->word)
        advance(self);
    return text;
}

static int64_t take_number(reader *self, const char *what, int64_t min, int64_t max) {
    const char *word = take_word(self, what);
    int64_t number;
    if (!parse_integer(what, word, min, max, &number, &(problem){""}))
        statement_refuse(&self->read, "'%.100s' is not %s from %" PRId64 " to %" PRId64 "; %s",
                         word, what, min, max, self->usage.text);
    return number;
}

/* `filler` may come first, as in "to rank 0". */
static int take_rank(reader *self, const char *filler) {
    skip(self, filler);
    skip(self, "rank");
    int rank = (int)take_number(self, "a rank", 0, MOST_RANKS - 1);
    self->read.ranks |= bit_of(rank);
    BUFFER_PUSH(&self->read.order, uint8_t, (uint8_t)rank);
    return rank;
}

static void take_required(reader *self, statement *read, unsigned takes) {
    if (takes & (RANK | CHANNEL))
        read->rank = take_rank(self, "from");
    if (takes & CHANNEL)
        read->peer = take_rank(self, "to");
    if ((takes & RANKS && !skip(self, "nobody")) ||
        (takes & SOME_RANKS && *self->word && !skip(self, "all"))) {
        do
            take_rank(self, "and");
        while (*self->word);
    }
    if (takes & NAME)
        read->name = take_word(self, "a name");
    if (takes & (VALUE | SWITCH))
        read->value = takes & SWITCH && !*self->word ? "on" : take_word(self, "a value");
    if (takes & TEXT)
        read->value = take_text(self);
    if (takes & NUMBER)
        read->number = take_number(self, "a number", 0, INT64_MAX);
    if (takes & TIME)
        read->number = take_number(self, "a time", 0, INT64_MAX / 2);
    if (takes & AMOUNT)
        read->number = take_number(self, "an amount", -MOST_AMOUNT, MOST_AMOUNT);
}

static void take_optional(reader *self, statement *read, unsigned takes) {
    bool is_number = isdigit((unsigned char)self->word[strspn(self->word, "+-")]);
    if (takes & LOCK && is_number)
        read->lock = (int)take_number(self, "a lock", 0, MOST_LOCKS - 1);
    if (takes & (COUNT | MESSAGE) && is_number)
        read->number = take_number(self, "a count", 1, MOST_SCENARIO_STEPS);
    bool is_shared = false;
    bool is_try = false;
    for (int position = 0; *self->word; position++) {
        if (takes & MODES && skip(self, "shared"))
            is_shared = true;
        else if (takes & MODES && skip(self, "try"))
            is_try = true;
        else if (takes & THREAD && skip(self, "thread"))
            read->thread = (int)take_number(self, "a thread", 0, MOST_THREADS - 1);
        else if (takes & (LOCK | NAMED_LOCK) && read->lock == ANY && skip(self, "lock"))
            read->lock = (int)take_number(self, "a lock", 0, MOST_LOCKS - 1);
        else if (read->verb == VERB_ACT && (skip(self, "reading") || skip(self, "choice")))
            read->choice = (int)take_number(self, "a value", 0, MOST_SCENARIO_STEPS);
        else if (takes & MESSAGE && position == 0)
            read->name = advance(self);
        else
            statement_refuse(read, "'%.100s' does not belong here; %s", self->word,
                             self->usage.text);
    }
    if (takes & MODES)
        read->kind = requests[is_shared][is_try];
}

static const struct form *take_keyword(reader *self) {
    const char *first = advance(self);
    if (name_equal(first, "dmutex-counterexample"))
        statement_refuse(&self->read, "this is a counterexample; use --replay, with "
                                      "--save-scenario to make a scenario of it");
    if (name_equal(first, "algo"))
        first = "algorithm";
    if (name_equal(first, "params"))
        first = "param";
    short_text both = short_text_of("%s %s", first, self->word);
    for (const struct form *each = forms; each < forms + COUNT_OF(forms); each++)
        if (name_equal(each->keyword, first) ||
            (name_equal(each->keyword, both.text) && advance(self)))
            return each;
    bool is_expect = name_equal(first, "expect");
    char known[800] = "";
    for (const struct form *each = forms; each < forms + COUNT_OF(forms); each++)
        if (!is_expect || each->verb >= EXPECT_INSIDE)
            text_append(known, sizeof known, "%s%s", *known ? ", " : "", each->keyword);
    statement_refuse(&self->read,
                     "unknown statement '%.60s' (a comment begins with #); choose from %s",
                     is_expect ? both.text : first, known);
}

/* The text goes into the run's JSON, so it must be UTF-8. */
static char *copy_text(const statement *read, char *text) {
    size_t left = strlen(text);
    size_t room = left;
    char *copy = allocate_zeroed(room + 1, 1);
    iconv_t converter = iconv_open("UTF-8", "UTF-8");
    if (iconv(converter, &text, &left, &(char *){copy}, &room) == (size_t)-1)
        statement_refuse(read, "it is not UTF-8; save the file as that");
    iconv_close(converter);
    return copy;
}

static void blank_out(char *words, const char *const *marks) {
    for (; *marks; marks++)
        for (char *at = words; (at = strstr(at, *marks));)
            memset(at, ' ', strlen(*marks));
}

void statement_read(buffer *statements, const char *path, int line, char *text) {
    text[strcspn(text, "#")] = '\0';
    reader self = {{path, line, .lock = ANY, .number = 1}};
    char *words = copy_text(&self.read, text);
    blank_out(words, (const char *[]){"\t", "\f", "\xc2\xa0" /* no-break space */, NULL});
    for (size_t end = strlen(words); end && words[end - 1] == ' '; end--)
        words[end - 1] = text[end - 1] = '\0';
    self.read.text = text + strspn(words, " ");
    self.words = self.rest = words + strspn(words, " ");
    blank_out(words, (const char *[]){",", ";", ":", "=", "->", "→", NULL});
    advance(&self);
    if (!*self.word) {
        free(words);
        return;
    }
    const struct form *form = take_keyword(&self);
    self.usage = usage_of(form);
    self.read.verb = form->verb;
    self.read.kind = form->kind;
    self.read.name = statement_is_setting(&self.read) ? form->keyword : NULL;
    do {
        take_required(&self, &self.read, form->takes);
        if (!(form->takes & REPEATS))
            take_optional(&self, &self.read, form->takes);
        BUFFER_PUSH(statements, statement, self.read);
    } while (*self.word);
}

static const struct form *form_for(const world *now, action step) {
    action_kind kind = action_asks(step) ? ACTION_REQUEST : step.kind;
    if (kind == ACTION_RELEASE_ONE)
        kind = ACTION_RELEASE;
    if (kind == ACTION_LOSE && world_view_rank(now, step.actor).is_dead)
        kind = ACTION_RECEIVE;
    const struct form *form = forms;
    while (form->verb != VERB_ACT || form->kind != kind)
        form++;
    return form;
}

static void append_message(const world *now, action step, description *out) {
    int from = world_sender(now, step);
    int position = 1;
    for (const letter *each = BUFFER_ITEMS(&now->story->mail, letter);
         each->to != step.actor || each->place != step.argument; each++)
        position += each->from == from && each->to == step.actor;
    text_append(out->text, sizeof out->text, " %d %d", from, step.actor);
    if (position > 1)
        text_append(out->text, sizeof out->text, " %d", position);
}

description statement_for(const world *now, action step) {
    const subject *tested = now->whole;
    const struct form *form = form_for(now, step);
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
