"""A replica's trail as a graph, and the part of it through which blood can pass."""

from typing import NamedTuple, Self

import numpy as np

from angio.arrays import Array
from angio.errors import InputError
from angio.results.network import TRAIL
from angio.solvers.jit import inline, kernel, unsigned

DAMAGED = -1
JOINED_UP, JOINED_RIGHT = 1, 2

# Its index on the lattice, and the node from which a tip first came to it.
NODE = np.dtype([("place", "i4"), ("reached_from", "i4")], align=True)
LINK = np.dtype(
    [
        ("start", "i4"),
        ("end", "i4"),
        # The move of the trail that completed it, and its length in the lattice's links.
        ("move", "i4"),
        ("length", "i4"),
        # Whether it was the first to reach its end, and whether it passes near a tumour.
        ("is_first", "?"),
        ("is_near", "?"),
    ],
    align=True,
)
# A node of the lattice: its number in the graph plus 1, or 0, and which links it has.
SITE = np.dtype([("number", "i4"), ("joined", "i4")], align=True)
# A node's links that lead on to some loop, and the chain from the last junction up to it.
CHAIN = np.dtype(
    [("onward", "i4"), ("junction", "i4"), ("length", "i4"), ("is_near", "?")], align=True
)


@kernel
def _follow(
    trail: Array, tips: Array, is_near: Array, sites: Array, nodes: Array, links: Array, side: int
) -> tuple[int, int]:
    """Lays the parent, and each move along a new link. Returns the numbers of nodes and links."""
    for place in range(side):
        sites[place].number, nodes[place].place, nodes[place].reached_from = place + 1, place, -1
        link = links[place]
        link.start, link.end, link.move, link.length = place + 1, place, -1, 1
    reached, laid = side, side - 1
    for move in range(len(trail)):
        vessel, there = trail[move].vessel, trail[move].node
        # A saved result may have been edited.
        here = tips[vessel] if 0 <= vessel < len(tips) else DAMAGED
        lower, higher = min(here, there), max(here, there)
        if lower < 0 or higher >= len(sites) or not sites[here].number:
            return DAMAGED, 0
        tips[vessel] = there
        flag = JOINED_UP if higher - lower == 1 else JOINED_RIGHT
        if higher >= max(side, lower + 1) and not sites[lower].joined & flag:
            sites[lower].joined |= flag
            link, laid = links[unsigned(laid)], laid + 1
            link.start, link.is_first = sites[here].number - 1, not sites[there].number
            if link.is_first:
                node, reached = nodes[unsigned(reached)], reached + 1
                node.place, node.reached_from, sites[there].number = there, link.start, reached
            link.end, link.move, link.length = sites[there].number - 1, move, 1
            link.is_near = is_near[here] | is_near[there]
    return reached, laid


@kernel
def _join_chains(nodes: Array, links: Array, chains: Array, side: int) -> tuple[int, int]:
    """Moves the junctions, and the links between them, to the front. Returns how many there are."""
    # Whatever leaves a node grew after the link that reached it.
    for index in range(len(links) - 1, side - 2, -1):
        link = links[unsigned(index)]
        end = chains[unsigned(link.end)]
        end.onward += not link.is_first
        chains[unsigned(link.start)].onward += end.onward > 0
    for node in range(side):
        chains[node].junction = node
    junctions, laid = side, side - 1
    for index in range(unsigned(side - 1), unsigned(len(links))):
        link = links[index]
        start, end = chains[unsigned(link.start)], chains[unsigned(link.end)]
        length, is_near = start.length + link.length, start.is_near | link.is_near
        if not link.is_first:
            length, is_near = length + end.length, is_near | end.is_near
        elif end.onward < 2:
            end.junction, end.length, end.is_near = start.junction, length, is_near
            continue
        else:
            node = nodes[junctions]
            node.place, node.reached_from = nodes[link.end].place, start.junction
            end.junction, junctions = junctions, junctions + 1
        if start.junction != end.junction:
            link.start, link.end = start.junction, end.junction
            link.length, link.is_near = length, is_near
            links[laid], laid = link, laid + 1
    return junctions, laid


@inline
def _loop_of(loops: Array, node: int) -> int:
    while loops[unsigned(node)] != node:
        loops[unsigned(node)] = loops[unsigned(loops[unsigned(node)])]
        node = loops[unsigned(node)]
    return node


@kernel
def _keep_perfused(nodes: Array, links: Array, side: int, loops: Array, kept: Array) -> int:
    """The links by which nodes were first reached are a tree, and each other link closes a loop.

    Loops that share a link are merged, with a node standing for the link that reached it. The
    parent and the way back through the heart are one loop. So a link is on a simple path from the
    inlet to the outlet if its loops are merged with the parent's.
    """
    for node in range(len(loops)):
        loops[node] = 0 if node < side else node
    for link in links[side - 1 :]:
        if link.is_first:
            continue
        start, end = link.start, link.end
        closed = max(start, end)
        # Both ends climb the tree, a merged loop at a time, until they meet. A loop is known by
        # its lowest number, which hangs on the loop's top, so the higher one is farther out.
        while start != end:
            ours, theirs = _loop_of(loops, start), _loop_of(loops, end)
            outer, merged = max(ours, theirs), _loop_of(loops, closed)
            loops[max(outer, merged)] = min(outer, merged)
            if ours == theirs:
                break
            start, end = nodes[outer].reached_from, end if outer == ours else start
    count = 0
    for link in links:
        kept[unsigned(count)] = link
        count += _loop_of(loops, max(link.start, link.end)) == 0
    return count


class VesselGraph(NamedTuple):
    """Nodes and links in the order in which they grew. The parent's come first, from y = 0 up."""

    side: int
    nodes: Array
    links: Array

    @classmethod
    def of(cls, side: int, origins: Array, trail: Array, is_near: Array) -> Self:
        """`origins` are the nodes that the vessels start from. `is_near` is by lattice node."""
        nodes, links = np.empty(side + len(trail), NODE), np.zeros(side + len(trail), LINK)
        tips, sites = np.array(origins, np.int32), np.zeros(side**2, SITE)
        reached, laid = _follow(trail.astype(TRAIL), tips, is_near, sites, nodes, links, side)
        if reached == DAMAGED:
            raise InputError("this network is damaged: a vessel is not joined to the parent")
        return cls(side, nodes[:reached], links[:laid])

    def without_chains(self) -> Self:
        """Dead ends go, and a new vessel's chain between two junctions becomes one link.

        The same blood flows, also earlier on: a chain that is not yet complete is a dead end.
        It uses up this graph.
        """
        chains = np.zeros(len(self.nodes), CHAIN)
        junctions, laid = _join_chains(self.nodes, self.links, chains, self.side)
        return type(self)(self.side, self.nodes[:junctions], self.links[:laid])

    def perfused(self, count: int) -> Array:
        """Those of the first `count` links that make simple paths from the inlet to the outlet."""
        loops, kept = np.empty(len(self.nodes), np.int32), np.empty(count, LINK)
        return kept[: _keep_perfused(self.nodes, self.links[:count], self.side, loops, kept)]
