"""The arguments of `maximize`, checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Ints
from .._runtime.mpi import Comm
from .._runtime.progress import Progress
from .._runtime.threads import resolve_threads
from .._runtime.validation import check_choice, check_integer, check_integers, check_real
from .constraints import Budget, Quotas, SelectionLimits, split_constraint
from .exemplars import Exemplars
from .function import SetFunction
from .objective import Objective
from .randomness import resolve_seed
from .rows import check_indices

GREEDY = ("greedy", "lazy_greedy")
ONE_MACHINE = (*GREEDY, "linear_seq", "ls_pgb", "lag")
DISTRIBUTED = ("greedi", "randgreedi", "greedyml", "r_dash", "t_dash", "g_dash", "med")
METHODS = ("auto", *ONE_MACHINE, *DISTRIBUTED)

DEFAULT_PARTS = 4
_SPARE_PARTS = 1024  # parts that any input may have; beyond that, more than its elements is a slip
# The number of thresholds grows as 1 / epsilon, and at 1 they would fall to nothing at once.
_LEAST_EPSILON, _MOST_EPSILON = 1e-6, 0.99

_TREES = ("greedi", "randgreedi", "greedyml")
_TAKEN_BY = {
    "constraint": (*GREEDY, *_TREES),
    "comm": DISTRIBUTED,
    "n_parts": DISTRIBUTED,
    "partition": DISTRIBUTED,
    "shard": DISTRIBUTED,
    "branching": ("greedyml",),
    "memory_limit": ("greedyml", "med"),
    "batch_size": ("med",),
    "local": (*_TREES, "r_dash", "med"),
    "n_added": (*_TREES, "r_dash", "med"),
}


@dataclass
class SelectionRequest:
    """Creating one checks all that a rank can check alone, and fills in the defaults."""

    objective: Objective
    k: Any
    method: str
    constraint: Any
    epsilon: float
    random_state: Any
    n_threads: Any
    comm: Comm | None
    initial: Any
    n_parts: Any
    partition: Any
    shard: Any
    branching: int | None
    memory_limit: float | None
    batch_size: int | None
    local: bool
    n_added: int
    progress: Progress | None
    stop_early: bool
    seed: int = field(init=False)
    quotas: Quotas | None = field(init=False)
    budget: Budget | None = field(init=False)

    def __post_init__(self) -> None:
        _check_objective(self.objective)
        self.shard = None if self.shard is False else self.shard
        self.local = bool(self.local)
        if self.stop_early not in (True, False):
            raise ValueError(f"stop_early must be True or False, not {self.stop_early!r}")
        self.n_added = check_integer("n_added", self.n_added)
        self.quotas, self.budget = split_constraint(self.constraint, len(self.objective))
        self.constraint = self.quotas or self.budget
        self._choose_method()
        if self.k is not None or self.constraint is None:
            self.k = check_integer("k", self.k)
        self.epsilon = check_real("epsilon", self.epsilon, _LEAST_EPSILON, _MOST_EPSILON)
        if self.method == "linear_seq" and self.epsilon >= 0.5:
            raise ValueError(f"linear_seq needs epsilon below 0.5, not {self.epsilon}")
        self.seed = resolve_seed(self.random_state)
        self.n_threads = resolve_threads(self.n_threads)
        known = len(self.objective) if self.shard is None else None
        self.initial = check_indices("initial", [] if self.initial is None else self.initial, known)
        if self.method in DISTRIBUTED:
            self._check_parts()
            self._check_sizes()
            self._check_local()
        self._check_objective_affords_it()

    def count(self, n: int) -> int:
        """How many to choose at most, among n elements on all ranks together."""
        free = n - len(self.initial)
        if self.k is not None and self.k > free:
            outside = " outside the starting subset" if len(self.initial) else ""
            raise ValueError(
                f"k is {self.k}, but there are only {free} elements{outside}; lower k to {free} "
                "or less"
            )
        return free if self.k is None else int(self.k)

    def _check_objective_affords_it(self) -> None:
        objective, n = self.objective, len(self.objective)
        for name in ("shard", "memory_limit"):
            if objective._holds_all_data and getattr(self, name) is not None:
                raise ValueError(
                    f"a sum, a multiple or the LogDeterminant of a matrix takes no {name}, since "
                    "every node holds all its data; leave that out"
                )
        k = self.k
        if k is None:
            k = SelectionLimits.of(self.quotas, self.budget).most_elements()
        in_parts = self.method in DISTRIBUTED and self.shard is None
        n_held = min(n, max(n // self.n_parts, 2 * k)) if in_parts else n
        objective._check_run(self.method, min(k, n) + len(self.initial), n_held)

    def _choose_method(self) -> None:
        values = {name: getattr(self, name) for name in _TAKEN_BY}
        values.update(local=self.local or None, n_added=self.n_added or None)
        given = [name for name, value in values.items() if value is not None]
        if check_choice("method", self.method, METHODS) == "auto":
            preferred = ("lazy_greedy", "randgreedi", "greedyml", "med")
            able = (m for m in preferred if all(m in _TAKEN_BY[name] for name in given))
            self.method = next(able, "greedyml")
        for name in given:
            if self.method not in _TAKEN_BY[name]:
                raise ValueError(
                    f"method {self.method!r} takes no {name}; leave that out, or choose one of "
                    f"{', '.join(_TAKEN_BY[name])}"
                )

    def _check_parts(self) -> None:
        n = len(self.objective)
        if self.n_parts is not None:
            self.n_parts = check_integer("n_parts", self.n_parts, 1)
        if self.shard is not None:
            self._check_shard()
        elif self.partition is not None:
            self.partition = check_integers("partition", self.partition)
            if self.partition.shape != (n,):
                raise ValueError(
                    f"partition has shape {self.partition.shape}; give {n} parts, one per element"
                )
            needed = int(self.partition.max(initial=0)) + 1
            self.n_parts = self.n_parts or needed
            if needed > self.n_parts:
                raise ValueError(
                    f"partition names part {needed - 1}, but n_parts is {self.n_parts}"
                )
        default = DEFAULT_PARTS if self.comm is None else self.comm.size
        self.n_parts = self.n_parts or default
        if self.n_parts > max(n, default, _SPARE_PARTS):
            raise ValueError(f"{self.n_parts} parts are too many for {n} elements; lower n_parts")

    def _check_shard(self) -> None:
        if self.comm is None:
            raise ValueError("shard needs comm; in one process, give the parts as partition")
        if self.partition is not None or self.n_parts not in (None, self.comm.size):
            raise ValueError("with shard, each rank is one part; leave out partition and n_parts")
        if isinstance(self.objective, SetFunction):
            raise ValueError("a SetFunction has no rows to shard; give every rank the whole of it")
        if self.shard is not True:
            ids: Ints = check_indices("shard", self.shard, None)
            if len(ids) != len(self.objective):
                raise ValueError(
                    f"shard has {len(ids)} ids; give {len(self.objective)}, one per local row"
                )
            self.shard = ids

    def _check_sizes(self) -> None:
        if self.branching is not None:
            self.branching = check_integer("branching", self.branching, 2)
        if self.batch_size is not None:
            self.batch_size = check_integer("batch_size", self.batch_size, 1)
        if self.memory_limit is not None:
            self.memory_limit = check_real("memory_limit", self.memory_limit, 0, above=True)
            if self.branching or self.batch_size:
                other = "branching" if self.branching else "batch_size"
                raise ValueError(f"memory_limit chooses {other}; give only one of the two")

    def _check_local(self) -> None:
        own_points = isinstance(self.objective, Exemplars) and self.objective.represents_itself
        if self.local and not own_points:
            raise ValueError("local=True is for Exemplars without points; leave it out")
        if self.n_added and not self.local:
            raise ValueError("n_added enlarges the local objective; pass local=True as well")
        if own_points and self.shard is not None and not self.local:
            raise ValueError(
                "no rank holds all the points of a sharded Exemplars; pass local=True, or give "
                "every rank the same points to represent"
            )


def _check_objective(objective: Any) -> None:
    if not isinstance(objective, Objective):
        wrapper = "SetFunction(function, n)" if callable(objective) else "Coverage or Exemplars"
        kind = "array" if isinstance(objective, np.ndarray) else type(objective).__name__
        raise TypeError(f"objective must be an objective, not a bare {kind}; wrap it in {wrapper}")
