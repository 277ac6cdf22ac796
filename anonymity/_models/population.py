"""The individual risk of Benedetti and Franconi, for a reader who does not know who was sampled.

A row that admits f sampled people of total weight W admits an unknown number F of the population.
F is taken to be negative binomial: the trials that f successes need, each with a chance of
p = f / W. The risk is the expectation of 1 / F, the chance that a pick among those people is right.

See Franconi and Polettini, "Individual risk estimation in mu-Argus: a review" (2004).
"""

import math

import numpy as np

from ...core._arrays import Floats, Ints

LEAST_ODDS = 1e-6  # below which the closed forms cancel, and the bound is as near to the truth
NORMALISED_MEAN = 1.1  # weights with a mean of 1 stay below this when rounded, or a few rows go


def individual_risks(counts: Ints, weights: Floats) -> Floats:
    """For rows that admit so many sampled people, of these total weights.

    As in sdcMicro, it is exact for one or two people, and the upper bound p / (f - 1 + p) for more.
    The population has at least the sampled people, whatever their weights are.
    """
    odds = np.maximum(weights / counts - 1, 0)  # against being sampled: (1 - p) / p
    risks = 1 / (counts + (counts - 1) * odds)
    rare = np.flatnonzero((counts <= 2) & (odds > LEAST_ODDS))
    of_one = np.log1p(odds[rare]) / odds[rare]
    risks[rare] = np.where(counts[rare] == 1, of_one, (1 - of_one) / odds[rare])
    return risks


def why_no_population_weights(weights: Floats, counts: Ints) -> str | None:
    """What shows that these weights, each on so many rows, do not count people; or None."""
    mean = math.fsum(weights * counts) / counts.sum()
    if mean < NORMALISED_MEAN and weights.min() < 1:
        return f"their mean is {mean:.3g}"
    # A weight of 0 marks a row that is out of scope, on any scale.
    if counts[(weights > 0) & (weights < 1)].sum() > counts[weights >= 1].sum():
        return "most are below 1"
    return None
