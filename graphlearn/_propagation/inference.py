"""From labels to probabilities: a method, and the steps that follow it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from .block_cg import BlockCG
from .priors import Balance, balance_classes, label_shares, match_shares, normalize_class_mass
from .systems import Propagator, likeliest, normalize_rows

METHODS = ("poisson", "harmonic", "spreading")

# Shorter walks leave a boundary where it is, and later rounds seldom move it further.
_SETTLING_STEPS = 25
_SETTLING_ROUNDS = 3
_SETTLED = 1e-3  # a round that moves a smaller share of the samples is the last
# Too small to change a formula's result, yet positive in single precision too.
_LEAST_PROBABILITY = 1e-37
# A walk strays about the root of its steps. The farthest sample is at most so many strays away.
_HOPS_PER_STRAY = 2


class Recipe(NamedTuple):
    """A method, at most one way to scale its classes, and whether its boundaries then settle."""

    method: str
    class_mass: bool = False
    balance: Balance | None = None
    settled: bool = False

    def __str__(self) -> str:
        scaling = f"+{self.balance.name}" if self.balance else "+class_mass" * self.class_mass
        return self.method + scaling + "+settled" * self.settled


@dataclass(frozen=True, eq=False)
class Inference:
    """The settings that every recipe shares. A damping of None is derived from the labels.

    `softness` is the share that a recipe's scores keep in the refined probabilities.
    """

    propagator: Propagator
    alpha: float
    damping: float | None
    n_refine: int
    prior: Floats | None
    softness: float = 0.0

    def propagate(self, method: str, codes: Ints, solver: BlockCG) -> Floats:
        """The method's own probabilities, which serve all of its recipes."""
        if method == "harmonic":
            return self.propagator.harmonic(codes, solver)
        if method == "spreading":
            return self.propagator.spreading(codes, solver, self.alpha)
        damping = self.damping
        if damping is None:
            # A walk of 1 / damping steps should meet a label, and be able to reach every sample.
            hops = max(1, self.propagator.farthest_hops(codes))
            damping = min(float(np.mean(codes >= 0)), _HOPS_PER_STRAY**2 / hops**2)
        return self.propagator.poisson(codes, solver, damping)

    def scores(self, recipe: Recipe, raw: Floats, codes: Ints) -> Floats:
        """The method's probabilities with their classes scaled; `raw` itself if none is."""
        free = (codes < 0) & self.propagator.reached(codes)
        if recipe.balance:
            raw = balance_classes(raw, codes, self.propagator, recipe.balance)
        if recipe.class_mass:
            shares = label_shares(codes) if self.prior is None else self.prior
            raw = normalize_class_mass(raw, free, shares)
        return raw if self.prior is None else match_shares(raw, free, self.prior)

    def guesses(self, recipe: Recipe, scores: Floats, codes: Ints) -> Ids:
        """Each sample's class before refinement, or -1."""
        guesses = likeliest(scores)
        # These are threshold dynamics: they shorten a boundary until it lies in a gap.
        for _ in range(_SETTLING_ROUNDS * recipe.settled):
            before = guesses
            guesses = likeliest(self.propagator.refine(before, codes, _SETTLING_STEPS, np.float32))
            if np.mean(guesses != before) < _SETTLED:
                break
        return guesses

    def probabilities(self, recipe: Recipe, scores: Floats, guesses: Ids, codes: Ints) -> Floats:
        """Positive for each class that is labelled in a sample's component, and only for those.

        The result may take the place of `scores`.
        """
        if self.n_refine:
            scores *= self.softness
            scores += (1 - self.softness) * self.propagator.refine(guesses, codes, self.n_refine)
        if self.n_refine or recipe.method == "poisson":
            labelled = np.flatnonzero(codes >= 0)
            scores[labelled] = 0
            scores[labelled, codes[labelled]] = 1
        reachable = (self.propagator.label_counts(codes) > 0)[self.propagator.components]
        scores *= reachable  # the block solver mixes the columns, so its noise is in all of them
        # A row that the solve left empty stays so, for the caller to fill with the prior.
        reachable &= scores.any(axis=1, keepdims=True)
        return normalize_rows(np.maximum(scores, _LEAST_PROBABILITY, out=scores, where=reachable))


class RecipeOutcome(NamedTuple):
    """A recipe run on all the labels, with the solver that remembers how well it went."""

    recipe: Recipe
    probabilities: Floats
    solver: BlockCG


def run_recipe(inference: Inference, recipe: Recipe, codes: Ints, solver: BlockCG) -> RecipeOutcome:
    scores = inference.scores(recipe, inference.propagate(recipe.method, codes, solver), codes)
    guesses = inference.guesses(recipe, scores, codes)
    return RecipeOutcome(recipe, inference.probabilities(recipe, scores, guesses, codes), solver)
