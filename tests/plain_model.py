"""The model as it is stated, one step at a time: the check on the solvers, and their baseline.

It shares no code with them. It is compiled with numba, in double precision, on one thread.
"""

from collections import namedtuple
from dataclasses import dataclass

import numpy as np
from numba import njit

Constants = namedtuple("Constants", "D chi alpha rho eta beta gamma h dt")
Rules = namedtuple("Rules", "spared absorbs min_age phi")
# By replica: two lattices; how many vessels there are and how many grow; the growing ones, oldest
# first; six arrays by vessel; and the tip-steps spent on a negative weight.
World = namedtuple(
    "World", "owner occupied count alive tips l m parent origin born fate met_negative"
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


@jit
def plank_sleeman(k, C, f):
    """Stay, left, right, down, up at each node. C and f reach one node beyond the walls."""
    weights, log_tau = np.empty((len(C) - 2, len(C) - 2, 5)), np.empty(4)
    leaving = 4 * k.D * k.dt / k.h**2
    for l in range(1, len(C) - 1):
        for m in range(1, len(C) - 1):
            for move in range(4):
                i, j = l + STEPS[move + 1, 0], m + STEPS[move + 1, 1]
                C_half, f_half = (C[l, m] + C[i, j]) / 2, (f[l, m] + f[i, j]) / 2
                sensed = np.log1p(k.alpha * C_half) / k.alpha if k.alpha else C_half
                log_tau[move] = (k.chi * sensed + k.rho * f_half) / k.D
            largest, total = max(log_tau[0], log_tau[1], log_tau[2], log_tau[3]), 0.0
            for move in range(4):
                weights[l - 1, m - 1, move + 1] = np.exp(log_tau[move] - largest)
                total += weights[l - 1, m - 1, move + 1]
            for move in range(4):
                weights[l - 1, m - 1, move + 1] *= leaving / total
            weights[l - 1, m - 1, 0] = 1 - leaving
    return weights


@jit
def anderson_chaplain(k, C, f):
    weights = np.empty((len(C) - 2, len(C) - 2, 5))
    for l in range(1, len(C) - 1):
        for m in range(1, len(C) - 1):
            W = paper_weights(k, C, f, l, m)
            for move in range(5):
                weights[l - 1, m - 1, move] = W[move] / sum(W)
    return weights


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
def step_replicas(rng, w, rules, weights, negative, first_step, counts):
    """Each replica takes one step for each column of `counts`, and writes its tips there."""
    last = len(weights) - 1
    for r, column in np.ndindex(counts.shape):
        step = first_step + column
        for place in range(w.alive[r]):
            tip = w.tips[r, place]
            l, m = w.l[r, tip], w.m[r, tip]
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
                if i == 0:
                    w.fate[r, tip] = PRIMARY_VESSEL
                elif i == last:
                    w.fate[r, tip] = TUMOUR
                elif j == 0 or j == last:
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

            if step - w.born[r, tip] >= rules.min_age and rng.random() < rules.phi[l] / 5:
                move = draw_move(rng, weights, l, m)
                i, j = l + STEPS[move, 0], m + STEPS[move, 1]
                if 0 < i < last and 0 < j < last and w.owner[r, i, j] == NOBODY:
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


@jit
def step_master(P, M, inflow, stay, phi, gamma, dt, new):
    new[:] = 0
    for l in range(1, len(P) - 1):
        for m in range(1, len(P) - 1):
            M[l, m] += dt * P[l, m]
            value = P[l, m] * (stay[l, m] + dt * phi[l] - dt * gamma[l] * M[l, m])
            value += inflow[1, l, m] * P[l + 1, m] + inflow[2, l, m] * P[l - 1, m]
            value += inflow[3, l, m] * P[l, m + 1] + inflow[4, l, m] * P[l, m - 1]
            new[l, m] = value if abs(value) > 1e-200 else 0.0


def on_nodes(table, nodes, default=0.0):
    if table is None:
        return np.full(nodes, default)
    x = np.round(np.arange(nodes) / (nodes - 1), 12)
    return np.array(table.values)[[sum(edge < at for edge in table.edges) for at in x]]


def master_coefficients(spec, k, weights):
    """The share of each neighbour that flows in, by the move it makes, and the share that stays."""
    nodes = spec.grid.nodes
    printed = spec.walk == "anderson_chaplain" and spec.master.weights == "printed"
    if spec.walk == "anderson_chaplain" and not printed:
        reached = np.clip(np.maximum.accumulate(weights.cumsum(axis=2), axis=2), 0, 1)
        weights = np.diff(reached, axis=2, prepend=0)
    mobility = on_nodes(spec.master.mobility, nodes, 1.0)[:, None]
    spread = on_nodes(spec.master.spread, nodes)[:, None] * k.D * k.dt / k.h**2
    inflow, stay = np.zeros((5, nodes, nodes)), np.ones((nodes, nodes))
    for move in range(1, 5):
        out = mobility * weights[:, :, move] + spread
        if move == 1 and spec.master.primary_vessel == "blocks":
            out[1] = 0
        stay -= out
        if printed:
            shift = STEPS[move, 0]
            inflow[move] = np.roll(mobility, shift) * weights[:, :, move]
            inflow[move] += np.roll(spread, shift)
        else:
            inflow[move] = np.roll(out, STEPS[move], axis=(0, 1))
    return inflow, stay


def initial_fields(spec, x, y):
    source, fibronectin, cells = (
        spec.initial.growth_factor,
        spec.initial.fibronectin,
        spec.initial.cells,
    )
    n = sum((np.exp(-(x**2 + (y - at) ** 2) / cells.scale) for at in cells.y), np.zeros_like(x))
    across = 0 if source.scale[1] is None else (y - source.center[1]) ** 2 / source.scale[1]
    C = np.exp(-((x - source.center[0]) ** 2) / source.scale[0] - across)
    return n, C, fibronectin.amplitude * np.exp(-(x**2) / fibronectin.scale)


def initial_master(spec, x, y, tips):
    sx, sy = spec.smoothing.x, spec.smoothing.y
    P = sum(np.exp(-(x**2) / sx**2 - (y - y[0, m]) ** 2 / sy**2) for m in tips)
    P *= 2 / (np.pi * sx * sy)
    if spec.master.primary_vessel == "blocks":
        P[1] += P[0] / 2
        P[0] = 0
    return P


def initial_world(replicas, nodes, tips):
    vessels = (replicas, nodes * nodes)
    w = World(
        np.full((replicas, nodes, nodes), NOBODY, np.int32),
        np.zeros((replicas, nodes, nodes), bool),
        np.full(replicas, len(tips)),
        np.full(replicas, len(tips)),
        *(np.zeros(vessels, np.int32) for _ in range(6)),
        np.zeros(vessels, np.int8),
        np.zeros(replicas, np.int64),
    )
    for tip, m in enumerate(tips):
        w.owner[:, 0, m], w.occupied[:, 0, m] = tip, True
        w.tips[:, tip], w.m[:, tip], w.origin[:, tip] = tip, m, m
        w.parent[:, tip] = NOBODY
    return w


@dataclass
class Outcome:
    """`counts` is [sample][replica]; the snapshots are keyed by step."""

    counts: np.ndarray
    master: np.ndarray
    fields: dict
    densities: dict
    world: World


def run(spec, refresh=10, seed=0, positive_from=np.inf):
    """The probabilities are computed afresh every `refresh` steps."""
    nodes, dt, p = spec.grid.nodes, spec.grid.dt, spec.parameters
    k = Constants(*dict(p).values(), 1 / (nodes - 1), dt)
    x, y = np.meshgrid(*[np.linspace(0, 1, nodes)] * 2, indexing="ij")
    tips = [round(at * (nodes - 1)) for at in spec.tips]
    phi, gamma = on_nodes(spec.phi, nodes), on_nodes(spec.gamma, nodes)
    rules = Rules(
        spared=["parent", "branch_point", "own"].index(spec.rules.spared),
        absorbs=spec.rules.primary_vessel == "absorbs",
        min_age=round(0.6264 * spec.rules.min_branch_age / dt),
        phi=phi,
    )
    walk = plank_sleeman if spec.walk == "plank_sleeman" else anderson_chaplain
    rng = np.random.default_rng(seed)
    replicas = spec.replicas if "ensemble" in spec.solvers else 0
    world = initial_world(replicas, nodes, tips)
    counts = np.full((replicas, spec.steps + 1), len(tips), np.int32)
    n, C, f = initial_fields(spec, x, y)
    P = initial_master(spec, x, y, tips)
    M, scratch = np.zeros_like(P), np.zeros_like(P)
    samples, snapshots = set(spec.sample_steps.tolist()), spec.snapshot_steps
    totals, fields, densities = [], {}, {}

    for step in range(spec.steps + 1):
        if step in samples:
            totals.append(P.sum() * k.h**2)
        if step in snapshots:
            fields[step], densities[step] = np.array([n, C, f]), P.copy()
        if step == spec.steps:
            break
        if step % refresh == 0:
            weights = walk(k, *(np.pad(u, 1, "reflect", reflect_type="odd") for u in (C, f)))
            negative = np.logical_or.reduce([weights[:, :, move] < 0 for move in range(5)])
            if "master" in spec.solvers:
                inflow, stay = master_coefficients(spec, k, weights)
            ahead = counts[:, step + 1 : step + 1 + refresh]
            step_replicas(rng, world, rules, weights, negative, step, ahead)
        if "master" in spec.solvers:
            step_master(P, M, inflow, stay, phi, gamma, dt, scratch)
            P, scratch = scratch, P
        if step == positive_from:
            n = n.clip(0)
        step_fields(k, n, C, f, scratch, step >= positive_from)
    return Outcome(counts.T[spec.sample_steps], np.array(totals), fields, densities, world)
