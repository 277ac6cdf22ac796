"""What the tests of ranks and of checkpoints share."""

import itertools

import numpy as np

from bmatch.anonymity._solve.checkpoint import Checkpoint

METHODS = {
    "variational": {"method": "variational", "max_iter": 3},
    "auto": {},
    "strict": {"strict": True},
    "generalised": {"generalize": {0: "range", 1: "set"}},
}


class StopError(Exception):
    pass


def table_for(method):
    """A table and its k; generalisation needs more rows before it has several blocks."""
    rng, n = np.random.default_rng(3), 600 if method == "generalised" else 150
    return rng.integers(6, size=(n, 5)), rng.integers(2, 6, n)


def same(a, b):
    figures = [(each.value, each.bound, each.linkable) for each in (a, b)]
    return (a.table == b.table).all() and (a.mask == b.mask).all() and figures[0] == figures[1]


def stop_after_saves(patch, limit):
    """Make this process fail right after it has saved `limit` files."""
    save, count = Checkpoint.save, itertools.count(1)

    def failing(*args, **arrays):
        save(*args, **arrays)
        if next(count) >= limit:
            raise StopError

    patch.setattr(Checkpoint, "save", failing)
