"""The stencils against py-pde and the machine's limits, and the cost of fits."""

import numpy as np
from numba import njit

import angio
from angio.solvers.fields import FieldSolver
from angio.solvers.jit import vectorise_freely
from angio.solvers.master import MasterEquation
from angio.solvers.moves import moves_in
from benchmarks.measure import NOT_SYMMETRIC, interleaved, report, seconds

NODES = 201**2
# Per node-step, counted in the source: vector operations, with a multiply-add as one; and the
# bytes of the arrays that are read or written.
OPERATIONS = {"fields": 48, "master equation": 8}
BYTES = {"fields": 40, "master equation": 40}


@njit(fastmath=True)
def _multiply_adds(values, rounds):
    vectorise_freely()
    for _ in range(rounds):
        for index in range(len(values)):
            # Separate chains, so that no multiply-add waits for the one before.
            x = values[index]
            a, b, c, d = x, np.float32(0.3), np.float32(0.7), np.float32(0.9)
            for _ in range(8):
                a, b, c, d = a * x + x, b * x + x, c * x + x, d * x + x
            values[index] = (a * b + c) * d + np.float32(0.1)


def _py_pde_stepper(spec):
    import pde

    grid = pde.CartesianGrid([[0, 1], [0, 1]], 201)
    axis, initial = grid.axes_coords[0], spec.initial
    profiles = initial.cells, initial.growth_factor, initial.fibronectin
    state = pde.FieldCollection([pde.ScalarField(grid, p.at(axis, axis)) for p in profiles])
    flux = "0.38 / (1 + 0.6 * C) * n * gradient(C) + 0.2 * n * gradient(f)"
    equation = pde.PDE(
        {
            "n": f"0.00035 * laplace(n) - divergence({flux})",
            "C": "-0.1 * n * C",
            "f": "0.05 * n - 0.1 * n * f",
        }
    )
    solver = pde.solvers.EulerSolver(equation, backend="numba", adaptive=False)
    stepper = solver.make_stepper(state, dt=0.001)
    return lambda steps: stepper(state.copy(), 0, steps * 0.001)


def stencils(repeats):
    spec = angio.RunSpec()
    lopsided = angio.RunSpec(**NOT_SYMMETRIC)
    py_pde, moves = _py_pde_stepper(spec), moves_in(lopsided, FieldSolver(lopsided).current())
    cached, large = np.full(2048, 0.25, np.float32), np.ones((2, 2**25), np.float32)

    def master():
        equation = MasterEquation(lopsided)
        for end in range(63, spec.steps, 63):
            equation.advance_to(end, moves)

    measurements = (
        lambda: seconds(py_pde, 300) / 300 / NODES,
        lambda: seconds(FieldSolver(spec).advance_to, spec.steps) / spec.steps / NODES,
        lambda: seconds(FieldSolver(lopsided).advance_to, spec.steps) / spec.steps / NODES,
        lambda: seconds(master) / (spec.steps // 63 * 63) / NODES,
        lambda: seconds(_multiply_adds, cached, 50_000) / (34 * 50_000 * len(cached)),
        lambda: seconds(np.copyto, *large) / large.nbytes,
    )
    interleaved(1, *measurements)
    theirs, halved, *ours, per_operation, per_byte = interleaved(2 * repeats, *measurements)
    report("py-pde per node-step", 1e9 * theirs, " ns")
    report("the paper's fields per node-step", 1e9 * halved, " ns")
    report("py-pde over the paper's fields", theirs / halved, "×")
    report("py-pde over fields that are not symmetric", theirs / ours[0], "×")
    report("single-precision multiply-adds", 1e-9 / per_operation, " G/s")
    report("copying in main memory", 1e-9 / per_byte, " GB/s")
    for name, time in zip(OPERATIONS, ours, strict=True):
        report(f"{name}, not symmetric, per node-step", 1e9 * time, " ns")
        report(
            f"{name}, share of the multiply-add rate",
            100 * OPERATIONS[name] * per_operation / time,
            "%",
        )
        report(f"{name}, traffic over main memory's limit", BYTES[name] * per_byte / time, "×")


def fits(repeats):
    result = angio.simulate({"replicas": 4000, "seed": 1})
    paper, gamma, full = interleaved(
        repeats,
        lambda: np.median([seconds(angio.simulate) for _ in range(3)]),
        lambda: seconds(angio.fit, result),
        lambda: seconds(angio.fit, result, ["gamma", "mobility", "spread"]),
    )
    report("fit of Γ", gamma / paper, " paper runs")
    report("full fit", full / paper, " paper runs")
