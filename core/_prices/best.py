"""The methods "auto" and "exact" of a matching or a cover without other limits."""

from collections.abc import Callable

from .._exact.route import is_cheap
from .._result import Optimum
from .._runtime.progress import Progress
from .._subgraph import Choice
from .auto import complete, solve_with_prices
from .problem import DegreeProblem


def solve_best(
    problem: DegreeProblem,
    method: str,
    exactly: Callable[[], Optimum],
    plainly: Callable[[], Choice],
    tol: float,
    progress: Progress | None,
) -> tuple[Choice, float | Optimum]:
    """The edges, and a bound with the problem's offset, or else the exact solve that vouches."""
    graph, sign, found = problem.graph, problem.sign, None
    if method == "exact" or is_cheap(graph, problem.b):
        found = exactly()
        choice = Choice(graph, found.mask)
        # An optimum can only lack, or have to spare, edges that weigh nothing.
        if found.slack or not all(graph.blocks.each(graph.weights.all())):
            choice = complete(problem, choice)
        if not found.is_late:
            return choice, found
    priced, value, bound, _ = solve_with_prices(problem, plainly(), tol, progress)
    if found is None:
        return priced, problem.offset + bound
    reached = problem.value(Choice(graph, found.mask))
    bound = problem.tighter(sign * min(sign * bound, sign * found.bound(reached, sign)))
    return choice if sign * problem.value(choice) > sign * value else priced, problem.offset + bound
