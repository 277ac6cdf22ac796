"""The Lagrangian subproblem of a cost matrix, and a greedy assignment from its prices.

A pair's price is its time x the rank's time price + the rank's slot price.
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t

import numpy as np

# A pair that is this many temperatures above the task's cheapest has a weight below 1e-6.
cdef double NEGLIGIBLE = 14
# Among equal prices the lighter rank wins; a full load weighs this share of the price.
cdef double TIE_BREAK = 0.02


def soft_minimum(times, const double[::1] time_prices, const double[::1] slot_prices,
                 double temperature):
    """Spread every task over its ranks, with weights in proportion to exp(-price / temperature).

    Returns the sum of the tasks' cheapest prices, its log-sum-exp smoothing, and the gradient of
    that: the time and the slots that the tasks then use on each rank.
    """
    cdef const int64_t[::1] starts = times.starts
    cdef const int32_t[::1] ranks = times.ranks
    cdef const double[::1] time = times.costs
    asked = np.zeros((2, time_prices.shape[0]))
    cdef double[:, ::1] demand = asked
    cdef double[::1] weights = np.empty(time_prices.shape[0])
    cdef int64_t[::1] cheap = np.empty(time_prices.shape[0], dtype=np.int64)
    cdef double exact = 0, smooth = 0, least, price, total, reach = NEGLIGIBLE * temperature
    cdef int64_t task, pair, i, n_cheap
    with nogil:
        for task in range(starts.shape[0] - 1):
            least, n_cheap = INFINITY, 0
            for pair in range(starts[task], starts[task + 1]):
                price = time[pair] * time_prices[ranks[pair]] + slot_prices[ranks[pair]]
                least = min(least, price)
                # `least` only falls, so this keeps every pair within reach of the final one.
                weights[n_cheap], cheap[n_cheap] = price, pair
                n_cheap += price <= least + reach
            total = 0
            for i in range(n_cheap):
                price = weights[i] - least
                weights[i] = 1 if price == 0 else exp(-price / temperature) if price < reach else 0
                total += weights[i]
            for i in range(n_cheap):
                pair = cheap[i]
                demand[0, ranks[pair]] += time[pair] * weights[i] / total
                demand[1, ranks[pair]] += weights[i] / total
            exact += least
            smooth += least if total == 1 else least - temperature * log(total)
    return exact, smooth, asked[0], asked[1]


def place_greedily(times, const double[::1] prices, const int64_t[::1] order, double target,
                   double[::1] loads, int64_t[::1] slots, int32_t[::1] owner):
    """Give the tasks in `order` their cheapest rank that has a slot and stays within `target`.

    Failing that, a task goes where it finishes first; with no slot anywhere, it stays unplaced.
    """
    cdef const int64_t[::1] starts = times.starts
    cdef const int32_t[::1] ranks = times.ranks
    cdef const double[::1] time = times.costs
    cdef int64_t i, task, pair, cheapest, earliest
    cdef double finish, price, least_price, least_finish
    with nogil:
        for i in range(order.shape[0]):
            task = order[i]
            cheapest = earliest = -1
            least_price = least_finish = INFINITY
            for pair in range(starts[task], starts[task + 1]):
                if slots[ranks[pair]] <= 0:
                    continue
                finish = loads[ranks[pair]] + time[pair]
                if finish < least_finish:
                    least_finish, earliest = finish, pair
                if finish < target:
                    price = prices[pair] * (1 + TIE_BREAK * finish / target)
                    if price < least_price:
                        least_price, cheapest = price, pair
            pair = cheapest if cheapest >= 0 else earliest
            if pair >= 0:
                owner[task] = ranks[pair]
                loads[ranks[pair]] += time[pair]
                slots[ranks[pair]] -= 1
