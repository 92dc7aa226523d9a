"""Blood flow through a replica's vessels, and its two measures."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from angio.arrays import Array
from angio.results import names
from angio.results.flow import Flow
from angio.results.source import Source
from angio.solvers.flow import law
from angio.solvers.flow.graph import VesselGraph
from angio.solvers.flow.pressures import pressures
from angio.solvers.jit import kernel
from angio.spec.bands import ON_EDGE
from angio.spec.flow import FlowSettings
from angio.spec.measures import FLOW_MEASURES
from angio.spec.setup import Setup
from angio.spec.units import MICROMETRES_PER_UNIT

OUTLET = 0
# A node's blood, how many inflows it still awaits, and its places in two linked lists: of its
# outflows, and of the nodes that await none. Lists count from 1, so that 0 ends them.
MIXING = np.dtype(
    [("arrived", "f8"), ("been_near", "f8")]
    + [(name, "i4") for name in ("awaited", "first_out", "next_ready")],
    align=True,
)


@kernel
def _as_tubes(links: Array, side: int, of_one: Array, ends: Array, conductance: Array) -> int:
    """Returns the length of the new vessels. `of_one` is the conductances of a lattice's link."""
    length = 0
    for index, link in enumerate(links):
        is_new = index >= side - 1
        ends[index, 0], ends[index, 1] = link.start, link.end
        conductance[index] = of_one[int(is_new)] / link.length
        length += is_new * link.length
    return length


@kernel
def _near_blood(
    links: Array, conductance: Array, pressure: Array, nodes: Array, after: Array
) -> float:
    """Follows the blood downstream, and mixes it at each node once all of it has arrived."""
    for index, link in enumerate(links):
        drop = pressure[link.start] - pressure[link.end]
        if drop:
            start = nodes[link.start if drop > 0 else link.end]
            after[index], start.first_out = start.first_out, index + 1
            nodes[link.end if drop > 0 else link.start].awaited += 1
    ready = 0
    for node in range(len(nodes)):
        if nodes[node].first_out and not nodes[node].awaited:
            nodes[node].next_ready, ready = ready, node + 1
    while ready:
        node, here = ready - 1, nodes[ready - 1]
        share = here.been_near / here.arrived if here.arrived else 0.0
        ready, index = here.next_ready, here.first_out - 1
        while index >= 0:
            link = links[index]
            end = link.start + link.end - node
            there, flow = nodes[end], conductance[index] * (pressure[node] - pressure[end])
            there.arrived += flow
            there.been_near += flow * (1.0 if link.is_near else share)
            there.awaited -= 1
            if not there.awaited:
                there.next_ready, ready = ready, end + 1
            index = after[index] - 1
    return float(nodes[OUTLET].been_near)


class Perfusion(NamedTuple):
    # By node, over the outlet's. It is NaN where no blood passes.
    pressure: Array
    # In the order of `FLOW_MEASURES`.
    measures: tuple[float, float]


class Circulation:
    """What the networks of one run have in common. Pairs are of the parent, and of new vessels."""

    def __init__(self, spec: Setup, settings: FlowSettings) -> None:
        self._spec, self._settings = spec, settings
        # A smooth path is on average π/4 as long as the staircase of links that stands for it.
        self._length = spec.grid.spacing * (math.pi / 4 if spec.is_persistent else 1)
        self.lengths_um = MICROMETRES_PER_UNIT * np.array([spec.grid.spacing, self._length])
        self.diameters_um = np.array([settings.parent_diameter_um, settings.vessel_diameter_um])
        self.conductances = law.conductance(
            self.lengths_um, self.diameters_um, settings.haematocrit, settings.red_cell_fl
        )
        axis, reach = spec.grid.axis, settings.reach_um / MICROMETRES_PER_UNIT + ON_EDGE
        gap = spec.grid.size - spec.square.distance(axis, axis)
        if spec.tumours:
            gap = reduce(np.minimum, (tumour.distance(axis, axis) for tumour in spec.tumours))
        self._is_near = ((gap <= reach) & (axis[:, np.newaxis] > 0)).ravel()

    def graph_of(self, origins: Array, trail: Array) -> VesselGraph:
        return VesselGraph.of(self._spec.grid.nodes, origins, trail, self._is_near)

    def perfuse(self, graph: VesselGraph, count: int) -> Perfusion:
        """Through the graph's first `count` links."""
        links = graph.perfused(count)
        ends, conductance = np.empty((len(links), 2), np.int32), np.empty(len(links))
        length = _as_tubes(links, graph.side, self.conductances, ends, conductance)
        fixed = np.full(len(graph.nodes), np.nan)
        fixed[OUTLET] = 0
        fixed[graph.side - 1] = self._settings.inlet_mmhg - self._settings.outlet_mmhg
        pressure = pressures(ends, conductance, fixed)
        scratch = np.zeros(len(fixed), MIXING), np.empty(len(links), np.int32)
        near = _near_blood(links, conductance, pressure, *scratch)
        return Perfusion(pressure, (length * self._length, near))

    def measure(self, origins: Array, trail: Array, steps: list[int]) -> dict[str, Array]:
        """One replica's measures after each of these steps."""
        graph = self.graph_of(origins, trail).without_chains()
        moves = trail["step"].searchsorted(steps, "right")
        counts = graph.links["move"].searchsorted(moves).tolist()
        found = {count: self.perfuse(graph, count).measures for count in {*counts}}
        return dict(zip(FLOW_MEASURES, np.array([found[count] for count in counts]).T, strict=True))


def flow_at(source: Source, replica: int, step: int, settings: FlowSettings) -> Flow:
    """Through a stored network as it stood after `step` steps."""
    spec, trail = source.spec, source.arrays[names.trail(replica)]
    origins = source.arrays[names.vessel_records(replica)]["origin"]
    circulation = Circulation(spec, settings)
    graph = circulation.graph_of(origins, trail[trail["step"] <= step])
    pressure, measures = circulation.perfuse(graph, len(graph.links))
    links = np.column_stack([graph.links["start"], graph.links["end"]])
    # A dry part hangs on one node, whose pressure it has.
    for node in np.flatnonzero(np.isnan(pressure)):
        pressure[node] = pressure[graph.nodes["reached_from"][node]]
    is_new = (np.arange(len(graph.links)) >= graph.side - 1).astype(int)
    length, diameter = circulation.lengths_um[is_new], circulation.diameters_um[is_new]
    drop = np.subtract(*pressure[links.T])
    return Flow(
        replica=replica,
        step=step,
        day=spec.day_of(step),
        settings=settings.model_dump(),
        perfused_length=measures[0],
        tumour_flow_nl_per_min=measures[1],
        points=spec.grid.axis[np.column_stack(np.divmod(graph.nodes["place"], graph.side))],
        inlet=graph.side - 1,
        outlet=OUTLET,
        pressure=pressure + settings.outlet_mmhg,
        links=links,
        length_um=length,
        diameter_um=diameter,
        flow=circulation.conductances[is_new] * drop,
        shear=law.wall_shear(length, diameter, drop),
        _source=source,
    )
