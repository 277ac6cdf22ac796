"""Randomness that a release does not give away."""

import hashlib
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...core._runtime.validation import check_integer
from .._data.texts import HASH_KEY_BYTES, digests_of_numbers

KEY_BYTES = 32  # twice the strength of SHAKE-128


class Secret:
    """A SHAKE-128 stream under a key from the operating system, or from a seed.

    The order of a release is public output of the generator that also assigns people to rows. An
    ordinary generator's state can be worked out from its output; this one's cannot.
    """

    def __init__(self, random_state: Any = None):
        if random_state is None:
            key = os.urandom(KEY_BYTES)
        elif isinstance(random_state, np.random.Generator | np.random.RandomState):
            key = random_state.bytes(KEY_BYTES)
        else:
            key = str(check_integer("random_state", random_state)).encode()
        self.key = key
        self.is_seeded = random_state is not None
        self._draws = 0

    def words(self, count: int) -> NDArray[np.uint64]:
        self._draws += 1
        stream = hashlib.shake_128(self._draws.to_bytes(8, "little") + self.key)
        return np.frombuffer(stream.digest(8 * count), "<u8")

    def branch(self, number: int) -> "Secret":
        """A stream of its own for each number, whatever has been drawn from this one."""
        other = Secret(0)
        # No draw has the counter 0, so this key is not part of any output.
        other.key = hashlib.shake_128(bytes(8) + b"%d:" % number + self.key).digest(KEY_BYTES)
        return other

    def words_for(self, numbers: NDArray[np.integer]) -> NDArray[np.uint64]:
        """A pseudorandom function of each number, by SipHash. Call it on a `branch` alone."""
        return digests_of_numbers(numbers, self.key[:HASH_KEY_BYTES])

    def seed(self) -> int:
        return int(self.words(1)[0]) >> 33

    def permutation(self, n: int) -> Ints:
        return np.argsort(self.words(n), kind="stable")
