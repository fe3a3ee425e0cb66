#include "check/recording.h"

#include "check/story_text.h"
#include "check/subject.h"
#include "measure/json_string.h"
#include "measure/row.h"

#include <stdlib.h>

FILE *draft_open(draft *self) {
    self->out = or_exit(open_memstream(&self->text, &self->size));
    return self->out;
}

char *draft_close(draft *self) {
    fclose(self->out);
    return or_exit(self->text);
}

/* Not for an object's first member. */
static void write_member(const char *key, const char *text, FILE *out) {
    if (!text)
        return;
    fprintf(out, ",\"%s\":", key);
    json_write_string(out, text);
}

static void write_flag(const char *key, bool is_set, FILE *out) {
    if (is_set)
        fprintf(out, ",\"%s\":true", key);
}

static void write_number_if_any(const char *key, int number, FILE *out) {
    if (number)
        fprintf(out, ",\"%s\":%d", key, number);
}

static void write_bits(const char *key, uint64_t bits, FILE *out) {
    fprintf(out, ",\"%s\":[", key);
    for (uint64_t left = bits; left; left &= left - 1)
        fprintf(out, "%s%d", left == bits ? "" : ",", __builtin_ctzll(left));
    fputc(']', out);
}

static void write_event(const event *happened, FILE *out) {
    fprintf(out, "{\"kind\":\"%s\",\"rank\":%d", event_names[happened->kind], happened->rank);
    if (happened->id) {
        fprintf(out, ",\"peer\":%d,\"id\":%d", happened->peer, happened->id);
        write_member("name", happened->name, out);
        write_member("payload", happened->words.text, out);
        write_number_if_any("overtakes", happened->overtaken, out);
        write_number_if_any("of", happened->kind == EVENT_DUPLICATE ? happened->original : 0, out);
    } else if (happened->kind == EVENT_NOTE) {
        write_member("text", happened->words.text, out);
    } else if (happened->kind <= EVENT_RELEASE) {
        fprintf(out, ",\"lock\":%d", happened->lock);
        write_flag("shared", happened->is_shared, out);
    }
    fputc('}', out);
}

static void write_events(const story *told, size_t first, FILE *out) {
    draft sentence;
    story_print_events(told, first, AS_SENTENCE, draft_open(&sentence));
    char *text = draft_close(&sentence);
    fputs("\"text\":", out);
    json_write_string(out, *text || told->step ? text : "start");
    free(text);

    fputs(",\"events\":[", out);
    int count = 0;
    for (size_t i = first; i < story_event_count(told); i++) {
        if (story_event_at(told, i)->kind == EVENT_STATE)
            continue;
        fputs(count++ ? "," : "", out);
        write_event(story_event_at(told, i), out);
    }
    fputc(']', out);
}

static void write_links(const picture *drawn, FILE *out) {
    static const char *const kinds[] = {[LINK_RING] = "ring",
                                        [LINK_TREE] = "tree",
                                        [LINK_ARROW] = "arrow",
                                        [LINK_MEMBER] = "member"};
    for (int i = 0; i < drawn->link_count; i++) {
        const struct picture_link *link = &drawn->links[i];
        fprintf(out, "%s{\"to\":%d,\"kind\":\"%s\"", i ? "," : ",\"links\":[", link->to,
                kinds[(unsigned)link->kind <= LINK_MEMBER ? link->kind : LINK_ARROW]);
        write_member("label", link->label ? link->label : "", out);
        fputc('}', out);
    }
    fputs(drawn->link_count ? "]" : "", out);
}

static char *view_as_json(const world *now, int rank) {
    rank_view view = world_view_rank(now, rank);
    draft json;
    fputs("{\"state\":", draft_open(&json));
    json_write_string(json.out, now->story->states[rank].text);
    if (view.holds)
        write_bits("holds", view.holds, json.out);
    if (view.awaits)
        write_bits("awaits", view.awaits, json.out);
    write_flag("reader", view.is_reader, json.out);
    write_flag("dead", view.is_dead, json.out);
    write_flag("token", view.drawn.has_token, json.out);
    write_links(&view.drawn, json.out);
    fputc('}', json.out);
    return draft_close(&json);
}

static void write_changed_ranks(recording *self, const world *now, FILE *out) {
    int count = 0;
    for (int rank = 0; rank < now->ranks; rank++) {
        char *view = view_as_json(now, rank);
        if (!self->last_views[rank] || strcmp(view, self->last_views[rank]) != 0)
            fprintf(out, "%s\"%d\":%s", count++ ? "," : ",\"ranks\":{", rank, view);
        free(self->last_views[rank]);
        self->last_views[rank] = view;
    }
    fputs(count ? "}" : "", out);
}

/* As strings, since JavaScript would round a 64-bit number. */
static void write_changed_words(const story *told, FILE *out) {
    int count = 0;
    FOR_EACH_ITEM (const told_word, word, &told->words) {
        if (word->changed_in != told->step)
            continue;
        fputs(count++ ? "," : ",\"words\":{", out);
        json_write_string(out, word->name);
        fprintf(out, ":\"%" PRIu64 "\"", word->value);
    }
    fputs(count ? "}" : "", out);
}

void recording_open(recording *self, const world *now, const char *title) {
    const subject *tested = now->whole;
    *self = (recording){0};
    FILE *out = draft_open(&self->file);
    fputs("{\"format\":\"dmutex-run\",\"version\":1", out);
    write_member("title", title ? title : tested->title, out);
    write_member("setup", tested->title, out);
    write_member("algorithm", tested->plan.algorithm, out);
    write_member("idea", tested->asked.kind.idea ? tested->asked.kind.idea : "", out);
    fprintf(out, ",\"ranks\":%d,\"locks\":%d,\"holders\":%d,\"nodes\":[", now->ranks,
            tested->layout.locks, tested->holders);
    for (int rank = 0; rank < now->ranks; rank++)
        fprintf(out, "%s%d", rank ? "," : "", tested->nodes.node_of[rank]);
    fputs("],\"steps\":[\n", out);
}

/* The step's object stays open for its expects. */
void recording_add_step(recording *self, const world *now, step_label label) {
    FILE *out = self->file.out;
    fprintf(out, "%s%s{", self->expects ? "]" : "", self->steps++ ? "},\n" : "");
    write_events(now->story, self->events_seen, out);
    self->events_seen = story_event_count(now->story);
    self->expects = 0;
    write_number_if_any("line", label.line, out);
    write_member("statement", label.statement, out);
    write_member("say", label.caption, out);
    write_changed_ranks(self, now, out);
    write_changed_words(now->story, out);
    if (label.balance)
        fprintf(out, ",\"balance\":%" PRId64, *label.balance);
}

void recording_add_expect(recording *self, step_label label, bool holds, const char *found) {
    FILE *out = self->file.out;
    fprintf(out, "%s{\"line\":%d,\"holds\":%s", self->expects++ ? "," : ",\"expects\":[",
            label.line, holds ? "true" : "false");
    write_member("statement", label.statement, out);
    write_member("found", found, out);
    fputc('}', out);
}

violation violation_in(const world *now) {
    violation found = {now->failure, now->story->step};
    bool is_crowded = name_equal(found.what.kind, "exclusion");
    bool is_stuck = is_failure_of_liveness(found.what.kind);
    for (int rank = 0; (is_crowded || is_stuck) && rank < now->ranks; rank++) {
        rank_view view = world_view_rank(now, rank);
        if (is_crowded ? view.holds : view.awaits)
            found.ranks |= bit_of(rank);
    }
    return found;
}

/* The later ones go inside the first. */
static void write_violations(const violation *all, size_t count, FILE *out) {
    for (size_t i = 0; i < count; i++) {
        fprintf(out, "%s%s{\"step\":%d", i ? "," : "", i == 1 ? "\"later\":[" : "", all[i].step);
        write_member("kind", all[i].what.kind, out);
        write_member("text", all[i].what.words, out);
        write_bits("ranks", all[i].ranks, out);
        fputs(i ? "}" : "", out);
    }
    fprintf(out, "%s%s", count > 1 ? "]" : "", count ? "}" : "null");
}

char *recording_close(recording *self, const char *summary, const violation *found, size_t count) {
    FILE *out = self->file.out;
    fprintf(out, "%s}\n]", self->expects ? "]" : "");
    write_member("summary", summary, out);
    fputs(",\"violation\":", out);
    write_violations(found, count, out);
    fputs("}\n", out);
    for (int rank = 0; rank < MOST_RANKS; rank++)
        free(self->last_views[rank]);
    return draft_close(&self->file);
}
