"""How method="auto" chooses a recipe from the graph and the labels.

With few labels, methods differ mostly in how large they make each class, and no one answer is right
everywhere. So several recipes are run, and each gets a merit: its head start, plus the evidence of
held-out labels, less the logarithm of its classes' conductance. The head starts and the two weights
were fitted on the tuning half of `benchmarks/suite.py`.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ...core._arrays import Floats, Ids, Ints
from .block_cg import BlockCG
from .inference import METHODS, Inference, Recipe, RecipeOutcome, run_recipe
from .labels import deal_folds
from .priors import Balance
from .systems import Propagator, likeliest

REFINE_STEPS = 5  # enough to smooth a boundary, and too few to move it
SOFTNESS = 0.05  # ranks the samples that refinement would give the same probabilities

_EVEN_MASS = Balance("even_mass", power=1.0, share_power=0.3)
_HEAD_STARTS = {
    Recipe("harmonic", balance=_EVEN_MASS): 0.0,
    Recipe("harmonic", balance=Balance("even_volume", power=1.0, by_volume=True)): -0.25,
    Recipe("harmonic", balance=_EVEN_MASS, settled=True): -0.35,
    Recipe("harmonic", class_mass=True): -0.7,
    Recipe("poisson"): -0.85,
    Recipe("harmonic"): -1.2,
    Recipe("harmonic", balance=Balance("partial_mass", power=0.7)): -1.45,
}
_LIKELIHOOD_WEIGHT = 1.15
_ACCURACY_WEIGHT = 2.3
_CLEAN_CUT = 1e-4  # a lower conductance is no better evidence of a cluster
_LABEL_NOISE = 0.15  # the chance that a held-out label says nothing, which bounds the cost of one
_SIGNIFICANCE = 0.05  # the customary level, for the test that the labels are unequal in number

_N_FOLDS = 3  # each costs a solve for every method, and hides a third of the labels
_ENOUGH_HELD_OUT = 2000  # accuracies are then known to about a point
_TRIAL_TOL = 1e-4  # a trial needs the classes, not their probabilities
# Beyond this many arcs times classes a solve takes several seconds, and only two are made.
_LARGE = 5e7


def choose_and_run(
    inference: Inference, class_mass: bool | None, codes: Ints, solver: BlockCG
) -> tuple[RecipeOutcome, dict[str, float]]:
    """The outcome of the best recipe, and every recipe's accuracy on held-out labels."""
    propagator = inference.propagator
    large = len(propagator.chances) * propagator.n_classes > _LARGE
    head_starts = _candidates(inference, class_mass, large)
    recipes = list(head_starts)
    if (codes >= 0).all() or codes.max() == 0:
        return run_recipe(inference, recipes[0], codes, solver), {}

    folds = [fold for fold in deal_folds(codes, _N_FOLDS) if len(fold)]
    trial_solver = replace(solver, tol=max(solver.tol, _TRIAL_TOL))
    evidence, accuracies = _hold_out(
        inference, recipes, codes, folds[:1] if large else folds, trial_solver
    )
    solvers = {recipe.method: replace(solver) for recipe in recipes}
    raw = {method: inference.propagate(method, codes, each) for method, each in solvers.items()}
    guesses, merits = [], evidence + list(head_starts.values())
    for place, recipe in enumerate(recipes):
        scores = inference.scores(recipe, raw[recipe.method], codes)
        guesses.append(inference.guesses(recipe, scores, codes))
        merits[place] -= _log_conductance(propagator, guesses[place], codes)

    best = int(merits.argmax())
    recipe = recipes[best]
    scores = inference.scores(recipe, raw[recipe.method], codes)
    probabilities = inference.probabilities(recipe, scores, guesses[best], codes)
    return RecipeOutcome(recipe, probabilities, solvers[recipe.method]), accuracies


def _candidates(inference: Inference, class_mass: bool | None, large: bool) -> dict[Recipe, float]:
    """The recipes that the user's settings leave open, with their head starts."""
    if class_mass is not None or inference.prior is not None:
        return {Recipe(method, bool(class_mass)): 0.0 for method in METHODS}
    return {
        recipe: head_start
        for recipe, head_start in _HEAD_STARTS.items()
        # Settling shows only in refined probabilities.
        if (inference.n_refine or not recipe.settled)
        and (recipe.method == "harmonic" or not large or inference.damping is not None)
    }


def _log_conductance(propagator: Propagator, guesses: Ids, codes: Ints) -> float:
    """The mean over the classes, so that a clean cut around any one of them counts."""
    refined = likeliest(propagator.refine(guesses, codes, REFINE_STEPS, np.float32))
    return float(np.log(propagator.conductances(refined) + _CLEAN_CUT).mean())


def _hold_out(
    inference: Inference, recipes: list[Recipe], codes: Ints, folds: list[Ints], solver: BlockCG
) -> tuple[Floats, dict[str, float]]:
    """The evidence for each recipe, and its accuracy, on labels that it has not seen.

    Labels chosen class by class say nothing of the classes' sizes, so accuracy on them would favour
    recipes that inflate the rare classes. The evidence is then the likelihood that a held-out
    sample is drawn from its class, which falls as the class grows. Only labels in clearly unequal
    numbers are taken for a fair sample, on which accuracy is the measure.
    """
    likelihood, expected, right = np.zeros((3, len(recipes)))
    n_held_out = 0
    for fold in folds:
        shown, truth = codes.copy(), codes[fold]
        shown[fold] = -1
        methods = dict.fromkeys(recipe.method for recipe in recipes)
        raw = {method: inference.propagate(method, shown, solver) for method in methods}
        for place, recipe in enumerate(recipes):
            scores = inference.scores(recipe, raw[recipe.method], shown)
            guesses = inference.guesses(recipe, scores, shown)
            refined = inference.propagator.refine(guesses, shown, REFINE_STEPS, np.float32)
            chances = refined[fold, truth].astype(np.float64)
            lifts = chances / refined.mean(axis=0, dtype=np.float64)[truth]
            likelihood[place] += np.log(_LABEL_NOISE + (1 - _LABEL_NOISE) * lifts).sum()
            expected[place] += chances.sum()
            right[place] += (likeliest(refined[fold]) == truth).sum()
        n_held_out += len(fold)
        if n_held_out >= _ENOUGH_HELD_OUT:
            break
    if n_held_out == 0:
        return likelihood, {}
    sums = _ACCURACY_WEIGHT * expected if _are_unequal(codes) else _LIKELIHOOD_WEIGHT * likelihood
    accuracies = dict(zip(map(str, recipes), (right / n_held_out).tolist(), strict=True))
    # The noise of a sum grows as the root of its length.
    return sums / np.sqrt(n_held_out), accuracies


def _are_unequal(codes: Ints) -> bool:
    """Whether a chi-squared test rejects that every class is as likely to be labelled."""
    counts = np.bincount(codes[codes >= 0])
    statistic = np.square(counts - counts.mean()).sum() / counts.mean()
    return bool(chdtrc(len(counts) - 1, statistic) < _SIGNIFICANCE)
