"""What the tests of ranks and of checkpoints share."""

import itertools

import numpy as np

from bmatch.anonymity._solve.boxes import kernel as boxes
from bmatch.anonymity._solve.checkpoint import Checkpoint
from bmatch.anonymity._solve.masks import blocks
from bmatch.anonymity._solve.mixes import cut

METHODS = {
    "variational": {"method": "variational", "max_iter": 3},
    "auto": {},
    "candidates": {"model": "candidates"},
    "strict": {"strict": True},
    "generalised": {"generalize": {0: "range", 1: "set"}},
    "generalised candidates": {"generalize": {0: "range", 1: "set"}, "model": "candidates"},
    "mixed": {"sensitive": -1, "l_diversity": 2, "t_closeness": 0.6},
}


class StopError(Exception):
    pass


def table_and_k():
    rng = np.random.default_rng(3)
    return rng.integers(6, size=(150, 5)), rng.integers(2, 6, 150)


def use_small_blocks(patch, rows=64):
    patch.setattr(blocks, "BLOCK_ROWS", rows)
    patch.setattr(boxes, "BLOCK_ROWS", rows)
    patch.setattr(cut, "BLOCK_UNITS", rows)
    patch.setattr(cut, "SPARE_DISTANCE", 0.5)


def same(a, b):
    figures = [(each.value, each.bound, each.risk.tolist()) for each in (a, b)]
    return (a.table == b.table).all() and (a.mask == b.mask).all() and figures[0] == figures[1]


def stop_after_saves(patch, limit):
    """Make this process fail right after it has saved `limit` files."""
    save, count = Checkpoint.save, itertools.count(1)

    def failing(*args, **arrays):
        save(*args, **arrays)
        if next(count) >= limit:
            raise StopError

    patch.setattr(Checkpoint, "save", failing)
