"""What users wait for all day: sweeps, the command's start, and jobs ten times the usual."""

import json
import subprocess
import sys
import tempfile

import numpy as np

import angio
from benchmarks.measure import embedded, interleaved, report, seconds
from tests.servers import ANGIO

VALUES = np.linspace(1, 4, 20).round(3).tolist()
# Prints the seconds and the megabytes that a job adds to a process that has loaded the kernels.
MEASURED = """
import json, re, sys, time, angio
def peak(): return int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
angio.simulate({"grid": {"nodes": 21}, "days": 20, "parameters": {"haptotaxis": 0}}).summary()
spec, runs = json.loads(sys.argv[1])
before, began = peak(), time.perf_counter()
if runs:
    angio.sweep(spec, {"phi.values.2": [1 + 3 * index / runs for index in range(runs)]})
else:
    angio.simulate(spec).summary()
after = peak()
print(time.perf_counter() - began, (after - before) / 1e3)
"""


def _sweep_over_singles(repeats, base, run, sweep):
    singles = [angio.RunSpec(**base).replace({"phi.values.2": value}) for value in VALUES]
    alone, together = interleaved(
        repeats,
        lambda: sum(seconds(run, spec.model_dump()) for spec in singles),
        lambda: seconds(sweep, base, {"phi.values.2": VALUES}),
    )
    return alone / together


def sweeps(repeats):
    angio.simulate()
    with embedded() as api:
        ways = {
            "library": (lambda spec: angio.simulate(spec).summary(), angio.sweep),
            "service": (
                api.completed,
                lambda base, vary: api.completed({"base": base, "vary": vary}, "sweeps"),
            ),
        }
        for solvers in (["ensemble", "master"], ["ensemble"]):
            for name, way in ways.items():
                gain = _sweep_over_singles(repeats, {"replicas": 200, "solvers": solvers}, *way)
                report(f"20 runs one by one over their sweep, {name}, {solvers}", gain, "×")


def command(repeats):
    def running(*words):
        return lambda: seconds(subprocess.run, words, check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as folder:
        both = (
            running(sys.executable, "-c", "import angio; angio.simulate()"),
            running(ANGIO, "run", "--data-dir", folder),
        )
        script, run = interleaved(2 * repeats + 1, *both)[:, 1:]
    report("a script that calls angio.simulate()", script, " s")
    report("angio run", run, " s")
    report("angio run over the script", run / script, "×")


def tenfold(repeats):
    def cost(spec, runs=0):
        words = [sys.executable, "-c", MEASURED, json.dumps([spec, runs])]
        return [list(map(float, subprocess.check_output(words).split())) for _ in range(repeats)]

    usual, small = np.median(cost({}), axis=0), {"replicas": 200}
    for name, before, after in (
        ("days", usual, cost({"days": 100})),
        ("snapshots", usual, cost({"snapshot_days": np.linspace(0.25, 10, 40).tolist()})),
        ("tips", usual, cost({"tips": np.linspace(0.01, 0.99, 50).tolist()})),
        ("runs in a sweep", np.median(cost(small, 20), axis=0), cost(small, 200)),
    ):
        time, memory = (np.array(after) / before).T
        report(f"ten times the {name}: time", time, "×")
        report(f"  memory, from {before[1]:.0f} MB", memory, "×")
