"""Who talks to whom: the fleet's graph, its spanning trees and its mixing weights."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any

import networkx as nx
import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, shortest_path

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.config.settings import Number, Settings
from dgbo_ros.core.config.text import suggest
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.randomness import stream

Edge = tuple[str, str]

_SHAPES = {
    "ring": nx.cycle_graph,
    "line": nx.path_graph,
    "star": nx.star_graph,
    "complete": nx.complete_graph,
}
_MOST_DRAWS = 2000


class Graph:
    """A strongly connected graph, in which edge (a, b) lets a send to b. Every agent knows all of it."""

    def __init__(self, agents: Sequence[str], edges: Iterable[Edge]) -> None:
        # Sorted throughout, so that every agent derives the same trees from its own copy of the study.
        self.agents = sorted(agents)
        self.edges = sorted({(a, b) for a, b in edges if a != b})
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(self.agents)
        self._graph.add_edges_from(self.edges)
        self._routes: dict[str, dict[str, str]] = {}
        groups = sorted(sorted(group) for group in nx.strongly_connected_components(self._graph))
        if len(groups) > 1:
            listed = " and ".join(f"[{', '.join(group)}]" for group in groups)
            raise InputError(
                f"the graph is not connected: {listed} "
                "cannot all reach each other. Add edges that lead both ways between these groups."
            )

    @cached_property
    def directed(self) -> bool:
        return any(not self._graph.has_edge(b, a) for a, b in self.edges)

    def __contains__(self, agent: str) -> bool:
        return agent in self._graph

    def hears(self, agent: str) -> list[str]:
        return sorted(self._graph.predecessors(agent))

    def tells(self, agent: str) -> list[str]:
        return sorted(self._graph.successors(agent))

    def has_edge(self, sender: str, recipient: str) -> bool:
        return self._graph.has_edge(sender, recipient)

    def without(self, missing: Collection[str]) -> "Graph":
        """The graph of the remaining agents, which must be connected."""
        if not missing:
            return self
        edges = [(a, b) for a, b in self.edges if a not in missing and b not in missing]
        return Graph([agent for agent in self.agents if agent not in missing], edges)

    def group_of(self, agent: str, silent: Collection[str]) -> set[str]:
        """The agents that can talk with this one, both ways, without passing through a silent one."""
        view = self._graph.subgraph(set(self.agents) - set(silent))
        return (nx.descendants(view, agent) & nx.ancestors(view, agent)) | {agent}

    @property
    def majority(self) -> int:
        return len(self.agents) // 2 + 1

    def survives(self, lost: str) -> bool:
        """Whether a majority stays connected without this agent."""
        rest = np.flatnonzero(np.array(self.agents) != lost)
        _, groups = connected_components(self._adjacency[rest][:, rest], connection="strong")
        return bool(np.bincount(groups).max(initial=0) >= self.majority)

    def next_hop(self, source: str, target: str) -> str:
        """The out-neighbour of `source` on a shortest path to `target`."""
        return target if self._graph.has_edge(source, target) else self._routes_to(target)[source]

    @cached_property
    def root(self) -> str:
        """The agent through which a sum takes the fewest rounds."""
        return self.agents[int(np.argmin(self._round_trips))]

    @cached_property
    def sum_rounds(self) -> int:
        return int(self._round_trips.min())

    @cached_property
    def up_tree(self) -> dict[str, str]:
        """For each agent but the root, whom it sends its part of a sum to."""
        return self._routes_to(self.root)

    @cached_property
    def down_tree(self) -> dict[str, str]:
        """For each agent but the root, whom it gets the total from."""
        return _parents(self._graph, self.root)

    def weights(self, agent: str) -> dict[str, float]:
        """The agent's row of a doubly stochastic matrix: its in-neighbours' weights and its own."""
        if self.directed:
            row = {other: self._circulation[other, agent] for other in self.hears(agent)}
        else:  # Metropolis weights
            degree = self._graph.in_degree
            row = {other: 1 / (1 + max(degree[agent], degree[other])) for other in self.hears(agent)}
        return {**row, agent: 1 - sum(row.values())}

    @cached_property
    def _circulation(self) -> dict[Edge, float]:
        """Edge weights that flow into each agent as much as out of it: a sum of one cycle per edge."""
        flow = dict.fromkeys(self.edges, 0)
        for start, at in self.edges:
            flow[start, at] += 1
            while at != start:
                hop = self.next_hop(at, start)
                flow[at, hop] += 1
                at = hop
        busiest = max(sum(flow[other, agent] for other in self.hears(agent)) for agent in self.agents)
        return {edge: amount / (1.5 * busiest) for edge, amount in flow.items()}

    def _routes_to(self, target: str) -> dict[str, str]:
        if target not in self._routes:
            self._routes[target] = _parents(self._graph.reverse(copy=False), target)
        return self._routes[target]

    @cached_property
    def _adjacency(self) -> csr_matrix:
        return csr_matrix(nx.to_numpy_array(self._graph, self.agents))

    @cached_property
    def _round_trips(self) -> Array:
        """For each agent, the hops from the farthest to it, and from it to the farthest."""
        hops = shortest_path(self._adjacency, unweighted=True)
        return hops.max(axis=0) + hops.max(axis=1)


def _edge(value: Any) -> Edge:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"an edge is a pair of agents, written [a, b], not {value!r}.")
    return str(value[0]), str(value[1])


class GraphSettings(Settings):
    shape: str | None = None
    erdos_renyi: Annotated[Number, Field(gt=0, le=1)] | None = None
    edges: tuple[Annotated[Edge, BeforeValidator(_edge)], ...] | None = None
    directed: bool = False

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"shape": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> "GraphSettings":
        if sum(form is not None for form in (self.shape, self.erdos_renyi, self.edges)) != 1:
            raise ValueError("give exactly one of 'shape', 'erdos_renyi' and 'edges'.")
        if self.shape is not None and self.shape not in _SHAPES:
            raise ValueError(f"'{self.shape}' is not a graph. {suggest(self.shape, _SHAPES)}")
        if self.directed and self.shape not in (None, "ring"):
            raise ValueError(f"a {self.shape} graph cannot be directed. Use a ring, or list the edges.")
        return self

    def build(self, agents: Sequence[str], seed: int) -> Graph:
        """`agents` in the study's order, which is the order along a ring or line; a star's hub is first."""
        if self.erdos_renyi is not None:
            return self._draw(sorted(agents), self.erdos_renyi, seed)
        if self.shape is not None:
            kind = nx.DiGraph if self.directed else nx.Graph
            return self._connect(agents, _SHAPES[self.shape](list(agents), create_using=kind).edges)
        unknown = [name for edge in self.edges or () for name in edge if name not in agents]
        if unknown:
            name = unknown[0]
            raise InputError(f"an edge names '{name}', which is not an agent. {suggest(name, agents)}")
        return self._connect(agents, self.edges or ())

    def _draw(self, agents: list[str], probability: float, seed: int) -> Graph:
        random = stream(seed, "graph")
        for _ in range(_MOST_DRAWS):
            rows, columns = (random.random((len(agents), len(agents))) < probability).nonzero()
            pairs = zip(rows, columns, strict=True)
            try:
                return self._connect(
                    agents, [(agents[a], agents[b]) for a, b in pairs if self.directed or a < b]
                )
            except InputError:
                continue
        raise InputError(
            f"{_MOST_DRAWS} random graphs were all disconnected. Raise erdos_renyi above {probability}."
        )

    def _connect(self, agents: Sequence[str], edges: Iterable[Edge]) -> Graph:
        forward = list(edges)
        return Graph(agents, forward if self.directed else forward + [(b, a) for a, b in forward])


def _parents(graph: nx.DiGraph, root: str) -> dict[str, str]:
    return {child: parent for parent, child in nx.bfs_edges(graph, root)}
