#include "check/story.h"

#include <inttypes.h>
#include <stdbool.h>

enum { MOST_PRINTED_STEPS = 200 };

void story_free(story *self) {
    for (size_t i = 0; i < BUFFER_COUNT(&self->inboxes, buffer); i++)
        buffer_free(&BUFFER_ITEMS(&self->inboxes, buffer)[i]);
    buffer_free(&self->inboxes);
    buffer_free(&self->events);
}

void story_add(story *self, event happened) {
    happened.step = self->step;
    BUFFER_PUSH(&self->events, event, happened);
}

static buffer *ids_of(story *self, int actor) {
    while (BUFFER_COUNT(&self->inboxes, buffer) <= (size_t)actor)
        BUFFER_PUSH(&self->inboxes, buffer, (buffer){0});
    return &BUFFER_ITEMS(&self->inboxes, buffer)[actor];
}

void story_send(story *self, event happened, int actor, int place) {
    happened.id = ++self->sends;
    *(int *)buffer_insert(ids_of(self, actor), place * sizeof(int), sizeof(int)) = happened.id;
    story_add(self, happened);
}

void story_receive(story *self, event happened, int actor, int place) {
    buffer *ids = ids_of(self, actor);
    happened.id = BUFFER_ITEMS(ids, int)[place];
    buffer_erase(ids, place * sizeof(int), sizeof(int));
    story_add(self, happened);
}

void story_tell(story *self, int from, int to, const char *name) {
    event sent = {EVENT_SEND, .rank = from, .peer = to, .id = ++self->sends, .value = NO_VALUE};
    snprintf(sent.text, sizeof sent.text, "%s", name);
    story_add(self, sent);
    event received = sent;
    received.kind = EVENT_RECEIVE;
    received.rank = to;
    received.peer = from;
    story_add(self, received);
}

static bool is_message(const event *happened) {
    return happened->kind == EVENT_SEND || happened->kind == EVENT_RECEIVE;
}

static void print_phrase(const event *happened, FILE *out) {
    static const char *const verbs[] = {"requests", "ENTERS",    "releases", "sees its timer fire",
                                        "sends ",   "receives ", ""};
    fprintf(out, "%s%s", verbs[happened->kind], happened->text);
    if (!is_message(happened))
        return;
    if (happened->value != NO_VALUE)
        fprintf(out, "(%" PRId64 ")", happened->value);
    fprintf(out, " %s %d", happened->kind == EVENT_SEND ? "to" : "from", happened->peer);
}

static bool repeats_send(const event *before, const event *happened) {
    return before->kind == EVENT_SEND && happened->kind == EVENT_SEND &&
           before->value == happened->value && strcmp(before->text, happened->text) == 0;
}

void story_print(const story *self, FILE *out) {
    int first_step = self->step > MOST_PRINTED_STEPS ? self->step - MOST_PRINTED_STEPS + 1 : 0;
    if (first_step)
        fprintf(out, "  (the steps before %d are only in the file)\n", first_step);
    const event *before = NULL;
    for (size_t i = 0; i < BUFFER_COUNT(&self->events, event); i++) {
        const event *happened = &BUFFER_ITEMS(&self->events, event)[i];
        if (happened->step < first_step)
            continue;
        if (!before || before->step != happened->step || before->rank != happened->rank) {
            fprintf(out, "%s%5d  rank %d ", before ? "\n" : "", happened->step, happened->rank);
            print_phrase(happened, out);
        } else if (repeats_send(before, happened)) {
            fprintf(out, ", %d", happened->peer);
        } else {
            fputs("; ", out);
            print_phrase(happened, out);
        }
        before = happened;
    }
    if (before)
        fputc('\n', out);
}

void story_write(const story *self, FILE *out) {
    static const char *const words[] = {"request", "enter",   "release", "timer",
                                        "send",    "receive", "note"};
    for (size_t i = 0; i < BUFFER_COUNT(&self->events, event); i++) {
        const event *happened = &BUFFER_ITEMS(&self->events, event)[i];
        fprintf(out, "event %d %d %s", happened->step, happened->rank, words[happened->kind]);
        if (is_message(happened))
            fprintf(out, " %d %s %d", happened->peer, happened->text, happened->id);
        else if (happened->kind == EVENT_NOTE)
            fprintf(out, " %s", happened->text);
        fputc('\n', out);
    }
}
