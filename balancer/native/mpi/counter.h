/* A counter on rank 0 from which all ranks draw, while rank 0 computes like the others. It is a
 * one-sided (RMA) window, since shared memory and networks with atomic operations then need nothing
 * of rank 0. Where MPI can make no window, rank 0 answers messages. _shared_counter.py does the
 * same for Python. Functions that return bool return whether MPI failed. */
#ifndef BMATCH_MPI_COUNTER_H
#define BMATCH_MPI_COUNTER_H

#include <mpi.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

/* A draw that needs rank 0 waits about this long; polling more often would slow rank 0's work. */
#define POLL_NANOSECONDS 1000000

/* Message tags. A rank sends the first three, which are empty; rank 0 answers a draw. */
enum { TAG_JOIN, TAG_DRAW, TAG_LEAVE, TAG_NUMBER };

typedef struct {
    MPI_Comm comm;  /* a duplicate: neither the messages nor the error handler are the caller's */
    MPI_Win window; /* MPI_WIN_NULL on all ranks or on none */
    int rank;

    /* The rest is rank 0's. Without a window, `request` is posted while n_clients is above 0. */
    int64_t n_drawn;
    int n_clients; /* the other ranks that have not left */
    MPI_Request request;
    /* Messages, and a window across a network without atomic operations, advance only inside an MPI
     * call. So rank 0 polls: from a progress thread if MPI allows one, or else between tasks. */
    bool must_serve, has_thread, is_closing, serving_failed;
    pthread_t thread;
    pthread_mutex_t lock; /* while there is a thread, guards what it reads and writes */
} shared_counter;

static bool listen_to_clients(shared_counter *counter) {
    return counter->n_clients && MPI_Irecv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, MPI_ANY_TAG,
                                           counter->comm, &counter->request);
}

/* Answers the messages that have arrived, or with `to_the_end` all until every client has left. */
static bool answer_clients(shared_counter *counter, bool to_the_end) {
    while (counter->n_clients) {
        MPI_Status message;
        int arrived = 1;
        if (to_the_end ? MPI_Wait(&counter->request, &message)
                       : MPI_Test(&counter->request, &arrived, &message))
            return true;
        if (!arrived) break;
        if (message.MPI_TAG == TAG_LEAVE) {
            counter->n_clients--;
        } else {
            int64_t number = counter->n_drawn++;
            if (MPI_Send(&number, 1, MPI_INT64_T, message.MPI_SOURCE, TAG_NUMBER, counter->comm))
                return true;
        }
        if (listen_to_clients(counter)) return true;
    }
    return false;
}

static void serve(shared_counter *counter) {
    int found;
    if (counter->window != MPI_WIN_NULL)
        MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, counter->comm, &found, MPI_STATUS_IGNORE);
    else if (!counter->serving_failed)
        counter->serving_failed = answer_clients(counter, false);
}

static void serve_between_tasks(shared_counter *counter) {
    if (counter->must_serve && !counter->has_thread) serve(counter);
}

static void *progress_thread(void *argument) {
    shared_counter *counter = argument;
    for (bool is_closing = false; !is_closing;) {
        nanosleep(&(struct timespec){0, POLL_NANOSECONDS}, NULL);
        pthread_mutex_lock(&counter->lock);
        serve(counter);
        is_closing = counter->is_closing;
        pthread_mutex_unlock(&counter->lock);
    }
    return NULL;
}

static void start_thread(shared_counter *counter) {
    int level = MPI_THREAD_SINGLE;
    MPI_Query_thread(&level);
    if (level != MPI_THREAD_MULTIPLE || pthread_mutex_init(&counter->lock, NULL)) return;
    counter->has_thread = !pthread_create(&counter->thread, NULL, progress_thread, counter);
    if (!counter->has_thread) pthread_mutex_destroy(&counter->lock);
}

static void stop_thread(shared_counter *counter) {
    pthread_mutex_lock(&counter->lock);
    counter->is_closing = true;
    pthread_mutex_unlock(&counter->lock);
    pthread_join(counter->thread, NULL);
    pthread_mutex_destroy(&counter->lock);
}

/* Sets the window only if every rank could make it. One that only some have is left alone, since
 * freeing it would wait for the others. Only this attempt escapes the caller's error handler. */
static bool allocate_window(shared_counter *counter, bool one_node) {
    MPI_Errhandler handler;
    MPI_Win window;
    int64_t *base;
    if (MPI_Comm_get_errhandler(counter->comm, &handler) ||
        MPI_Comm_set_errhandler(counter->comm, MPI_ERRORS_RETURN))
        return true;
    int made = !(one_node ? MPI_Win_allocate_shared : MPI_Win_allocate)(
        counter->rank == 0 ? sizeof *base : 0, sizeof *base, MPI_INFO_NULL, counter->comm, &base,
        &window);
    if (MPI_Comm_set_errhandler(counter->comm, handler) || MPI_Errhandler_free(&handler) ||
        MPI_Allreduce(MPI_IN_PLACE, &made, 1, MPI_INT, MPI_LAND, counter->comm))
        return true;
    if (made) counter->window = window;
    return false;
}

static bool open_window(shared_counter *counter) {
    int64_t zero = 0;
    MPI_Win window = counter->window;
    if (MPI_Win_lock_all(MPI_MODE_NOCHECK, window)) return true;
    if (counter->rank == 0 &&
        (MPI_Accumulate(&zero, 1, MPI_INT64_T, 0, 0, 1, MPI_INT64_T, MPI_REPLACE, window) ||
         MPI_Win_flush(0, window)))
        return true;
    return MPI_Barrier(counter->comm);
}

/* MPI may connect two ranks only at their first message, which takes several calls on both. So
 * that message is sent here, and not while rank 0 computes. */
static bool open_messages(shared_counter *counter, int size) {
    if (counter->rank > 0) return MPI_Ssend(NULL, 0, MPI_BYTE, 0, TAG_JOIN, counter->comm);
    for (; counter->n_clients < size - 1; counter->n_clients++)
        if (MPI_Recv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, TAG_JOIN, counter->comm, MPI_STATUS_IGNORE))
            return true;
    return listen_to_clients(counter);
}

/* Collective. The counter must stay at its address until it is closed. */
static bool open_counter(shared_counter *counter, MPI_Comm comm) {
    MPI_Comm node;
    int size, neighbours;
    *counter = (shared_counter){.window = MPI_WIN_NULL};
    if (MPI_Comm_rank(comm, &counter->rank) || MPI_Comm_size(comm, &size) ||
        MPI_Comm_dup(comm, &counter->comm))
        return true;
    if (MPI_Comm_split_type(counter->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node) ||
        MPI_Comm_size(node, &neighbours) || MPI_Comm_free(&node) ||
        allocate_window(counter, neighbours == size) ||
        (counter->window != MPI_WIN_NULL ? open_window(counter) : open_messages(counter, size))) {
        MPI_Comm_free(&counter->comm);
        return true;
    }
    counter->must_serve = counter->rank == 0 && (neighbours < size || counter->n_clients);
    if (counter->must_serve) start_thread(counter);
    return false;
}

/* Gives 0, 1, 2 and so on, each to one rank. */
static bool draw_number(shared_counter *counter, int64_t *number) {
    int64_t one = 1;
    if (counter->window != MPI_WIN_NULL)
        return MPI_Fetch_and_op(&one, number, MPI_INT64_T, 0, 0, MPI_SUM, counter->window) ||
               MPI_Win_flush(0, counter->window);
    if (counter->rank > 0)
        return MPI_Sendrecv(NULL, 0, MPI_BYTE, 0, TAG_DRAW, number, 1, MPI_INT64_T, 0, TAG_NUMBER,
                            counter->comm, MPI_STATUS_IGNORE);
    if (counter->has_thread) pthread_mutex_lock(&counter->lock);
    *number = counter->n_drawn++;
    if (counter->has_thread) pthread_mutex_unlock(&counter->lock);
    return false;
}

/* Collective. Rank 0 goes on serving until every rank has called this. */
static bool close_counter(shared_counter *counter) {
    bool failed;
    if (counter->has_thread) stop_thread(counter);
    if (counter->window != MPI_WIN_NULL) {
        failed = MPI_Win_unlock_all(counter->window);
        failed |= MPI_Win_free(&counter->window) != MPI_SUCCESS;
    } else if (counter->rank > 0) {
        failed = MPI_Send(NULL, 0, MPI_BYTE, 0, TAG_LEAVE, counter->comm);
    } else {
        failed = counter->serving_failed || answer_clients(counter, true);
    }
    return MPI_Comm_free(&counter->comm) || failed;
}

#endif
