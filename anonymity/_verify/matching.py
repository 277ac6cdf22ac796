"""A maximum matching of people to released rows, and the edges that are in some perfect one."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.executor import Executor
from ...core._runtime.resources import require_memory
from .._data.column import first_rows
from ._components import allowed_edges
from .case import Condition
from .compatibility import Graph
from .components import global_labels
from .config import VerifyConfig
from .flow import maximum_flow
from .region import Region

BYTES_PER_EDGE = 40  # while the allowed edges are sorted


class Candidates(NamedTuple):
    """A person's candidates are the rows that are theirs in some perfect matching.

    Attributes
    ----------
    counts : int64 array of shape (n_people,)
    is_disclosed : bool array of shape (n_people,)
        Whether they all have the same value in some sensitive column.
    components : int32 array of shape (n_people + n_rows,)
        A label for each person and then each row. A row that admits a person is their candidate
        exactly if the two labels are equal.
    """

    counts: Ints
    is_disclosed: Flags
    components: Ids


class Matching:
    """A maximum matching of the compatibility graph, whose arguments it takes. Collective.

    Attributes
    ----------
    graph : Graph
    flows : sparse int64 matrix of person nodes x row nodes
        How many of the one are matched with the other.
    deficiency : int
        How many people it leaves unmatched, in all regions. The matching is perfect if that is 0.
    """

    def __init__(
        self,
        region: Region,
        conditions: list[Condition],
        keys: Ids | None,
        config: VerifyConfig,
        executor: Executor,
    ):
        self.graph = graph = Graph.of(region, conditions, keys, config, executor)
        ones = np.ones(graph.edges.n_people, np.int64)
        flow = maximum_flow(graph, ones, 1, executor.progress, "assigning people")
        self.flows, self.deficiency = flow.flows(), sum(region.each(int(flow.demands.sum())))

    def obstacle(self) -> str:
        """Why the matching is not perfect, in words that hold for every maximum one."""
        graph, region = self.graph, self.graph.region
        if row := region.first(region.rows, graph.border.is_isolated[graph.row_nodes]):
            return f"released row {row[0]} fits nobody"
        is_isolated = np.asarray(graph.edges.person_degrees)[graph.person_nodes] == 0
        if person := region.first(region.people, is_isolated):
            return f"no released row fits row {person[0]} of the original"
        return f"at best {self.deficiency} of the rows would be left over"

    def partners(self) -> Ints:
        """Of a matching of all rows, in one region: the person of each. Nodes give their first."""
        nodes, flows = self.graph.person_nodes, self.flows
        order, counts = np.argsort(nodes, kind="stable"), np.bincount(nodes)
        ends = np.cumsum(counts) - counts + flows.sum(axis=1)
        people = order[np.arange(len(nodes)) < ends[nodes[order]]]
        by_row = np.argsort(flows.indices.repeat(flows.data.astype(np.int64)), kind="stable")
        partners = np.empty(len(people), np.int64)
        partners[np.argsort(self.graph.row_nodes, kind="stable")] = people[by_row]
        return partners

    def candidates(self, sensitive: list[Ids], executor: Executor) -> Candidates:
        """Of a perfect matching. Each of `sensitive` has a value for each released row."""
        rows, people = self.graph.row_nodes, self.graph.person_nodes
        firsts = first_rows(rows)
        node_values = np.empty((len(firsts), len(sensitive)), np.int32)
        for at, values in enumerate(sensitive):
            node_values[:, at] = values[firsts]
            node_values[rows[values != node_values[rows, at]], at] = -1
        labels = global_labels(self.graph, self.flows, executor.progress)
        counts, is_disclosed, _ = allowed_edges(
            self.graph.edges, labels, node_values, False, executor.progress
        )
        components = np.r_[labels[people], labels[len(counts) :][rows]]
        return Candidates(counts[people], is_disclosed[people], components)

    def allowed_edges(self, executor: Executor) -> sp.csr_array:
        """Of a perfect matching in one region: person nodes x the row nodes of their candidates."""
        edges = self.graph.edges
        n_edges = int(np.sum(edges.row_degrees, dtype=np.int64))
        require_memory(BYTES_PER_EDGE * n_edges, "counting people", "check fewer rows at a time")
        labels = global_labels(self.graph, self.flows, executor.progress)
        no_values = np.empty((edges.n_rows, 0), np.int32)
        ends = allowed_edges(edges, labels, no_values, True, executor.progress)[2]
        return sp.csr_array((np.ones(ends.shape[1], bool), ends), self.flows.shape)
