#include "check/recording.h"

#include "check/story_text.h"
#include "check/subject.h"
#include "measure/json_string.h"
#include "measure/row.h"

#include <stdlib.h>

void draft_open(draft *self) {
    *self = (draft){0};
    self->out = or_exit(open_memstream(&self->text, &self->size));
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
    static const char *const kinds[] = {
        [EVENT_REQUEST] = "request", [EVENT_ENTER] = "enter", [EVENT_RELEASE] = "release",
        [EVENT_TIMER] = "timer",     [EVENT_SEND] = "send",   [EVENT_RECEIVE] = "receive",
        [EVENT_NOTE] = "note",       [EVENT_LOSE] = "lose",   [EVENT_DUPLICATE] = "duplicate",
        [EVENT_CRASH] = "crash"};
    fprintf(out, "{\"kind\":\"%s\",\"rank\":%d", kinds[happened->kind], happened->rank);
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
    draft_open(&sentence);
    story_print_events(told, first, AS_SENTENCE, sentence.out);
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
    draft_open(&json);
    fputs("{\"state\":", json.out);
    json_write_string(json.out, story_state_of(now->story, rank)->text);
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
    for (int rank = 0; rank < now->model->actors; rank++) {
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

/* The step's object stays open for its expects. */
static void open_step(recording *self, const world *now, step_label label) {
    FILE *out = self->steps.out;
    fputc('{', out);
    write_events(now->story, self->events_seen, out);
    self->events_seen = story_event_count(now->story);
    write_number_if_any("line", label.line, out);
    write_member("statement", label.statement, out);
    write_member("say", label.caption, out);
    write_changed_ranks(self, now, out);
    write_changed_words(now->story, out);
    if (label.balance)
        fprintf(out, ",\"balance\":%" PRId64, *label.balance);
}

static void close_step(recording *self) {
    fputs(self->step_has_expects ? "]}" : "}", self->steps.out);
    self->step_has_expects = false;
}

void recording_begin(recording *self, const world *now, step_label label) {
    *self = (recording){0};
    draft_open(&self->steps);
    draft_open(&self->violations);
    open_step(self, now, label);
}

void recording_add_step(recording *self, const world *now, step_label label) {
    close_step(self);
    fputs(",\n", self->steps.out);
    open_step(self, now, label);
}

void recording_add_expect(recording *self, step_label label, bool holds, const char *found) {
    FILE *out = self->steps.out;
    fprintf(out, "%s{\"line\":%d,\"holds\":%s", self->step_has_expects ? "," : ",\"expects\":[",
            label.line, holds ? "true" : "false");
    write_member("statement", label.statement, out);
    write_member("found", found, out);
    fputc('}', out);
    self->step_has_expects = true;
}

static uint64_t ranks_involved(const world *now) {
    bool is_crowded = strcmp(now->failure.kind, "exclusion") == 0;
    bool is_stuck =
        name_index((const char *[]){"deadlock", "livelock", NULL}, now->failure.kind) >= 0;
    uint64_t ranks = 0;
    for (int rank = 0; rank < now->model->actors; rank++) {
        rank_view view = world_view_rank(now, rank);
        ranks |= (uint64_t)((is_crowded && view.holds) || (is_stuck && view.awaits)) << rank;
    }
    return ranks;
}

/* The first one's object stays open for the later ones. */
void recording_add_violation(recording *self, const world *now) {
    FILE *out = self->violations.out;
    int earlier = self->violation_count++;
    fprintf(out, "%s{\"step\":%d",
            earlier == 0   ? ""
            : earlier == 1 ? ",\"later\":["
                           : ",",
            now->story->step);
    write_member("kind", now->failure.kind, out);
    write_member("text", now->failure.words, out);
    write_bits("ranks", ranks_involved(now), out);
    fputs(earlier ? "}" : "", out);
}

static void write_heading(const model *rules, const char *title, FILE *out) {
    const subject *tested = rules->tested;
    char setup[512];
    check_plan_describe(&tested->plan, rules, setup, sizeof setup);
    fputs("{\"format\":\"dmutex-run\",\"version\":1", out);
    write_member("title", title ? title : setup, out);
    write_member("setup", setup, out);
    write_member("algorithm", tested->plan.algorithm, out);
    write_member("idea", tested->asked.kind.idea ? tested->asked.kind.idea : "", out);
    fprintf(out, ",\"ranks\":%d,\"locks\":%d,\"holders\":%d,\"nodes\":[", rules->actors,
            tested->layout.locks, tested->holders);
    for (int rank = 0; rank < rules->actors; rank++)
        fprintf(out, "%s%d", rank ? "," : "", tested->nodes.node_of[rank]);
    fputc(']', out);
}

char *recording_end(recording *self, const world *now, const char *title, const char *summary) {
    close_step(self);
    int count = self->violation_count;
    fputs(count == 0 ? "null" : count == 1 ? "}" : "]}", self->violations.out);
    char *all_steps = draft_close(&self->steps);
    char *violation = draft_close(&self->violations);

    draft file;
    draft_open(&file);
    write_heading(now->model, title, file.out);
    write_member("summary", summary, file.out);
    fprintf(file.out, ",\"steps\":[\n%s\n],\"violation\":%s}\n", all_steps, violation);
    free(all_steps);
    free(violation);
    for (int rank = 0; rank < MOST_RANKS; rank++)
        free(self->last_views[rank]);
    return draft_close(&file);
}
