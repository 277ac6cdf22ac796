"""The secret assignment of people to released rows, and what it still gives away."""

import numpy as np

from ...core.arrays import Floats, Ids, Ints
from ...core.progress import Progress
from ._neighbours import CycleWalk, Neighbours
from .cover import Cover
from .secret import Secret

STEPS_PER_PERSON = 64
FEWEST_STEPS = 4096
WORDS_AT_A_TIME = 2**18
SCALING_ROUNDS = 40
TOLERANCE = 1.01


def assign_people(
    cover: Cover, neighbours: Neighbours, secret: Secret, progress: Progress | None
) -> Ints:
    """The person whose kept cells go on each row: a random neighbour of the row, or its own."""
    n = len(cover.groups)
    walk = CycleWalk(neighbours)
    words = max(walk.n_movers * STEPS_PER_PERSON, FEWEST_STEPS) // 2 if walk.n_movers else 0
    for done in range(0, words, WORDS_AT_A_TIME):
        count = min(WORDS_AT_A_TIME, words - done)
        walk.run(secret.words(count))
        if progress is not None:
            progress("assigning rows", done + count, words)
    # The people of one group are interchangeable, so among them the draw is exactly uniform.
    shuffled = secret.permutation(n)
    people = shuffled[np.argsort(cover.groups[shuffled], kind="stable")]
    holders = np.empty(n, np.int64)
    holders[np.argsort(cover.groups, kind="stable")] = people[walk.holders]
    return holders


def linkage_risks(cover: Cover, neighbours: Neighbours, classes: Ids) -> Floats:
    """For each person, an estimate of the chance that the best guess at their row is right.

    The guesser knows the cover but not the assignment. Counting assignments is intractable, so
    their marginals are approximated by scaling the cover's adjacency matrix until it is doubly
    stochastic (Sinkhorn), which is exact for a cover without links. Groups of one class publish
    identical rows, and the shuffle hides which of those is which.
    """
    sizes = cover.sizes().astype(np.float64)
    scale = 1 / np.sqrt(np.maximum(neighbours.sums(sizes), 1))
    for _ in range(SCALING_ROUNDS):
        totals = np.where(sizes > 0, scale * neighbours.sums(sizes * scale), 1)
        if np.abs(totals - 1).max() < 1e-3:
            break
        scale /= np.sqrt(totals)
    shares = sizes * scale
    copies = np.maximum(np.bincount(classes, sizes), 1)[classes]
    best = neighbours.largest_sums(shares / copies, classes)
    return best[cover.groups] / neighbours.sums(shares)[cover.groups]


def count_linkable(risks: Floats, k: Ints) -> int:
    return int(np.count_nonzero(risks * k > TOLERANCE))
