#include "check/story.h"

#include <stdio.h>
#include <stdlib.h>

const char *const event_names[] = {"request", "enter",   "release", "timer",
                                   "send",    "receive", "note",    NULL};

typedef struct actor_record {
    buffer inbox; /* letters, in the order of the world's inbox */
    description state;
} actor_record;

int story_actor_count(const story *self) {
    return (int)BUFFER_COUNT(&self->actors, actor_record);
}

static actor_record *actor_at(const story *self, int actor) {
    return &BUFFER_ITEMS(&self->actors, actor_record)[actor];
}

static actor_record *record_of(story *self, int actor) {
    while (story_actor_count(self) <= actor)
        BUFFER_PUSH(&self->actors, actor_record, (actor_record){0});
    return actor_at(self, actor);
}

void story_free(story *self) {
    for (int actor = 0; actor < story_actor_count(self); actor++)
        buffer_free(&actor_at(self, actor)->inbox);
    buffer_free(&self->actors);
    buffer_free(&self->sends);
    buffer_free(&self->words);
    buffer_free(&self->events);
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

static void file_letter(story *self, letter filed, int place) {
    buffer *inbox = &record_of(self, filed.to)->inbox;
    *(letter *)buffer_insert(inbox, place * sizeof(letter), sizeof(letter)) = filed;
}

static letter take_letter(story *self, int actor, int place) {
    buffer *inbox = &record_of(self, actor)->inbox;
    letter taken = BUFFER_ITEMS(inbox, letter)[place];
    buffer_erase(inbox, place * sizeof(letter), sizeof(letter));
    return taken;
}

void story_send(story *self, event sent, int from, int to, int place) {
    int id = add_send(self, sent);
    file_letter(self, (letter){id, id, from, to}, place);
}

void story_receive(story *self, int actor, int place) {
    letter taken = take_letter(self, actor, place);
    const buffer *inbox = &actor_at(self, actor)->inbox;
    letter oldest = taken;
    FOR_EACH_ITEM (const letter, waiting, inbox)
        if (waiting->from == taken.from && waiting->age < oldest.age)
            oldest = *waiting;
    add_arrival(self, EVENT_RECEIVE, taken.id, oldest.id == taken.id ? 0 : oldest.id);
}

void story_lose(story *self, int actor, int place) {
    add_arrival(self, EVENT_LOSE, take_letter(self, actor, place).id, 0);
}

void story_duplicate(story *self, int actor, int place) {
    letter copy = BUFFER_ITEMS(&record_of(self, actor)->inbox, letter)[place];
    event sent = *story_sending_of(self, copy.id);
    sent.original = copy.id;
    copy.id = add_send(self, sent);
    file_letter(self, copy, place + 1);
}

void story_drop_mail(story *self, int actor) {
    while (record_of(self, actor)->inbox.size)
        story_lose(self, actor, 0);
}

static int compare_ages(const void *a, const void *b) {
    const letter *first = a;
    const letter *second = b;
    return first->age != second->age ? first->age - second->age : first->place - second->place;
}

void story_list_mail(const story *self, buffer *letters) {
    letters->size = 0;
    for (int actor = 0; actor < story_actor_count(self); actor++) {
        const buffer *inbox = &actor_at(self, actor)->inbox;
        for (int place = 0; place < (int)BUFFER_COUNT(inbox, letter); place++) {
            letter waiting = BUFFER_ITEMS(inbox, letter)[place];
            waiting.place = place;
            BUFFER_PUSH(letters, letter, waiting);
        }
    }
    if (letters->size)
        qsort(letters->bytes, BUFFER_COUNT(letters, letter), sizeof(letter), compare_ages);
}

int story_place_of(const story *self, letter mail) {
    const buffer *inbox = &actor_at(self, mail.to)->inbox;
    for (int place = 0; place < (int)BUFFER_COUNT(inbox, letter); place++)
        if (BUFFER_ITEMS(inbox, letter)[place].id == mail.id)
            return place;
    return -1;
}

int story_place(const story *self, int from, int to, int earlier) {
    int wanted = 0;
    for (int id = 1, seen = 0; id <= (int)BUFFER_COUNT(&self->sends, size_t) && !wanted; id++)
        if (story_sending_of(self, id)->rank == from && story_sending_of(self, id)->peer == to &&
            seen++ == earlier)
            wanted = id;
    const buffer *inbox = to < story_actor_count(self) ? &actor_at(self, to)->inbox : &(buffer){0};
    for (int place = 0; place < (int)BUFFER_COUNT(inbox, letter); place++) {
        letter waiting = BUFFER_ITEMS(inbox, letter)[place];
        if (earlier < 0 ? waiting.from == from : waiting.id == wanted)
            return place;
    }
    return -1;
}

void story_send_at_once(story *self, event sent) {
    add_arrival(self, EVENT_RECEIVE, add_send(self, sent), 0);
}

void story_state(story *self, int actor, const description *state) {
    actor_record *known = record_of(self, actor);
    if (strcmp(known->state.text, state->text) == 0)
        return;
    known->state = *state;
    story_add(self, (event){.kind = EVENT_STATE, .rank = actor, .words = *state});
}

const description *story_state_of(const story *self, int actor) {
    static const description none;
    return actor < story_actor_count(self) ? &actor_at(self, actor)->state : &none;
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
