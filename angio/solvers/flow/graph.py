"""A replica's trail as a graph, and the part of it through which blood can pass."""

from typing import NamedTuple, Self

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.solvers.jit import inline, kernel

UNREACHED = -1
JOINED_UP, JOINED_RIGHT = 1, 2


@kernel
def _follow(
    vessels: Array, targets: Array, tips: Array, numbers: Array, joined: Array, graph: "VesselGraph"
) -> tuple[int, int]:
    """Adds each move that goes along a new link. Returns the numbers of nodes and links."""
    nodes, links = graph.side, graph.side - 1
    for move in range(len(targets)):
        here, there = tips[vessels[move]], targets[move]
        tips[vessels[move]] = there
        lower, flag = min(here, there), JOINED_UP if abs(here - there) == 1 else JOINED_RIGHT
        if numbers[here] == UNREACHED:
            return UNREACHED, 0
        if max(here, there) >= graph.side and not joined[lower] & flag:
            joined[lower] |= flag
            if numbers[there] == UNREACHED:
                numbers[there], graph.places[nodes] = nodes, there
                graph.reached_from[nodes] = numbers[here]
                nodes += 1
            graph.links[links, 0], graph.links[links, 1] = numbers[here], numbers[there]
            graph.moves[links] = move
            links += 1
    return nodes, links


@inline
def _loop_of(loops: Array, node: int) -> int:
    while loops[node] != node:
        loops[node] = loops[loops[node]]
        node = loops[node]
    return node


@kernel
def _mark_perfused(graph: "VesselGraph", loops: Array, is_perfused: Array) -> None:
    """The links by which nodes were first reached are a tree, and each other link closes a loop.

    Loops that share a link are merged, with a node standing for the link that reached it. The
    parent and the way back through the heart are one loop. So a link is on a simple path from the
    inlet to the outlet if its loops are merged with the parent's.
    """
    for node in range(len(loops)):
        loops[node] = 0 if node < graph.side else node
    for link in range(graph.side - 1, len(graph.links)):
        start, end = graph.links[link, 0], graph.links[link, 1]
        closed = max(start, end)
        if graph.reached_from[closed] == min(start, end):
            continue
        # Both ends climb the tree, a merged loop at a time, until they meet. A loop is known by
        # its lowest number, which hangs on the loop's top, so the higher one is farther out.
        while start != end:
            ours, theirs = _loop_of(loops, start), _loop_of(loops, end)
            outer, merged = max(ours, theirs), _loop_of(loops, closed)
            loops[max(outer, merged)] = min(outer, merged)
            if ours == theirs:
                break
            start, end = graph.reached_from[outer], end if outer == ours else start
    for link in range(len(graph.links)):
        is_perfused[link] = _loop_of(loops, max(graph.links[link, 0], graph.links[link, 1])) == 0


class VesselGraph(NamedTuple):
    """Nodes and links in the order in which they grew. The parent's come first, from y = 0 up."""

    side: int
    # By node: its index on the lattice, and the node from which a tip first came to it.
    places: Array
    reached_from: Array
    # By link: its two nodes, and the move of the trail that laid it.
    links: Array
    moves: Array

    @classmethod
    def of(cls, side: int, origins: Array, trail: Array) -> Self:
        """`origins` are the nodes that the vessels start from."""
        most, parent = side + len(trail), np.arange(side)
        places, reached_from, moves = np.full((3, most), -1, np.int32)
        graph = cls(side, places, reached_from, np.empty((most, 2), np.int32), moves)
        numbers, joined = np.full(side**2, UNREACHED, np.int32), np.zeros(side**2, np.uint8)
        numbers[:side] = places[:side] = parent
        graph.links[: side - 1, 0], graph.links[: side - 1, 1] = parent[1:], parent[:-1]
        vessels, targets, tips = (
            np.array(a, np.int32) for a in (trail["vessel"], trail["node"], origins)
        )
        # The kernel checks no index, and a saved result may have been edited.
        limits = (vessels, len(tips)), (targets, side**2), (tips, side**2)
        nodes = links = UNREACHED
        if all((values.view(np.uint32) < end).all() for values, end in limits):
            nodes, links = _follow(vessels, targets, tips, numbers, joined, graph)
        if nodes == UNREACHED:
            raise InputError("this network is damaged: a vessel is not joined to the parent")
        return graph._first(nodes, links)

    def _first(self, nodes: int, links: int) -> Self:
        by_node = self.places[:nodes], self.reached_from[:nodes]
        return type(self)(self.side, *by_node, self.links[:links], self.moves[:links])

    def after(self, moves: int) -> Self:
        """As it was when so many moves had been made."""
        links = int(self.moves.searchsorted(np.int32(moves)))
        return self._first(int(self.links[:links].max()) + 1, links)

    def perfused(self) -> Array:
        """By link: whether it is on some simple path from the inlet to the outlet."""
        is_perfused = np.empty(len(self.links), bool)
        _mark_perfused(self, np.empty(len(self.places), np.int32), is_perfused)
        return is_perfused
