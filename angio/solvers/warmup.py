"""Compiling what a run needs before it starts, shared out among processes.

numba compiles one function at a time in a process, so helpers compile some parts into the cache.
A part is compiled by using it on a tiny run.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from angio.solvers import continuum, fields, master_kernels, moves, skeleton
from angio.solvers.compiling import announced
from angio.solvers.history import stages
from angio.solvers.master import MasterEquation
from angio.solvers.walk import persistent, walker
from angio.solvers.walk.table import table_of
from angio.solvers.walk.thresholds import MoveTable, MoveTableBuilder
from angio.spec.run import RunSpec
from angio.spec.schedule import periods

SIDE = 21
TINY: dict[str, Any] = {"grid": {"nodes": SIDE}, "days": 0.01, "replicas": 1, "seed": 0}
SECONDS_TO_START_A_HELPER = 0.8


def _solve_fields() -> None:
    list(stages(RunSpec(**TINY)))


def _find_moves() -> None:
    spec = RunSpec(**TINY)
    MoveTableBuilder(spec).add(moves.moves_in(spec, fields.initial_fields(spec), spec.parameters))


def _solve(equation: type[MasterEquation | continuum.ContinuumEquation]) -> None:
    spec, none = RunSpec(**TINY), np.zeros((4, SIDE, SIDE), np.float32)
    still = moves.Moves(none, none, None, True)
    equation(spec).advance(periods(spec)[0], fields.initial_fields(spec), still)


def _walk(**changes: Any) -> None:
    spec = RunSpec(**TINY, **changes)
    still = MoveTable(np.zeros(SIDE**2, np.int64), np.zeros(0, np.uint8), [0.1])
    walker.Walker(spec, table_of(spec, still if spec.has_move_table else None)).grow(range(1))


def _measure_a_skeleton() -> None:
    skeleton.skeleton_of(np.zeros((SIDE, SIDE), bool), np.zeros((SIDE, SIDE)), 1)


class Part(NamedTuple):
    use: Callable[[], object]
    # Its largest kernel.
    kernel: Any


PARTS = {
    "fields": Part(_solve_fields, fields._advance),
    "moves": Part(_find_moves, moves._set_plank_sleeman),
    "master": Part(partial(_solve, MasterEquation), master_kernels.advance),
    "continuum": Part(partial(_solve, continuum.ContinuumEquation), continuum._euler),
    "walk": Part(_walk, walker._grow_replicas),
    "coupled": Part(partial(_walk, coupling="tips"), walker._grow_in_own_fields),
    "persistent": Part(partial(_walk, walk="persistent"), persistent.grow_replicas),
    "responding": Part(
        partial(_walk, walk="persistent", responses=[{"of": "speed", "to": "day", "half": 1}]),
        persistent.grow_responding_replicas,
    ),
    "skeleton": Part(_measure_a_skeleton, skeleton.count_skeletons),
}


def parts_for(spec: RunSpec) -> list[str]:
    measuring = ["skeleton"] * (spec.skeleton and "ensemble" in spec.solvers)
    if spec.is_persistent:
        return ["responding" if spec.has_signals else "persistent", *measuring]
    walk = "walk" if spec.has_move_table else "coupled"
    parts = [walk if solver == "ensemble" else solver for solver in spec.solvers]
    has_moves = spec.walk == "plank_sleeman" and parts != ["coupled"]
    return parts + ["fields"] * (spec.coupling == "cells") + ["moves"] * has_moves + measuring


def _shared_out(names: list[str], processes: int) -> tuple[list[list[str]], float]:
    """Each part, the longest first, goes to the process that is free first. Also the time."""
    shares: list[list[str]] = [[] for _ in range(processes)]
    busy = [0.0] + [SECONDS_TO_START_A_HELPER] * (processes - 1)
    for name in sorted(names, key=lambda name: -PARTS[name].kernel.seconds):
        shares[free := busy.index(min(busy))].append(name)
        busy[free] += PARTS[name].kernel.seconds
    return shares, max(busy)


def compile_parts(names: Iterable[str], threads: int) -> None:
    """Whatever a helper fails to compile is compiled here when it is first called."""
    if not (missing := [name for name in names if not PARTS[name].kernel.is_compiled()]):
        return
    is_kept = all(PARTS[name].kernel.folder for name in missing)
    (own, *others), seconds = _shared_out(missing, min(threads, len(missing)) if is_kept else 1)
    # A helper imports what this process does, and never a stray file in the working folder.
    # Python itself passes over an entry that is no string.
    root = str(Path(__file__).parents[2])
    paths = os.pathsep.join(entry or root for entry in sys.path if isinstance(entry, str))
    settings = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with announced(seconds, is_kept), ExitStack() as stack:
        helpers = []
        for share in others:
            with suppress(OSError):
                command = [sys.executable, "-Pm", __name__, *share]
                helpers.append(
                    stack.enter_context(subprocess.Popen(command, env=settings, **quiet))
                )
                stack.callback(helpers[-1].kill)
        for name in own:
            PARTS[name].use()
        for helper in helpers:
            helper.wait()


if __name__ == "__main__":
    for _name in sys.argv[1:]:
        PARTS[_name].use()
    # Tearing numba down takes a while, and the process that started this one is waiting.
    os._exit(0)
