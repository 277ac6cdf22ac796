"""Brings what is known, or assumed, about the sizes of the classes into the probabilities."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Floats, Ints
from .systems import Propagator, normalize_rows

_MAX_ROWS = 20_000  # a sample of so many gives each share to within a percentage point
_MAX_SWEEPS = 100  # tied rows can keep the shares from ever being met
_CLOSE_ENOUGH = 0.002  # the share of the rows that may be in excess, beside one for each class
_TINY = 1e-100  # stands for zero in logarithms and divisors; its square is still a double


class Balance(NamedTuple):
    """Each class is multiplied by (its number of labels)^share_power / (its mass)^power.

    The mass is its total probability; `by_volume`, each sample counts as the sum of its affinities.
    """

    name: str
    power: float
    share_power: float = 0.0
    by_volume: bool = False


def label_shares(codes: Ints) -> Floats:
    counts = np.bincount(codes[codes >= 0])
    return counts / counts.sum()


def balance_classes(
    probabilities: Floats, codes: Ints, propagator: Propagator, balance: Balance
) -> Floats:
    """Scale the classes towards equal sizes, in each component of the graph by itself."""
    n, components = len(codes), propagator.components
    # A few labels must not outweigh a faint class's mass, and a few unlabelled rows must not be
    # forced to hold every class. So labelled rows count by how common they are.
    weights = np.where(codes >= 0, np.mean(codes >= 0), 1.0)
    if balance.by_volume:
        weights *= propagator.strengths
    masses = sp.csc_array((weights, components, np.arange(n + 1))) @ probabilities
    factors = propagator.label_counts(codes) ** balance.share_power
    factors /= np.maximum(masses, _TINY) ** balance.power
    return normalize_rows(probabilities * factors[components])


def normalize_class_mass(probabilities: Floats, free: Flags, shares: Floats) -> Floats:
    """Scale each class so that its total over the free rows is in proportion to its share."""
    masses = probabilities.sum(axis=0, where=free[:, None])
    return normalize_rows(probabilities * (shares / np.where(masses > 0, masses, 1)))


def match_shares(probabilities: Floats, free: Flags, shares: Floats) -> Floats:
    """Scale each class so that it is the most probable one for about its share of the free rows.

    This is a b-matching of rows to classes, and the logarithms of the factors are its prices. Each
    sweep moves every price half of the way to where that class alone would get its share.
    """
    rows = np.flatnonzero(free)
    if len(rows) == 0 or len(shares) == 1:
        return probabilities
    if len(rows) > _MAX_ROWS:
        rows = np.random.default_rng(0).choice(rows, _MAX_ROWS, replace=False)
    logs = np.log(np.maximum(probabilities[rows].T, _TINY), order="C")
    prices = best_prices = np.zeros(len(shares))
    least_excess = np.inf
    for _ in range(_MAX_SWEEPS):
        offers = logs + prices[:, None]
        wins = offers.argmax(axis=0) == np.arange(len(shares))[:, None]
        excess = np.abs(wins.sum(axis=1) - shares * len(rows)).sum()
        if excess < least_excess:
            least_excess, best_prices = excess, prices
        if excess <= len(shares) + _CLOSE_ENOUGH * len(rows):
            break
        runner_up = np.where(wins, -np.inf, offers).max(axis=0)
        leads = offers - np.where(wins, runner_up, offers.max(axis=0))
        cuts = [np.quantile(lead, 1 - share) for lead, share in zip(leads, shares, strict=True)]
        prices = prices - np.array(cuts) / 2
    factors = np.maximum(np.exp(best_prices - best_prices.max()), _TINY)
    return normalize_rows(probabilities * factors)
