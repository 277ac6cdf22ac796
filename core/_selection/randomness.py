"""Random draws that depend only on a seed and an element's id, so every machine agrees on them."""

import hashlib
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import Ints
from .._hashing import scrambled
from .._runtime.validation import check_integer, check_integers


def resolve_seed(random_state: Any) -> int:
    """A seed from None, an integer, a Generator or a RandomState."""
    if isinstance(random_state, Integral):
        return check_integer("random_state", random_state)
    if random_state is None:
        random_state = np.random.default_rng()
    if not isinstance(random_state, np.random.Generator | np.random.RandomState):
        raise TypeError(
            f"random_state must be None, an integer or a NumPy generator, not {random_state!r}"
        )
    return int.from_bytes(random_state.bytes(8), "little")


def derive(seed: int, *labels: float | str) -> int:
    """An independent seed for the use that `labels` names."""
    digest = hashlib.blake2b(repr((seed, *labels)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def random_keys(ids: Ints, seed: int) -> NDArray[np.uint64]:
    """A different key for each id; sorting by it permutes the whole ground set."""
    return scrambled(np.uint64(seed), ids)


def random_prefix(ids: Ints, size: int, seed: int) -> Ints:
    """The positions of the first `size` of `ids` in the permutation that `seed` stands for."""
    keys = random_keys(ids, seed)
    first = np.argpartition(keys, size)[:size] if size < len(ids) else np.arange(len(ids))
    return first[np.argsort(keys[first])]


def draw_parts(ids: Ints, n_parts: int, seed: int, draw: int) -> Ints:
    keys = random_keys(ids, derive(seed, "partition", draw))
    return (keys % np.uint64(n_parts)).astype(np.int64)


def random_partition(ids: ArrayLike, n_parts: int, random_state: int) -> Ints:
    """The part in which `maximize` puts each of these elements under an integer `random_state`.

    Parameters
    ----------
    ids : int array
        The elements' indices in the whole data.
    n_parts : int
        The number of parts.
    random_state : int
        The seed.

    Returns
    -------
    int array
        A part from 0 to `n_parts - 1` for each element.

    Notes
    -----
    **Guarantee.** An element's part does not depend on the other elements, so a rank can tell its
    own rows while it reads them. The parts are equal in size only in expectation.

    **Cost.** One hash for each element.

    Examples
    --------
    >>> random_partition([7, 8], 4, 0)[1] == random_partition([8], 4, 0)[0]
    np.True_
    """
    seed = check_integer("random_state", random_state)
    elements = np.atleast_1d(check_integers("ids", ids))
    return draw_parts(elements, check_integer("n_parts", n_parts, 1), seed, 0)
