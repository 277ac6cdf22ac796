"""Every choice that hides someone comes from the whole key, and from words of its own."""

import hashlib
import os

import numpy as np
import pytest

from bmatch.anonymity import anonymize
from bmatch.anonymity._models.choice import PROBABILISTIC
from bmatch.anonymity._models.probabilistic import FractionalSolution
from bmatch.anonymity._models.secret import Secret
from tests.anonymity.long_runs import use_small_blocks, use_small_parts


def test_the_stream_is_shake_128_under_256_bits_from_the_system(monkeypatch):
    monkeypatch.setattr(os, "urandom", lambda size: bytes(range(1, size + 1)))
    secret = Secret()
    for draw in (1, 2):
        stream = hashlib.shake_128(bytes([draw, *[0] * 7, *range(1, 33)]))
        assert secret.words(3).tobytes() == stream.digest(24)


@pytest.mark.parametrize("model", ["probabilistic", "candidates"])
@pytest.mark.parametrize("divide", [use_small_blocks, use_small_parts])
def test_no_two_steps_or_keys_share_a_word(monkeypatch, divide, model):
    divide(monkeypatch)
    # A piece takes its words from the streams that it overlaps, so pieces must end with those.
    monkeypatch.setattr("bmatch.anonymity._pipeline.pieces.PIECE_ROWS", 64)
    firsts, words = [], Secret.words

    def watched(self, count):
        drawn = words(self, count)
        firsts.append(int(drawn[0]))
        return drawn

    monkeypatch.setattr(Secret, "words", watched)
    table = np.random.default_rng(0).integers(5, size=(200, 4))
    for seed in (1, 2):
        anonymize(table, 3, model=model, random_state=seed)
    assert len(set(firsts)) == len(firsts) > 10


def test_the_draw_of_a_ring_rests_on_secret_words_alone(monkeypatch):
    # Its one cycle is found whatever steers the walk, so only the direction is left to chance.
    monkeypatch.setattr(Secret, "seed", lambda _: 0)
    members = np.array([0, 1, 1, 2, 2, 0], np.int32)
    ones = np.ones(6, np.int64)
    ring = FractionalSolution(
        np.arange(3, dtype=np.int32), ones[:3], np.arange(0, 7, 2), members, ones, 2
    )
    drawn = [PROBABILISTIC.draw(ring, Secret(seed), int).patterns[0] for seed in range(400)]
    assert 160 < drawn.count(0) == 400 - drawn.count(2) < 240


def test_copies_do_not_take_their_rows_in_the_order_of_the_input():
    # Two copies have a row of their own, and share the other with the third person.
    groups, members = np.array([0, 0, 1], np.int32), np.array([0, 0, 1], np.int32)
    shares = FractionalSolution(
        groups, np.array([1, 2]), np.array([0, 1, 3]), members, np.full(3, 2), 2
    )
    PROBABILISTIC.check(shares, np.full(3, 2))
    drawn = [PROBABILISTIC.draw(shares, Secret(seed), int).patterns[0] for seed in range(400)]
    assert 160 < sum(drawn) < 240
