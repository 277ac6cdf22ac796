"""The published model: person i has k(i) possible rows, some of which may be far likelier.

Its solutions come from symmetric covers, in which any two neighbours can swap rows.
"""

from collections.abc import Callable

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from .._data.column import renumbered
from .._data.phrases import count_of_people
from .._data.solution import Solution
from ._neighbours import CycleWalk, Neighbours
from .model import Draw, Model, require, shuffled_by_group
from .secret import Secret

STEPS_PER_PERSON = 64  # of the chain; more bring it nearer to uniform, in linear time
FEWEST_STEPS = 4096  # so that a small cover mixes too
WORDS_AT_A_TIME = 2**18  # between two ticks
SCALING_ROUNDS = 40  # at most, since a cover with a forced pair converges slowly
SCALING_ERROR = 1e-3  # of a row's sum; well below the 1% by which a risk counts as above 1/k


class Candidates(Model):
    name = "candidates"
    tolerance = 1.01  # its risks are estimates

    def promise(self, k: str) -> str:
        return (
            "Even to someone who knows everyone's quasi-identifiers, each person could be any of "
            f"at least {k} released rows"
        )

    def warning(self, highest: float, mean: float, n_linkable: int) -> str:
        people = count_of_people(n_linkable, "is", "are")
        return (
            "the candidates model does not limit the chance of a right guess: the estimated risk "
            f"is {highest:.1%} at most and {mean:.1%} on average, and {people} above "
            "1/k. The default model keeps everyone at 1/k or below"
        )

    def check(self, solution: Solution, k: Ints) -> None:
        super().check(solution, k)
        neighbours = Neighbours(solution)
        require(not neighbours.repeats_a_link(), "the cover counts a link twice")
        reached = neighbours.sums(solution.counts.astype(np.float64))[solution.groups]
        require((reached >= k).all(), "someone has fewer than k rows")

    def draw(self, solution: Solution, secret: Secret, tick: Callable[[], None]) -> Draw:
        """Each person's row gets the kept cells of a random neighbour, or their own."""
        groups, walk = solution.groups, CycleWalk(Neighbours(solution))
        words = max(walk.n_movers * STEPS_PER_PERSON, FEWEST_STEPS) // 2 if walk.n_movers else 0
        for done in range(0, words, WORDS_AT_A_TIME):
            walk.run(secret.words(min(WORDS_AT_A_TIME, words - done)))
            tick()
        # The people of one group are interchangeable, so among them the draw is exactly uniform.
        holders = np.empty(len(groups), np.int64)
        holders[np.argsort(groups, kind="stable")] = shuffled_by_group(groups, secret)[walk.holders]
        return Draw(groups.astype(np.int64), holders)

    def flows(self, solution: Solution) -> Floats:
        shares = _shares(solution)
        return shares[solution.members] * shares[solution.patterns()]

    def risks(self, solution: Solution, classes: Ids, copies: Ints) -> Floats:
        """An estimate, for a guesser who knows the cover but not the assignment."""
        neighbours, shares = Neighbours(solution), _shares(solution)
        best = neighbours.largest_sums(shares / copies, renumbered(classes))
        return (best / neighbours.sums(shares))[solution.groups]


def _shares(solution: Solution) -> Floats:
    """A number for each group. About the product of two is the flow between linked groups.

    Counting assignments is intractable, so their marginals are approximated by scaling the cover's
    adjacency matrix until it is doubly stochastic, which is exact without links.
    """
    neighbours, sizes = Neighbours(solution), solution.counts.astype(np.float64)
    scale = 1 / np.sqrt(neighbours.sums(sizes))
    for _ in range(SCALING_ROUNDS):
        totals = scale * neighbours.sums(sizes * scale)
        if np.abs(totals - 1).max() < SCALING_ERROR:
            break
        scale /= np.sqrt(totals)
    return sizes * scale
