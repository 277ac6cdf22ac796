"""Local search by ejection chains, for the makespan on unrelated machines.

A task leaves a rank that is above a target load and ejects another, which ejects a third.
A chain ends at a rank that has room, or back at the heavy rank. Moves and swaps are the shortest
chains; the longer ones carry load across ranks that share no task with the heavy one.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

import numpy as np

from ...core._order cimport Item, new_items, sort_items
from ...core._runtime._watch cimport Watch

# A first search looks at this many tasks of each rank. Each failure multiplies that by as much.
cdef int64_t WIDTH = 32
# A chain must lighten the heavy rank by this share of its first task, or bring it to the target.
cdef double LEAST_GAIN = 0.01
# A gain below this share of a load may be a rounding error, on which the search could cycle.
cdef double ROUNDING = 1e-14
# The weight of the last rank's load in a score. It only breaks ties in the largest load.
cdef double TIE_BREAK = 1e-3

# Work is counted in evaluations of a pair. It stands in for time, so that results are reproducible.
cdef enum:
    SET_UP_PAIRS = 4  # setting up scans so many pairs in the time of one evaluation
    SORTING_WORK = 4  # for each first task of a search
    EXTRA_WIDTHS = 16  # more work after the first complete chain, in WIDTHs, to have a choice


cdef struct Task:
    double time       # on its rank
    int32_t rank
    int32_t after     # the tasks of a rank form a circular list
    int32_t before
    # The rest describes how the search that is numbered `seen` ejected the task.
    int32_t parent    # the task that takes its place; -1 for the first of a chain
    int32_t moves     # how many more tasks are off their previous rank once the parent has moved
    int64_t pair      # the parent's move
    int64_t seen
    double relief     # the time of the chain's first task
    double peak       # the largest load that the chain leaves behind it


cdef struct Rank:
    double load
    double least_arrival  # the lightest task that the search numbered `seen` has brought here
    int64_t seen
    int64_t on_chain      # equals `visit` if the chain that is being extended has been here
    int64_t count
    int64_t cap
    int32_t first


cdef class EjectionChains:
    """An assignment that chains can improve. `previous` is each task's previous rank, or -1.

    Between chains every task is on an allowed rank, no cap is exceeded, and `spare_moves` is what
    is left of `max_moves`. A chain meets no rank twice, but for a return to the heavy one, so the
    loads that the search saw are those that it changes. Each rank on the way gives one task and
    gets one, so only the last needs a free slot.
    """

    cdef const int64_t[::1] starts
    cdef const int32_t[::1] pair_ranks, previous
    cdef const double[::1] times
    cdef object storage
    cdef Task* tasks
    cdef Rank* ranks
    cdef Item[::1] queue
    cdef int64_t n_tasks, n_ranks, n_queued, search, visit, spare_moves
    cdef readonly int64_t work
    cdef double target
    # The best chain so far: its last task, its move, and the largest load that would result.
    cdef int32_t last_task
    cdef int64_t last_pair
    cdef double score

    def __init__(self, times, const int64_t[::1] caps, const double[::1] initial_loads,
                 const int32_t[::1] owner, const int32_t[::1] previous, int64_t max_moves):
        self.starts, self.pair_ranks, self.times = times
        self.previous, self.spare_moves = previous, max_moves
        self.n_tasks, self.n_ranks = owner.shape[0], caps.shape[0]
        cdef int64_t[::1] tasks = np.zeros(self.n_tasks * sizeof(Task) // 8, dtype=np.int64)
        cdef int64_t[::1] ranks = np.zeros(self.n_ranks * sizeof(Rank) // 8, dtype=np.int64)
        self.storage = tasks, ranks
        self.tasks, self.ranks = <Task*>&tasks[0], <Rank*>&ranks[0]
        self.queue = new_items(max(self.n_tasks, self.n_ranks))
        self.place_all(caps, initial_loads, owner)
        self.work = self.starts[self.n_tasks] // SET_UP_PAIRS + self.n_tasks + self.n_ranks

    cdef void place_all(self, const int64_t[::1] caps, const double[::1] initial_loads,
                        const int32_t[::1] owner) noexcept nogil:
        cdef int64_t task, rank, pair
        for rank in range(self.n_ranks):
            self.ranks[rank].load, self.ranks[rank].cap = initial_loads[rank], caps[rank]
        for task in range(self.n_tasks):
            for pair in range(self.starts[task], self.starts[task + 1]):
                if self.pair_ranks[pair] == owner[task]:
                    self.attach(task, pair)
                    break

    def owner(self):
        cdef int32_t[::1] ranks = np.empty(self.n_tasks, dtype=np.int32)
        cdef int64_t task
        for task in range(self.n_tasks):
            ranks[task] = self.tasks[task].rank
        return np.asarray(ranks)

    def makespan(self):
        return max([self.ranks[rank].load for rank in range(self.n_ranks)])

    def lower_to(self, double target, int64_t work_limit):
        """Try to bring every rank down to `target`. No load rises to above it."""
        cdef Watch watch = Watch()
        cdef int64_t i, width, n_heavy = 0
        cdef Item[::1] heavy = new_items(self.n_ranks)
        cdef bint stuck = False
        cdef Rank* rank
        self.target = target
        with nogil:
            for i in range(self.n_ranks):
                heavy[n_heavy] = Item(self.ranks[i].load, i)
                n_heavy += self.ranks[i].load > target
            sort_items(&heavy[0], n_heavy)
            for i in range(n_heavy):
                rank, width = &self.ranks[heavy[i].id], WIDTH
                while rank.load > target and not stuck:
                    if self.find_chain(heavy[i].id, width):
                        self.apply_chain()
                        width = WIDTH
                    else:
                        stuck = not self.any_rank_exceeds(width)
                        width *= WIDTH
                    stuck = stuck or self.work > work_limit or watch.stopped()
        watch.finish()
        return not stuck

    cdef bint any_rank_exceeds(self, int64_t count) noexcept nogil:
        cdef int64_t rank
        for rank in range(self.n_ranks):
            if self.ranks[rank].count > count:
                return True
        return False

    cdef inline int32_t is_moved(self, int32_t task, int32_t rank) noexcept nogil:
        return self.previous[task] >= 0 and self.previous[task] != rank

    cdef void attach(self, int32_t index, int64_t pair) noexcept nogil:
        cdef Task* task = &self.tasks[index]
        cdef Rank* rank = &self.ranks[self.pair_ranks[pair]]
        task.rank, task.time = self.pair_ranks[pair], self.times[pair]
        if rank.count == 0:
            rank.first = task.before = index
        task.after = rank.first
        task.before = self.tasks[rank.first].before
        self.tasks[task.before].after = index
        self.tasks[task.after].before = index
        rank.count += 1
        rank.load += task.time
        self.spare_moves -= self.is_moved(index, task.rank)

    cdef void detach(self, int32_t index) noexcept nogil:
        cdef Task* task = &self.tasks[index]
        cdef Rank* rank = &self.ranks[task.rank]
        self.tasks[task.before].after = task.after
        self.tasks[task.after].before = task.before
        if rank.first == index:
            rank.first = task.after
        rank.count -= 1
        rank.load -= task.time
        self.spare_moves += self.is_moved(index, task.rank)

    cdef void apply_chain(self) noexcept nogil:
        cdef int32_t task = self.last_task
        cdef int64_t pair = self.last_pair
        while task >= 0:
            self.detach(task)
            self.attach(task, pair)
            task, pair = self.tasks[task].parent, self.tasks[task].pair

    cdef bint find_chain(self, int32_t heavy, int64_t width) noexcept nogil:
        """Search breadth first, and go on after the first complete chain for as long again."""
        cdef Rank* rank = &self.ranks[heavy]
        cdef Task* task
        cdef int64_t head = 0, started = self.work, deadline = -1
        self.search += 1
        self.score, self.n_queued = INFINITY, 0
        for _ in range(min(rank.count, width)):
            task = &self.tasks[rank.first]
            if task.time > ROUNDING * rank.load:
                task.parent, task.moves, task.relief, task.peak = -1, 0, task.time, 0
                self.queue[self.n_queued] = Item(task.time, rank.first)
                self.n_queued += 1
            rank.first = task.after
        # A task is ejected only once, so the first tasks that allow the most go first.
        sort_items(&self.queue[0], self.n_queued)
        self.work += SORTING_WORK * self.n_queued + 1
        while head < self.n_queued and (deadline < 0 or self.work < deadline):
            self.extend(self.queue[head].id, heavy, width)
            head += 1
            if deadline < 0 and self.score < INFINITY:
                deadline = 2 * self.work - started + EXTRA_WIDTHS * WIDTH
        return self.score < INFINITY

    cdef void extend(self, int32_t index, int32_t heavy, int64_t width) noexcept nogil:
        """Try every rank for a task that has been ejected."""
        cdef Task* task = &self.tasks[index]
        cdef Rank* rank
        cdef int64_t pair
        cdef int32_t to, moves, link = index
        cdef double time, heavy_load = self.ranks[heavy].load
        cdef double needed = min(heavy_load - self.target, LEAST_GAIN * task.relief)
        self.visit += 1
        while link >= 0:
            self.ranks[self.tasks[link].rank].on_chain = self.visit
            link = self.tasks[link].parent
            self.work += 1
        self.work += self.starts[index + 1] - self.starts[index]
        for pair in range(self.starts[index], self.starts[index + 1]):
            to, time = self.pair_ranks[pair], self.times[pair]
            rank = &self.ranks[to]
            moves = task.moves + self.is_moved(index, to) - self.is_moved(index, task.rank)
            if to == heavy:
                if task.relief - time >= max(needed, ROUNDING * heavy_load):
                    self.consider(index, pair, moves, heavy_load - task.relief + time, 0)
            elif rank.on_chain != self.visit:
                if rank.count < rank.cap and rank.load + time <= self.target:
                    self.consider(index, pair, moves, heavy_load - task.relief, rank.load + time)
                if moves <= self.spare_moves + 1 and (
                    rank.seen != self.search or time < rank.least_arrival
                ):
                    rank.seen, rank.least_arrival = self.search, time
                    self.eject(index, pair, moves, width)

    cdef inline void consider(self, int32_t index, int64_t pair, int32_t moves, double heavy_load,
                              double last_load) noexcept nogil:
        cdef double peak = max(heavy_load, last_load, self.tasks[index].peak)
        cdef double score = peak + TIE_BREAK * last_load
        # What is gained below the target counts for less if it takes several moves.
        if moves > 1 and score < self.target:
            score = self.target + (score - self.target) / moves
        if score < self.score and moves <= self.spare_moves:
            self.score, self.last_task, self.last_pair = score, index, pair

    cdef void eject(self, int32_t parent, int64_t pair, int32_t moves,
                    int64_t width) noexcept nogil:
        """Queue the tasks whose leaving would make room for the parent."""
        cdef Rank* rank = &self.ranks[self.pair_ranks[pair]]
        cdef Task* task
        cdef double arrived = rank.load + self.times[pair]
        cdef double least_time = self.times[pair] - max(self.target - rank.load, 0)
        for _ in range(min(rank.count, width)):
            task = &self.tasks[rank.first]
            if task.seen != self.search and task.time >= least_time:
                task.seen, task.parent, task.pair, task.moves = self.search, parent, pair, moves
                task.relief = self.tasks[parent].relief
                task.peak = max(self.tasks[parent].peak, arrived - task.time)
                self.queue[self.n_queued].id = rank.first
                self.n_queued += 1
            rank.first = task.after
        self.work += min(rank.count, width)
