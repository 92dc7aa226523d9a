"""The persistent walk as it is stated, one step at a time, with angles and in the model's units.

It shares no code with the solver.
"""

from collections import namedtuple

import numpy as np

from tests import plain_model
from tests.plain_model import (
    ACTIVE,
    BRANCHING,
    CHEMOTAXIS,
    HAPTOTAXIS,
    NOBODY,
    SPEED,
    SPROUTING,
    TIP_TO_TIP,
    TIP_TO_VESSEL,
    TUMOUR,
    WALL,
    inlined,
    jit,
    responding,
)

Walk = namedtuple("Walk", "h dt speed sigma persistence angle sprouts min_age cx cy radius size")
# By node. The two drifts are χ(C)∇C and ρ∇f, in x and y.
Tissue = namedtuple("Tissue", "d chemotaxis haptotaxis phi tumour responses")
Vessels = namedtuple("Vessels", "x y theta pace path born mate strides fate farthest claimed")
MEASURES = ("tips", "front", "vessel_length", "branch_points", "area_covered")


@inlined
def nearest(k, at):
    return int(np.floor(at / k.h + 0.5))


@inlined
def claim(t, v, owner, tip, l, m):
    if t.d[l, m] > 0 and owner[l, m] == NOBODY:
        owner[l, m], v.farthest[tip] = tip, max(v.farthest[tip], t.d[l, m])
        v.claimed[tip] += 1


@jit
def start(rng, k, t, v, owner, new, x, y, theta, born, mate):
    v.x[new], v.y[new], v.theta[new], v.born[new], v.mate[new] = x, y, theta, born, mate
    v.pace[new] = rng.lognormal(-(k.sigma**2) / 2, k.sigma)
    v.path[new] = v.strides[new] = v.farthest[new] = v.claimed[new] = 0
    v.fate[new] = ACTIVE
    claim(t, v, owner, new, nearest(k, x), nearest(k, y))


@inlined
def on_the_parent(k, share):
    theta = 2 * np.pi * share if k.radius else 0.0
    x, y = k.cx + k.radius * np.cos(theta), k.cy + k.radius * np.sin(theta)
    if not k.radius:
        x, y = 0.0, share * k.size
    return x, y, theta


@inlined
def enter(k, t, v, owner, tip, l, m):
    if t.d[l, m] <= 0:
        return
    other, last = owner[l, m], len(owner) - 1
    if t.tumour[l, m]:
        v.fate[tip] = TUMOUR
    elif l == 0 or m == 0 or l == last or m == last:
        v.fate[tip] = WALL
    elif other != NOBODY and other != tip and (other != v.mate[tip] or v.strides[tip] >= 3):
        is_there = nearest(k, v.x[other]) == l and nearest(k, v.y[other]) == m
        v.fate[tip] = TIP_TO_TIP if is_there and v.fate[other] == ACTIVE else TIP_TO_VESSEL
    claim(t, v, owner, tip, l, m)


@inlined
def stride(rng, k, t, v, owner, tip, chi, rho):
    """Whether it counts."""
    x, y, last = v.x[tip], v.y[tip], len(owner) - 1
    l, m = nearest(k, x), nearest(k, y)
    vx = chi * t.chemotaxis[0, l, m] + rho * t.haptotaxis[0, l, m]
    vy = chi * t.chemotaxis[1, l, m] + rho * t.haptotaxis[1, l, m]
    toward, kept = (
        np.arctan2(vy, vx),
        np.exp(-2 * k.h * np.hypot(vx, vy) / (k.persistence * k.speed)),
    )
    theta = toward + 2 * np.arctan(kept * np.tan((v.theta[tip] - toward) / 2))
    v.theta[tip] = theta = theta + np.sqrt(2 * k.h / k.persistence) * rng.standard_normal()
    dx, dy = k.h * np.cos(theta), k.h * np.sin(theta)
    i, j = nearest(k, x + dx), nearest(k, y + dy)
    if i != l or j != m:
        inside = min(max(j, 0), last)
        if i < 0 or t.d[i, inside] <= 0:
            return False
        if i != l and inside != m:
            if ((i + l) / 2 * k.h - x) / dx <= ((j + m) / 2 * k.h - y) / dy:
                enter(k, t, v, owner, tip, i, m)
            else:
                enter(k, t, v, owner, tip, l, j)
        if v.fate[tip] == ACTIVE:
            enter(k, t, v, owner, tip, i, inside)
    v.x[tip], v.y[tip] = x + dx, y + dy
    v.strides[tip] += 1
    return True


@jit
def grow(rng, k, t, v, shares, factors, snapshots, out):
    """One replica. `factors` are those of each step. Returns how many vessels there are."""
    owner = np.full(t.d.shape, NOBODY, np.int32)
    tips, count, strides, points = np.empty(len(v.x), np.int32), len(shares), 0.0, 0.0
    for tip in range(count):
        x, y, theta = on_the_parent(k, shares[tip])
        start(rng, k, t, v, owner, tip, x, y, theta, 0, NOBODY)
        tips[tip] = tip
    alive, r, most_sprouting, speed_responds = count, t.responses, 1.0, False
    for given in r.rows:
        speed_responds |= given.of == SPEED
        if given.of == SPROUTING:
            most_sprouting *= max(1.0, given.without, given.saturated)
    for step in range(len(factors)):
        chi, rho, branching = factors[step, 0], factors[step, 1], factors[step, 2]
        first_new, kept = count, 0
        for place in range(alive):
            tip = tips[place]
            speed, born = factors[step, SPEED], v.born[tip]
            if speed_responds:
                l, m = nearest(k, v.x[tip]), nearest(k, v.y[tip])
                speed *= responding(r, SPEED, step, born, owner, l, m)
            v.path[tip] += speed * k.speed * v.pace[tip] * k.dt
            if v.path[tip] >= k.h * (1 - 1e-9):
                v.path[tip] -= k.h
                l, m = nearest(k, v.x[tip]), nearest(k, v.y[tip])
                own_chi = chi * responding(r, CHEMOTAXIS, step, born, owner, l, m)
                own_rho = rho * responding(r, HAPTOTAXIS, step, born, owner, l, m)
                if stride(rng, k, t, v, owner, tip, own_chi, own_rho):
                    strides += 1
                    if v.fate[tip] != ACTIVE:
                        continue
                    x, y = v.x[tip], v.y[tip]
                    l, m = nearest(k, x), nearest(k, y)
                    may = v.strides[tip] >= 3 and step - born >= k.min_age
                    phi = t.phi[l, m] * responding(r, BRANCHING, step, born, owner, l, m)
                    if may and rng.random() < branching * phi / 5:
                        theta = v.theta[tip] + (k.angle if rng.random() < 0.5 else -k.angle)
                        start(rng, k, t, v, owner, count, x, y, theta, step + 1, tip)
                        v.mate[tip], v.strides[tip] = count, 0
                        count, points = count + 1, points + 1
            tips[kept] = tip
            kept += 1
        for _ in range(rng.poisson(most_sprouting * factors[step, SPROUTING] * k.sprouts)):
            x, y, theta = on_the_parent(k, rng.random())
            factor = responding(r, SPROUTING, step, 0, owner, nearest(k, x), nearest(k, y))
            if factor < most_sprouting and rng.random() * most_sprouting >= factor:
                continue
            start(rng, k, t, v, owner, count, x, y, theta, step + 1, NOBODY)
            count += 1
        for tip in range(first_new, count):
            tips[kept] = tip
            kept += 1
        alive = kept
        row = snapshots[step + 1]
        if row >= 0:
            front, covered = v.farthest[:count].max() if count else 0.0, v.claimed[:count].sum()
            out[row] = float(alive), front, strides * k.h, points, covered / owner.size
    return count


def prepared(spec):
    """The arguments of `grow` that all replicas share."""
    grid, p, walk, parent = spec.grid, spec.parameters, spec.persistent, spec.parent
    h = grid.size / (grid.nodes - 1)
    x, y = np.meshgrid(*[np.linspace(0, grid.size, grid.nodes)] * 2, indexing="ij")
    (cx, cy), radius = (parent.center, parent.radius) if parent else ((0.0, 0.0), 0.0)
    d = np.round(np.hypot(x - cx, y - cy) - radius, 12) if parent else x
    _, C, f = plain_model.initial_fields(spec, x, y, d)
    discs = plain_model.in_the_tumours(spec, x, y)
    tissue = Tissue(
        d,
        p.chemotaxis / (1 + p.saturation * C.clip(0)) * np.array(np.gradient(C, h)),
        p.haptotaxis * np.array(np.gradient(f, h)),
        plain_model.on_nodes(spec.phi, d, C),
        discs if spec.tumours or parent else x == grid.size,
        plain_model.responses_of(spec, C, d, discs),
    )
    millimetres = 2 * (2 * np.pi * radius or grid.size)
    constants = Walk(
        h, grid.dt, walk.speed_um_per_day / 2000 / 0.6264, np.log1p(walk.speed_spread**2) ** 0.5,
        walk.persistence_um / 2000, np.radians(walk.branch_angle),
        spec.sprouts_per_mm_per_day * millimetres * grid.dt / 0.6264,
        round(0.6264 * spec.rules.min_branch_age / grid.dt), cx, cy, radius, float(grid.size),
    )  # fmt: skip
    kinds = [float] * 5 + [np.int32] * 4 + [float] * 2
    vessels = Vessels(*(np.zeros(grid.nodes**2, kind) for kind in kinds))
    factors = np.array([plain_model.treated(spec, step) for step in range(spec.steps)])
    snapshots = np.full(spec.steps + 1, -1)
    snapshots[spec.snapshot_steps] = range(len(spec.snapshot_steps))
    shares = np.array(spec.tips, float) / (1 if parent else grid.size)
    return constants, tissue, vessels, shares, factors, snapshots


def run(spec, seed=0):
    """Each measure as [replica][snapshot], and the vessels of each fate as [replica][fate]."""
    rng, arguments = np.random.default_rng(seed), prepared(spec)
    out, fates = np.zeros((spec.replicas, len(spec.snapshot_steps), len(MEASURES))), []
    for row in out:
        count = grow(rng, *arguments, row)
        fates.append(np.bincount(arguments[2].fate[:count], minlength=6))
    return dict(zip(MEASURES, np.moveaxis(out, -1, 0), strict=True)), np.array(fates)
