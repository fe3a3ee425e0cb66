#include "measure/chrome_trace.h"

#include "measure/json_string.h"
#include "measure/results.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { SERIAL_BITS = 24 };

/* A slice on the rank's track of messages, and one end of the arrow between two such slices. */
static void print_message_end(FILE *out, const trace_event *event, double at) {
    bool is_send = event->kind == TRACE_SEND;
    int64_t id = (int64_t)(is_send ? event->rank : event->peer) << SERIAL_BITS |
                 (event->serial & ((1 << SERIAL_BITS) - 1));
    if (*event->payload) {
        fputs(",\"payload\":", out);
        json_write_string(out, event->payload);
    }
    fprintf(out,
            ",\"peer\":%d,\"id\":%" PRId64 "}},\n{\"name\":\"message\",\"cat\":\"flow\","
            "\"ph\":%s,\"id\":%" PRId64 ",\"pid\":%d,\"tid\":1,\"ts\":%.3f}",
            event->peer, id, is_send ? "\"s\"" : "\"f\",\"bp\":\"e\"", id, event->rank, at);
}

static void print_event(FILE *out, const trace_event *event, int64_t origin) {
    static const char *const categories[] = {"wait", "hold", "send", "receive"};
    static const char *const intervals[] = {"wait", "critical section"};
    bool is_message = event->kind >= TRACE_SEND;
    double at = (double)(event->begin - origin) / NS_PER_US;
    fputs(",\n{\"name\":", out);
    json_write_string(out, is_message ? event->name : intervals[event->kind]);
    fprintf(out,
            ",\"cat\":\"%s\",\"ph\":\"X\",\"pid\":%d,\"tid\":%d,\"ts\":%.3f,\"dur\":%.3f,"
            "\"args\":{\"lock\":%d",
            categories[event->kind], event->rank, is_message, at,
            is_message ? 0.005 : (double)(event->end - event->begin) / NS_PER_US, event->lock);
    if (is_message)
        print_message_end(out, event, at);
    else
        fputs(event->is_shared ? ",\"mode\":\"shared\"}}" : "}}", out);
}

static void print_heading(FILE *out, const row *described) {
    fprintf(out,
            "{\"displayTimeUnit\":\"ns\",\"otherData\":{\"dmutex\":\"1\",\"source\":\"%s\","
            "\"algorithm\":\"%s\",\"workload\":\"%s\",\"ranks\":%s,\"oversubscribed\":%s},\n"
            "\"traceEvents\":[",
            row_get(described, COL_source), row_get(described, COL_algorithm),
            row_get(described, COL_workload), row_get(described, COL_ranks),
            row_get(described, COL_oversubscribed));
    int ranks = (int)strtol(row_get(described, COL_ranks), NULL, 10);
    for (int rank = 0; rank < ranks; rank++) {
        fprintf(out,
                "%s\n{\"name\":\"process_name\",\"ph\":\"M\",\"pid\":%d,"
                "\"args\":{\"name\":\"rank %d\"}}",
                rank ? "," : "", rank, rank);
        for (int track = 0; track < 2; track++)
            fprintf(out,
                    ",\n{\"name\":\"thread_name\",\"ph\":\"M\",\"pid\":%d,\"tid\":%d,"
                    "\"args\":{\"name\":\"%s\"}}",
                    rank, track, track ? "messages" : "lock");
    }
}

void trace_write(const trace_event *events, size_t count, int64_t origin, int64_t until,
                 const row *described) {
    char *text = NULL;
    size_t size;
    FILE *out = or_exit(open_memstream(&text, &size));
    print_heading(out, described);
    for (size_t i = 0; i < count; i++)
        if (events[i].begin <= until)
            print_event(out, &events[i], origin);
    fputs("\n]}\n", out);
    fclose(out);
    results_write_trace(or_exit(text));
    free(text);
}
