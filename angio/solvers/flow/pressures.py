"""The pressures at which flow is conserved at every node of a network of tubes.

This is Gaussian elimination on the graph: a node goes, and tubes that carry the same flows join its
neighbours in pairs. Those with the fewest neighbours go first, so dead ends and chains add no
tube. That finishes most vessel networks. What is left of a denser one goes to SuperLU.
"""

import numpy as np
import scipy

from angio.arrays import Array
from angio.solvers.jit import inline, kernel

# Each pass over the nodes takes those that have at most so many neighbours.
PASSES = (2, 3, 4, 5, 7, 10, 14, 20, 32)
TUBES_PER_LINK = 16
NONE = -1
FREE, FIXED, GONE = 0, 1, 2

NODE = np.dtype(
    [
        ("pressure", "f8"),
        ("inflow", "f8"),
        # The head of its list of tubes.
        ("first", "i4"),
        # While a neighbour's list is tidied: that list's tube to this node.
        ("seen", "i4"),
        ("state", "i8"),
    ],
    align=True,
)
# A tube as one of its ends lists it.
TUBE = np.dtype([("conductance", "f8"), ("start", "i4"), ("end", "i4"), ("next", "i4")], align=True)


@inline
def _add_tube(nodes: Array, tubes: Array, count: int, start: int, end: int, value: float) -> int:
    tube = tubes[count]
    tube.conductance, tube.start, tube.end, tube.next = value, start, end, nodes[start].first
    nodes[start].first = count
    return count + 1


@inline
def _tidy(nodes: Array, tubes: Array, node: int) -> int:
    """Drops its tubes to nodes that are gone and merges parallel ones. Returns how many stay."""
    waiting, kept, count = nodes[node].first, NONE, 0
    while waiting != NONE:
        index, tube = waiting, tubes[waiting]
        neighbour, waiting = nodes[tube.end], tube.next
        if neighbour.seen != NONE:
            tubes[neighbour.seen].conductance += tube.conductance
            tube.conductance = 0
        elif neighbour.state != GONE:
            neighbour.seen, tube.next, kept, count = index, kept, index, count + 1
    nodes[node].first = kept
    while kept != NONE:
        nodes[tubes[kept].end].seen, kept = NONE, tubes[kept].next
    return count


@inline
def _remove(nodes: Array, tubes: Array, count: int, node: int) -> int:
    """Its list stays, to give its pressure from its neighbours'. Returns the new count of tubes."""
    gone, total = nodes[node], 0.0
    gone.state, one = GONE, gone.first
    while one != NONE:
        total, one = total + tubes[one].conductance, tubes[one].next
    one = gone.first
    while one != NONE:
        start, share, other = tubes[one].end, tubes[one].conductance / total, gone.first
        nodes[start].inflow += share * gone.inflow
        while other != NONE:
            if other != one:
                value = share * tubes[other].conductance
                count = _add_tube(nodes, tubes, count, start, tubes[other].end, value)
            other = tubes[other].next
        one = tubes[one].next
    return count


@kernel
def _eliminate(
    links: Array, conductance: Array, nodes: Array, tubes: Array, order: Array
) -> tuple[int, int]:
    """`order` holds the free nodes. Returns how many of its first are gone, and the tubes used."""
    count = gone = 0
    for link in range(2 * len(links)):
        start, end = links[link >> 1, link & 1], links[link >> 1, 1 - (link & 1)]
        count = _add_tube(nodes, tubes, count, start, end, conductance[link >> 1])
    for most in PASSES:
        for place in range(gone, len(order)):
            node = order[place]
            if _tidy(nodes, tubes, node) <= most and count + most * most <= len(tubes):
                count = _remove(nodes, tubes, count, node)
                order[place], order[gone] = order[gone], node
                gone += 1
    return gone, count


@kernel
def _put_back(nodes: Array, tubes: Array, gone: Array) -> None:
    for place in range(len(gone) - 1, -1, -1):
        node = nodes[gone[place]]
        index, total, pushed = node.first, 0.0, node.inflow
        while index != NONE:
            tube = tubes[index]
            total += tube.conductance
            pushed += tube.conductance * nodes[tube.end].pressure
            index = tube.next
        node.pressure = pushed / total


def _solve_the_rest(nodes: Array, tubes: Array, left: Array) -> None:
    tubes = tubes[(nodes["state"][tubes["start"]] == FREE) & (nodes["state"][tubes["end"]] != GONE)]
    ends, shape = (tubes["start"], tubes["end"]), (len(nodes),) * 2
    rows = scipy.sparse.csr_array((tubes["conductance"], ends), shape)[left]
    matrix = scipy.sparse.diags_array(rows.sum(axis=1)) - rows[:, left]
    # The pressures that are not fixed are still 0.
    pushed = nodes["inflow"][left] + rows @ nodes["pressure"]
    options = {"SymmetricMode": True}
    factors = scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options=options)
    nodes["pressure"][left] = factors.solve(pushed)


def pressures(links: Array, conductance: Array, fixed: Array, inflow: Array | float = 0) -> Array:
    """By node. `fixed` is NaN where the pressure is free, and a node with no link stays NaN.

    `links` are pairs of 32-bit node numbers. Every connected part needs a fixed pressure.
    """
    nodes, is_free = np.zeros(len(fixed), NODE), np.isnan(fixed)
    nodes["pressure"], nodes["state"] = np.where(is_free, 0, fixed), np.where(is_free, FREE, FIXED)
    nodes["inflow"], nodes["first"], nodes["seen"] = inflow, NONE, NONE
    tubes = np.empty(TUBES_PER_LINK * len(links) + PASSES[-1] ** 2, TUBE)
    gone, used = _eliminate(links, conductance, nodes, tubes, order := np.flatnonzero(is_free))
    if gone < len(order):
        _solve_the_rest(nodes, tubes[:used], order[gone:])
    _put_back(nodes, tubes, order[:gone])
    return nodes["pressure"].copy()
