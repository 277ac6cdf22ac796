/* The memory and the collective operations of a step, through which a failure reaches all ranks. */
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

#include "rebalancer.h"

struct bm_allocation {
    bm_allocation *earlier;
    void *memory;
};

bm_step bm_begin_step(bmatch_rebalancer *balancer, const bmatch_tasks *tasks) {
    bm_step step = {
        .balancer = balancer, .rank = balancer->transport.rank, .size = balancer->transport.size};
    if (tasks) step.tasks = *tasks;
    else bm_fail(&step, BMATCH_BAD_ARGUMENT, "tasks is null on rank %d", step.rank);
    return step;
}

void bm_fail(bm_step *step, int status, const char *format, ...) {
    if (step->status) return;
    va_list values;
    va_start(values, format);
    vsnprintf(step->plan.explanation, sizeof step->plan.explanation, format, values);
    va_end(values);
    step->status = status;
}

void *bm_take(bm_step *step, int64_t count, size_t size) {
    bm_allocation *entry = step->status ? NULL : bm_allocate(1, sizeof *entry);
    if (entry) {
        *entry = (bm_allocation){step->allocations, bm_allocate(count, size)};
        step->allocations = entry;
    }
    if (entry && entry->memory) return entry->memory;
    bm_fail(step, BMATCH_NO_MEMORY, "there is not enough memory on rank %d", step->rank);
    return NULL;
}

void bm_free_since(bm_step *step, const bm_allocation *mark) {
    while (step->allocations != mark) {
        bm_allocation *entry = step->allocations;
        step->allocations = entry->earlier;
        free(entry->memory);
        free(entry);
    }
}

/* After a failure of MPI itself, nothing more is sent. */
static bool went_through(bm_step *step, int code) {
    if (!code) return true;
    step->status = BMATCH_OK;
    bm_fail(step, BMATCH_MPI_ERROR, "a call to MPI failed on rank %d", step->rank);
    step->all_know = true;
    return false;
}

/* Gives all ranks the status and the explanation of the first that has failed, if one has. */
bool bm_gather_summaries(bm_step *step) {
    if (step->all_know) return false;
    bm_transport transport = step->balancer->transport;
    bm_summary *summaries = step->balancer->summaries;
    summaries[step->rank].status = step->status;
    if (!went_through(step, transport.gather(transport.context, summaries, sizeof *summaries)))
        return false;
    int32_t first = 0;
    while (first < step->size && !summaries[first].status) first++;
    if (first == step->size) return true;
    double *letters = step->balancer->sums;
    int length = sizeof step->plan.explanation;
    for (int i = 0; i < length; i++)
        letters[i] = first == step->rank ? step->plan.explanation[i] : 0;
    if (!went_through(step, transport.sum(transport.context, letters, length))) return false;
    for (int i = 0; i < length; i++) step->plan.explanation[i] = (char)letters[i];
    step->status = summaries[first].status;
    step->all_know = true;
    return false;
}

bool bm_sum_up(bm_step *step, int count) {
    if (step->all_know) return false;
    bm_transport transport = step->balancer->transport;
    double *sums = step->balancer->sums;
    sums[count] = step->status != BMATCH_OK;
    return went_through(step, transport.sum(transport.context, sums, count + 1)) &&
           (!sums[count] || bm_gather_summaries(step));
}

int bm_end_step(bm_step *step, bmatch_plan *plan) {
    bm_free_since(step, NULL);
    if (step->status) bm_gather_summaries(step);
    if (plan) *plan = step->plan;
    return step->status;
}

bm_mail bm_new_mail(bm_step *step) {
    int *counts = step->balancer->counts;
    int64_t p = step->size;
    memset(counts, 0, 4 * (size_t)p * sizeof *counts);
    return (bm_mail){.lengths = bm_take(step, p, sizeof(int64_t)),
                     .sent = {NULL, counts, counts + p},
                     .received = {NULL, counts + 2 * p, counts + 3 * p}};
}

/* MPI counts the words in an int. */
static int64_t *take_words(bm_step *step, int64_t n_words) {
    if (n_words > INT_MAX)
        bm_fail(step, BMATCH_BAD_ARGUMENT, "rank %d would exchange 16 GiB or more at once",
                step->rank);
    return bm_take(step, n_words, sizeof(int64_t));
}

void bm_lay_out(bm_step *step, bm_mail *mail) {
    int64_t total = 0;
    for (int32_t r = 0; r < step->size && total <= INT_MAX && !step->status; r++) {
        mail->sent.offsets[r] = (int)total;
        total += mail->lengths[r];
    }
    mail->sent.words = take_words(step, total);
}

bool bm_deliver(bm_step *step, bm_mail *mail) {
    if (step->all_know) return false;
    bm_transport transport = step->balancer->transport;
    bm_buffer *sent = &mail->sent, *received = &mail->received;
    if (!went_through(step, transport.transpose(transport.context, sent->counts, received->counts)))
        return false;
    for (int32_t r = 0; r < step->size && mail->n_received <= INT_MAX; r++) {
        received->offsets[r] = (int)mail->n_received;
        mail->n_received += received->counts[r];
    }
    received->words = take_words(step, mail->n_received);
    return bm_sum_up(step, 0) &&
           went_through(step, transport.exchange(transport.context, sent, received));
}

bool bm_send_back(bm_step *step, bm_mail *mail) {
    bm_transport transport = step->balancer->transport;
    return bm_sum_up(step, 0) &&
           went_through(step, transport.exchange(transport.context, &mail->received, &mail->sent));
}
