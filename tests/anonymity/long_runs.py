"""What the tests of ranks and of checkpoints share."""

import itertools

import numpy as np

from bmatch.anonymity._pipeline import people, pieces, shuffle, streaming, tree
from bmatch.anonymity._pipeline import run as sharded
from bmatch.anonymity._pipeline import spill as mail
from bmatch.anonymity._pipeline.checkpoint import Checkpoint
from bmatch.io import _split as split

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
    pass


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


def use_small_parts(patch, rows=48):
    """Tables of more than twice so many rows are solved in parts of about that size."""
    patch.setattr(sharded, "LARGE_ROWS", 2 * rows)
    patch.setattr(tree, "PART_ROWS", rows)
    patch.setattr(tree, "SAMPLED_ONE_IN", 2)
    patch.setattr(tree, "LEAST_SAMPLED", 1)
    patch.setattr(tree, "ROOM", 2)
    patch.setattr(tree, "MIXED_PARTS", 2)
    patch.setattr(people, "BUCKET_ROWS", 100)
    patch.setattr(pieces, "PIECE_ROWS", 70)
    patch.setattr(shuffle, "STREAM_ROWS", 32)
    patch.setattr(mail, "ROUND_BYTES", 500)
    for name, value in {"PIECE_BYTES": 900, "PIECE_CELLS": 400, "HEAD_BYTES": 300}.items():
        patch.setattr(split, name, value)
    patch.setattr(split, "HEAD_ROWS", 30)
    patch.setattr(split, "SEARCH_BYTES", 200)
    patch.setattr(streaming, "BUCKET_CELLS", 500)
