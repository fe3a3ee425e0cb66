#include "check/scenario/statement.h"

#include "measure/command.h"

#include <ctype.h>
#include <iconv.h>
#include <stdlib.h>

/* A scenario's deposits cannot add up to more than 64 bits. */
#define MOST_AMOUNT (INT64_MAX / (MOST_SCENARIO_STEPS + 1))

/* The usage is also the grammar: the reader looks for its words. */
static const struct form {
    const char *keyword; /* of one word or two */
    const char *usage;
    verb verb;
    action_kind kind;
} forms[] = {
    {"request", "RANK [LOCK] [shared] [try] [thread N]", .kind = ACTION_REQUEST},
    {"release", "RANK [LOCK] [thread N]", .kind = ACTION_RELEASE},
    {"deliver all", "", VERB_DELIVER_ALL},
    {"deliver", "FROM TO [MESSAGE]", .kind = ACTION_RECEIVE},
    {"lose", "FROM TO [MESSAGE]", .kind = ACTION_LOSE},
    {"duplicate", "FROM TO [MESSAGE]", .kind = ACTION_DUPLICATE},
    {"crash", "RANK", .kind = ACTION_CRASH},
    {"run", "[RANKS]", VERB_RUN},
    {"tick", "[COUNT]", VERB_TICK},
    {"step", "RANK [COUNT] [lock N]", .kind = ACTION_ACCESS},
    {"timer", "RANK [LOCK]", .kind = ACTION_TIMER},
    {"tell", "FROM TO", .kind = ACTION_TELL},
    {"read-balance", "RANK", VERB_READ_BALANCE},
    {"deposit", "RANK AMOUNT", VERB_DEPOSIT},
    {"cancel", "RANK [thread N]", .kind = ACTION_CANCEL},
    {"enter", "RANK [thread N]", .kind = ACTION_ENTER},
    {"read-at-once", "RANK [LOCK] [thread N]", .kind = ACTION_READ_AT_ONCE},
    {"downgrade", "RANK [thread N]", .kind = ACTION_DOWNGRADE},
    {"post", "RANK [LOCK] [thread N]", .kind = ACTION_POST},
    {"post-shared", "RANK [LOCK] [thread N]", .kind = ACTION_POST_READ},
    {"send-posts", "RANK [LOCK]", .kind = ACTION_SEND_POSTS},
    {"notice", "RANK", .kind = ACTION_NOTICE},
    {"recover", "RANK", .kind = ACTION_RECOVER},
    {"reseat", "RANK", .kind = ACTION_RESEAT},
    {"resume", "RANK", .kind = ACTION_RESUME},
    {"say", "TEXT", VERB_SAY},
    {"expect inside", "RANKS|nobody", EXPECT_INSIDE},
    {"expect waiting", "RANKS|nobody", EXPECT_WAITING},
    {"expect entries", "RANKS|nobody", EXPECT_ENTRIES},
    {"expect messages", "NUMBER", EXPECT_MESSAGES},
    {"expect balance", "AMOUNT", EXPECT_BALANCE},
    {"expect client-delay", "NUMBER", EXPECT_CLIENT_DELAY},
    {"expect sync-delay", "NUMBER", EXPECT_SYNC_DELAY},
    {"expect state", "RANK PARTS", EXPECT_STATE},
    {"expect word", "NAME NUMBER", EXPECT_WORD},
    {"algorithm", "VALUE", VERB_SET},
    {"ranks", "VALUE", VERB_SET},
    {"title", "TEXT", VERB_SET},
    {"param", "NAME VALUE ...", VERB_SET_PARAM},
    {"locks", "VALUE", VERB_SET_PARAM},
    {"threads", "VALUE", VERB_SET},
    {"home", "VALUE", VERB_SET},
    {"placement", "VALUE", VERB_SET},
    {"ranks-per-node", "VALUE", VERB_SET},
    {"clock", "RANK TIME", VERB_SET},
    {"balance", "AMOUNT", VERB_SET},
    {"reorder", "[on|off]", VERB_SET},
    {"recovery", "VALUE", VERB_SET},
    {"require", "VALUE ...", VERB_SET},
    {"skip", "VALUE ...", VERB_SET},
    {"bypass", "VALUE", VERB_SET},
    {"cancels", "VALUE", VERB_SET},
};

/* By whether it is shared, and whether it is a try. */
static const action_kind requests[2][2] = {{ACTION_REQUEST, ACTION_TRY},
                                           {ACTION_READ, ACTION_TRY_READ}};

typedef struct reader {
    statement read;
    description hint; /* for a refusal */

    char *word; /* the next one; empty at the end */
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

static bool takes(const struct form *form, const char *operand) {
    char usage[64];
    snprintf(usage, sizeof usage, " %s ", form->usage);
    return strstr(usage, short_text_of(" %s ", operand).text);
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
        statement_refuse(&self->read, "%s is missing; %s", what, self->hint.text);
    return advance(self);
}

/* All that is left, as it was typed. */
static const char *take_text(reader *self) {
    const char *text = self->read.text + (self->word - self->read.words);
    while (*self->word)
        advance(self);
    return text;
}

static int64_t take_number(reader *self, const char *what, int64_t min, int64_t max) {
    const char *word = take_word(self, what);
    int64_t number;
    if (!parse_integer(what, word, min, max, &number, &(problem){""}))
        statement_refuse(&self->read, "'%.100s' is not %s from %" PRId64 " to %" PRId64 "; %s",
                         word, what, min, max, self->hint.text);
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

static void take_required(reader *self, statement *read, const struct form *form) {
    if (takes(form, "RANK") || takes(form, "FROM"))
        read->rank = take_rank(self, "from");
    if (takes(form, "TO"))
        read->peer = take_rank(self, "to");
    bool lists_ranks = takes(form, "[RANKS]")
                           ? *self->word && !skip(self, "all")
                           : takes(form, "RANKS|nobody") && !skip(self, "nobody");
    for (; lists_ranks; lists_ranks = *self->word)
        take_rank(self, "and");
    if (takes(form, "NAME"))
        read->name = take_word(self, "a name");
    if (takes(form, "VALUE"))
        read->value = take_word(self, "a value");
    if (takes(form, "[on|off]") && !skip(self, "on") && !skip(self, "yes"))
        read->number = !skip(self, "off") && !skip(self, "no");
    if (takes(form, "TEXT") || takes(form, "PARTS"))
        read->value = take_text(self);
    if (takes(form, "PARTS") && !*read->value)
        statement_refuse(read, "the state is missing; %s", self->hint.text);
    if (takes(form, "NUMBER"))
        read->number = take_number(self, "a number", 0, INT64_MAX);
    if (takes(form, "TIME"))
        read->number = take_number(self, "a time", 0, INT64_MAX / 2);
    if (takes(form, "AMOUNT"))
        read->number = take_number(self, "an amount", -MOST_AMOUNT, MOST_AMOUNT);
}

static bool takes_lock(const struct form *form) {
    return takes(form, "[LOCK]") || takes(form, "[lock N]");
}

static void take_optional(reader *self, statement *read, const struct form *form) {
    bool is_number = isdigit((unsigned char)self->word[strspn(self->word, "+-")]);
    if (is_number && takes(form, "[LOCK]"))
        read->lock = (int)take_number(self, "a lock", 0, MOST_LOCKS - 1);
    if (is_number && (takes(form, "[COUNT]") || takes(form, "[MESSAGE]")))
        read->number = take_number(self, "a count", 1, MOST_SCENARIO_STEPS);
    bool is_shared = false;
    bool is_try = false;
    for (int position = 0; *self->word; position++) {
        if (takes(form, "[shared]") && skip(self, "shared"))
            is_shared = true;
        else if (takes(form, "[try]") && skip(self, "try"))
            is_try = true;
        else if (takes(form, "[thread N]") && skip(self, "thread"))
            read->thread = (int)take_number(self, "a thread", 0, MOST_THREADS - 1);
        else if (takes_lock(form) && read->lock == ANY && skip(self, "lock"))
            read->lock = (int)take_number(self, "a lock", 0, MOST_LOCKS - 1);
        else if (read->verb == VERB_ACT && (skip(self, "reading") || skip(self, "choice")))
            read->choice = (int)take_number(self, "a value", 0, MOST_SCENARIO_STEPS);
        else if (takes(form, "[MESSAGE]") && position == 0)
            read->name = advance(self);
        else
            statement_refuse(read, "'%.100s' does not belong here; %s", self->word,
                             self->hint.text);
    }
    if (is_shared || is_try)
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
    self.read.words = self.rest = words + strspn(words, " ");
    blank_out(words, (const char *[]){",", ";", ":", "=", "->", "→", NULL});
    advance(&self);
    if (!*self.word) {
        free(words);
        return;
    }
    const struct form *form = take_keyword(&self);
    describe_part(&self.hint, "write %s %s", form->keyword, form->usage);
    self.read.verb = form->verb;
    self.read.kind = form->kind;
    self.read.name = statement_is_setting(&self.read) ? form->keyword : NULL;
    do {
        take_required(&self, &self.read, form);
        if (!takes(form, "..."))
            take_optional(&self, &self.read, form);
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
    int from = world_mail_at(now, step.actor, step.argument)->from;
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
    if (takes(form, "[MESSAGE]"))
        append_message(now, step, &out);
    else
        text_append(out.text, sizeof out.text, " %d", step.actor);
    if (step.kind == ACTION_TELL)
        text_append(out.text, sizeof out.text, " %d", step.argument);
    if (takes_lock(form) && step.kind != ACTION_RELEASE && subject_is_set(tested))
        text_append(out.text, sizeof out.text, " lock %d", step.argument % tested->layout.locks);
    if (step.kind == ACTION_READ || step.kind == ACTION_TRY_READ)
        text_append(out.text, sizeof out.text, " shared");
    if (step.kind == ACTION_TRY || step.kind == ACTION_TRY_READ)
        text_append(out.text, sizeof out.text, " try");
    if (takes(form, "[thread N]") && tested->plan.threads > 1)
        text_append(out.text, sizeof out.text, " thread %d", step.argument / tested->layout.locks);
    if (step.choice)
        text_append(out.text, sizeof out.text, " %s %d",
                    tested->properties & PROPERTY_ANSWERING ? "choice" : "reading", step.choice);
    return out;
}
