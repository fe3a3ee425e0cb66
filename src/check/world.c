#include "check/world.h"

#include "check/step_guard.h"

#include <inttypes.h>

void world_resize_part(world *now, int part, size_t size) {
    buffer *edited = world_edit(now, part);
    edited->size = MIN(edited->size, size);
    buffer_insert(edited, edited->size, size - edited->size);
}

int world_mail_count(const world *now, int rank) {
    int count = 0;
    for (const packet *each = NULL; (each = world_next_mail(now, rank, each));)
        count++;
    return count;
}

bool world_has_mail(const world *now) {
    for (int rank = 0; rank < now->ranks; rank++)
        if (world_next_mail(now, rank, NULL))
            return true;
    return false;
}

const packet *world_mail_at(const world *now, int rank, int place) {
    const unsigned char *at = now->parts[now->ranks + rank].bytes;
    while (place-- > 0)
        at += packet_footprint((const packet *)at);
    return (const packet *)at;
}

static event message_event(const world *now, int to, const packet *header, const void *payload) {
    const engine_layout *layout = &now->tested->layout;
    const char *name = layout->message_names[header->type];
    event sent = {.rank = header->from, .peer = to, .name = name ? name : "signal"};
    describe_if(&sent.words, subject_is_set(now->tested), "lock %d", header->lock);
    if (!layout->choice->protocol) {
        describe_part(&sent.words, "baton=%" PRIu32, header->completed);
        return sent;
    }
    message content = {header->from, header->type, payload, header->size};
    description own = engine_describe_payload(now->host, &content, header->completed);
    describe_if(&sent.words, *own.text, "%s", own.text);
    sent.words.is_bookkeeping = own.is_bookkeeping;
    return sent;
}

/* An inbox is sorted by sender, and where order means nothing also by content, so that states
 * which differ in no other way are equal. */
static bool stays_ahead(const world *now, const packet *queued, const packet *header,
                        const void *payload) {
    if (queued->from != header->from || !now->tested->plan.reorder)
        return queued->from <= header->from;
    int order = memcmp(queued, header, sizeof *header);
    if (order == 0 && header->size)
        order = memcmp(queued + 1, payload, header->size);
    return order <= 0;
}

void world_post(world *now, int to, const packet *header, const void *payload) {
    step_guard_count_event();
    size_t offset = 0;
    int place = 0;
    for (const packet *each = NULL;
         (each = world_next_mail(now, to, each)) && stays_ahead(now, each, header, payload);
         place++)
        offset += packet_footprint(each);
    packet *posted =
        buffer_insert(world_edit(now, now->ranks + to), offset, packet_footprint(header));
    *posted = *header;
    if (header->size)
        memcpy(posted + 1, payload, header->size);
    if (now->story)
        story_send(now->story, message_event(now, to, posted, payload), place);
}

/* Copies a message into `delivery`, and returns its offset in the inbox. */
static size_t pick_up(world *now, int rank, int place) {
    const packet *found = world_mail_at(now, rank, place);
    buffer_assign(&now->delivery, found, packet_footprint(found));
    return (size_t)((const unsigned char *)found - now->parts[now->ranks + rank].bytes);
}

const packet *world_take_mail(world *now, int rank, int place, event_kind fate) {
    size_t offset = pick_up(now, rank, place);
    buffer_erase(world_edit(now, now->ranks + rank), offset, now->delivery.size);
    if (now->story)
        story_take(now->story, rank, place, fate);
    return BUFFER_ITEMS(&now->delivery, packet);
}

void world_duplicate(world *now, int rank, int place) {
    size_t offset = pick_up(now, rank, place);
    memcpy(buffer_insert(world_edit(now, now->ranks + rank), offset, now->delivery.size),
           now->delivery.bytes, now->delivery.size);
    if (now->story)
        story_duplicate(now->story, rank, place);
}

void world_fail(world *now, const char *kind, const char *format, ...) {
    if (now->failure.kind)
        return;
    now->failure.kind = kind;
    va_list arguments;
    va_start(arguments, format);
    text_format(now->failure.words, sizeof now->failure.words, format, arguments);
    va_end(arguments);
}

void world_blame(world *now, const char *kind, const char *format, ...) {
    char words[sizeof now->failure.words];
    va_list arguments;
    va_start(arguments, format);
    text_format(words, sizeof words, format, arguments);
    va_end(arguments);
    world_fail(now, kind, "rank %d %s", now->rank, words);
}

void world_guard(world *now, guarded_work *work, void *context, const char *what) {
    mishap found = step_guard_run(work, now, context);
    if (!found.kind)
        return;
    world_fail(now, found.kind, "in %s: %s", what, found.words);
    now->is_wrecked = true;
}

void world_event(world *now, int rank, event_kind kind) {
    if (now->story)
        story_add(now->story, (event){.kind = kind, .rank = rank});
}

void world_note(world *now, int rank, const char *format, ...) {
    if (!now->story)
        return;
    step_guard_count_event();
    event note = {.kind = EVENT_NOTE, .rank = rank};
    va_list arguments;
    va_start(arguments, format);
    text_format(note.words.text, sizeof note.words.text, format, arguments);
    va_end(arguments);
    story_add(now->story, note);
}

void world_loopback(world *now, const packet *header, const void *payload) {
    /* A rank may go on sending to itself a million times before its runner stops it. */
    enum { MOST_TOLD = 64 };
    if (!now->story)
        return;
    step_guard_count_event();
    if (++now->loopbacks == MOST_TOLD + 1)
        world_note(now, header->from, "sends itself more, which is not shown");
    if (now->loopbacks > MOST_TOLD)
        return;
    event sent = message_event(now, header->from, header, payload);
    sent.is_loopback = true;
    if (!sent.words.is_bookkeeping)
        story_send_at_once(now->story, sent);
}
