#include "check/story_text.h"

enum { MOST_PRINTED_STEPS = 200, MOST_LISTED = 12 };

static void print_message(const event *about, FILE *out) {
    fprintf(out, *about->words.text ? "%s(%s)" : "%s", about->name, about->words.text);
}

static void print_phrase(const story *self, const event *happened, FILE *out) {
    static const char *const verbs[] = {
        [EVENT_REQUEST] = "requests", [EVENT_ENTER] = "ENTERS",
        [EVENT_RELEASE] = "releases", [EVENT_TIMER] = "sees its timer fire",
        [EVENT_SEND] = "sends ",      [EVENT_RECEIVE] = "receives ",
        [EVENT_LOSE] = "never gets ", [EVENT_DUPLICATE] = "has its ",
        [EVENT_CRASH] = "CRASHES"};
    static const char *const verbs_in_set[] = {
        [EVENT_REQUEST] = "asks for", [EVENT_ENTER] = "gets", [EVENT_RELEASE] = "releases"};
    event_kind kind = happened->kind;
    if (happened->names_lock)
        fprintf(out, "%s lock %d", verbs_in_set[kind], happened->lock);
    else
        fputs(kind == EVENT_NOTE ? happened->words.text : verbs[kind], out);
    if (!happened->id)
        return;
    print_message(happened, out);
    if (happened->is_loopback)
        fputs(" to itself", out);
    else
        fprintf(out, kind == EVENT_SEND || kind == EVENT_DUPLICATE ? " to %d" : " from %d",
                happened->peer);
    if (kind == EVENT_LOSE)
        fputs(": it is LOST", out);
    if (kind == EVENT_DUPLICATE)
        fputs(" DOUBLED on the way", out);
    if (happened->overtaken) {
        fputs(", which OVERTOOK ", out);
        print_message(story_sending_of(self, happened->overtaken), out);
    }
}

static bool repeats_send(const event *before, const event *happened) {
    return before->kind == EVENT_SEND && happened->kind == EVENT_SEND && !before->is_loopback &&
           strcmp(before->name, happened->name) == 0 &&
           strcmp(before->words.text, happened->words.text) == 0;
}

static void print_state(int rank, const description *state, FILE *out) {
    fprintf(out, "         rank %d: %s", rank, *state->text ? state->text : "-");
}

void story_print_events(const story *self, size_t first, story_style style, FILE *out) {
    bool as_sentence = style == AS_SENTENCE;
    const event *before = NULL;
    for (size_t i = first; i < story_event_count(self); i++) {
        const event *happened = story_event_at(self, i);
        if (happened->is_loopback ? happened->kind == EVENT_RECEIVE
                                  : as_sentence && happened->kind == EVENT_STATE)
            continue;
        if (happened->kind == EVENT_STATE) {
            fputs(before ? "\n" : "", out);
            print_state(happened->rank, &happened->words, out);
        } else if (!before || before->kind == EVENT_STATE || before->step != happened->step ||
                   before->rank != happened->rank) {
            if (as_sentence)
                fputs(before ? "; " : "", out);
            else
                fprintf(out, "%s%5d  ", before ? "\n" : "", happened->step);
            fprintf(out, "rank %d ", happened->rank);
            print_phrase(self, happened, out);
        } else if (repeats_send(before, happened)) {
            fprintf(out, happened->is_loopback ? ", itself" : ", %d", happened->peer);
        } else {
            fputs("; ", out);
            print_phrase(self, happened, out);
        }
        before = happened;
    }
    if (before && !as_sentence)
        fputc('\n', out);
}

void story_print(const story *self, FILE *out) {
    int first_step = self->step > MOST_PRINTED_STEPS ? self->step - MOST_PRINTED_STEPS + 1 : 0;
    if (first_step)
        fprintf(out, "  (the steps before %d are only in the file)\n", first_step);
    size_t first = 0;
    while (first < story_event_count(self) && story_event_at(self, first)->step < first_step)
        first++;
    story_print_events(self, first, STEP_BY_STEP, out);
}

/* Lists the first few. Returns whether to print item number `index`. */
static bool begin_item(int index, const char *heading, FILE *out) {
    if (index <= MOST_LISTED)
        fputs(index == 0 ? heading : index < MOST_LISTED ? ", " : ", ...", out);
    return index < MOST_LISTED;
}

static void print_last_states(const story *self, FILE *out) {
    const char *heading = "  at the end:\n";
    for (int actor = 0; actor < MOST_RANKS; actor++) {
        if (!*self->states[actor].text)
            continue;
        fputs(heading, out);
        heading = "";
        print_state(actor, &self->states[actor], out);
        fputc('\n', out);
    }
}

static void print_in_flight(const story *self, FILE *out) {
    int count = (int)BUFFER_COUNT(&self->mail, letter);
    for (int i = 0; i < count && begin_item(i, "  still in flight: ", out); i++) {
        const event *sent = story_sending_of(self, BUFFER_ITEMS(&self->mail, letter)[i].id);
        print_message(sent, out);
        fprintf(out, " from %d to %d", sent->rank, sent->peer);
    }
    fputs(count ? "\n" : "", out);
}

static void print_reorderings(const story *self, FILE *out) {
    int count = 0;
    for (size_t i = 0; i < story_event_count(self); i++) {
        const event *happened = story_event_at(self, i);
        if (happened->overtaken && begin_item(count++, "  channels were reordered: ", out))
            fprintf(out, "from %d to %d in step %d", happened->peer, happened->rank,
                    happened->step);
    }
    fputs(count ? "\n" : "", out);
}

void story_print_ending(const story *self, FILE *out) {
    print_last_states(self, out);
    print_in_flight(self, out);
    print_reorderings(self, out);
}

/* Readers skip a line whose first word they do not know, so new facts get lines of their own. */
static void write_event(const story *self, const event *happened, FILE *out) {
    const char *words = happened->words.text;
    if (happened->kind == EVENT_STATE) {
        fprintf(out, "state %d %d%s%s\n", happened->step, happened->rank, *words ? " " : "", words);
        return;
    }
    /* These lines have no kinds for faults, and their marks are for one lock only. */
    event_kind kind = happened->kind == EVENT_DUPLICATE                     ? EVENT_SEND
                      : happened->kind > EVENT_NOTE || happened->names_lock ? EVENT_NOTE
                                                                            : happened->kind;
    fprintf(out, "event %d %d %s", happened->step, happened->rank, event_names[kind]);
    if (kind == EVENT_SEND || kind == EVENT_RECEIVE) {
        fprintf(out, " %d %s %d", happened->peer, happened->name, happened->id);
    } else if (kind == EVENT_NOTE) {
        fputc(' ', out);
        print_phrase(self, happened, out);
    }
    fputc('\n', out);
    if (kind == EVENT_SEND && *words)
        fprintf(out, "payload %d %s\n", happened->id, words);
    if (happened->overtaken)
        fprintf(out, "overtakes %d %d\n", happened->id, happened->overtaken);
}

void story_write(const story *self, FILE *out) {
    for (size_t i = 0; i < story_event_count(self); i++)
        write_event(self, story_event_at(self, i), out);
}
