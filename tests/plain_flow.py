"""Blood flow through an exported network, with networkx and the whole sparse matrix."""

import io

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve


def conductance(length_um, diameter_um, haematocrit=0.45, red_cell_fl=92):
    """In nl/min for each mmHg, by way of SI units."""
    d = diameter_um * (92 / red_cell_fl) ** (1 / 3)
    w, s = (d / (d - 1.1)) ** 2, 1 / (1 + 1e-11 * d**12)
    c = (0.8 + np.exp(-0.075 * d)) * (s - 1) + s
    eta = 6 * np.exp(-0.085 * d) + 3.2 - 2.44 * np.exp(-0.06 * d**0.645)
    mu = 1.0466e-3 * w * (1 + (eta - 1) * w * ((1 - haematocrit) ** c - 1) / (0.55**c - 1))
    return np.pi * (1e-6 * diameter_um) ** 4 * 133.3 / (128 * mu * 1e-6 * length_um) * 6e13


def pressures(links, conductances, fixed, inflows=None):
    size, (a, b) = links.max() + 1, links.T
    between = coo_array(
        (np.tile(conductances, 2), (np.r_[a, b], np.r_[b, a])), (size, size)
    ).tocsr()
    pressure, pushed, free = np.zeros(size), np.zeros(size), np.ones(size, bool)
    pressure[[*fixed]], free[[*fixed]] = [*fixed.values()], False
    for node, inflow in (inflows or {}).items():
        pushed[node] = inflow
    matrix = (diags_array(between.sum(axis=1)) - between)[free][:, free]
    pressure[free] = spsolve(matrix.tocsc(), (pushed + between @ pressure)[free])
    return pressure


def measures(result, replica, day, settings):
    spec, h = result.spec, result.spec.grid.spacing
    grown = nx.read_graphml(io.BytesIO(result.export("network.graphml", replica=replica, day=day)))
    place = {node: (round(at["x"] / h), round(at["y"] / h)) for node, at in grown.nodes(data=True)}
    graph = nx.Graph((place[a], place[b]) for a, b in grown.edges)
    nx.add_path(graph, parent := [(0, m) for m in range(spec.grid.nodes)])
    outlet, inlet, new_length = parent[0], parent[-1], h * (np.pi / 4 if spec.is_persistent else 1)

    def is_new(a, b):
        return bool(a[0] or b[0])

    closed = nx.Graph([*graph.edges, (inlet, outlet)])
    block = next(b for b in nx.biconnected_components(closed) if {inlet, outlet} <= b)
    perfused = new_length * sum(is_new(*link) for link in graph.subgraph(block).edges)

    blood = settings.haematocrit, settings.red_cell_fl
    of_new = conductance(2000 * new_length, settings.vessel_diameter_um, *blood)
    of_parent = conductance(2000 * h, settings.parent_diameter_um, *blood)
    g = {link: of_new if is_new(*link) else of_parent for link in graph.edges}
    index = {node: number for number, node in enumerate(graph)}
    links = np.array([(index[a], index[b]) for a, b in g])
    ends = {index[inlet]: settings.inlet_mmhg, index[outlet]: settings.outlet_mmhg}
    p = dict(zip(graph, pressures(links, [*g.values()], ends), strict=True))

    def is_near(x, y):
        gaps = [np.hypot(x - t.center[0], y - t.center[1]) - t.radius for t in spec.tumours]
        return x > 0 and 2000 * min(gaps or [spec.grid.size - x]) <= settings.reach_um + 1e-6

    share, near = {}, 0
    for node in sorted(block, key=p.get, reverse=True):
        feeds = {
            other: g.get((node, other), g.get((other, node))) * (p[other] - p[node])
            for other in graph[node]
            if other in share
        }
        near = sum(share[other] * flow for other, flow in feeds.items())
        share[node] = is_near(h * node[0], h * node[1]) or near / (sum(feeds.values()) or 1)
    return perfused, near
