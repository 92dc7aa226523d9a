"""Every call of 0.3.0's `Client`. It is run with that release on the path, and a server's URL.

It prints the ids of its jobs and what it read of them, as JSON.
"""

import json
import sys
from pathlib import Path

import angio
from angio.version import FORMAT_VERSION

assert FORMAT_VERSION == 3
assert Path(angio.__file__).is_relative_to(Path.cwd())
url, tag, newer = sys.argv[1:]
client = angio.Client(url)

LATTICE = {"grid": {"nodes": 21, "dt": 0.01}, "days": 2, "replicas": 4, "seed": 1, "tags": [tag]}
DISC = {"center": [0.5, 0.5], "radius": 0.1}
SPHEROID = {"walk": "persistent", "parent": DISC, "tips": [0.1, 0.6], "skeleton": True}
SPHEROID |= {"days": 1, "replicas": 4, "seed": 1, "tags": [tag]}
# Between them they hold every section that a specification can have.
RUNS = [
    LATTICE | {"solvers": ["ensemble", "master", "continuum"], "name": "all solvers"},
    LATTICE
    | {"tumours": [DISC], "flow": {}, "skeleton": True, "walk": "anderson_chaplain"}
    | {"treatments": [{"from_day": 1, "branching": 0.5}]},
    LATTICE | {"initial": {"growth_factor": {"values": [[x / 40] * 33 for x in range(40)]}}},
    SPHEROID | {"treatments": [{"from_day": 0.5, "speed": 0.5}], "sprouts_per_mm_per_day": 2},
]
ROWS = [
    {"specimen": "a", "day": 1, "group": "control", "front": 0.1, "tips": 2, "junctions": 0},
    {"day": 1, "group": "drug", "skeleton_length": 0.1, "n": 2},
]

runs = [
    client.wait(client.submit(spec, idempotency_key=f"{tag}{n}")) for n, spec in enumerate(RUNS)
]
assert client.submit(RUNS[0], idempotency_key=f"{tag}0").id == runs[0].id
assert [client.get(run.id) for run in runs] == runs == [*client.runs(tag=tag)][::-1]
fit = client.wait(client.submit_fit(runs[0]))
sweep = client.wait(client.submit_sweep(RUNS[1], {"parameters.haptotaxis": [0.1, 0.2]}))
calibration = client.wait(
    client.submit_calibration(
        SPHEROID,
        {"persistent.speed_um_per_day": {"log": [50, 300]}, "drug:parameters.branching": [0.1, 1]},
        ROWS,
        draws=50,
        groups={"control": {}, "drug": {}},
        predict_days=[1.5],
    )
)
jobs = [*runs, fit, sweep, calibration]
assert [client.find(job.id[:13]) for job in jobs] == jobs
# The lists also hold jobs with keys that this release does not know.
listed = {job.id for kind in ("run", "fit", "sweep", "calibration") for job in client.jobs(kind)}
assert listed >= {*(job.id for job in jobs), *newer.split()}

assert fit.result.spec.seed == 1
assert [bool(row.summary.network) for row in sweep.table().rows] == [True, True]
assert client.calibration(calibration).table().to_npz()
for a, b in (runs[:2], runs[1::-1], runs[2:]):
    client.contrast(a, b)
assert client.compare(runs[:2], "svg").startswith(b"<?xml")
counts = json.loads(client.download(runs[0], "tipcount"))
try:
    result = client.result(runs[0]).tipcount().ensemble.mean.tolist()
except angio.InputError as error:
    result = str(error)

assert client.rename(runs[1], name="renamed").spec.name == "renamed"
endless = client.submit(LATTICE | {"replicas": 10_000_000})
client.cancel(endless)
assert client.get(endless).status == "cancelled"
client.delete(endless)
try:
    client.submit({"replica": 1})
except angio.ServerError as error:
    refusal = error.mistakes[0].pointer
print(json.dumps({"counts": counts, "result": result, "refusal": refusal, "run": runs[0].id}))
