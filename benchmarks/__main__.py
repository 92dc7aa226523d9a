import argparse
import os
import platform

from benchmarks import (
    analyses,
    calibration,
    contrasts,
    fits,
    flow,
    honesty,
    limits,
    load,
    reruns,
    scaling,
    solvers,
    waits,
)

BENCHMARKS = {
    "paper": scaling.paper_run,
    "waits": waits.against_the_release,
    "analysis": analyses.waits,
    "threads": scaling.threads,
    "workers": scaling.workers,
    "memory": scaling.memory,
    "shard": scaling.shard_cost,
    "fits": fits.fits,
    "calibration": calibration.cost,
    "skeletons": calibration.skeletons,
    "honesty": honesty.one_group,
    "honesty-groups": honesty.two_groups,
    "honesty-doses": honesty.dose_series,
    "analysis-masks": analyses.of_masks,
    "analysis-doses": analyses.of_doses,
    "foreign": honesty.foreign_data,
    "stability": honesty.stability,
    "coverage": contrasts.coverage,
    "calibration-workers": calibration.workers,
    "pyabc": calibration.against_pyabc,
    "load": load.many_clients,
    "reads": load.reads,
    "listing": load.listing,
    "limits": limits.largest_input,
    "stencils": solvers.stencils,
    "coupled": solvers.coupled_replicas,
    "assays": solvers.assays,
    "responses": solvers.responses,
    "flow": flow.against_spsolve,
    "costs": solvers.costs,
    "map": solvers.parameter_map,
    "sweeps": reruns.sweeps,
    "command": reruns.command,
    "tenfold": reruns.tenfold,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; by default all")
parser.add_argument("--repeats", type=int, default=3)
options = parser.parse_args()
if unknown := set(options.names) - set(BENCHMARKS):
    parser.error(f"unknown: {', '.join(unknown)}")

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
print(f"median (lowest to highest) of {options.repeats} repeats")
for name in options.names or BENCHMARKS:
    print(f"\n{name}")
    BENCHMARKS[name](options.repeats)
