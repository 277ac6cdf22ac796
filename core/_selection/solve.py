"""The entry point of subset selection."""

from typing import Any

from numpy.typing import ArrayLike

from .._runtime.mpi import Comm, shared_errors
from .._runtime.progress import Progress
from .constraints import Constraint
from .distributed import solve_distributed
from .objective import Objective
from .one_machine import solve_on_one_machine
from .request import ONE_MACHINE, SelectionRequest
from .result import Selection
from .saturation import settle_saturation


def maximize(
    objective: Objective,
    k: int | None,
    *,
    method: str = "auto",
    constraint: Constraint | None = None,
    epsilon: float = 0.1,
    random_state: Any = None,
    n_threads: int | None = None,
    comm: Comm | None = None,
    initial: ArrayLike | None = None,
    n_parts: int | None = None,
    partition: ArrayLike | None = None,
    shard: ArrayLike | bool | None = None,
    branching: int | None = None,
    memory_limit: float | None = None,
    batch_size: int | None = None,
    local: bool = False,
    n_added: int = 0,
    progress: Progress | None = None,
    stop_early: bool = False,
) -> Selection:
    """Choose k elements that make a monotone submodular objective large.

    Parameters
    ----------
    objective : Objective
        `Coverage`, `DominatingSet`, `FacilityLocation`, `Exemplars`, `ConcaveSum`, `Influence`,
        `LogDeterminant` or `SetFunction`, or a sum of multiples of them.
    k : int or None
        How many to choose. With a constraint, None leaves the number to it.
    method : str, default="auto"
        On one machine "greedy", "lazy_greedy", "linear_seq", "ls_pgb" or "lag". On parts "greedi",
        "randgreedi", "greedyml", "r_dash", "t_dash", "g_dash" or "med". "auto" is the first of
        "lazy_greedy", "randgreedi", "greedyml" and "med" that takes all the arguments given.
    constraint : Quotas, Budget or a list of one of each, optional
        Limits beyond k, for the two greedies, "greedi", "randgreedi" and "greedyml".
    epsilon : float, default=0.1
        What the threshold methods give up in quality, for fewer rounds.
    random_state : int or random generator, optional
        Seeds the partitions and the permutations. Under MPI, that of rank 0 counts.
    n_threads : int, optional
        By default all that the process may use. The answer does not depend on them.
    comm : mpi4py communicator, optional
        Every rank makes the same call and gets the same result.
    initial : array of ints, optional
        Elements that are already chosen. They count towards the value, but not towards k or the
        constraint, and they are not in the result's `indices`.
    n_parts, partition : int and array of ints, optional
        The number of parts (the number of ranks, or 4), and the part of each element (random; for
        "greedi", runs of consecutive elements).
    shard : array of ints or True, optional
        Says that the objective and the constraint hold only this rank's elements. It gives their
        ids in the whole data, or is True to number them in order of rank.
    branching, batch_size, memory_limit : int, optional
        The children of a node in "greedyml" (2); the elements that a round of "med" adds (k over
        the number of parts); or the bytes of rows that a node may hold, which chooses either.
    local, n_added : bool and int, default=False and 0
        For `Exemplars`: each node represents only the points it holds, and an accumulating node
        also `n_added` random ones. The result's value is still measured on all points.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    stop_early : bool, default=False
        Whether to return fewer than k elements when nothing is left to gain. Otherwise the rest
        are arbitrary, and a warning says so.

    Returns
    -------
    Selection
        The `indices` in the order chosen, their `value`, and a `bound` on the optimum.

    Notes
    -----
    **Guarantee.** Exactly k distinct elements are returned, unless a constraint allows fewer or
    `stop_early` is set, and no choice exceeds `bound` by more than rounding. Without a constraint,
    the two greedies reach 1 - 1/e of the optimum, with ties to the smaller index; "ls_pgb" and
    "lag" reach epsilon less, and "randgreedi" half as much in expectation. The manual on subset
    selection has the other ratios. For one seed and partition, the answer does not depend on the
    ranks.

    **Cost.** For n elements, "greedy" computes about n k gains, and "lazy_greedy" at most as many,
    usually far fewer. "linear_seq" and "ls_pgb" take O(n) gains in O(log n) rounds, in expectation.
    Memory is linear in n, beside the objective's own; on parts, each node also holds the rows that
    its children chose.

    References
    ----------
    - Nemhauser, Wolsey and Fisher, "An Analysis of Approximations for Maximizing Submodular Set
      Functions I", 1978.
    - Minoux, "Accelerated Greedy Algorithms for Maximizing Submodular Set Functions", 1977.
    - Chen, Dey and Kuhnle, "Best of Both Worlds: Practical and Theoretically Optimal Submodular
      Maximization in Parallel", 2021.
    - Dey, Chen and Kuhnle, "DASH: A Distributed and Parallelizable Algorithm for Size-Constrained
      Submodular Maximization", 2023.
    - Gopal, Ferdous, Maji and Pothen, "GreedyML: A Parallel Algorithm for Maximizing Submodular
      Functions".

    Examples
    --------
    >>> from bmatch.core import Coverage
    >>> sets = Coverage.from_sets(["abc", "cd", "def"])
    >>> chosen = maximize(sets, 2)
    >>> chosen, chosen.indices
    (Selection(2 elements, value=6, bound=6, gap=0%), array([0, 2]))
    """
    with shared_errors(comm):
        request = SelectionRequest(
            objective=objective,
            k=k,
            method=method,
            constraint=constraint,
            epsilon=epsilon,
            random_state=random_state,
            n_threads=n_threads,
            comm=comm,
            initial=initial,
            n_parts=n_parts,
            partition=partition,
            shard=shard,
            branching=branching,
            memory_limit=memory_limit,
            batch_size=batch_size,
            local=local,
            n_added=n_added,
            progress=progress,
            stop_early=stop_early,
        )
    solve = solve_on_one_machine if request.method in ONE_MACHINE else solve_distributed
    return settle_saturation(solve(request), request)
