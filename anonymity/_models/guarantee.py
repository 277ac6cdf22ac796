"""The guarantee in words, and the check that a solver's answer gives it."""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints
from ._neighbours import Neighbours
from .cover import Cover


def state_guarantee(k: Ints, strict: bool) -> str:
    lowest, highest = int(k.min()), int(k.max())
    if highest == 1:
        return "Nobody is hidden, since k = 1 makes no demand."
    count = str(lowest) if lowest == highest else "k"
    own = "" if lowest == highest else f", where k is their own, from {lowest} to {highest}"
    if strict:
        return (
            f"Each person's row is one of at least {count} released rows with identical "
            f"quasi-identifiers{own}."
        )
    return (
        "Even to someone who knows everyone's quasi-identifiers, each person could be any of at "
        f"least {count} released rows{own}."
    )


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise RuntimeError(f"nothing was released, because {fault}; this is a bug in bmatch")


def check_cover(cover: Cover, k: Ints, strict: bool, n_threads: int) -> Neighbours:
    """The neighbours in a cover, if it gives the guarantee."""
    groups, links = cover.groups, cover.links
    _require(groups.shape == k.shape and groups.min() >= 0, "the cover leaves a row out")
    _require(not (strict and len(links)), "a strict cover has links")
    _require(links.min(initial=0) >= 0, "the cover links a group that does not exist")
    sizes = cover.sizes()
    neighbours = Neighbours(sizes, np.ascontiguousarray(links), n_threads)
    _require(not neighbours.repeats_a_link(), "the cover counts a link twice")
    crowds = neighbours.sums(sizes.astype(np.float64))[groups]
    _require((crowds >= k).all(), "the cover gives someone fewer than k rows")
    return neighbours


def check_mask(claimed: NDArray[np.bool_], needed: NDArray[np.bool_]) -> None:
    _require((claimed >= needed).all(), "the solver left a cell open in which neighbours differ")
