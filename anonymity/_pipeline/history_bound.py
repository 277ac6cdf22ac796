"""A lower bound for whole persons that holds however their rows are aligned.

A released person admits k people, and so loses at least the distance from each of them to their
k-th nearest. Let each lane of each column pair two people's rows in its own cheapest way, which no
one alignment can beat. The distance is then that of two vectors in the L1 norm: of their counts of
each value, or for a range of their sorted values.
"""

import math

import numpy as np

from ...core._arrays import Floats, Ids
from ...core._runtime.executor import Tick
from .._data.column import first_rows, renumbered
from .._hierarchies.attribute import INTERVAL, SAME_OR_NOT, Lane
from .._solvers.bound import ROUNDING
from .bound import STAGE
from .prices import in_order
from .records import RecordSet, concatenated
from .schema import Schema

STRIP_WORK = 2**24  # terms of distances between two ticks
OF_MISSING = 0.5  # the place in a range of a missing value; from there, no other is 1 away


def bound_by_histories(distinct: RecordSet, schema: Schema, slots: Ids) -> float:
    """Beyond the least loss of the forms, or 0 if the people are too many. Collective.

    `distinct` has the records of the view with these `slots`, and `schema` is that of single rows.
    """
    from scipy.spatial.distance import cdist  # slow to import, and only needed here

    config, n_records = distinct.context.config.bound, sum(distinct.map(len, STAGE).values())
    if n_records**2 * slots.size > config.max_distance_terms:
        return 0.0
    records = in_order(concatenated(list(distinct.map(lambda own: own, STAGE).values())))
    codes, counts, k = records["codes"][:, slots], records["count"], int(records["k"].min())
    lanes = [
        (lane, each.column.codes[codes[..., at]])
        for at, (each, weight) in enumerate(zip(schema.attributes, schema.weights, strict=True))
        for lane in (*each.lanes(weight, beyond_least=True), *_lane_of_bits(each.bits(), weight))
    ]
    people = np.arange(n_records).repeat(np.minimum(counts, k))
    work = len(people) + n_records * sum(_width(*each) for each in lanes)
    if not lanes or n_records * work > config.max_distance_terms:
        return 0.0
    vectors, step = np.hstack([_vectors(*each) for each in lanes]), max(STRIP_WORK // work, 1)

    def total(strip: int, _: Tick) -> float:
        own = slice(strip * step, (strip + 1) * step)
        distances = cdist(vectors[own], vectors, "cityblock")[:, people]
        return math.fsum(np.partition(distances, k - 1, axis=1)[:, k - 1] * counts[own])

    sums = distinct.context.executor.map(total, [1] * -(-n_records // step), STAGE)
    return math.fsum(sums) * (1 - ROUNDING)


def _lane_of_bits(bits: np.ndarray | None, weight: float) -> list[Lane]:
    """What the second member of a set costs."""
    return [] if bits is None else [Lane(SAME_OR_NOT, bits, np.full(len(bits), weight / len(bits)))]


def _width(lane: Lane, values: Ids) -> int:
    return values.shape[1] if lane.kind == INTERVAL else len(np.unique(lane.coordinates[values]))


def _vectors(lane: Lane, values: Ids) -> Floats:
    """`values` has the shape (people, rows). A lane's weight follows from its coordinate."""
    coordinates, weights = lane.coordinates[values], lane.weights[values].ravel()
    if lane.kind == INTERVAL:
        return np.sort(np.where(coordinates < 0, OF_MISSING, coordinates), axis=1) * weights[0]
    places = renumbered(coordinates.ravel())
    counts = np.zeros((len(values), places.max() + 1))
    np.add.at(counts, (np.arange(len(values)).repeat(values.shape[1]), places), 1)
    # A pair of different values shows in two counts.
    return counts * weights[first_rows(places)] / 2
