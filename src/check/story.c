#include "check/story.h"

#include <stdio.h>
#include <stdlib.h>

const char *const event_names[] = {"request", "enter", "release", "timer",     "send",  "receive",
                                   "note",    "state", "lose",    "duplicate", "crash", NULL};

void story_free(story *self) {
    buffer_free(&self->events);
    buffer_free(&self->sends);
    buffer_free(&self->mail);
    buffer_free(&self->words);
    free(self);
}

void story_add(story *self, event happened) {
    happened.step = self->step;
    BUFFER_PUSH(&self->events, event, happened);
}

static int add_send(story *self, event sent) {
    BUFFER_PUSH(&self->sends, size_t, story_event_count(self));
    sent.kind = sent.original ? EVENT_DUPLICATE : EVENT_SEND;
    sent.id = (int)BUFFER_COUNT(&self->sends, size_t);
    story_add(self, sent);
    return sent.id;
}

static void add_arrival(story *self, event_kind kind, int id, int overtaken) {
    const event *sent = story_sending_of(self, id);
    event received = *sent;
    received.kind = kind;
    received.rank = sent->peer;
    received.peer = sent->rank;
    received.overtaken = overtaken;
    story_add(self, received);
}

static letter *letter_at(const story *self, int actor, int place) {
    letter *found = BUFFER_ITEMS(&self->mail, letter);
    while (found->to != actor || found->place != place)
        found++;
    return found;
}

static size_t offset_of(const story *self, const letter *filed) {
    return (size_t)((const unsigned char *)filed - self->mail.bytes);
}

static void shift_places(story *self, int actor, int first, int by) {
    FOR_EACH_ITEM (letter, each, &self->mail)
        if (each->to == actor && each->place >= first)
            each->place += by;
}

void story_send(story *self, event sent, int place) {
    int id = add_send(self, sent);
    shift_places(self, sent.peer, place, 1);
    BUFFER_PUSH(&self->mail, letter, (letter){id, id, sent.rank, sent.peer, place});
}

void story_send_at_once(story *self, event sent) {
    add_arrival(self, EVENT_RECEIVE, add_send(self, sent), 0);
}

void story_take(story *self, int actor, int place, event_kind fate) {
    const letter *taken = letter_at(self, actor, place);
    int overtaken = 0;
    FOR_EACH_ITEM (const letter, each, &self->mail)
        if (!overtaken && each->to == actor && each->from == taken->from && each->age < taken->age)
            overtaken = each->id;
    add_arrival(self, fate, taken->id, fate == EVENT_RECEIVE ? overtaken : 0);
    buffer_erase(&self->mail, offset_of(self, taken), sizeof *taken);
    shift_places(self, actor, place, -1);
}

void story_duplicate(story *self, int actor, int place) {
    const letter *original = letter_at(self, actor, place);
    event sent = *story_sending_of(self, original->id);
    sent.original = original->id;
    letter copy = {add_send(self, sent), original->age, original->from, actor, place + 1};
    shift_places(self, actor, copy.place, 1);
    *(letter *)buffer_insert(&self->mail, offset_of(self, original + 1), sizeof copy) = copy;
}

int story_place(const story *self, int from, int to, int earlier) {
    FOR_EACH_ITEM (const letter, each, &self->mail) {
        if (each->from != from || each->to != to)
            continue;
        int before = 0;
        for (int id = 1; id < each->id; id++)
            before +=
                story_sending_of(self, id)->rank == from && story_sending_of(self, id)->peer == to;
        if (earlier < 0 || before == earlier)
            return each->place;
    }
    return -1;
}

void story_state(story *self, int actor, const description *state) {
    if (strcmp(self->states[actor].text, state->text) == 0)
        return;
    self->states[actor] = *state;
    story_add(self, (event){.kind = EVENT_STATE, .rank = actor, .words = *state});
}

/* Words that the source names alike are told apart by a number. */
void story_word(story *self, uint32_t number, const char *name, uint64_t value) {
    told_word *all = BUFFER_ITEMS(&self->words, told_word);
    told_word fresh = {.number = number, .value = value, .changed_in = self->step};
    snprintf(fresh.name, sizeof fresh.name, "%.48s", name);
    int namesakes = 1;
    for (size_t i = 0; i < BUFFER_COUNT(&self->words, told_word); i++) {
        bool is_namesake = strcmp(all[i].name, fresh.name) == 0;
        if (all[i].number == number || (is_namesake && !all[i].number)) {
            all[i].changed_in = all[i].value == value ? all[i].changed_in : self->step;
            all[i].number = number;
            all[i].value = value;
            return;
        }
        if (is_namesake)
            snprintf(fresh.name, sizeof fresh.name, "%.48s/%d", name, ++namesakes);
    }
    BUFFER_PUSH(&self->words, told_word, fresh);
}

void story_clear_words(story *self) {
    FOR_EACH_ITEM (told_word, word, &self->words) {
        word->value = word->number = 0;
        word->changed_in = self->step;
    }
}
