#include "check/story.h"

enum { MOST_PRINTED_STEPS = 200, MOST_LISTED = 12 };

const char *const event_names[] = {"request", "enter",   "release", "timer",
                                   "send",    "receive", "note",    NULL};

typedef struct letter {
    int id;
    int from; /* an actor */
} letter;

typedef struct actor_record {
    buffer inbox; /* letters, in the order of the world's inbox */
    description state;
} actor_record;

static size_t event_count(const story *self) {
    return BUFFER_COUNT(&self->events, event);
}

static const event *event_at(const story *self, size_t index) {
    return &BUFFER_ITEMS(&self->events, event)[index];
}

static const event *sending_of(const story *self, int id) {
    return event_at(self, BUFFER_ITEMS(&self->sends, size_t)[id - 1]);
}

static int actor_count(const story *self) {
    return (int)BUFFER_COUNT(&self->actors, actor_record);
}

static actor_record *actor_at(const story *self, int actor) {
    return &BUFFER_ITEMS(&self->actors, actor_record)[actor];
}

static actor_record *record_of(story *self, int actor) {
    while (actor_count(self) <= actor)
        BUFFER_PUSH(&self->actors, actor_record, (actor_record){0});
    return actor_at(self, actor);
}

void story_free(story *self) {
    for (int actor = 0; actor < actor_count(self); actor++)
        buffer_free(&actor_at(self, actor)->inbox);
    buffer_free(&self->actors);
    buffer_free(&self->sends);
    buffer_free(&self->events);
}

void story_add(story *self, event happened) {
    happened.step = self->step;
    BUFFER_PUSH(&self->events, event, happened);
}

static int add_send(story *self, event sent) {
    BUFFER_PUSH(&self->sends, size_t, event_count(self));
    sent.kind = EVENT_SEND;
    sent.id = (int)BUFFER_COUNT(&self->sends, size_t);
    story_add(self, sent);
    return sent.id;
}

static void add_receive(story *self, int id, int overtaken) {
    const event *sent = sending_of(self, id);
    event received = *sent;
    received.kind = EVENT_RECEIVE;
    received.rank = sent->peer;
    received.peer = sent->rank;
    received.overtaken = overtaken;
    story_add(self, received);
}

void story_send(story *self, event sent, int from, int to, int place) {
    letter *slot =
        buffer_insert(&record_of(self, to)->inbox, place * sizeof(letter), sizeof(letter));
    *slot = (letter){add_send(self, sent), from};
}

void story_receive(story *self, int actor, int place) {
    buffer *inbox = &record_of(self, actor)->inbox;
    letter taken = BUFFER_ITEMS(inbox, letter)[place];
    buffer_erase(inbox, place * sizeof(letter), sizeof(letter));
    int oldest = taken.id;
    for (size_t i = 0; i < BUFFER_COUNT(inbox, letter); i++) {
        letter waiting = BUFFER_ITEMS(inbox, letter)[i];
        if (waiting.from == taken.from && waiting.id < oldest)
            oldest = waiting.id;
    }
    add_receive(self, taken.id, oldest == taken.id ? 0 : oldest);
}

void story_drop_mail(story *self, int actor) {
    record_of(self, actor)->inbox.size = 0;
}

int story_place(const story *self, int from, int to, int earlier) {
    int wanted = 0;
    for (int id = 1, seen = 0; id <= (int)BUFFER_COUNT(&self->sends, size_t) && !wanted; id++)
        if (sending_of(self, id)->rank == from && sending_of(self, id)->peer == to &&
            seen++ == earlier)
            wanted = id;
    const buffer *inbox = to < actor_count(self) ? &actor_at(self, to)->inbox : &(buffer){0};
    for (int place = 0; place < (int)BUFFER_COUNT(inbox, letter); place++) {
        letter waiting = BUFFER_ITEMS(inbox, letter)[place];
        if (earlier < 0 ? waiting.from == from : waiting.id == wanted)
            return place;
    }
    return -1;
}

void story_send_at_once(story *self, event sent) {
    add_receive(self, add_send(self, sent), 0);
}

void story_state(story *self, int actor, const description *state) {
    actor_record *known = record_of(self, actor);
    if (strcmp(known->state.text, state->text) == 0)
        return;
    known->state = *state;
    story_add(self, (event){.kind = EVENT_STATE, .rank = actor, .words = *state});
}

static bool is_message(const event *happened) {
    return happened->kind == EVENT_SEND || happened->kind == EVENT_RECEIVE;
}

static void print_message(const event *about, FILE *out) {
    fprintf(out, *about->words.text ? "%s(%s)" : "%s", about->name, about->words.text);
}

static void print_phrase(const story *self, const event *happened, FILE *out) {
    static const char *const verbs[] = {"requests", "ENTERS",    "releases", "sees its timer fire",
                                        "sends ",   "receives ", ""};
    fputs(verbs[happened->kind], out);
    if (!is_message(happened)) {
        fputs(happened->words.text, out);
        return;
    }
    print_message(happened, out);
    if (happened->is_loopback)
        fputs(" to itself", out);
    else
        fprintf(out, " %s %d", happened->kind == EVENT_SEND ? "to" : "from", happened->peer);
    if (happened->overtaken) {
        fputs(", which OVERTOOK ", out);
        print_message(sending_of(self, happened->overtaken), out);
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

void story_print(const story *self, FILE *out) {
    int first_step = self->step > MOST_PRINTED_STEPS ? self->step - MOST_PRINTED_STEPS + 1 : 0;
    if (first_step)
        fprintf(out, "  (the steps before %d are only in the file)\n", first_step);
    const event *before = NULL;
    for (size_t i = 0; i < event_count(self); i++) {
        const event *happened = event_at(self, i);
        if (happened->step < first_step ||
            (happened->is_loopback && happened->kind == EVENT_RECEIVE))
            continue;
        if (happened->kind == EVENT_STATE) {
            fputs(before ? "\n" : "", out);
            print_state(happened->rank, &happened->words, out);
        } else if (!before || before->kind == EVENT_STATE || before->step != happened->step ||
                   before->rank != happened->rank) {
            fprintf(out, "%s%5d  rank %d ", before ? "\n" : "", happened->step, happened->rank);
            print_phrase(self, happened, out);
        } else if (repeats_send(before, happened)) {
            fprintf(out, happened->is_loopback ? ", itself" : ", %d", happened->peer);
        } else {
            fputs("; ", out);
            print_phrase(self, happened, out);
        }
        before = happened;
    }
    if (before)
        fputc('\n', out);
}

/* Lists the first few. Returns whether to print item number `index`. */
static bool begin_item(int index, const char *heading, FILE *out) {
    if (index <= MOST_LISTED)
        fputs(index == 0 ? heading : index < MOST_LISTED ? ", " : ", ...", out);
    return index < MOST_LISTED;
}

static void print_last_states(const story *self, FILE *out) {
    const char *heading = "  at the end:\n";
    for (int actor = 0; actor < actor_count(self); actor++) {
        const actor_record *known = actor_at(self, actor);
        if (!*known->state.text)
            continue;
        fputs(heading, out);
        heading = "";
        print_state(actor, &known->state, out);
        fputc('\n', out);
    }
}

static void print_in_flight(const story *self, FILE *out) {
    int count = 0;
    for (int actor = 0; actor < actor_count(self); actor++) {
        const buffer *inbox = &actor_at(self, actor)->inbox;
        for (size_t i = 0; i < BUFFER_COUNT(inbox, letter); i++) {
            const event *sent = sending_of(self, BUFFER_ITEMS(inbox, letter)[i].id);
            if (!begin_item(count++, "  still in flight: ", out))
                continue;
            print_message(sent, out);
            fprintf(out, " from %d to %d", sent->rank, sent->peer);
        }
    }
    fputs(count ? "\n" : "", out);
}

static void print_reorderings(const story *self, FILE *out) {
    int count = 0;
    for (size_t i = 0; i < event_count(self); i++) {
        const event *happened = event_at(self, i);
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
static void write_event(const event *happened, FILE *out) {
    const char *words = happened->words.text;
    if (happened->kind == EVENT_STATE) {
        fprintf(out, "state %d %d%s%s\n", happened->step, happened->rank, *words ? " " : "", words);
        return;
    }
    fprintf(out, "event %d %d %s", happened->step, happened->rank, event_names[happened->kind]);
    if (is_message(happened))
        fprintf(out, " %d %s %d", happened->peer, happened->name, happened->id);
    else if (happened->kind == EVENT_NOTE)
        fprintf(out, " %s", words);
    fputc('\n', out);
    if (happened->kind == EVENT_SEND && *words)
        fprintf(out, "payload %d %s\n", happened->id, words);
    if (happened->overtaken)
        fprintf(out, "overtakes %d %d\n", happened->id, happened->overtaken);
}

void story_write(const story *self, FILE *out) {
    for (size_t i = 0; i < event_count(self); i++)
        write_event(event_at(self, i), out);
}
