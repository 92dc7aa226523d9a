"""The model as it is stated, one step at a time: the check on the solvers, and their baseline.

It shares no code with them. It is compiled with numba, in double precision, on one thread.
"""

from collections import namedtuple
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.interpolate import RegularGridInterpolator
from scipy.special import k0

Constants = namedtuple("Constants", "D chi alpha rho eta beta gamma h dt")
Rules = namedtuple("Rules", "spared absorbs min_age phi tumour is_plank_sleeman responses")
# A row for each response whose signal is no dose. Then, by node, C on day 0 and whether a vessel
# there crowds; and the offsets of the nodes within 50 µm.
Responses = namedtuple("Responses", "rows days_per_step C can_crowd near")
BEHAVIOURS = ["chemotaxis", "haptotaxis", "branching", "speed", "sprouting"]
CHEMOTAXIS, HAPTOTAXIS, BRANCHING, SPEED, SPROUTING = range(5)
SIGNALS = ["day", "age", "growth_factor", "crowding"]
DAY, AGE, GROWTH_FACTOR, CROWDING = range(4)
RESPONSE = np.dtype(
    [(name, "i8") for name in ("of", "to", "start", "end")]
    + [(name, "f8") for name in ("half", "power", "without", "saturated")]
)
# By replica: two lattices; how many vessels there are and how many grow; the growing ones, oldest
# first; six arrays by vessel; and the tip-steps spent on a negative weight. The last four may be
# empty: a replica's own C and f, one node beyond the walls; its links; the nodes that it touched.
World = namedtuple(
    "World",
    "owner occupied count alive tips l m parent origin born fate met_negative C f links touched",
)

STEPS = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])
ACTIVE, TIP_TO_TIP, TIP_TO_VESSEL, TUMOUR, WALL, PRIMARY_VESSEL = range(6)
PARENT, BRANCH_POINT, OWN = range(3)
NOBODY = -1

jit = njit(cache=True, error_model="numpy")
inlined = njit(inline="always", error_model="numpy")


@inlined
def paper_weights(k, C, f, l, m):
    chi, r = k.chi / (1 + k.alpha * C[l, m]), k.dt / k.h**2
    dC_x, dC_y = C[l + 1, m] - C[l - 1, m], C[l, m + 1] - C[l, m - 1]
    df_x, df_y = f[l + 1, m] - f[l - 1, m], f[l, m + 1] - f[l, m - 1]
    W0 = (
        1
        - 4 * k.D * r
        + k.alpha * r * chi / (4 * (1 + k.alpha * C[l, m])) * (dC_x**2 + dC_y**2)
        - r * chi * (C[l + 1, m] + C[l - 1, m] + C[l, m + 1] + C[l, m - 1] - 4 * C[l, m])
        - r * k.rho * (f[l + 1, m] + f[l - 1, m] + f[l, m + 1] + f[l, m - 1] - 4 * f[l, m])
    )
    x, y = r / 4 * (chi * dC_x + k.rho * df_x), r / 4 * (chi * dC_y + k.rho * df_y)
    return W0, k.D * r - x, k.D * r + x, k.D * r - y, k.D * r + y


@inlined
def wall_cells(k, n, C, f, l, m, positive):
    last, value = len(n) - 1, n[l, m]
    for move in range(1, 5):
        i, j = l + STEPS[move, 0], m + STEPS[move, 1]
        if 0 <= i <= last and 0 <= j <= last:
            chi = k.chi / (1 + k.alpha * (C[l, m] + C[i, j]) / 2)
            v = chi * (C[i, j] - C[l, m]) + k.rho * (f[i, j] - f[l, m])
            flux = -k.D * (n[i, j] - n[l, m]) + v * (n[l, m] + n[i, j]) / 2
            if positive and abs(v) > 2 * k.D:
                flux = v * (n[l, m] if v > 0 else n[i, j])
            across = l if i != l else m
            width = 0.5 if across == 0 or across == last else 1.0
            value -= k.dt / k.h**2 * flux / width
    return value


@jit
def step_fields(k, n, C, f, new, positive):
    """The positive scheme treats every node as a wall node is, and here takes no sub-steps."""
    last = len(n) - 1
    for l in range(last + 1):
        for m in range(0, last + 1, last if 0 < l < last and not positive else 1):
            new[l, m] = wall_cells(k, n, C, f, l, m, positive)
    for l in range(1, 0 if positive else last):
        for m in range(1, last):
            W0, W1, W2, W3, W4 = paper_weights(k, C, f, l, m)
            along = n[l + 1, m] * W1 + n[l - 1, m] * W2
            new[l, m] = n[l, m] * W0 + along + n[l, m + 1] * W3 + n[l, m - 1] * W4
    for l in range(last + 1):
        for m in range(last + 1):
            C[l, m] -= k.dt * k.eta * n[l, m] * C[l, m]
            f[l, m] += k.dt * (k.beta * n[l, m] - k.gamma * n[l, m] * f[l, m])
            n[l, m] = new[l, m]


@inlined
def log_tau(k, C, f):
    sensed = np.log1p(k.alpha * C) / k.alpha if k.alpha else C
    return (k.chi * sensed + k.rho * f) / k.D


@inlined
def set_plank_sleeman(k, C, f, l, m, weights, mean_tau, logs):
    """Stay, left, right, down, up at a node. C and f reach one node beyond the walls."""
    leaving = 4 * k.D * k.dt / k.h**2
    for move in range(4):
        i, j = l + STEPS[move + 1, 0], m + STEPS[move + 1, 1]
        if mean_tau:
            here, there = log_tau(k, C[l, m], f[l, m]), log_tau(k, max(C[i, j], 0), f[i, j])
            logs[move] = np.logaddexp(here, there)
        else:
            logs[move] = log_tau(k, max((C[l, m] + C[i, j]) / 2, 0), (f[l, m] + f[i, j]) / 2)
    largest, total = max(logs[0], logs[1], logs[2], logs[3]), 0.0
    for move in range(4):
        weights[l - 1, m - 1, move + 1] = np.exp(logs[move] - largest)
        total += weights[l - 1, m - 1, move + 1]
    for move in range(4):
        weights[l - 1, m - 1, move + 1] *= leaving / total
    weights[l - 1, m - 1, 0] = 1 - leaving


@inlined
def set_anderson_chaplain(k, C, f, l, m, weights):
    W = paper_weights(k, C, f, l, m)
    for move in range(5):
        weights[l - 1, m - 1, move] = W[move] / sum(W)


@jit
def plank_sleeman(k, C, f, mean_tau=False):
    weights, logs = np.empty((len(C) - 2, len(C) - 2, 5)), np.empty(4)
    for l in range(1, len(C) - 1):
        for m in range(1, len(C) - 1):
            set_plank_sleeman(k, C, f, l, m, weights, mean_tau, logs)
    return weights


@jit
def anderson_chaplain(k, C, f):
    weights = np.empty((len(C) - 2, len(C) - 2, 5))
    for l in range(1, len(C) - 1):
        for m in range(1, len(C) - 1):
            set_anderson_chaplain(k, C, f, l, m, weights)
    return weights


@jit
def sense_own_fields(k, C, f, is_plank_sleeman, l, m, weights, logs):
    """Puts one node's weights in a replica's own fields in place of the shared ones."""
    C[0, m + 1], f[0, m + 1] = 2 * C[1, m + 1] - C[2, m + 1], 2 * f[1, m + 1] - f[2, m + 1]
    if is_plank_sleeman:
        set_plank_sleeman(k, C, f, l + 1, m + 1, weights, False, logs)
    else:
        set_anderson_chaplain(k, C, f, l + 1, m + 1, weights)


@inlined
def hill(signal, half, power, without, saturated):
    return saturated + (without - saturated) / (1 + (signal / half) ** power)


# Counting references to its arrays would take most of its time, and flatter the solvers.
@njit(cache=True, error_model="numpy", _nrt=False)
def responding(r, behaviour, step, born, owner, l, m):
    """The product of the responses' factors on a behaviour, for a tip on this node."""
    factor = 1.0
    for row in r.rows:
        if row.of != behaviour or not row.start <= step < row.end:
            continue
        if row.to == DAY or row.to == AGE:
            signal = (step - born * (row.to == AGE)) * r.days_per_step
        elif row.to == GROWTH_FACTOR:
            signal = max(r.C[l, m], 0.0)
        else:
            count = 0
            for near in range(len(r.near)):
                i, j = l + r.near[near, 0], m + r.near[near, 1]
                if 0 <= i < len(owner) and 0 <= j < len(owner):
                    count += r.can_crowd[i, j] and owner[i, j] != NOBODY
            signal = count / len(r.near)
        factor *= hill(signal, row.half, row.power, row.without, row.saturated)
    return factor


@inlined
def lay_link(w, r, l, m, i, j):
    if len(w.links):
        w.links[r, min(l, i), min(m, j), abs(l - i)] = w.touched[r, i, j] = True


@inlined
def draw_move(rng, weights, l, m):
    """The first interval that holds U."""
    U, reached = rng.random(), 0.0
    for move in range(4):
        reached += weights[l, m, move]
        if reached >= U:
            return move
    return 4


@jit
def step_replicas(rng, k, w, rules, weights, negative, first_step, counts):
    """Each replica takes one step for each column of `counts`, and writes its tips there."""
    last, tips_act, logs = len(weights) - 1, len(w.C) > 0, np.empty(4)
    responses = rules.responses
    for r, column in np.ndindex(counts.shape):
        step = first_step + column
        for place in range(w.alive[r]):
            tip = w.tips[r, place]
            l, m = w.l[r, tip], w.m[r, tip]
            if tips_act:
                sense_own_fields(k, w.C[r], w.f[r], rules.is_plank_sleeman, l, m, weights, logs)
                negative[l, m] = min(weights[l, m]) < 0
            w.met_negative[r] += negative[l, m]

            move = draw_move(rng, weights, l, m)
            i, j = l + STEPS[move, 0], m + STEPS[move, 1]
            if move != 0 and (i > 0 or (rules.absorbs and l > 0)):
                owner = w.owner[r, i, j]
                spared = (owner == NOBODY) | (owner == tip)
                if rules.spared == PARENT:
                    spared = spared or owner == w.parent[r, tip]
                elif rules.spared == BRANCH_POINT:
                    spared = spared or i * len(weights) + j == w.origin[r, tip]
                lay_link(w, r, l, m, i, j)
                if rules.tumour[i, j]:
                    w.fate[r, tip] = TUMOUR
                elif i == 0:
                    w.fate[r, tip] = PRIMARY_VESSEL
                elif i == last or j == 0 or j == last:
                    w.fate[r, tip] = WALL
                elif w.occupied[r, i, j]:
                    w.fate[r, tip] = TIP_TO_TIP
                elif not spared:
                    w.fate[r, tip] = TIP_TO_VESSEL
                w.occupied[r, l, m] = False
                if w.fate[r, tip] != ACTIVE:
                    continue
                if owner == NOBODY:
                    w.owner[r, i, j] = tip
                w.occupied[r, i, j] = True
                l, m = w.l[r, tip], w.m[r, tip] = i, j

            phi, born = rules.phi[l, m], w.born[r, tip]
            if phi and len(responses.rows):
                phi *= responding(responses, BRANCHING, step, born, w.owner[r], l, m)
            if step - born >= rules.min_age and rng.random() < phi / 5:
                if tips_act:
                    sense_own_fields(k, w.C[r], w.f[r], rules.is_plank_sleeman, l, m, weights, logs)
                move = draw_move(rng, weights, l, m)
                i, j = l + STEPS[move, 0], m + STEPS[move, 1]
                is_free = 0 < i < last and 0 < j < last and w.owner[r, i, j] == NOBODY
                if is_free and not rules.tumour[i, j]:
                    lay_link(w, r, l, m, i, j)
                    new = w.count[r]
                    w.tips[r, w.alive[r]] = new
                    w.count[r] += 1
                    w.alive[r] += 1
                    w.owner[r, i, j], w.occupied[r, i, j] = new, True
                    w.l[r, new], w.m[r, new], w.parent[r, new] = i, j, tip
                    w.origin[r, new], w.born[r, new] = l * len(weights) + m, step + 1

        kept = 0
        for place in range(w.alive[r]):
            if w.fate[r, w.tips[r, place]] == ACTIVE:
                w.tips[r, kept] = w.tips[r, place]
                kept += 1
        w.alive[r] = counts[r, column] = kept

        for tip in w.tips[r, : kept if tips_act else 0]:
            node = r, w.l[r, tip] + 1, w.m[r, tip] + 1
            w.C[node] -= k.dt * k.eta * w.C[node]
            w.f[node] += k.dt * (k.beta - k.gamma * w.f[node])


@jit
def step_master(P, M, inflow, stay, phi, gamma, dt, new):
    new[:] = 0
    for l in range(1, len(P) - 1):
        for m in range(1, len(P) - 1):
            M[l, m] += dt * P[l, m]
            value = P[l, m] * (stay[l, m] + dt * phi[l, m] - dt * gamma[l, m] * M[l, m])
            value += inflow[1, l, m] * P[l + 1, m] + inflow[2, l, m] * P[l - 1, m]
            value += inflow[3, l, m] * P[l, m + 1] + inflow[4, l, m] * P[l, m - 1]
            new[l, m] = value if abs(value) > 1e-200 else 0.0


def on_nodes(table, x, C, default=0.0):
    if table is None:
        return np.full_like(x, default)
    at = np.round(x if table.over == "x" else C, 12)
    return np.array(table.values, float)[np.less.outer(table.edges[:-1], at).sum(axis=0)]


def window(spec, given):
    until = 1e6 if given.until_day is None else given.until_day
    return round(0.6264 * given.from_day / spec.grid.dt), round(0.6264 * until / spec.grid.dt)


def curve(response):
    return response.half, response.power, response.without, response.saturated


def treated(spec, step):
    """The factors of treatments and doses on each of the `BEHAVIOURS` in a step."""
    factors = np.array([1, 1, spec.parameters.branching, 1, 1], float)
    for given in spec.treatments:
        if step in range(*window(spec, given)):
            factors *= [getattr(given, name) for name in BEHAVIOURS]
    for r in spec.responses:
        if r.to in spec.doses and step in range(*window(spec, r)):
            factors[BEHAVIOURS.index(r.of)] *= hill.py_func(spec.doses[r.to], *curve(r))
    return factors


def responses_of(spec, C, d, discs):
    rows = [
        (BEHAVIOURS.index(r.of), SIGNALS.index(r.to), *window(spec, r), *curve(r))
        for r in spec.responses
        if r.to in SIGNALS
    ]
    can_crowd = (d > 0) & ~discs & np.pad(np.ones_like(discs)[2:, 2:], 1)
    micrometres = 2000 * spec.grid.size / (spec.grid.nodes - 1)
    offsets = np.argwhere(np.ones((101, 101))) - 50
    near = offsets[np.round(micrometres * np.hypot(*offsets.T), 9) <= 50]
    return Responses(np.array(rows, RESPONSE), spec.grid.dt / 0.6264, C, can_crowd, near)


def master_coefficients(spec, k, weights, mobility, spread):
    """The share of each neighbour that flows in, by the move it makes, and the share that stays."""
    nodes = spec.grid.nodes
    printed = spec.walk == "anderson_chaplain" and spec.master.weights == "printed"
    if spec.walk == "anderson_chaplain" and not printed:
        reached = np.clip(np.maximum.accumulate(weights.cumsum(axis=2), axis=2), 0, 1)
        weights = np.diff(reached, axis=2, prepend=0)
    spread = spread * k.D * k.dt / k.h**2
    inflow, stay = np.zeros((5, nodes, nodes)), np.ones((nodes, nodes))
    for move in range(1, 5):
        out = mobility * weights[:, :, move] + spread
        if move == 1 and spec.master.primary_vessel == "blocks":
            out[1] = 0
        stay -= out
        if printed:
            inflow[move] = np.roll(mobility, STEPS[move], axis=(0, 1)) * weights[:, :, move]
            inflow[move] += np.roll(spread, STEPS[move], axis=(0, 1))
        else:
            inflow[move] = np.roll(out, STEPS[move], axis=(0, 1))
    return inflow, stay


def initial_fields(spec, x, y, d):
    """`d` is the distance from the parent."""
    source, fibronectin, cells = (
        spec.initial.growth_factor,
        spec.initial.fibronectin,
        spec.initial.cells,
    )
    n = sum((np.exp(-(x**2 + (y - at) ** 2) / cells.scale) for at in cells.y), np.zeros_like(x))
    across = 0 if source.scale[1] is None else (y - source.center[1]) ** 2 / source.scale[1]
    C = np.exp(-((x - source.center[0]) ** 2) / source.scale[0] - across)
    C = C if source.slope is None else source.slope * d
    if decay := (source.decay_um or 0) / 2000:
        C = 0 if spec.tumours else np.exp((x - x.max()) / decay)
        for disc in spec.tumours:
            r = np.hypot(x - disc.center[0], y - disc.center[1]).clip(disc.radius)
            C = C + disc.secretion * k0(r / decay) / k0(disc.radius / decay)
    f = fibronectin.amplitude * np.exp(-(d**2) / fibronectin.scale)
    C, f = (
        formula
        if given.values is None
        else bilinear(np.array(given.values), x / x.max(), y / y.max())
        for formula, given in ((C, source), (f, fibronectin))
    )
    return n * (spec.coupling == "cells"), C, f


def bilinear(values, x, y):
    return RegularGridInterpolator([np.linspace(0, 1, size) for size in values.shape], values)(
        (x, y)
    )


def in_the_tumours(spec, x, y):
    discs = np.zeros_like(x, bool)
    for disc in spec.tumours:
        discs |= np.round(np.hypot(x - disc.center[0], y - disc.center[1]), 12) <= disc.radius
    return discs


def beyond_walls(field):
    return np.pad(field, 1, "reflect", reflect_type="odd")


def initial_master(spec, x, y, tips):
    sx, sy = spec.smoothing.x, spec.smoothing.y
    P = sum(np.exp(-(x**2) / sx**2 - (y - y[0, m]) ** 2 / sy**2) for m in tips)
    # That is π σx σy, unless the lattice is too coarse to resolve the kernel.
    h, endless = x[1, 0], np.arange(-5000, 5001)
    P *= 2 / np.prod([h * np.exp(-((endless * h / sigma) ** 2)).sum() for sigma in (sx, sy)])
    if spec.master.primary_vessel == "blocks":
        P[1] += P[0] / 2
        P[0] = 0
    return P


def initial_world(replicas, nodes, tips, own_fields, measured):
    vessels = (replicas, nodes * nodes)
    w = World(
        np.full((replicas, nodes, nodes), NOBODY, np.int32),
        np.zeros((replicas, nodes, nodes), bool),
        np.full(replicas, len(tips)),
        np.full(replicas, len(tips)),
        *(np.zeros(vessels, np.int32) for _ in range(6)),
        np.zeros(vessels, np.int8),
        np.zeros(replicas, np.int64),
        *own_fields,
        np.zeros((measured, nodes, nodes, 2), bool),
        np.zeros((measured, nodes, nodes), bool),
    )
    w.touched[:, 0, tips] = True
    for tip, m in enumerate(tips):
        w.owner[:, 0, m], w.occupied[:, 0, m] = tip, True
        w.tips[:, tip], w.m[:, tip], w.origin[:, tip] = tip, m, m
        w.parent[:, tip] = NOBODY
    return w


def measures(w, h):
    """One value for each replica."""
    roots = (w.parent[0] == NOBODY).sum()
    sprouted = [set(origins[roots:count]) for origins, count in zip(w.origin, w.count, strict=True)]
    return {
        "tips": w.alive.copy(),
        "front": h * (w.touched.any(axis=2) * np.arange(w.touched.shape[1])).max(axis=1),
        "vessel_length": h * w.links.sum(axis=(1, 2, 3)),
        "branch_points": np.array([len(nodes) for nodes in sprouted]),
        "area_covered": w.touched.mean(axis=(1, 2)),
    }


@dataclass
class Outcome:
    """`counts` is [sample][replica]; the snapshots are keyed by step."""

    counts: np.ndarray
    master: np.ndarray
    fields: dict
    densities: dict
    measures: dict
    world: World


def run(spec, refresh=10, seed=0, positive_from=np.inf):
    """The probabilities are computed afresh every `refresh` steps. At 1, replicas are measured."""
    nodes, size, dt, p = spec.grid.nodes, spec.grid.size, spec.grid.dt, spec.parameters
    untreated = Constants(*list(dict(p).values())[:7], size / (nodes - 1), dt)
    x, y = np.meshgrid(*[np.linspace(0, size, nodes)] * 2, indexing="ij")
    tips = [round(at * (nodes - 1) / size) for at in spec.tips]
    n, C, f = initial_fields(spec, x, y, x)
    phi, gamma = on_nodes(spec.phi, x, C), on_nodes(spec.gamma, x, C)
    growth = on_nodes(spec.master.growth or spec.phi, x, C)
    mobility, spread = on_nodes(spec.master.mobility, x, C, 1), on_nodes(spec.master.spread, x, C)
    discs = in_the_tumours(spec, x, y)
    rules = Rules(
        spared=["parent", "branch_point", "own"].index(spec.rules.spared),
        absorbs=spec.rules.primary_vessel == "absorbs",
        min_age=round(0.6264 * spec.rules.min_branch_age / dt),
        phi=phi,
        tumour=discs if spec.tumours else x == size,
        is_plank_sleeman=spec.walk == "plank_sleeman",
        responses=responses_of(spec, C.copy(), x, discs),
    )
    walk = plank_sleeman if rules.is_plank_sleeman else anderson_chaplain
    rng = np.random.default_rng(seed)
    replicas = spec.replicas if "ensemble" in spec.solvers else 0
    own = [np.tile(beyond_walls(u), (replicas * (spec.coupling == "tips"), 1, 1)) for u in (C, f)]
    world = initial_world(replicas, nodes, tips, own, replicas * (refresh == 1))
    counts = np.full((replicas, spec.steps + 1), len(tips), np.int32)
    P = initial_master(spec, x, y, tips) * ~discs
    M, scratch = np.zeros_like(P), np.zeros_like(P)
    samples, snapshots = set(spec.sample_steps.tolist()), spec.snapshot_steps
    totals, fields, densities, measured = [], {}, {}, {}

    for step in range(spec.steps + 1):
        if step in samples:
            totals.append((P.sum() if step else np.trapezoid(np.trapezoid(P))) * untreated.h**2)
        if step in snapshots:
            fields[step], densities[step] = np.array([n, C, f]), P.copy()
            measured[step] = len(world.links) and measures(world, untreated.h)
        if step == spec.steps:
            break
        if step % refresh == 0:
            chi, rho, branching, _, _ = treated(spec, step)
            k = untreated._replace(chi=chi * p.chemotaxis, rho=rho * p.haptotaxis)
            weights = walk(k, beyond_walls(C), beyond_walls(f))
            negative = np.logical_or.reduce([weights[:, :, move] < 0 for move in range(5)])
            if "master" in spec.solvers:
                taken, rate = weights, branching * growth
                if rules.is_plank_sleeman and spec.master.half_step == "tau":
                    taken = plank_sleeman(k, beyond_walls(C), beyond_walls(f), True)
                inflow, stay = master_coefficients(spec, k, taken, mobility, spread)
            ahead, dosed = (
                counts[:, step + 1 : step + 1 + refresh],
                rules._replace(phi=branching * phi),
            )
            # With no replicas `ahead` has another layout, for which numba would compile it again.
            if replicas:
                step_replicas(rng, k, world, dosed, weights, negative, step, ahead)
        if "master" in spec.solvers:
            step_master(P, M, inflow, stay, rate, gamma, dt, scratch)
            P, scratch = scratch, P
            if spec.tumours:
                P[discs] = 0
        if step == positive_from:
            n = n.clip(0)
        if spec.coupling == "cells":
            step_fields(k, n, C, f, scratch, step >= positive_from)
    return Outcome(
        counts.T[spec.sample_steps], np.array(totals), fields, densities, measured, world
    )
