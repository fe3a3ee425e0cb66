/* Only messages to and from rank 0: unlike a collective, they end even if another rank has died. */
#include "profile/gather.h"

#include "profile/interpose.h"
#include "profile/saver.h"

#include <dmutex.h>
#include <sched.h>
#include <stdlib.h>

enum { TAG_VERDICT = TABLES, BLOCK = 1 << 16 };

/* A rank that has yet to come may be waiting for a dmutex, and need this one's answer. */
static void answer_peers(void) {
    NEXT(dmutex_progress)(NULL);
    sched_yield();
}

/* First a byte that says whether the rows could be made; then blocks, until one is not full. */
static bool send_rows(const rank_facts *facts, table which, MPI_Comm comm) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (out)
        table_write_rows(which, facts, out);
    char has_failed = (char)(!out || fclose(out));
    MPI_Request request;
    int result = PMPI_Issend(&has_failed, 1, MPI_CHAR, 0, (int)which, comm, &request);
    for (int is_sent = false; !result && !is_sent; answer_peers())
        result = PMPI_Test(&request, &is_sent, MPI_STATUS_IGNORE);
    for (size_t sent = 0; !result && !has_failed && sent <= size; sent += BLOCK)
        result = PMPI_Send(text + sent, size - sent < BLOCK ? (int)(size - sent) : BLOCK, MPI_CHAR,
                           0, (int)which, comm);
    free(text);
    return !result;
}

static bool receive_rows(int rank, table which, MPI_Comm comm, FILE *out) {
    static char block[BLOCK];
    if (PMPI_Recv(block, 1, MPI_CHAR, rank, (int)which, comm, MPI_STATUS_IGNORE) || *block)
        return false;
    for (int size = BLOCK; size == BLOCK;) {
        MPI_Status status;
        if (PMPI_Recv(block, BLOCK, MPI_CHAR, rank, (int)which, comm, &status))
            return false;
        PMPI_Get_count(&status, MPI_CHAR, &size);
        if (out)
            fwrite(block, 1, (size_t)size, out);
    }
    return true;
}

static bool write_table(const rank_facts *facts, table which, MPI_Comm comm) {
    draft out;
    bool is_whole = draft_open(&out, facts->settings.folder, which, WHOLE_TABLE, facts->ranks);
    if (is_whole) {
        table_write_header(which, out.file);
        table_write_rows(which, facts, out.file);
    } else {
        saver_warn(facts);
    }
    for (int rank = 1; rank < facts->ranks; rank++)
        is_whole &= receive_rows(rank, which, comm, out.file);
    if (!is_whole) {
        if (out.file)
            draft_discard(&out);
        return false;
    }
    saver_stop(); /* or it would put older rows in their place */
    if (draft_commit(&out))
        return true;
    saver_warn(facts);
    return false;
}

void gather_profile(const rank_facts *facts, MPI_Comm comm) {
    int is_whole = true;
    /* A rank may never come. Until all have, the saver goes on, and no draft is begun. */
    for (int rank = 1; !facts->rank && rank < facts->ranks; rank++)
        for (int has_come = false;
             !PMPI_Iprobe(rank, TABLE_PROFILE, comm, &has_come, MPI_STATUS_IGNORE) && !has_come;)
            answer_peers();
    for (table which = 0; which < TABLES; which++)
        is_whole &= facts->rank ? send_rows(facts, which, comm) : write_table(facts, which, comm);
    if (facts->rank)
        is_whole =
            !PMPI_Recv(&is_whole, 1, MPI_INT, 0, TAG_VERDICT, comm, MPI_STATUS_IGNORE) && is_whole;
    for (int rank = 1; !facts->rank && rank < facts->ranks; rank++)
        PMPI_Send(&is_whole, 1, MPI_INT, rank, TAG_VERDICT, comm);
    if (!is_whole)
        saver_save_now();
    saver_stop();
    if (is_whole)
        folder_remove_parts(facts->settings.folder, facts->rank);
}
