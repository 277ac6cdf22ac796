"""From labels to probabilities: a method, the steps that follow it, and the choice of both."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints
from .block_cg import BlockCG
from .priors import match_shares, normalize_class_mass
from .propagation import Propagator

METHODS = ("poisson", "harmonic", "spreading")
AUTO_REFINE_STEPS = 5

_N_FOLDS = 3
_FEWEST_HELD_OUT = 50  # fewer cannot tell two good methods apart
_ENOUGH_HELD_OUT = 2000
_TRIAL_TOL = 1e-4
_STANDARD_ERRORS = 2.0


class Recipe(NamedTuple):
    method: str
    class_mass: bool

    def __str__(self) -> str:
        return self.method + "+class_mass" * self.class_mass


@dataclass(frozen=True, eq=False)
class Inference:
    """The settings that every recipe shares. A damping of None is derived from the labels."""

    propagator: Propagator
    alpha: float
    damping: float | None
    n_refine: int
    prior: Floats | None

    def run(
        self, recipes: list[Recipe], codes: Ints, solver: BlockCG
    ) -> Iterator[tuple[Recipe, Floats]]:
        """The probabilities of each recipe, with one solve for each method."""
        for method in dict.fromkeys(recipe.method for recipe in recipes):
            raw = self._propagate(method, codes, solver)
            for recipe in recipes:
                if recipe.method == method:
                    yield recipe, self._finish(raw, recipe, codes)

    def _propagate(self, method: str, codes: Ints, solver: BlockCG) -> Floats:
        if method == "harmonic":
            return self.propagator.harmonic(codes, solver)
        if method == "spreading":
            return self.propagator.spreading(codes, solver, self.alpha)
        damping = self.damping
        if damping is None:
            # A walk of 1 / damping steps should meet a label, and be able to reach every sample.
            hops = max(1, self.propagator.farthest_hops(codes))
            damping = min(float(np.mean(codes >= 0)), 4 / hops**2)
        return self.propagator.poisson(codes, solver, damping)

    def _finish(self, probabilities: Floats, recipe: Recipe, codes: Ints) -> Floats:
        free = (codes < 0) & probabilities.any(axis=1)
        if recipe.class_mass:
            shares = label_shares(codes) if self.prior is None else self.prior
            probabilities = normalize_class_mass(probabilities, free, shares)
        if self.prior is not None:
            probabilities = match_shares(probabilities, free, self.prior)
        if self.n_refine:
            return self.propagator.refine(probabilities, codes, self.n_refine)
        if recipe.method == "poisson":
            labelled = np.flatnonzero(codes >= 0)
            probabilities[labelled] = 0
            probabilities[labelled, codes[labelled]] = 1
        return probabilities


def label_shares(codes: Ints) -> Floats:
    counts = np.bincount(codes[codes >= 0])
    return counts / counts.sum()


def auto_recipes(class_mass: bool | None) -> list[Recipe]:
    """What "auto" chooses from. The first is the best with few labels, and so the default."""
    if class_mass is not None:
        return [Recipe(method, bool(class_mass)) for method in METHODS]
    return [
        Recipe("poisson", False),
        Recipe("harmonic", True),
        Recipe("harmonic", False),
        Recipe("spreading", True),
    ]


def choose_recipe(
    inference: Inference, recipes: list[Recipe], codes: Ints, solver: BlockCG
) -> tuple[Recipe, dict[str, float]]:
    """The first recipe, unless another is clearly better on held-out labels; and their accuracies.

    Clearly means by two standard errors of a sign test on the labels where the two differ.
    """
    folds = _folds(codes)
    if sum(map(len, folds)) < _FEWEST_HELD_OUT or (codes >= 0).all() or codes.max() == 0:
        return recipes[0], {}
    trial_solver = replace(solver, tol=max(solver.tol, _TRIAL_TOL))
    outcomes: dict[Recipe, list[bool]] = {recipe: [] for recipe in recipes}
    for fold in folds:
        shown = codes.copy()
        shown[fold] = -1
        for recipe, probabilities in inference.run(recipes, shown, trial_solver):
            outcomes[recipe] += (probabilities[fold].argmax(axis=1) == codes[fold]).tolist()
        if len(outcomes[recipes[0]]) >= _ENOUGH_HELD_OUT:
            break
    right = np.array([outcomes[recipe] for recipe in recipes])
    wins, losses = (right & ~right[0]).sum(axis=1), (~right & right[0]).sum(axis=1)
    lead = np.where(wins - losses > _STANDARD_ERRORS * np.sqrt(wins + losses), wins - losses, 0)
    accuracies = dict(zip(map(str, recipes), right.mean(axis=1).tolist(), strict=True))
    return recipes[int(lead.argmax())], accuracies


def _folds(codes: Ints) -> list[Ints]:
    """The labelled samples of each class, dealt in turn; a class's only label is never held out."""
    labelled = np.flatnonzero(codes >= 0)
    labelled = labelled[np.bincount(codes[labelled])[codes[labelled]] > 1]
    by_class = labelled[np.argsort(codes[labelled], kind="stable")]
    return [by_class[start::_N_FOLDS] for start in range(_N_FOLDS)]
