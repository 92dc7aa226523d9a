"""Blood flow through anyone's own network."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import scipy
from numpy.typing import ArrayLike

from angio.arrays import Array
from angio.errors import FileNote, InputError, Mistake
from angio.solvers.flow import law
from angio.solvers.flow.pressures import pressures as solve
from angio.spec.base import pointer, printable, validated
from angio.spec.flow import HUMAN_RED_CELL_FL, FlowSettings, narrowest_um

# `pressure` has an entry for every number up to the highest.
HIGHEST_NODE = 50_000_000
# Far beyond any vessel. They keep every conductance, and every sum of them, finite.
SHORTEST_UM, LONGEST_UM, WIDEST_UM, LARGEST = 1e-6, 1e9, 1e6, 1e12
# A vessel that was measured from each of its ends may differ by this share.
ALIKE = 0.01


@dataclass(frozen=True, eq=False)
class BloodFlow:
    # By node, in mmHg. It is NaN for a number that no link has.
    pressure: Array
    # By link, in nl/min: positive from its first node to its second.
    flow: Array
    # By link: the stress on its wall, in Pa.
    shear: Array


def _refuse(detail: str, *place: str | int) -> NoReturn:
    raise InputError([Mistake(pointer(place), detail)])


def _numbers(name: str, values: Any) -> Array:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        _refuse("this should hold only numbers, in rows of one length", name)


def _require(name: str, values: Array, is_good: Array, rule: str) -> None:
    for index in np.flatnonzero(~is_good)[:1]:
        _refuse(f"{values[index].tolist()} is refused: {rule}", name, int(index))


def _links(links: ArrayLike) -> Array:
    pairs = _numbers("links", links)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        _refuse(f"give a pair of node numbers for each link, not a shape of {pairs.shape}", "links")
    is_node = (pairs >= 0) & (pairs <= HIGHEST_NODE) & (pairs == np.floor(pairs))
    _require("links", pairs, is_node.all(1), f"nodes are whole numbers from 0 to {HIGHEST_NODE:,}")
    pairs = pairs.astype(np.int64)
    _require("links", pairs, pairs[:, 0] != pairs[:, 1], "a link joins two different nodes")
    return pairs


def _by_link(name: str, values: ArrayLike, count: int) -> Array:
    if (numbers := _numbers(name, values)).shape not in ((), (count,)):
        detail = f"give one number, or one for each of the {count} links"
        _refuse(f"{detail}, not a shape of {numbers.shape}", name)
    return np.broadcast_to(numbers, count)


def _by_node(name: str, given: Mapping[int, float] | None, nodes: Array) -> Array:
    """NaN where there is none."""
    if given is not None and not hasattr(given, "items"):
        _refuse("give a dictionary from node numbers to values", name)
    values, places = np.full(len(nodes), np.nan), {n: i for i, n in enumerate(nodes.tolist())}
    for node, value in () if given is None else given.items():
        if isinstance(node, str | bytes):
            detail = f"the node {printable(repr(node))} is text; give its number, without quotes"
            _refuse(detail, name, printable(node))
        if node not in places:
            _refuse(f"no link has the node {printable(repr(node))}", name, printable(node))
        if (number := _numbers(name, value)).ndim or not abs(number) <= LARGEST:
            _refuse(f"{printable(value)} is not a finite number of a usual size", name, node)
        values[places[node]] = number
    return values


def _check_the_ends(nodes: Array, pairs: Array, fixed: Array, inflow: Array) -> None:
    for node in nodes[~np.isnan(fixed + inflow)][:1]:
        _refuse("this node has a fixed pressure, which decides its inflow", "inflows", int(node))
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(nodes),) * 2)
    _, part = scipy.sparse.csgraph.connected_components(graph, directed=False)
    for first in np.flatnonzero(~np.isin(part, part[~np.isnan(fixed)]))[:1]:
        _refuse(
            f"node {nodes[first]} is in a part of {np.sum(part == part[first]):,} nodes that has "
            "no fixed pressure; fix one there, or leave that part out",
            "pressures",
        )


def _warn_of_repeats(links: Array, length: Array, diameter: Array) -> None:
    """Two vessels may join the same nodes, but seldom are they alike in size too."""
    rows = np.column_stack([np.sort(links), length, diameter])
    order = np.lexsort(rows.T[::-1])
    this, previous = rows[order[1:]], rows[order[:-1]]
    is_alike = np.isclose(this[:, 2:], previous[:, 2:], rtol=ALIKE).all(1)
    repeats = np.flatnonzero(is_alike & (this[:, :2] == previous[:, :2]).all(1))
    if len(repeats):
        first, second = sorted(order[repeats[0] : repeats[0] + 2])
        warnings.warn(
            f"{len(repeats):,} of the {len(links):,} links repeat another, as link {second} does "
            f"link {first}. Each counts as one more vessel, which lowers the resistance. "
            "List a vessel once, in either direction.",
            FileNote,
            stacklevel=3,
        )


def blood_flow(
    links: ArrayLike,
    length_um: ArrayLike,
    diameter_um: ArrayLike,
    pressures: Mapping[int, float] | None = None,
    inflows: Mapping[int, float] | None = None,
    haematocrit: ArrayLike = 0.45,
    red_cell_fl: float = HUMAN_RED_CELL_FL,
) -> BloodFlow:
    """Steady flow through tubes. `links` holds the numbers of the two nodes of each.

    A length, diameter or haematocrit is one number, or one for each link. `pressures` (mmHg) and
    `inflows` (nl/min, positive inward) are by node number. Each connected part needs a pressure.
    """
    numbered = _links(links)
    length, diameter, cells = (
        _by_link(name, values, len(numbered))
        for name, values in (
            ("length_um", length_um),
            ("diameter_um", diameter_um),
            ("haematocrit", haematocrit),
        )
    )
    wide = {"vessel_diameter_um": 1000, "parent_diameter_um": 1000}
    red_cell_fl = validated(FlowSettings, {"red_cell_fl": red_cell_fl} | wide).red_cell_fl
    least = narrowest_um(red_cell_fl)
    is_usual = (length >= SHORTEST_UM) & (length <= LONGEST_UM)
    _require("length_um", length, is_usual, "a length is a positive number of µm")
    rule = f"a diameter is in µm, and over {least:.3g} so that red cells pass"
    _require("diameter_um", diameter, (diameter > least) & (diameter <= WIDEST_UM), rule)
    _require("haematocrit", cells, (cells >= 0) & (cells < 1), "it is a share, from 0 to below 1")

    nodes, places = np.unique(numbered, return_inverse=True)
    pairs = places.reshape(-1, 2).astype(np.int32)
    fixed, inflow = _by_node("pressures", pressures, nodes), _by_node("inflows", inflows, nodes)
    _check_the_ends(nodes, pairs, fixed, inflow)
    _warn_of_repeats(numbered, length, diameter)
    # Small drops keep more of their digits above the lowest pressure than above 0.
    lowest, conductance = np.nanmin(fixed), law.conductance(length, diameter, cells, red_cell_fl)
    above = solve(pairs, conductance, fixed - lowest, np.nan_to_num(inflow))
    pressure, drop = np.full(nodes[-1] + 1, np.nan), above[pairs[:, 0]] - above[pairs[:, 1]]
    pressure[nodes] = np.where(np.isnan(fixed), above + lowest, fixed)
    return BloodFlow(pressure, conductance * drop, law.wall_shear(length, diameter, drop))
