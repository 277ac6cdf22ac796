/* Moves the caller's data. A record has a task's id, its number of bytes, and those bytes. */
#include "rebalancer.h"

enum { TASK_ID, TASK_BYTES, HEADER_WORDS };

/* Records are padded to pairs of words, so that every buffer is aligned as malloc's are. */
static int64_t record_words(int64_t bytes) { return HEADER_WORDS + 2 * ((bytes + 15) / 16); }

/* More than one call can move, and far from an overflow in sums. */
#define TOO_MANY_BYTES ((int64_t)1 << 34)

int bmatch_migrate(bmatch_rebalancer *balancer, const bmatch_tasks *tasks,
                   const int32_t *destination, const int64_t *bytes, bmatch_pack *pack,
                   bmatch_unpack *unpack, void *context, bmatch_plan *report) {
    if (!balancer) return BMATCH_BAD_ARGUMENT;
    bm_step step = bm_begin_step(balancer, tasks);
    int64_t n = step.tasks.n;
    if (!pack || !unpack || (n > 0 && !(bytes && destination)))
        bm_fail(&step, BMATCH_BAD_ARGUMENT, "an array or a function is null on rank %d", step.rank);
    bm_survey_plan(&step, destination);
    bm_mail mail = bm_new_mail(&step);
    for (int64_t t = 0; t < n && !step.status; t++) {
        if (destination[t] == step.rank) continue;
        if (bytes[t] < 0 || bytes[t] >= TOO_MANY_BYTES)
            bm_fail(&step, BMATCH_BAD_SIZE, "id %lld on rank %d has %lld bytes",
                    (long long)tasks->ids[t], step.rank, (long long)bytes[t]);
        else mail.lengths[destination[t]] += record_words(bytes[t]);
    }
    bm_lay_out(&step, &mail);
    for (int64_t t = 0; t < n && !step.status; t++) {
        if (destination[t] == step.rank) continue;
        int64_t *record = bm_append(&mail, destination[t], record_words(bytes[t]));
        record[TASK_ID] = tasks->ids[t];
        record[TASK_BYTES] = bytes[t];
        pack(context, t, record + HEADER_WORDS);
    }
    bool arrived = bm_deliver(&step, &mail);
    for (int64_t at = 0; arrived && at < mail.n_received;) {
        const int64_t *record = mail.received.words + at;
        unpack(context, record[TASK_ID], record + HEADER_WORDS, record[TASK_BYTES]);
        at += record_words(record[TASK_BYTES]);
    }
    int status = bm_end_step(&step, NULL);
    if (status && report) *report = step.plan;
    return status;
}
