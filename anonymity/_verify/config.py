"""The verifier's tuning constants."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerifyConfig:
    """No value can make a faulty release pass, and none is a time or an amount of free memory.

    The limits of the two searches decide when they give up and refuse. The other fields trade time
    against memory.
    """

    # The compatibility graph
    cached_edges_per_person: int = 512  # keeps memory linear; other edges are computed again
    n_bitmaps: int = 2048  # of its index, shared among the columns: 256 bytes a person
    min_bins: int = 64  # of a column, however wide the table

    # The search for distinct persons
    search_steps: int = 10_000  # to repair one class; 0 switches the local search off
    stalls_before_programme: int = 4  # searches that get no further, before HiGHS is asked
    max_stalls: int = 40  # such searches, before the verifier gives up
    max_programme_edges: int = 30_000  # beyond which HiGHS is slow even at the root node
    max_nodes: int = 200  # of branch and bound, in one programme

    # The search for an order of tied rows, which decides only whether a release is found strict
    max_common_orders: int = 256  # tried for the released persons with one multiset of cells
    max_reassignments: int = 40  # of persons who differ in k, after each of which ties are ordered
