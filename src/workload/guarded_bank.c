#include "workload/guarded_bank.h"

#include "engine/drive/posts.h"
#include "engine/drive/rules.h"
#include "workload/steps.h"

static account_order draw_order(worker *self, bool is_read) {
    return (account_order){is_read ? 0 : rng_next(&self->random) | UINT64_C(1) << 63,
                           self->run->config->hold_ns};
}

static void book_deposit(worker *self, int lock, const account_order *order) {
    ledger *books = &self->run->ledger;
    books->deposited += order_amount(order);
    books->receipts += order->receipt;
    books->deposits_by_account[lock]++;
}

/* ---- access=carried ---- */

static void compute_for(void *context, int64_t ns) {
    const worker *self = context;
    int64_t now = time_now(self);
    compute_until(self, now, now + ns);
}

static int64_t use_record(worker *self, const stamp *entry) {
    workload_run *run = self->run;
    account_order order = draw_order(self, entry->is_shared);
    account_record *record =
        run->host->record_of(self->context, entry->locks[0], !entry->is_shared);
    uint64_t found = account_serve(record, &order, compute_for, self);
    if (!entry->is_shared)
        book_deposit(self, entry->locks[0], &order);
    else if (run->lock.is_numbered)
        run->ledger.stale_records += found != entry->sequence;
    return time_now(self);
}

/* ---- access=apply and post ---- */

/* An operation may run anywhere, so only its call is timed. A deposit is stamped when the call has
 * returned and a read when it began: the read must then count every deposit with an earlier stamp.
 */
static void apply(worker *self, int lock, const account_order *order, int64_t asked) {
    workload_run *run = self->run;
    stamp entry = {.request = asked,
                   .rank = self->rank,
                   .locks = {lock, NO_LOCK},
                   .is_shared = !order_writes(order),
                   .sequence = run->host->apply(self->context, lock, order)};
    int64_t returned = time_now(self);
    entry.enter = entry.release = entry.is_shared ? asked : returned;
    timeline_add(&run->timeline, &entry);
    if (entry.is_shared)
        run->ledger.stale_records += entry.sequence < self->next_sequence[lock];
    else
        run->tally.owner_changes += add_to_proof(self, lock, entry.sequence);
}

static int64_t call_operation(worker *self, int lock, int64_t asked) {
    workload_run *run = self->run;
    const configuration *config = run->config;
    bool is_read = has_reads(config) && rng_unit(&self->random) < config->read_fraction;
    account_order order = draw_order(self, is_read);
    if (!is_read && keeps_accounts_by(config, ACCESS_POST)) {
        run->host->post(self->context, lock, &order);
        self->next_sequence[lock]++; /* the least that this rank's next read may find */
    } else {
        apply(self, lock, &order, asked);
    }
    int64_t now = time_now(self);
    if (!is_read)
        book_deposit(self, lock, &order);
    self->entries++;
    run->tally.reads += is_read;
    histogram_add(&run->tally.acquire[0], now - asked, 1);
    if (has_reads(config))
        histogram_add(&run->tally.by_mode[is_read], now - asked, 1);
    return now;
}

void run_guarded_bank(worker *self) {
    const workload_run *run = self->run;
    int64_t now = time_now(self);
    do {
        int lock = draw_lock(self);
        if (calls_operations(run->config)) {
            now = call_operation(self, lock, now);
        } else {
            critical_section(run->host, self, lock, now, now, use_record);
            now = time_now(self);
        }
        now = think(self, now);
    } while (now < run->end);
    /* The phase lasts until every post has run. */
    if (keeps_accounts_by(run->config, ACCESS_POST))
        run->host->flush(self->context);
}

double most_waiting_posts(const configuration *config) {
    if (!keeps_accounts_by(config, ACCESS_POST))
        return 0;
    double bytes = fmin((double)config->resources * MOST_BATCH_BYTES, MOST_POSTED_BYTES);
    return bytes / (double)posts_size_with(&(post_batch){0}, sizeof(account_order));
}

double longest_turn_ns(const configuration *config) {
    return (double)config->hold_ns * (1 + most_waiting_posts(config));
}

void audit_accounts(worker *self) {
    const workload_host *host = self->run->host;
    const configuration *config = self->run->config;
    ledger *books = &self->run->ledger;
    for (int lock = self->rank; lock < config->resources; lock += config->ranks) {
        if (!books->deposits_by_account[lock])
            continue;
        const int32_t locks[2] = {lock, NO_LOCK};
        host->acquire(self->context, locks);
        int64_t entered = host->enter(self->context, locks, NULL);
        account_record found = *host->record_of(self->context, lock, false);
        host->release_at(self->context, locks, entered);
        books->audited.balance += found.balance;
        books->audited.receipts += found.receipts;
        books->audited.miscounted += found.deposits != books->deposits_by_account[lock];
    }
}
