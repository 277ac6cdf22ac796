"""Every choice that hides someone comes from the whole key, and from words of its own."""

import hashlib
import inspect
import os
from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bmatch.anonymity import anonymize
from bmatch.anonymity._data.texts import digests_of, encoded
from bmatch.anonymity._models.choice import PROBABILISTIC
from bmatch.anonymity._models.probabilistic import FractionalSolution
from bmatch.anonymity._models.secret import Secret
from bmatch.core._hashing import scrambled
from tests.anonymity.routes import small_sizes


def test_the_stream_is_shake_128_under_256_bits_from_the_system(monkeypatch):
    monkeypatch.setattr(os, "urandom", lambda size: bytes(range(1, size + 1)))
    secret = Secret()
    for draw in (1, 2):
        stream = hashlib.shake_128(bytes([draw, *[0] * 7, *range(1, 33)]))
        assert secret.words(3).tobytes() == stream.digest(24)


def test_siphash_is_that_of_pandas_and_of_the_paper():
    texts = ["", "a", "seven b", "eight by", "Besançon, and more than two words"]
    key = "0123456789abcdef"
    expected = pd.util.hash_array(np.array(texts, object), hash_key=key, categorize=False)
    digests = digests_of(encoded(texts), key.encode())
    # pandas then mixes each digest as SplitMix64 does, without the step.
    assert scrambled(digests, 0).tolist() == expected.tolist()
    message = pa.array([bytes(range(15))], pa.large_binary())
    assert digests_of(message, bytes(range(16))).tolist() == [0xA129CA6149BE45E5]


@pytest.mark.parametrize("options", [{}, {"model": "candidates"}, {"keep": 3, "l_diversity": 2}])
def test_no_two_steps_or_keys_share_a_word(configure, monkeypatch, options):
    configure(*small_sizes())
    firsts, users, words, words_for = [], defaultdict(set), Secret.words, Secret.words_for

    def watched(self, count):
        drawn = words(self, count)
        firsts.append(int(drawn[0]))
        users[self.key].add("a stream")
        return drawn

    def watched_for(self, numbers):
        users[self.key].add(inspect.stack(0)[1].filename)
        return words_for(self, numbers)

    monkeypatch.setattr(Secret, "words", watched)
    monkeypatch.setattr(Secret, "words_for", watched_for)
    table, counts = np.random.default_rng(0).integers(5, size=(200, 4)), []
    for seed in (1, 2):
        anonymize(table, 3, random_state=seed, **options)
        counts.append(len(users))
    assert len(set(firsts)) == len(firsts) >= (0 if "keep" in options else 10)
    assert all(len(own) == 1 for own in users.values())
    assert counts[1] == 2 * counts[0] >= 8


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
