/* The optional MPI part of bmatch: link bmatch::mpi, or compile mpi_assign.c and mpi_schedule.c,
 * which include the sources in mpi/. It needs MPI 3 and POSIX threads. Functions that return int
 * return a bmatch_status. */
#ifndef BMATCH_MPI_H
#define BMATCH_MPI_H

#include <mpi.h>

#include "bmatch.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Balances the tasks that the ranks hold. Every rank calls it, and all get the same status and
 * result. Tasks have global numbers: first rank 0's, then rank 1's, and so on.
 *
 * In the options, arrays with an entry or a row per task are for the calling rank's tasks, and so
 * are needs_starts and needs. Each rank lists any of the messages, by global numbers, and may ask
 * for memory, fetched and traffic_by_level. n_phases, n_resources, n_dimensions and n_levels must
 * be the same on all ranks. Everything else is taken from rank 0, whose arrays with an entry per
 * rank describe all ranks. Another rank leaves such an option at its default, and `rebalance` at 0,
 * or gives the same as rank 0. If it gives something else, the status is BMATCH_BAD_ARGUMENT, and
 * the result's explanation names the option and the rank. Only rank 0's should_stop is called.
 *
 * `previous` must be null: with `rebalance`, a limit on moves, pins or move costs, the search
 * starts from where the tasks are. Otherwise the answer is bmatch_assign's, unless the tasks are
 * placed as well already.
 *
 * destination[n_local] receives the new ranks of this rank's tasks, and owner, unless null, those
 * of all tasks. options, loads and result may be null too. */
int bmatch_assign_collective(int64_t n_local, const double *local_costs,
                             const bmatch_options *options, int rebalance, MPI_Comm comm,
                             int32_t *destination, int32_t *owner, double *loads,
                             bmatch_result *result);

/* One rank's way through a schedule:
 *
 *     bmatch_cursor *cursor;
 *     if (bmatch_start_schedule(&schedule, comm, &cursor)) ...
 *     for (int32_t task; bmatch_next_task(cursor, &task);) ...
 *     if (bmatch_finish_schedule(cursor)) ...
 *
 * Every rank starts and finishes, with the same schedule, which must outlive the cursor. Together
 * they get each task once, unless one finishes early: it skips the rest of its fixed tasks and of
 * its bundle. The counter is a window, or where MPI can make none, rank 0 answers messages on a
 * duplicate of comm. With a window on one node, a draw never waits for rank 0. Otherwise it may:
 * with MPI_THREAD_MULTIPLE for about a millisecond, and without until rank 0 takes its next
 * task. */
typedef struct bmatch_cursor bmatch_cursor;

int bmatch_start_schedule(const bmatch_schedule *schedule, MPI_Comm comm, bmatch_cursor **cursor);
/* Returns 1 with the next task, or 0 if there is none, or after an error that finishing reports. */
int bmatch_next_task(bmatch_cursor *cursor, int32_t *task);
int bmatch_finish_schedule(bmatch_cursor *cursor);

/* Makes the rebalancer that bmatch.h describes. Every rank calls it with the same tolerance, which
 * is the imbalance up to which nothing moves, and with its own speed and capacity: 1 and INFINITY
 * if they do not matter. The communicator must outlive it. */
int bmatch_create_rebalancer(MPI_Comm comm, double tolerance, double speed, double capacity,
                             bmatch_rebalancer **rebalancer);

#ifdef __cplusplus
}
#endif

#endif
