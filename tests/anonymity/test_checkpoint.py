from itertools import cycle

import numpy as np
import pyarrow as pa
import pytest

from bmatch.anonymity import anonymize
from bmatch.anonymity._models.choice import PROBABILISTIC
from bmatch.anonymity._models.probabilistic import FractionalSolution
from bmatch.anonymity._pipeline import checkpoint
from bmatch.anonymity._solvers.solve import Result
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import (
    METHODS,
    StopError,
    same,
    small_sizes,
    stop_after_saves,
    table_and_k,
)

TABLE = np.random.default_rng(0).integers(4, size=(30, 4))


@pytest.mark.parametrize("method", METHODS)
def test_a_stopped_run_resumes_without_repeating_work(method, tmp_path, configure, monkeypatch):
    configure(*small_sizes())
    folder = tmp_path / "steps"

    def release(**options):
        return anonymize(*table_and_k(), keep=[4], random_state=1, **METHODS[method], **options)

    with monkeypatch.context() as patch:
        stop_after_saves(patch, 2)
        with pytest.raises(StopError):
            release(checkpoint=folder, n_threads=1)
    n_saved = len(list(folder.iterdir()))
    with config_context(*small_sizes(chunk_rows=99)):
        resumed = release(checkpoint=folder)
    assert 3 <= n_saved < len(list(folder.iterdir()))
    assert same(resumed, release())
    stop_after_saves(monkeypatch, 1)
    assert same(resumed, release(checkpoint=folder))
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))


def test_an_unseeded_run_keeps_its_key(tmp_path):
    first, again, other = (anonymize(TABLE, 3, checkpoint=tmp_path / name) for name in "aab")
    assert same(first, again)
    assert not same(first, other)


@pytest.mark.parametrize(
    "change",
    [
        {"k": 4},
        {"table": TABLE[::-1]},
        {"table": TABLE + np.array([0, 0, 0, 1])},
        {"strict": True},
        {"model": "candidates"},
        {"random_state": 0},
        {"max_iter": 2},
        {"weights": {0: 2}},
        {"generalize": {0: "range"}},
    ],
)
def test_another_problem_is_refused(change, tmp_path):
    call = {"table": TABLE, "k": 3, "keep": [3], "checkpoint": tmp_path}
    anonymize(**call)
    with pytest.raises(ValueError, match="other input or settings"):
        anonymize(**call | change)


def test_a_kept_column_of_lists(tmp_path):
    table = pa.table({"a": [1, 2, 3], "b": [[1], [], [2, 3]]})
    first, again = (anonymize(table, 2, keep=["b"], checkpoint=tmp_path) for _ in range(2))
    assert first.table == again.table


def test_unusable_checkpoints(tmp_path, monkeypatch):
    def refused(reason, folder=tmp_path):
        with pytest.raises(ValueError, match=reason):
            anonymize(TABLE, 3, checkpoint=folder)

    anonymize(TABLE, 3, checkpoint=tmp_path)
    header = tmp_path / "bmatch-run.npz"
    refused("is a file", header)
    monkeypatch.setattr(checkpoint, "FORMAT_VERSION", 4)
    refused("has format 3")
    header.write_bytes(header.read_bytes()[:100])
    refused("damaged")
    header.unlink()
    refused("has lost")


def test_a_file_with_a_changed_byte_is_read_whole_or_refused(tmp_path):
    folder = checkpoint.Checkpoint(tmp_path, "print")
    solution = FractionalSolution.of_groups(np.array([0, 1, 0], np.int32))
    folder.save(0, Result(solution, PROBABILISTIC, 2.0, np.arange(3.0)))
    path, saved = tmp_path / "bmatch-partition-0.npz", repr(folder.load(0))
    assert saved == repr(Result(solution, PROBABILISTIC, 2.0, np.arange(3.0)))
    content = np.frombuffer(path.read_bytes(), np.uint8)
    for at, flip in zip(range(len(content)), cycle((1, 0x48, 1)), strict=False):
        changed = content.copy()
        changed[at] ^= flip
        path.write_bytes(changed)
        try:
            loaded = folder.load(0)
        except ValueError as error:
            assert "damaged file bmatch-partition-0.npz" in str(error)
        else:
            assert repr(loaded) == saved
