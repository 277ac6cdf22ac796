"""The assignment step of Lloyd's iteration, with limits on the sizes of the classes."""

import numpy as np
import scipy.sparse as sp

from ....core._arrays import Floats, Ids, Ints
from ....core._matching.bipartite import bipartite_matching
from ....core._runtime.executor import Tick

GRID = 2**30  # steps up to the highest cost; whole costs keep the exact solver in 64 bits


def assigned(shortlists: Ids, costs: Floats, needs: Ints, tick: Tick) -> Ints:
    """The class of each unit for the least total cost, with from k to 2 k - 1 units in each.

    The arguments are what `Classes.shortlists` returns. Each unit's present class comes first,
    so an answer exists, and a class that is larger now may stay so.
    """
    is_listed, sizes = shortlists >= 0, np.bincount(shortlists[:, 0])
    rises = (costs - costs.min(axis=1, keepdims=True))[is_listed]
    starts = np.r_[0, np.cumsum(is_listed.sum(axis=1))]
    whole = np.rint(rises * (GRID / (rises.max() or 1)))
    return bipartite_matching(
        sp.csr_array((whole, shortlists[is_listed], starts), shape=(len(costs), len(needs))),
        column_degree=(needs, np.maximum(2 * needs - 1, sizes)),
        n_threads=1,
        progress=lambda *_: tick(),
    ).columns
