"""Blood flow through the paper's networks, against solving each whole graph with SciPy."""

import angio
from angio.results import names
from angio.solvers.flow.perfusion import Circulation
from benchmarks.measure import interleaved, report, seconds
from tests import plain_flow

NETWORKS = 40


def against_spsolve(repeats):
    """angio goes from the trail to both measures, and SciPy only from links to pressures."""
    result = angio.simulate({"flow": {}, "replicas": NETWORKS, "networks": NETWORKS, "seed": 1})
    spec, arrays, trails, systems = result.spec, result.arrays, [], []
    for replica in range(NETWORKS):
        trails.append(
            (arrays[names.vessel_records(replica)]["origin"], arrays[names.trail(replica)])
        )
        flow = result.flow(replica)
        conductances = plain_flow.conductance(flow.length_um, flow.diameter_um)
        systems.append((flow.links, conductances, {flow.inlet: 25, flow.outlet: 15}))
    measure = Circulation(spec, spec.flow).measure
    theirs, ours = interleaved(
        repeats,
        lambda: sum(seconds(plain_flow.pressures, *system) for system in systems) / NETWORKS,
        lambda: sum(seconds(measure, *trail, [spec.steps]) for trail in trails) / NETWORKS,
    )
    report("spsolve, a network of day 10", 1e3 * theirs, " ms")
    report("angio", 1e3 * ours, " ms")
    report("spsolve over angio", theirs / ours, "×")
    without, with_flow = interleaved(
        repeats, lambda: seconds(angio.simulate), lambda: seconds(angio.simulate, {"flow": {}})
    )
    report("the paper's run with flow", with_flow, " s")
    report("  over that without", with_flow / without, "×")
