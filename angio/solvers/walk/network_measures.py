"""The statistics of one finished replica, from its vessels and the edges that they laid."""

import math
from typing import Any, NamedTuple

from angio.arrays import Array
from angio.results.tally import TORTUOSITY_UNIT
from angio.solvers.jit import inline, signed, unsigned
from angio.solvers.walk.rules import ACTIVE, TIP_TO_TIP, TIP_TO_VESSEL, TUMOUR
from angio.solvers.walk.table import WalkTable
from angio.solvers.walk.tissue import Tissue, owner_of

# Keeps the square of a replica's tortuosity within 64 bits.
MAX_TORTUOSITY = 2000.0


class Events(NamedTuple):
    """Sums that all replicas add to: by sample, by fate and sample, by step, and by tumour."""

    births: Array
    stops: Array
    arrivals: Array
    # The tips that reached each disc, and then the replicas in which any did.
    tumours: Array


@inline
def _sum_of_chords(vessels: Array, nodes: int) -> float:
    """The straight distances from each vessel's origin to its end, in node spacings."""
    total = 0.0
    for number in range(unsigned(1), unsigned(len(vessels))):
        vessel = vessels[number]
        rows = int((vessel.node + 0.5) * (1 / nodes)) - int((vessel.origin + 0.5) * (1 / nodes))
        columns = vessel.node - vessel.origin - rows * nodes
        total += math.sqrt(rows * rows + columns * columns)
    return total


@inline
def _count_components(vessels: Array, marks: Array, component: Array) -> int:
    """Trees join only where a vessel ended on a node that another tree owns."""
    components = len(component) - 1
    for root in range(len(component)):
        component[root] = root
    for number in range(unsigned(1), unsigned(len(vessels))):
        vessel = vessels[number]
        owner = vessels[unsigned(owner_of(marks[unsigned(vessel.node)]))]
        ours, theirs = component[unsigned(vessel.root)], component[unsigned(owner.root)]
        if ours != theirs:
            components -= 1
            for root in range(len(component)):
                if component[root] == theirs:
                    component[root] = ours
    return components


@inline
def _credit_the_tumours(table: WalkTable, vessels: Array, tumours: Array) -> None:
    for disc in range(tumours.shape[1]):
        tips = 0
        for vessel in vessels[1:]:
            tips += vessel.fate == TUMOUR and table.tumour_of[unsigned(vessel.node)] == disc
        tumours[0, disc] += tips
        tumours[1, disc] += tips > 0


@inline
def count_births_and_stops(table: WalkTable, vessels: Array, events: Events, measures: Any) -> None:
    steps, sample_of = table.schedule.steps, table.schedule.sample_of_step
    first_arrival = steps + 1
    tip_to_tip = tip_to_vessel = tip_steps = 0
    for number in range(unsigned(1), unsigned(len(vessels))):
        vessel = vessels[number]
        fate = vessel.fate
        vessel.root = vessels[unsigned(vessel.parent)].root if vessel.parent else signed(number)
        events.births[unsigned(sample_of[unsigned(vessel.born)])] += vessel.born != 0
        events.stops[unsigned(fate), unsigned(sample_of[unsigned(vessel.ended)])] += fate != ACTIVE
        tip_to_tip += fate == TIP_TO_TIP
        tip_to_vessel += fate == TIP_TO_VESSEL
        tip_steps += (steps if fate == ACTIVE else signed(vessel.ended)) - vessel.born
        if fate == TUMOUR:
            first_arrival = min(first_arrival, vessel.ended)
    if first_arrival <= steps:
        events.arrivals[first_arrival] += 1
        measures.first_arrival = first_arrival
        _credit_the_tumours(table, vessels, events.tumours)
    measures.tip_to_tip, measures.tip_to_vessel = tip_to_tip, tip_to_vessel
    measures.reached_tumour, measures.tip_steps = first_arrival <= steps, tip_steps


@inline
def note_tortuosity(measures: Any, paths: int, chords: float) -> None:
    tortuosity = min(paths / chords, MAX_TORTUOSITY) if chords else 1.0
    measures.tortuosity = int(tortuosity * TORTUOSITY_UNIT + 0.5)


@inline
def measure_network(
    table: WalkTable, tissue: Tissue, count: int, events: Events, measures: Any
) -> None:
    roots, vessels = len(table.initial_tips), tissue.vessels[: count + 1]
    count_births_and_stops(table, vessels, events, measures)
    components = _count_components(vessels, tissue.marks, tissue.component[: roots + 1])
    measures.loops = measures.edges - measures.covered_nodes + components
    note_tortuosity(measures, measures.moves, _sum_of_chords(vessels, table.nodes))
    measures.births = count - roots
