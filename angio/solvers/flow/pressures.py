"""The pressures at which flow is conserved at every node of a network of tubes.

This is Gaussian elimination on the graph: a node goes, and tubes that carry the same flows join its
neighbours in pairs. Those with the fewest neighbours go first, so dead ends and chains add no
tube. That finishes most vessel networks. What is left of a denser one goes to SuperLU.
"""

from typing import Any

import numpy as np
import scipy

from angio.arrays import Array
from angio.solvers.jit import inline, kernel, signed, unsigned

# Each pass over the nodes takes those that have at most so many neighbours.
PASSES = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32)
# A node's list is read whenever a neighbour goes, so the neighbours of a larger hub stay.
LARGEST_HUB = 128
SPARE_TUBES, TUBES_PER_LINK = 4, 24
# The most room that the lists of one node's neighbours can ask for.
HEADROOM = 2 * PASSES[-1] * (LARGEST_HUB + PASSES[-1])

NODE = np.dtype(
    [
        ("inflow", "f8"),
        # Of its tube to the node that is going, or 0.
        ("conductance", "f8"),
        # Its list of tubes runs from `first` to before `stop`, and has room up to `limit`.
        ("first", "u4"),
        ("stop", "u4"),
        ("limit", "u4"),
        # The node in whose list it was last seen.
        ("seen_by", "u4"),
        # While the lists are made: where it was last seen.
        ("seen_at", "u4"),
        ("is_free", "?"),
    ],
    align=True,
)
# A tube as one of its ends lists it. Only free nodes have lists.
TUBE = np.dtype([("conductance", "f8"), ("end", "u4")], align=True)


@inline
def _size(node: Any) -> int:
    return signed(node.stop) - signed(node.first)


@inline
def _list_tubes(links: Array, conductance: Array, nodes: Array, tubes: Array) -> int:
    """Parallel tubes become one. Returns the room that the lists take."""
    used = 0
    for link in range(len(links)):
        nodes[unsigned(links[link, 0])].limit += 1
        nodes[unsigned(links[link, 1])].limit += 1
    for number, node in enumerate(nodes):
        node.first, node.stop, node.seen_by = used, used, number
        used += signed(node.limit) + SPARE_TUBES * (node.limit > 0)
        node.limit = used
    for link in range(len(links)):
        for side in range(2):
            node = nodes[unsigned(links[link, side])]
            tube = tubes[node.stop]
            tube.conductance, tube.end = conductance[link], links[link, 1 - side]
            node.stop += node.is_free
    for number, node in enumerate(nodes):
        listed, node.stop = tubes[node.first : node.stop], node.first
        for tube in listed:
            neighbour = nodes[tube.end]
            if neighbour.seen_by == number:
                tubes[neighbour.seen_at].conductance += tube.conductance
            else:
                neighbour.seen_by, neighbour.seen_at = number, node.stop
                tubes[node.stop] = tube
                node.stop += 1
    return used


@inline
def _reroute(nodes: Array, tubes: Array, used: int, number: int, gone: int, share: float) -> int:
    """Replaces a node's tube to `gone` by a share of each of that one's other tubes."""
    node, going = nodes[number], nodes[gone]
    first, stop, most = node.first, node.stop, _size(node) + _size(going)
    if signed(first) + most > node.limit:
        node.first, node.limit, used = used, used + 2 * most, used + 2 * most
    # Each tube is written in any case, and kept by moving on.
    place, node.seen_by = unsigned(node.first), number
    for index in range(first, stop):
        end = tubes[index].end
        value = tubes[index].conductance + share * nodes[end].conductance
        tubes[place].conductance, tubes[place].end, nodes[end].seen_by = value, end, number
        place += unsigned(end != gone)
    for index in range(going.first, going.stop):
        end = tubes[index].end
        tubes[place].conductance, tubes[place].end = share * tubes[index].conductance, end
        place += unsigned(nodes[end].seen_by != number)
    node.stop = place
    return used


@inline
def _is_beside_a_hub(nodes: Array, tubes: Array, node: Any) -> bool:
    largest = 0
    for index in range(node.first, node.stop):
        largest = max(largest, _size(nodes[tubes[index].end]))
    return largest > LARGEST_HUB


@inline
def _remove(nodes: Array, tubes: Array, used: int, gone: int) -> int:
    """Its list stays, to give its pressure from its neighbours'. Returns the room now taken."""
    node, total = nodes[gone], 0.0
    for index in range(node.first, node.stop):
        nodes[tubes[index].end].conductance = tubes[index].conductance
        total += tubes[index].conductance
    for index in range(node.first, node.stop):
        end, share = tubes[index].end, tubes[index].conductance / total
        nodes[end].inflow += share * node.inflow
        if nodes[end].is_free:
            used = _reroute(nodes, tubes, used, end, gone, share)
    for index in range(node.first, node.stop):
        nodes[tubes[index].end].conductance = 0
    return used


@kernel
def _put_back(nodes: Array, tubes: Array, gone: Array, pressure: Array) -> None:
    for place in range(len(gone) - 1, -1, -1):
        node = nodes[gone[place]]
        total, pushed = 0.0, node.inflow
        for index in range(node.first, node.stop):
            total += tubes[index].conductance
            pushed += tubes[index].conductance * pressure[tubes[index].end]
        pressure[gone[place]] = pushed / total


@kernel
def _eliminate(
    links: Array, conductance: Array, fixed: Array, nodes: Array, tubes: Array, order: Array
) -> tuple[int, int]:
    """Lists the free nodes in `order`. Returns how many of its first are gone, and how many all."""
    for number, node in enumerate(nodes):
        node.is_free = np.isnan(fixed[number])
    used = _list_tubes(links, conductance, nodes, tubes)
    gone = free = 0
    for number, node in enumerate(nodes):
        order[free] = number
        free += _size(node) > 0
    for most in PASSES:
        for place in range(gone, free):
            number = order[place]
            is_next = _size(nodes[number]) <= most and used + HEADROOM <= len(tubes)
            if is_next and not _is_beside_a_hub(nodes, tubes, nodes[number]):
                used = _remove(nodes, tubes, used, number)
                order[place], order[gone] = order[gone], number
                gone += 1
    return gone, free


def _solve_the_rest(nodes: Array, tubes: Array, fixed: Array, left: Array) -> Array:
    first, stop = (nodes[name][left].astype(int) for name in ("first", "stop"))
    starts = np.r_[0, np.cumsum(stop - first)]
    tubes = tubes[np.arange(starts[-1]) + np.repeat(first - starts[:-1], stop - first)]
    listed = tubes["conductance"].copy(), tubes["end"].astype(int), starts
    rows = scipy.sparse.csr_array(listed, (len(left), len(nodes)))
    matrix = scipy.sparse.diags_array(rows.sum(axis=1)) - rows[:, left]
    pushed = nodes["inflow"][left] + rows @ np.nan_to_num(fixed)
    options = {"SymmetricMode": True}
    factors = scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options=options)
    return np.asarray(factors.solve(pushed))


def pressures(links: Array, conductance: Array, fixed: Array, inflow: Array | float = 0) -> Array:
    """By node. `fixed` is NaN where the pressure is free, and a node with no link stays NaN.

    `links` are pairs of different 32-bit node numbers. Every connected part needs a fixed pressure.
    """
    nodes, pressure = np.zeros(len(fixed), NODE), fixed.copy()
    nodes["inflow"] = inflow
    tubes = np.empty(TUBES_PER_LINK * len(links) + HEADROOM, TUBE)
    order = np.empty(len(fixed), np.uint32)
    gone, free = _eliminate(links, conductance, fixed, nodes, tubes, order)
    if gone < free:
        pressure[order[gone:free]] = _solve_the_rest(nodes, tubes, fixed, order[gone:free])
    _put_back(nodes, tubes, order[:gone], pressure)
    return pressure
