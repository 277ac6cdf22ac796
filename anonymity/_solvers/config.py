"""The solver's tuning, with a switch for each of its stages.

Work is counted in comparisons of a row with a closure, and never in time, so that a search ends
alike on every machine. `benchmarks/ablation.py` measures what each stage gains.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class LocalSearchConfig:
    """How clusters are built and improved for one family of tables."""

    rounds: int  # each divides the clusters into other parts, so that no border stays; 0 is off
    effort: float  # the work of a round for each unit that loses something
    part_size: int  # units; a larger part has more choices, and dearer moves
    temperature: float  # the most that a move of the first round may lose, in rows of its cluster
    window: int  # units on either side of a seed, from which a first cluster grows
    most_boost: float  # times the effort that a small table gets
    # The moves' shares of the work. 0 switches a move off.
    recreate: float
    exchange: float
    narrow: float
    split: float
    near: int  # clusters with whose units a swap is priced exactly; 0 is off
    chains: bool = True  # lets a unit from a third cluster take the place of one that leaves


@dataclass(frozen=True)
class ClusteringConfig:
    """The search for equivalence classes, with which both safe models begin."""

    pattern_start: bool = True  # begins with the rows that have most values in common
    inward_start: bool = True  # a generalised table also begins with its outermost rows
    full_effort_rows: int = 12_000  # a smaller table gets the work of this one, up to `most_boost`
    rounds_for_k_alone: int = 3  # of the search that shows who is widened only for l or t
    # Comparisons of packed rows are several times cheaper than those of generalised ones.
    suppression: LocalSearchConfig = LocalSearchConfig(
        rounds=46, effort=400, part_size=1000, temperature=0.3, window=512, most_boost=1,
        recreate=1, exchange=1, narrow=4, split=2, near=2,
    )  # fmt: skip
    generalization: LocalSearchConfig = LocalSearchConfig(
        rounds=28, effort=280, part_size=1000, temperature=1, window=512, most_boost=7,
        recreate=2, exchange=1, narrow=2, split=0, near=3,
    )  # fmt: skip
    # Under t-closeness moves are dear to check, and a cluster needs values from far away.
    closeness: LocalSearchConfig = LocalSearchConfig(
        rounds=21, effort=250, part_size=1200, temperature=0.5, window=16_384, most_boost=8,
        recreate=1, exchange=1, narrow=3, split=0, near=3,
    )  # fmt: skip


@dataclass(frozen=True)
class ColumnGenerationConfig:
    """The search that lets rows overlap, under the probabilistic model."""

    enabled: bool = True
    sweeps: int = 240  # the time grows with them, and fewer leave the prices less settled
    exact_pricing: bool = True  # lists all promising patterns, where they are few enough
    heuristic_pricing: bool = True  # finds some by random walks, where they are not
    high_k_last: bool = True  # also tries to add a few records with a very high k after the rest
    repair_work: int = 20_000  # for each member of a pattern; ordinary tables need a tenth


@dataclass(frozen=True)
class VariationalConfig:
    """When `model="candidates"` tries the variational method."""

    enabled: bool = True
    # Its graph has a few edges for each unit of k, so these keep it linear in the rows.
    max_mean_k: int = 64
    always_below: int = 500_000  # a sum of k that is cheap whatever the mean


@dataclass(frozen=True)
class BoundConfig:
    """The lower bounds. Less work makes them weaker, and never false."""

    dual: bool = True  # uses the prices of column generation
    pattern_work: int = 400  # times that a walk over the patterns may look at each row
    scan_words: int = 2**14  # read for each row, in scans for the k-th nearest row; 0 is off
    tree_work: int = 800  # for each generalised row, in the search for its nearest rows
    branching_work: int = 800  # for each, in the branch and bound over those; 0 is off
    full_effort_rows: int = 20_000  # a smaller table gets the last two of this one...
    most_boost: float = 4  # ...up to so many times its own


@dataclass(frozen=True)
class MeansConfig:
    """The search and the bound for tables with means."""

    # In many dimensions a cut parts many near rows, so partitions are so many times as large.
    partition_scale: int = 8
    rounds: int = 80  # each is colder, and divides the classes into other parts; 0 is off
    effort: float = 300  # the work of a round for each unit
    full_effort_rows: int = 20_000  # a smaller table gets the work of this one...
    most_boost: float = 4  # ...up to so many times its own
    part_size: int = 2**15  # units, at most; no move crosses a cut, so smaller parts lose more
    # What a move may typically lose, in squared errors of a row near it. Correlated columns gain
    # from a hotter start, for which only a table with the most boost has work to spare.
    hottest: tuple[float, float] = (0.3, 0.5)  # without a boost, and with the most
    coldest: float = 0.04
    neighbours: int = 16  # of a unit, whose classes it may join
    search_leaves: int = 96  # of the k-d tree, in which they are sought
    resize: bool = True  # dissolves, splits and regroups classes
    assignments: int = 5  # steps of Lloyd's iteration, at most, after annealing
    shortlist: int = 5  # centres to which such a step may assign a unit
    univariate_work: int = 2**31  # rows times k, up to which one column is solved exactly
    bound_leaves: int = 2**25  # that the bound reads for all records together
    bound_neighbours: int = 64  # of a record; those beyond count as no farther than the last


@dataclass(frozen=True)
class SolverConfig:
    """Tests and ablations pass one with `config_context`."""

    # The safe models hold against someone who knows the solver's whole answer. With one seed for
    # all runs, a table has one loss, so comparisons between models and forms hold without a seed.
    # With persons, l or t they need one, as the secret key orders rows that then differ.
    seed: int = 0
    clustering: ClusteringConfig = ClusteringConfig()
    column_generation: ColumnGenerationConfig = ColumnGenerationConfig()
    variational: VariationalConfig = VariationalConfig()
    means: MeansConfig = MeansConfig()
    bound: BoundConfig = BoundConfig()
