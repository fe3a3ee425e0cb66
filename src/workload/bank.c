/* The workload `bank`, with each of its ways to reach an account. */
#include "workload/bank.h"

#include "engine/drive/posts.h"
#include "engine/drive/rules.h"
#include "workload/steps.h"

/* With access=messages or rma. */
static int64_t use_account(worker *self, const stamp *entry) {
    int account = entry->locks[0];
    int64_t amount = entry->is_shared ? 0 : draw_amount(self);
    int64_t balance = rank_ask_account(self->host, (account_question){false, account});
    compute_for(self, self->config->hold_ns);
    if (amount)
        rank_ask_account(self->host, (account_question){true, account, balance + amount});
    self->run->books.deposited += amount;
    return time_now(self);
}

/* A deposit is in the books from now on. */
static account_order place_order(worker *self, int lock, bool is_read) {
    account_order order = {.hold_ns = self->config->hold_ns};
    if (is_read)
        return order;
    order.receipt = rng_next(&self->random) | UINT64_C(1) << 63;
    self->run->books.deposited += order_amount(&order);
    self->run->books.open_receipts += order.receipt;
    self->run->deposits_by_account[lock]++;
    return order;
}

static void hold_record(void *holder, int64_t ns) {
    compute_for(holder, ns);
}

/* With access=carried. */
static int64_t use_record(worker *self, const stamp *entry) {
    account_order order = place_order(self, entry->locks[0], entry->is_shared);
    account_record *record = rank_record(self->host, entry->locks[0], !entry->is_shared);
    uint64_t found = account_serve(record, &order, hold_record, self);
    if (entry->is_shared && self->run->lock.is_numbered)
        self->run->books.stale_records += found != entry->sequences[0];
    return time_now(self);
}

/* An operation may run anywhere, so only its call is timed. A deposit is stamped when the call has
 * returned and a read when it began: the read must then count every deposit with an earlier stamp.
 * Returns the time. */
static int64_t apply(worker *self, int lock, const account_order *order, int64_t asked) {
    workload_run *run = self->run;
    stamp entry = new_entry(self, lock, !order_writes(order), asked);
    entry.sequences[0] = rank_apply(self->host, lock, order);
    int64_t returned = time_now(self);
    entry.enter = entry.release = entry.is_shared ? asked : returned;
    timeline_add(&run->timeline, &entry);
    if (entry.is_shared)
        run->books.stale_records += entry.sequences[0] < self->next_sequence[lock];
    else
        run->tally.owner_changes += prove(self, &entry);
    return returned;
}

/* With access=apply or post. Returns the time. */
static int64_t call_operation(worker *self, int lock, int64_t asked) {
    bool is_read = draws_read(self);
    account_order order = place_order(self, lock, is_read);
    int64_t returned;
    if (is_read || keeps_accounts_by(self->config, ACCESS_APPLY)) {
        returned = apply(self, lock, &order, asked);
    } else {
        rank_post(self->host, lock, &order);
        self->next_sequence[lock]++; /* the least that this rank's next read may find */
        returned = time_now(self);
    }
    count_entry(self, is_read, returned - asked);
    return returned;
}

void run_bank(worker *self) {
    section_body *body = guards_accounts(self->config) ? use_record : use_account;
    bool is_called = calls_operations(self->config);
    int64_t now = time_now(self);
    do {
        if (is_called) {
            now = call_operation(self, draw_lock(self), now);
        } else {
            critical_section(self, draw_lock(self), now, now, body);
            now = time_now(self);
        }
        now = think(self, now);
    } while (now < self->run->end);
    /* The phase lasts until every post has run. */
    if (keeps_accounts_by(self->config, ACCESS_POST))
        rank_flush(self->host);
}

double most_waiting_posts(const configuration *config) {
    if (!keeps_accounts_by(config, ACCESS_POST))
        return 0;
    double bytes = fmin((double)config->resources * MOST_BATCH_BYTES, MOST_POSTED_BYTES);
    return bytes / (double)posts_size_with(&(post_batch){0}, sizeof(account_order));
}

static void audit_account(worker *self, int account) {
    books *found = &self->run->books;
    if (guards_accounts(self->config)) {
        const account_record *record = rank_record(self->host, account, false);
        found->balance += record->balance;
        found->open_receipts -= record->receipts;
        found->miscounted += record->deposits != self->run->deposits_by_account[account];
    } else {
        found->balance += rank_ask_account(self->host, (account_question){false, account});
    }
}

/* A million acquires would take long, so a lock is taken only where it is the way to the account,
 * and not for a record that got no deposit. */
void audit_accounts(worker *self) {
    const configuration *config = self->config;
    for (int account = self->rank; account < config->resources; account += config->ranks) {
        if (locks_account_window(config) || self->run->deposits_by_account[account]) {
            stamp entry = new_entry(self, account, false, 0);
            rank_acquire(self->host, &entry);
            enter(self, &entry);
            audit_account(self, account);
            rank_release_at(self->host, &entry, entry.enter);
        } else if (!guards_accounts(config)) {
            audit_account(self, account);
        }
    }
}
