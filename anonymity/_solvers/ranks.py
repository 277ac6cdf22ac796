"""Divide work among the ranks that share one partition."""

import numpy as np

from ...core._arrays import Ints
from ...core._blocks import Blocks
from ...core._runtime.executor import Executor


def divided(executor: Executor, work: Ints) -> Blocks:
    """Consecutive items for each rank, with about equal sums of `work`."""
    middles = np.cumsum(work) - work / 2
    cuts = np.searchsorted(middles, work.sum() * np.arange(1, executor.size) / executor.size)
    return Blocks(executor.comm, np.r_[0, cuts, len(work)])
