#include "check/world.h"

#include "algos/support/runner.h"
#include "check/step_guard.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct errand {
    world *now;
    action step;
    rank_view *view;
} errand;

/* Runs something that calls the algorithm. */
static void call_algorithm(void (*work)(void *), errand job, const char *what) {
    mishap found;
    if (!step_guard_is_on) {
        work(&job);
    } else if (!step_guard_run(work, &job, &found)) {
        world_fail(job.now, found.kind, "in %s: %s", what, found.words);
        job.now->is_wrecked = true;
    }
}

static void describe_actor(void *context) {
    const errand *job = context;
    world *self = job->now;
    description state = self->model->describe_state(self->model, self, job->step.actor);
    story_state(self->story, job->step.actor, &state);
}

static void tell_state(world *self, int actor) {
    call_algorithm(describe_actor, (errand){self, {.actor = actor}}, "describe_state");
}

static void start_actors(void *context) {
    world *self = ((errand *)context)->now;
    self->model->start(self->model, self);
}

void world_init(world *self, model *rules, telling how) {
    size_t count = (size_t)rules->parts + (size_t)rules->actors;
    *self = (world){.model = rules,
                    .count = (int)count,
                    .parts = allocate_zeroed(count, sizeof(buffer)),
                    .is_edited = allocate_zeroed(count, sizeof(bool)),
                    .edited = allocate_zeroed(count, sizeof(int)),
                    .story = how == WITH_STORY ? allocate_zeroed(1, sizeof(story)) : NULL};
    for (int part = 0; part < self->count; part++)
        buffer_reserve(&self->parts[part], 0);
    call_algorithm(start_actors, (errand){self}, "the algorithm's start");
    for (int actor = 0; self->story && actor < rules->actors; actor++)
        tell_state(self, actor);
}

void world_init_copy(world *self, const world *other) {
    world_init(self, other->model, SILENTLY);
    for (int part = 0; part < self->count; part++)
        buffer_assign(&self->parts[part], other->parts[part].bytes, other->parts[part].size);
}

void world_free(world *self) {
    for (int part = 0; part < self->count; part++)
        buffer_free(&self->parts[part]);
    free(self->parts);
    free(self->is_edited);
    free(self->edited);
    buffer_free(&self->delivery);
    if (self->story)
        story_free(self->story);
}

void world_create_part(world *self, int part, size_t size) {
    buffer_insert(&self->parts[part], 0, round_up_8(size));
}

static buffer *inbox_of(const world *self, int actor) {
    return &self->parts[self->model->parts + actor];
}

static packet *packet_at(const buffer *inbox, size_t offset) {
    return (packet *)(inbox->bytes + offset);
}

static size_t footprint(const packet *header) {
    return sizeof *header + round_up_8(header->size);
}

static size_t offset_of(const buffer *inbox, int place) {
    size_t offset = 0;
    while (place-- > 0)
        offset += footprint(packet_at(inbox, offset));
    return offset;
}

static event message_event(const world *self, int to, const packet *header, const void *payload) {
    return (event){.rank = header->from,
                   .peer = to,
                   .name = self->model->message_name(self->model, header->type),
                   .words = self->model->describe_payload(self->model, header, payload)};
}

/* An inbox is sorted by sender, and where order means nothing also by content, so that states
 * which differ in no other way are equal. */
static bool stays_ahead(const world *self, const packet *queued, const packet *header,
                        const void *payload) {
    if (queued->from != header->from || !self->model->reorder)
        return queued->from <= header->from;
    int order = memcmp(queued, header, sizeof *header);
    if (order == 0 && header->size)
        order = memcmp(packet_payload(queued), payload, header->size);
    return order <= 0;
}

void world_post(world *self, int to, const packet *header, const void *payload) {
    step_guard_count_event();
    world_edit(self, self->model->parts + to);
    buffer *inbox = inbox_of(self, to);
    size_t offset = 0;
    int place = 0;
    for (; offset < inbox->size && stays_ahead(self, packet_at(inbox, offset), header, payload);
         place++)
        offset += footprint(packet_at(inbox, offset));
    packet *posted = buffer_insert(inbox, offset, footprint(header));
    *posted = *header;
    if (header->size)
        memcpy(posted + 1, payload, header->size);
    if (self->story)
        story_send(self->story, message_event(self, to, posted, payload), place);
}

void world_loopback(world *self, packet header, const void *payload) {
    step_guard_count_event();
    /* A rank may go on sending to itself a million times before its runner stops it. */
    enum { MOST_TOLD = 64 };
    if (++self->loopbacks == MOST_TOLD + 1)
        world_note(self, header.from, "sends itself more, which is not shown");
    if (self->loopbacks > MOST_TOLD)
        return;
    event sent = message_event(self, header.from, &header, payload);
    sent.is_loopback = true;
    if (!sent.words.is_bookkeeping)
        story_send_at_once(self->story, sent);
}

void world_drop_mail(world *self, int actor) {
    while (inbox_of(self, actor)->size)
        world_lose(self, actor, 0);
}

int world_mail_count(const world *self, int actor) {
    int count = 0;
    for (const packet *each = NULL; (each = world_next_mail(self, actor, each));)
        count++;
    return count;
}

const packet *world_next_mail(const world *self, int actor, const packet *previous) {
    const buffer *inbox = inbox_of(self, actor);
    size_t offset =
        previous ? (size_t)((const unsigned char *)previous - inbox->bytes) + footprint(previous)
                 : 0;
    return offset < inbox->size ? packet_at(inbox, offset) : NULL;
}

/* Copies a message into `delivery`, and returns its offset in the inbox. */
static size_t pick_up(world *self, int actor, int place) {
    world_edit(self, self->model->parts + actor);
    const buffer *inbox = inbox_of(self, actor);
    size_t offset = offset_of(inbox, place);
    buffer_assign(&self->delivery, packet_at(inbox, offset), footprint(packet_at(inbox, offset)));
    return offset;
}

void world_lose(world *self, int actor, int place) {
    size_t offset = pick_up(self, actor, place);
    buffer_erase(inbox_of(self, actor), offset, self->delivery.size);
    if (self->story)
        story_lose(self->story, actor, place);
}

void world_duplicate(world *self, int actor, int place) {
    size_t offset = pick_up(self, actor, place);
    memcpy(buffer_insert(inbox_of(self, actor), offset, self->delivery.size), self->delivery.bytes,
           self->delivery.size);
    if (self->story)
        story_duplicate(self->story, actor, place);
}

bool world_has_mail(const world *self) {
    for (int actor = 0; actor < self->model->actors; actor++)
        if (inbox_of(self, actor)->size)
            return true;
    return false;
}

void world_forget_request(world *self, int rank) {
    uint64_t bit = UINT64_C(1) << rank;
    for (int actor = 0; actor < self->model->actors; actor++) {
        const buffer *inbox = inbox_of(self, actor);
        for (size_t offset = 0; offset < inbox->size;
             offset += footprint(packet_at(inbox, offset))) {
            packet *queued = packet_at(inbox, offset);
            if (!(queued->knows & bit) && !(queued->in_doorway && queued->from == rank))
                continue;
            world_edit(self, self->model->parts + actor);
            queued->knows &= ~bit;
            queued->in_doorway = queued->in_doorway && queued->from != rank;
        }
    }
}

void world_offer(const world *self, int actor, buffer *actions) {
    if (!self->model->offer(self->model, self, actor, actions))
        return;
    const buffer *inbox = inbox_of(self, actor);
    int previous_sender = NOBODY;
    int place = 0;
    for (size_t offset = 0; offset < inbox->size; place++) {
        const packet *queued = packet_at(inbox, offset);
        if (self->model->reorder || queued->from != previous_sender)
            action_offer(actions, ACTION_RECEIVE, actor, place);
        previous_sender = queued->from;
        offset += footprint(queued);
    }
}

bool world_allows(const world *self, action step) {
    buffer actions = {0};
    if (step.actor < self->model->actors)
        world_offer(self, step.actor, &actions);
    bool found = false;
    FOR_EACH_ITEM (const action, offered, &actions)
        found |= offered->kind == step.kind && offered->argument == step.argument;
    buffer_free(&actions);
    return found;
}

int world_sender(const world *self, action step) {
    const buffer *inbox = inbox_of(self, step.actor);
    return packet_at(inbox, offset_of(inbox, step.argument))->from;
}

const packet *world_take_mail(world *self, int actor, int place) {
    size_t offset = pick_up(self, actor, place);
    buffer_erase(inbox_of(self, actor), offset, self->delivery.size);
    if (self->story)
        story_receive(self->story, actor, place);
    return packet_at(&self->delivery, 0);
}

static inline void take_step(world *self, action step) {
    const packet *received =
        step.kind == ACTION_RECEIVE ? world_take_mail(self, step.actor, step.argument) : NULL;
    self->model->act(self->model, self, step, received);
}

/* A state that is larger than its descriptor says runs over the end of its rank's part. */
static void take_fenced_step(void *context) {
    enum { FENCE_BYTES = 1024, FENCE = 0xa5 };
    static unsigned char fence[FENCE_BYTES];
    const errand *job = context;
    buffer *part = &job->now->parts[job->step.actor];
    size_t size = part->size;
    if (!*fence)
        memset(fence, FENCE, sizeof fence);
    memcpy(buffer_extend(part, sizeof fence), fence, sizeof fence);
    part->size = size;
    take_step(job->now, job->step);
    if (part->size == size && memcmp(part->bytes + size, fence, sizeof fence) != 0) {
        job->now->failure.kind = NULL; /* any other comes of this one */
        step_guard_trip("crash", "it writes beyond its state; is state_size too small?");
    }
}

void world_step(world *self, action step) {
    self->choices = 1;
    self->progressed = false;
    self->loopbacks = 0;
    if (self->story)
        self->story->step++;
    if (step_guard_is_on)
        call_algorithm(take_fenced_step, (errand){self, step}, "the last step");
    else
        take_step(self, step);
    if (self->story)
        tell_state(self, step.kind == ACTION_TELL ? step.argument : step.actor);
}

static void view_actor(void *context) {
    const errand *job = context;
    job->now->model->view_rank(job->now->model, job->now, job->step.actor, job->view);
}

/* It changes the world only to note that a plug-in has crashed. */
rank_view world_view_rank(const world *self, int actor) {
    rank_view view = {0};
    call_algorithm(view_actor, (errand){(world *)self, {.actor = actor}, &view}, "describe_links");
    return view;
}

bool world_is_settled(const world *self) {
    for (int actor = 0; actor < self->model->actors; actor++)
        if (self->model->is_busy(self->model, self, actor))
            return false;
    return true;
}

void world_fail(world *self, const char *kind, const char *format, ...) {
    if (self->failure.kind)
        return;
    self->failure.kind = kind;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(self->failure.words, sizeof self->failure.words, format, arguments);
    va_end(arguments);
}

void world_fail_stuck(world *self, const char *kind) {
    char ranks[300] = "";
    int count = 0;
    for (int actor = 0; actor < self->model->actors; actor++)
        if (self->model->is_busy(self->model, self, actor))
            text_append(ranks, sizeof ranks, "%s%d", count++ ? ", " : "", actor);
    if (strcmp(kind, "deadlock") == 0)
        world_fail(self, kind, "rank%s %s still wait%s, and no message is in flight",
                   count > 1 ? "s" : "", ranks, count > 1 ? "" : "s");
    else
        world_fail(self, kind, "steps go on, but from here no ordering serves %s %s",
                   count > 1 ? "all of ranks" : "rank", ranks);
}

void world_event(world *self, int actor, event_kind kind) {
    if (self->story)
        story_add(self->story, (event){.kind = kind, .rank = actor});
}

void world_note(world *self, int actor, const char *format, ...) {
    if (!self->story)
        return;
    step_guard_count_event();
    event note = {.kind = EVENT_NOTE, .rank = actor};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(note.words.text, sizeof note.words.text, format, arguments);
    va_end(arguments);
    story_add(self->story, note);
}
