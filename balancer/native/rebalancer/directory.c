/* A distributed directory of the ids (Pinar and Hendrickson, "Communication support for adaptive
 * computation", 2001). An id's entry, and every question about it, goes to the rank that its hash
 * names. Each rank gets a share of the hashes in proportion to its own tasks. */
#include "rebalancer.h"

/* A record has an id, and a value or this. */
enum { ID, VALUE, RECORD_WORDS };
enum { QUESTION = -1 };

/* Open addressing, at most half full. A slot has 1 + the index of an id, or 0. */
typedef struct {
    const int64_t *ids;
    int64_t stride;
    int32_t *slots;
    uint64_t mask;
} id_table;

static id_table new_table(bm_step *step, const int64_t *ids, int64_t stride, int64_t n) {
    int64_t n_slots = 2;
    while (n_slots < 2 * n) n_slots *= 2;
    return (id_table){ids, stride, bm_take(step, n_slots, sizeof(int32_t)), (uint64_t)n_slots - 1};
}

/* The slot that has the id, or else the empty one where it belongs. */
static inline int32_t *slot_of(const id_table *table, int64_t id) {
    uint64_t at = bm_hash((uint64_t)id) & table->mask;
    while (table->slots[at] && table->ids[(table->slots[at] - 1) * table->stride] != id)
        at = (at + 1) & table->mask;
    return &table->slots[at];
}

bm_ends bm_find_ends(bm_step *step) {
    const bmatch_tasks *tasks = &step->tasks;
    bm_ends found = {bm_take(step, 2 * tasks->n_messages, sizeof(int64_t)),
                     bm_take(step, 2 * tasks->n_messages, sizeof(int64_t)), 0};
    if (!tasks->n_messages) return found;
    const bm_allocation *mark = step->allocations;
    id_table own = new_table(step, tasks->ids, 1, tasks->n);
    for (int32_t t = 0; own.slots && t < tasks->n; t++) *slot_of(&own, tasks->ids[t]) = t + 1;
    for (int64_t end = 0; own.slots && end < 2 * tasks->n_messages; end++) {
        int64_t id = (end % 2 ? tasks->targets : tasks->sources)[end / 2],
                slot = *slot_of(&own, id);
        found.ends[end] = slot ? slot - 1 : -1 - found.n_foreign;
        if (!slot) found.foreign[found.n_foreign++] = id;
    }
    bm_free_since(step, mark);
    return found;
}

/* `shares` has the part of all tasks that are held up to and including each rank. The high bits of
 * the hash choose the rank, and the low ones the slot there. */
static inline int32_t keeper_of(const double *shares, int32_t n_ranks, int64_t id) {
    double at = (double)(int64_t)(bm_hash((uint64_t)id) >> 11) * 0x1p-53;
    int32_t low = 0;
    for (int32_t length = n_ranks; length > 1; length -= length / 2)
        low += shares[low + length / 2 - 1] <= at ? length / 2 : 0;
    return low;
}

static int32_t sender_of(const bm_mail *mail, int64_t word) {
    int32_t r = 0;
    while (word >= mail->received.offsets[r] + (int64_t)mail->received.counts[r]) r++;
    return r;
}

static void answer_questions(bm_step *step, bm_mail *mail) {
    int64_t *words = mail->received.words, n = mail->n_received / RECORD_WORDS;
    id_table entries = new_table(step, words, RECORD_WORDS, n);
    for (int pass = 0; pass < 2; pass++)
        for (int64_t i = 0; i < n && !step->status; i++) {
            int64_t *record = words + RECORD_WORDS * i;
            if ((record[VALUE] == QUESTION) != pass) continue;
            int32_t *slot = slot_of(&entries, record[ID]);
            int64_t entry = RECORD_WORDS * ((int64_t)*slot - 1);
            if (pass == 0 && *slot)
                bm_fail(step, BMATCH_REPEATED_ID,
                        "id %lld is held twice: on rank %d and on rank %d", (long long)record[ID],
                        sender_of(mail, entry), sender_of(mail, RECORD_WORDS * i));
            else if (pass == 0) *slot = (int32_t)(i + 1);
            else if (*slot) record[VALUE] = words[entry + VALUE];
            else
                bm_fail(step, BMATCH_UNKNOWN_ID, "rank %d names id %lld, which no rank holds",
                        sender_of(mail, RECORD_WORDS * i), (long long)record[ID]);
        }
}

bool bm_look_up(bm_step *step, const int32_t *values, int64_t offset, int64_t n_ids,
                const int64_t *ids, int64_t *found) {
    const bm_allocation *mark = step->allocations;
    int64_t n = step->tasks.n, held = 0;
    double *shares = bm_take(step, step->size, sizeof(double));
    int32_t *keepers = bm_take(step, n + n_ids, sizeof(int32_t));
    bm_mail mail = bm_new_mail(step);
    for (int32_t r = 0; r < step->size && !step->status; r++) {
        held += step->balancer->summaries[r].n;
        shares[r] = (double)held / bm_max((double)step->all.n, 1);
    }
    for (int64_t i = 0; i < n + n_ids && !step->status; i++) {
        keepers[i] = keeper_of(shares, step->size, i < n ? step->tasks.ids[i] : ids[i - n]);
        mail.lengths[keepers[i]] += RECORD_WORDS;
    }
    bm_lay_out(step, &mail);
    /* Until the answers are back, `found` has the places of the questions. */
    for (int64_t i = 0; i < n + n_ids && !step->status; i++) {
        int64_t *record = bm_append(&mail, keepers[i], RECORD_WORDS);
        record[ID] = i < n ? step->tasks.ids[i] : ids[i - n];
        record[VALUE] = i < n ? offset + (values ? values[i] : 0) : QUESTION;
        if (i >= n) found[i - n] = record - mail.sent.words;
    }
    if (bm_deliver(step, &mail)) answer_questions(step, &mail);
    bool answered = bm_send_back(step, &mail);
    for (int64_t i = 0; i < n_ids && answered; i++) found[i] = mail.sent.words[found[i] + VALUE];
    bm_free_since(step, mark);
    return answered;
}

int bmatch_locate(bmatch_rebalancer *balancer, const bmatch_tasks *tasks,
                  const int32_t *destination, int64_t n_ids, const int64_t *ids, int32_t *ranks,
                  bmatch_plan *report) {
    if (!balancer) return BMATCH_BAD_ARGUMENT;
    bm_step step = bm_begin_step(balancer, tasks);
    if (n_ids < 0 || (n_ids > 0 && !(ids && ranks)))
        bm_fail(&step, BMATCH_BAD_ARGUMENT, "on rank %d, n_ids is negative, or an array is null",
                step.rank);
    int64_t *found = bm_take(&step, n_ids, sizeof(int64_t));
    int64_t offset = destination ? 0 : step.rank;
    if (bm_survey_plan(&step, destination) &&
        bm_look_up(&step, destination, offset, n_ids, ids, found))
        for (int64_t i = 0; i < n_ids; i++) ranks[i] = (int32_t)found[i];
    int status = bm_end_step(&step, NULL);
    if (status && report) *report = step.plan;
    return status;
}
