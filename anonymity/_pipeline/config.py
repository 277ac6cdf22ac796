"""The pipeline's tuning constants."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PartitionConfig:
    """How a table is cut into partitions. These have a say in the release."""

    rows: int = 16_384  # at most; larger ones lose less at their cuts, and leave threads fewer jobs
    max_members: int = 2**19  # rows of the whole persons in a partition, which are held at once
    rows_per_k: int = 8  # a partition may be so many times the largest k, if that is more
    # A person with a high k needs many near rows, and cuts take those away. So partitions grow
    # sooner, up to a size that still leaves the threads jobs.
    wanted_rows_per_k: int = 64
    max_wanted_rows: int = 2**16
    whole_sample_rows: int = 2**16  # a table up to this size is its own sample
    max_one_in: int = 16  # of the sample; a thinner one makes partitions less even
    max_one_in_diverse: int = 4  # for l and t, since the sample must show the mix of their values
    max_sampled_cells: int = 2**23  # every rank holds them, so beyond this the sample gets thinner
    min_sampled: int = 256  # rows from which a cut is chosen
    max_sampled: int = 2048  # more would make a cut slower, and hardly better


@dataclass(frozen=True)
class BoundConfig:
    """How the lower bound of a large table is divided. These have a say in the bound."""

    max_cells: int = 2**23  # of the distinct records that are bounded together, at 50 bytes each
    bucket_records: int = 2**15  # whose prices are checked together, on average
    max_agreeing: int = 4  # times that; fewer would take more columns, and lower the highest price
    max_distance_terms: int = 2**32  # between the whole persons of one view: a few seconds
    max_rounds: int = 8  # each is one more pass over the table, and few rows lose more cells


@dataclass(frozen=True)
class LevelConfig:
    """How the levels of `fixed="auto"` are chosen and bounded. These have a say in both."""

    # Levels are judged on one row in `one_in`, within these sizes; a smaller table is taken whole.
    one_in: int = 16
    min_rows: int = 2**14
    max_rows: int = 2**17
    part_rows: int = 2**12  # at most; more parts are more typical, and larger ones lose less
    copies_per_k: int = 2  # of one record, beyond which no class needs more of them
    rounds: int = 1  # of the local search, in a short run of the solver
    sweeps: int = 12  # of its column generation
    trials_per_level: int = 4  # the most choices that are judged, for each level of each column
    # Branch and bound stops after so many lower bounds, or once they have covered so many rows.
    max_bounds: int = 16
    max_bounded_rows: int = 2**21


@dataclass(frozen=True)
class PersonConfig:
    """Which rows whole persons keep, and in which slots. These have a say in the release."""

    # In removed rows, for each row of k people who are made to share a rare number of rows. So a
    # row is removed only to spare the quasi-identifiers of about five others.
    rare_size_charge: float = 0.2
    sampled: int = 1024  # people in a profile; more lose no less
    parts: int = 4  # of those, so that nobody is held in place by their own rows
    rounds: int = 3  # over the parts; with 0, rows are only sorted
    max_rows: int = 64  # of a person, beyond which they are only sorted, since the time is cubic


@dataclass(frozen=True)
class PipelineConfig:
    """Tests and ablations pass one with `config_context`."""

    partition: PartitionConfig = PartitionConfig()
    bound: BoundConfig = BoundConfig()
    levels: LevelConfig = LevelConfig()
    persons: PersonConfig = PersonConfig()

    # A table in memory is read in a few chunks for each thread, within these sizes.
    chunks_per_thread: int = 2
    min_chunk_rows: int = 2**13  # many beside the cost of a call
    max_chunk_rows: int = 2**17  # few enough for the cache

    # Grouping by a key fills `min_buckets` where there are enough rows, within these sizes.
    min_buckets: int = 64
    min_bucket_rows: int = 2**14
    max_bucket_rows: int = 2**18

    # A thread formats so much of a released file at once, which is also a row group of Parquet.
    output_cells: int = 2**19
    output_bytes: int = 2**22

    guessed_rows: int = 2**15  # at least, in whole partitions; the standard error is then below 1%
    report_rows: int = 2**18  # that the verifier checks together for a report
    shared_table_rows: int = 2**16  # up to which every rank gets the table of a released file
    waiting_share: float = 1 / 4  # of the memory limit, for the rows between two steps
    exchange_bytes: int = 2**23  # that a rank sends at once: few copies, and little latency
