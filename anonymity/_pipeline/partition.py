"""The third step: cut the table into partitions that can each meet the demands alone.

Without persons, l or t, which records a partition has, and how many copies of each, follows from
the table's counts alone. Rows with the same quasi-identifiers share a partition, but for the
surplus of a frequent record: the secret key chooses enough copies to stay among their neighbours,
and the others fill partitions of their own, in which nothing is lost.
"""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._runtime.executor import Tick
from .._data.column import row_ids
from .._hierarchies.means import Means
from .._models.diversity import classes_of
from .._models.secret import Secret
from .._solvers.config import SolverConfig
from .._solvers.solve import distances_among
from .config import PartitionConfig
from .cuts import ValueCut, column_cut, median_cut
from .exchanges import Exchange, Strata, choose_exchange
from .records import Records, RecordSet
from .sample import Sample, record_digests, sample_of_records, sample_of_rows
from .schema import Schema
from .tree import BisectionTree

MIN_COPIES = 256  # kept of a frequent record, so that chance cannot leave a surplus below its k
ROWS_PER_WORK = 12  # rows with copies that take as long as one in a partition where all are unique
STAGE = "Dividing"

_SAMPLING, _EXCHANGING, _CHOOSING = range(3)  # branches of the secret


class Cut(NamedTuple):
    """By values, or else all rows start on the right; then perhaps an exchange."""

    values: ValueCut | None
    exchange: Exchange | None = None

    def sides(self, ordinals: Ids, strata: Strata | None, rows: Ints) -> tuple[Ints, Ints]:
        left = self.values.goes_left(ordinals, rows) if self.values else np.zeros(len(rows), bool)
        if self.exchange and strata:
            left = self.exchange.applied(left, strata, rows)
        return rows[left], rows[~left]


def partition(
    rows: RecordSet, schema: Schema, k_max: int, secret: Secret, solver: SolverConfig
) -> RecordSet:
    """The records of a scan by partition, in place of `rows`. Collective."""
    context, config, n_rows = rows.context, rows.context.config.partition, rows.n_rows
    if any(isinstance(each, Means) for each in schema.attributes):
        config = replace(config, rows=config.rows * solver.means.partition_scale)
    config = replace(config, rows=min(config.rows, 1 + config.max_members // len(schema.places)))
    if n_rows <= config.rows:
        return _renumbered(rows, [0] * len(rows.owners), [1])
    most = config.max_one_in_diverse if schema.constraints.argument else config.max_one_in
    one_in = max(
        min(-(-n_rows // config.whole_sample_rows), most),
        -(-n_rows * len(schema.attributes) // config.max_sampled_cells),
    )
    kept_copies = max(config.rows // 2, config.rows_per_k * k_max, MIN_COPIES)
    if schema.is_constrained:
        sample = sample_of_rows(rows, one_in, secret.branch(_SAMPLING))
    else:
        sample = sample_of_records(rows, one_in, kept_copies)
    cutter = _Cutter(sample, schema, k_max, secret.branch(_EXCHANGING), solver, config)
    tree = BisectionTree.grow(np.arange(len(sample.records)), cutter.bisect, context.executor)
    router = _Router(tree, schema, sample.frequent, kept_copies, secret)
    work = [*map(cutter.work, tree.leaves.values()), *[1] * router.n_surplus]
    del cutter, sample
    partitions = RecordSet(context, context.executor.assign(work), n_rows, work)
    rows.drain(lambda _, records: partitions.scatter(router.blocks(records), records), STAGE)
    partitions.deliver()
    router.return_copies(partitions)
    return _without_short(partitions, list(tree.leaves), schema)


def _strata(records: Records, schema: Schema, secret: Secret) -> Strata | None:
    if not schema.is_constrained:
        return None
    return Strata.of(records, schema.constraints_of(records), secret)


class _Cutter:
    """Chooses the cut of a node from the rows of the sample that reach it."""

    def __init__(
        self,
        sample: Sample,
        schema: Schema,
        k_max: int,
        secret: Secret,
        solver: SolverConfig,
        config: PartitionConfig,
    ) -> None:
        self.one_in, self.k_max, self.config = sample.one_in, k_max, config
        self.problem = schema.problem_of(sample.records)
        self.ordinals = schema.ordinals(sample.records)
        self.alike = row_ids(self.ordinals.T, len(self.ordinals))
        self.distances = distances_among(self.problem, solver) if self.alike.any() else None
        self.strata = _strata(sample.records, schema, secret)

    def bisect(self, node: int, rows: Ints) -> tuple[Cut, Ints, Ints] | None:
        config, problem, one_in = self.config, self.problem, self.one_in
        # A sample may have missed the largest k among the rows that it stands for.
        k = self.k_max if one_in > 1 else int(problem.k[rows].max())
        most = max(config.rows, config.rows_per_k * k) // one_in
        wanted = min(config.wanted_rows_per_k * k, config.max_wanted_rows) // one_in
        if len(rows) <= max(most, wanted, config.min_sampled * (one_in > 1)):
            return None
        cut = Cut(self._by_values(rows, max(1, most // config.rows_per_k)))
        if self.strata is not None:
            left = np.isin(rows, cut.sides(self.ordinals, None, rows)[0], kind="table")
            given = problem.constraints, -(-problem.k // one_in), self.strata, rows, left
            cut = cut._replace(exchange=choose_exchange(*given, node, one_in > 1))
        if (cut.values if self.strata is None else cut.exchange) is None:
            return None
        return cut, *cut.sides(self.ordinals, self.strata, rows)

    def _by_values(self, rows: Ints, least: int) -> ValueCut | None:
        if self.distances is None:
            return None
        some, problem = rows[: self.config.max_sampled], self.problem
        are_ordered = np.array([each.is_ordered for each in problem.attributes])
        cut = column_cut(self.ordinals[some], self.distances(some), problem.weights, are_ordered)
        if cut and least <= cut.goes_left(self.ordinals, rows).sum() <= len(rows) - least:
            return cut
        return median_cut(self.ordinals[rows], self.alike[rows], least)

    def work(self, rows: Ints) -> int:
        """Fitted to times: copies cost a search little, and it slows as more rows are unique."""
        n_unique = int((np.unique(self.alike[rows], return_counts=True)[1] == 1).sum())
        return 1 + len(rows) // ROWS_PER_WORK + n_unique**2 // max(len(rows), 1)


class _Router:
    """The leaves of the tree are the first partitions, and those for surplus copies follow.

    A frequent record has one of those for each full `2 * kept_copies`, which the secret key fills
    about evenly. So the first of them has enough copies to give `kept_copies` back to the leaf.
    """

    def __init__(
        self,
        tree: BisectionTree[Cut, Ints],
        schema: Schema,
        frequent: dict[int, int],
        kept_copies: int,
        secret: Secret,
    ) -> None:
        self.tree, self.schema, self.kept_copies = tree, schema, kept_copies
        self.exchanging, self.choosing = secret.branch(_EXCHANGING), secret.branch(_CHOOSING)
        self.frequent = np.array(list(frequent), np.uint64)
        counts = [count // (2 * kept_copies) for count in frequent.values()]
        self.starts = np.array([*accumulate(counts, initial=len(tree.leaves))])
        self.n_surplus = sum(counts)

    def _leaves(self, records: Records) -> Ints:
        ordinals, leaves = self.schema.ordinals(records), np.empty(len(records), np.int64)
        strata = _strata(records, self.schema, self.exchanging)
        for leaf, rows in self.tree.route(len(records), lambda c, r: c.sides(ordinals, strata, r)):
            leaves[rows] = leaf
        return leaves

    def blocks(self, records: Records) -> Ints:
        blocks = self._leaves(records)
        if self.n_surplus:
            digests = record_digests(records)
            places = np.searchsorted(self.frequent, digests).clip(max=len(self.frequent) - 1)
            rows = np.flatnonzero(self.frequent[places] == digests)
            lots = self.choosing.words_for(records["row"][rows])
            counts = np.diff(self.starts)[places[rows]].astype(np.uint64)
            blocks[rows] = self.starts[places[rows]] + (lots % counts).astype(np.int64)
        return blocks

    def return_copies(self, partitions: RecordSet) -> None:
        """Collective."""

        def give_back(block: int, _: Tick) -> None:
            records = partitions.take(block)
            records = records.take(np.argsort(self.choosing.words_for(records["row"])))
            partitions.put(int(self._leaves(records[:1])[0]), records[: self.kept_copies])
            partitions.put(block, records[self.kept_copies :])

        if self.n_surplus:
            firsts = partitions.jobs().keys() & set(self.starts[:-1].tolist())
            partitions.context.executor.run(give_back, dict.fromkeys(firsts, 1), STAGE)
            partitions.deliver()


def _without_short(partitions: RecordSet, nodes: list[int], schema: Schema) -> RecordSet:
    """A leaf that would not meet the demands even as one class is joined with all below its parent.

    `nodes` are those of the first partitions. This ends at the root at the latest.
    """

    def is_short(records: Records) -> bool:
        everyone = classes_of(schema.constraints_of(records), np.zeros(len(records), np.int32))
        return everyone.fault(records["k"]) is not None

    while len(nodes) > 1:
        found = partitions.map(is_short, "Checking the partitions")
        parents = {node // 2 for block, node in enumerate(nodes) if found.get(block)}
        if not parents:
            break
        ancestors = ({node >> steps for steps in range(node.bit_length())} for node in nodes)
        tops = [min(own & parents, default=max(own)) for own in ancestors]
        places = {node: place for place, node in enumerate(dict.fromkeys(tops))}
        n_surplus, nodes = len(partitions.owners) - len(nodes), list(places)
        numbers = [*map(places.__getitem__, tops), *range(len(nodes), len(nodes) + n_surplus)]
        work = np.bincount(numbers, partitions.work).astype(np.int64).tolist()
        partitions = _renumbered(partitions, numbers, work)
    return partitions


def _renumbered(blocks: RecordSet, numbers: list[int], work: list[int]) -> RecordSet:
    joined = RecordSet(blocks.context, blocks.context.executor.assign(work), blocks.n_rows, work)
    blocks.drain(lambda block, records: joined.put(numbers[block], records), STAGE)
    joined.deliver()
    return joined
