"""What the tests of partitions, ranks, files and checkpoints share."""

import itertools
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from bmatch.anonymity import anonymize_file
from bmatch.anonymity._pipeline.checkpoint import Checkpoint
from bmatch.anonymity._pipeline.config import BoundConfig, PartitionConfig, PipelineConfig
from bmatch.io._chunks import ChunkConfig

METHODS = {
    "variational": {"method": "variational", "max_iter": 3},
    "auto": {},
    "candidates": {"model": "candidates"},
    "strict": {"strict": True},
    "generalised": {"generalize": {0: "range", 1: "set"}},
    "generalised candidates": {"generalize": {0: "range", 1: "set"}, "model": "candidates"},
    "diverse": {"sensitive": -1, "l_diversity": 2, "t_closeness": 0.6},
}


class StopError(Exception):
    pass


def table_and_k():
    rng = np.random.default_rng(3)
    return rng.integers(6, size=(150, 5)), rng.integers(2, 6, 150)


def same(a, b):
    figures = [(each.value, each.bound, each.risk.tolist()) for each in (a, b)]
    return (a.table == b.table).all() and (a.mask == b.mask).all() and figures[0] == figures[1]


def stop_after_saves(patch, limit):
    """Make this process fail right after it has saved `limit` partitions."""
    save, count = Checkpoint.save, itertools.count(1)

    def failing(*args, **arrays):
        save(*args, **arrays)
        if next(count) >= limit:
            raise StopError

    patch.setattr(Checkpoint, "save", failing)


def small_sizes(rows=48, chunk_rows=70, **bound):
    """Configurations under which a few hundred rows make many blocks of every kind."""
    partition = PartitionConfig(
        rows=rows, rows_per_k=4, whole_sample_rows=4 * rows, max_one_in=2, min_sampled=1
    )
    pipeline = PipelineConfig(
        partition=replace(partition, max_one_in_diverse=2, max_wanted_rows=rows),
        bound=BoundConfig(**bound),
        min_chunk_rows=chunk_rows,
        max_chunk_rows=chunk_rows,
        min_bucket_rows=100,
        output_cells=500,
        report_rows=150,
        shared_table_rows=100,
        exchange_bytes=500,
    )
    return pipeline, ChunkConfig(chunk_bytes=13 * chunk_rows, chunk_cells=6 * chunk_rows)


def outcome_of(source, target, policy, **options):
    """The result of a seeded run, and all of it that no route may change; that on rank 0 alone."""
    report = f"{target}.json"
    with warnings.catch_warnings(record=True, action="always") as notes:
        release = anonymize_file(source, target, policy, report, random_state=1, **options)
    return release, release.summary and {
        "bytes": Path(target).read_bytes(),
        "report": json.loads(Path(report).read_text()),
        "summary": release.summary,
        "warnings": [str(note.message) for note in notes],
    }
