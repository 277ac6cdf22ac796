"""A guesser who has the release, everyone's quasi-identifiers and the solver's answer.

It learns from the release how the kept values depend on the quasi-identifiers, multiplies the
solver's chances by those likelihoods, scales the products until they are doubly stochastic, and
takes each person's likeliest row. The secret assignment serves only to mark its guesses, so its
rate is a lower bound on what a reader can do.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Floats, Ids, Ints
from ...core._hashing import scrambled
from .._data.column import first_rows, renumbered, row_ids
from .._data.phrases import count_of_people
from .relations import Predictor, Relation, Table, indicators

MAX_COLUMNS = 8  # the kept ones with most evidence; more add time, and mostly repeat those
MAX_PAIRS = 2**19  # of a person and a row, beyond which a sample of the people is guessed at
SCALING_ROUNDS = 12  # twice as many change the rate by less than its standard error
SURE = 0.8  # by its own model; well above 1/k for any k, and below what a few hundred rows can show
SUREST_SHARE = 0.05  # small enough to show who is most exposed, and large enough to test
STANDARD_ERRORS = 3  # above 1/k, from which a rate is no accident
NOTABLE = 0.1  # of the most that a column gives away, from which another is named with it


class Block(NamedTuple):
    """Some people, who have all their chances on their own released rows.

    Attributes
    ----------
    flows : sparse matrix of shape (n_groups, n_classes)
        How many of a group's people the solver expects in each equivalence class of the release.
    groups, alike : int32 arrays of shape (n,)
        Each person's group, and a number that those with the same quasi-identifiers share.
    predictors : list of int32 arrays of shape (n,)
        Categories of those quasi-identifiers.
    classes : int32 array of shape (n,)
        The class of each person's true row.
    kept : list of int32 arrays of shape (n,)
        The category of that row's value in each kept column.
    persons : int32 array of shape (n,)
        Whose each record is. A guess at any row of that person is right.
    copies, k : int64 arrays of shape (n,)
        How many rows its class has in the whole release, and the person's k.
    is_rare : bool array of shape (n,)
        Whether fewer than k people have their quasi-identifiers. Only these guesses are marked, one
        for each person.
    """

    flows: sp.csr_array
    groups: Ids
    alike: Ids
    predictors: list[Ids]
    classes: Ids
    kept: list[Ids]
    persons: Ids
    copies: Ints
    k: Ints
    is_rare: Flags


class Marks(NamedTuple):
    """Sums over some people's guesses."""

    people: int
    right: float  # a choice among several identical rows counts with its chance
    chances: float  # of 1/k
    expected: float  # of 1/k or, for the owner of more of a class's rows, their share
    variances: float  # of a guess that is right with that chance

    @classmethod
    def of(cls, right: Floats, k: Ints, blind: Floats) -> Self:
        sums = right, 1 / k, blind, blind * (1 - blind)
        return cls(len(k), *(float(each.sum()) for each in sums))

    @property
    def rate(self) -> float:
        return self.right / self.people

    @property
    def chance(self) -> float:
        return self.chances / self.people

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.variances) / self.people

    @property
    def are_above_chance(self) -> bool:
        return self.right - self.expected > STANDARD_ERRORS * math.sqrt(self.variances)


class Guesses(NamedTuple):
    """How the guesser did among the rare people."""

    rare: Marks
    surest: Marks  # the `SUREST_SHARE` of them that it has most confidence in
    sure: int  # of whose row it is rightly `SURE`
    given_away: Floats  # by each kept column: the log-likelihood of true pairs above the expected

    @classmethod
    def total(cls, parts: Iterable[Self]) -> Self:
        *marks, sure, given_away = zip(*parts, strict=True)
        rare, surest = (Marks._make(map(sum, zip(*each, strict=True))) for each in marks)
        return cls(rare, surest, sum(sure), np.sum(given_away, axis=0))

    def causes(self, names: Sequence[Hashable]) -> list[Hashable]:
        """Of the kept columns with these `names`, those that give most away, in that order."""
        order, least = np.argsort(-self.given_away, kind="stable"), NOTABLE * self.given_away.max()
        return [names[at] for at in order if self.given_away[at] > max(least, 0)]

    def warning(self, names: Sequence[Hashable]) -> str | None:
        """A mean below 1/k can hide some people far above it, and a few reach no significance."""
        is_above = self.rare.are_above_chance or self.surest.are_above_chance or self.sure
        if not is_above or not (causes := self.causes(names)):
            return None
        who = count_of_people(self.sure)
        sure = f"; for {who} it gives the true row a chance above {SURE:.0%}"
        return (
            "the kept values say something about the quasi-identifiers, so 1/k "
            f"({self.rare.chance:.1%}) does not hold for everyone. A guesser who learns that from "
            f"the release is right about {self.rare.rate:.1%} of the people whose "
            f"quasi-identifiers are rare, and {self.surest.rate:.0%} of those it is surest of"
            f"{sure * bool(self.sure)}. Most of that comes from "
            f"{', '.join(map(repr, causes))}; make such a column a quasi-identifier too, give it "
            "coarser values, or drop it. A higher k also lowers the rate"
        )


def guess(block: Block, tick: Callable[[], None]) -> Guesses:
    """Distinct people and distinct rows are the nodes of the graph, each with its copies."""
    # Which of several equal people is in which group is the secret key's choice.
    people = row_ids([block.alike, renumbered(block.k)], len(block.k))
    examples, class_sizes = first_rows(people), np.bincount(block.classes)
    shares = indicators(people, block.groups, 1 / np.bincount(block.groups)[block.groups])
    # The expected copies of a person on any one row of a class.
    chances = shares @ block.flows @ sp.diags_array(1 / class_sizes)
    likelihoods, given_away = _learn(block, people, chances, tick)
    rows = row_ids([block.classes, *(block.kept[at] for at in likelihoods)], len(people))
    row_examples, row_copies = first_rows(rows), np.bincount(rows)
    members = indicators(block.classes[row_examples], np.arange(len(row_copies)), 1.0 * row_copies)

    n_pairs = np.diff(members.indptr)[chances.indices].sum()
    chosen = np.flatnonzero(scrambled(np.arange(len(examples))) / 2.0**64 * n_pairs <= MAX_PAIRS)
    pairs = chances[chosen] @ members
    margins = pairs.sum(axis=1), pairs.sum(axis=0)
    owners = np.repeat(np.arange(len(chosen)), np.diff(pairs.indptr))
    for at, table in likelihoods.items():
        pairs.data *= table[chosen[owners], block.kept[at][row_examples][pairs.indices]]
        tick()
    by_person, by_row = _scaling(pairs, *margins)
    # Identical rows of other blocks cannot be told from this one's, so they share its chance.
    worth = class_sizes[block.classes] / block.copies / row_copies[rows]
    by_row = by_row * worth[row_examples]
    beliefs = pairs.data * (by_person / margins[0])[owners] * by_row[pairs.indices]
    highest = np.maximum.reduceat(beliefs, pairs.indptr[:-1])
    best = np.flatnonzero(beliefs == highest[owners])
    guessed, belief = np.full(len(examples), -1), np.zeros(len(examples))
    guessed[chosen], belief[chosen] = pairs.indices[best[first_rows(owners[best])]], highest

    return _marked(block, rows, guessed[people], belief[people], worth, given_away)


def _marked(
    block: Block, rows: Ids, guessed: Ints, belief: Floats, worth: Floats, given_away: Floats
) -> Guesses:
    """Record i is on the distinct row `rows[i]`, a choice of which hits it with its `worth`."""
    marked = np.flatnonzero(block.is_rare & (guessed >= 0))
    marked = marked[first_rows(renumbered(block.persons[marked]))]
    marked = marked[np.argsort(-belief[marked], kind="stable")]
    guess_of = np.full(block.persons.max() + 1, -1)
    guess_of[block.persons[marked]] = guessed[marked]
    right = np.bincount(block.persons, worth * (guess_of[block.persons] == rows))
    pairs = row_ids([block.persons, block.classes], len(rows))
    own_rows = np.bincount(pairs)[pairs]
    blind = np.maximum(1 / block.k, (own_rows > 1) * own_rows / block.copies)
    columns: tuple[Any, ...] = right[block.persons[marked]], block.k[marked], blind[marked]
    n_surest = math.ceil(SUREST_SHARE * len(marked))
    n_sure = int(np.count_nonzero(columns[0][belief[marked] >= SURE]))
    surest = Marks.of(*(each[:n_surest] for each in columns))
    return Guesses(Marks.of(*columns), surest, n_sure, given_away)


def _learn(
    block: Block, people: Ids, chances: sp.csr_array, tick: Callable[[], None]
) -> tuple[dict[int, Table], Floats]:
    """The likelihoods of the kept columns that have a model, and what each column gives away."""
    examples, n_kept = first_rows(people), len(block.kept)
    predictors = [Predictor.of(renumbered(codes[examples])) for codes in block.predictors]
    relations: dict[int, Relation] = {}
    for at, kept in enumerate(block.kept):
        counts = chances @ indicators(block.classes, kept).toarray()
        if (relation := Relation(counts.astype(np.float32), predictors, n_kept)).evidence:
            relations[at] = relation
        if len(relations) > MAX_COLUMNS:
            del relations[min(relations, key=lambda at: relations[at].evidence)]
        tick()
    likelihoods, given_away = dict[int, Table](), np.zeros(n_kept)
    for at, relation in relations.items():
        logs = np.log(likelihoods.setdefault(at, relation.likelihoods()))
        true, expected = logs[people, block.kept[at]], relation.counts * logs
        given_away[at] = true.sum(dtype=np.float64) - expected.sum(dtype=np.float64)
        tick()
    return likelihoods, given_away


def _scaling(pairs: sp.csr_array, people: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Factors that give `pairs` the sums `people` and, nearly, `rows`: Sinkhorn's iteration."""
    by_person, transposed = people / pairs.sum(axis=1), pairs.T
    for _ in range(SCALING_ROUNDS):
        by_row = np.divide(rows, transposed @ by_person, out=np.zeros(len(rows)), where=rows > 0)
        by_person = people / (pairs @ by_row)
    return by_person, by_row
