"""The few people whose k is far above everyone else's, who are best placed after the rest."""

import numpy as np

from ...core._arrays import Ints


def split_off_giants(k: Ints, most: int, ratio: int) -> tuple[Ints, Ints]:
    """Up to `most` people whose k is `ratio` times the next or more, the highest first; the rest.

    The giants are fewer than any of their k, and the rest can be hidden without them.
    """
    order = np.argsort(-k, kind="stable")
    counts = np.arange(1, min(most + 1, len(k)))
    last, following = k[order[counts - 1]], k[order[counts]]
    apart = (last >= ratio * following) & (last > counts) & (following <= len(k) - counts)
    count = counts[apart].max(initial=0)
    return order[:count], order[count:]
