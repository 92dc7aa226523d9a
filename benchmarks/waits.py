"""What a user waits for, side by side with release 0.3.0. It needs the git history."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.calibration import seven_groups, two_groups
from benchmarks.measure import interleaved, report

ROOT = Path(__file__).parents[1]
RELEASE = "5e67f7b"
# Each prints the seconds that it took.
FIRST_RESULT = """
import time; began = time.perf_counter()
import angio; angio.simulate()
print(time.perf_counter() - began)
"""
FIRST_ON_A_SERVER = """
import httpx, re, subprocess, sys, tempfile, time
began = time.perf_counter()
start = [sys.executable, "-c", "from service.cli import main; main()", "serve", "--port", "0"]
with tempfile.TemporaryDirectory() as folder:
    server = subprocess.Popen([*start, "--data-dir", folder], stderr=subprocess.PIPE, text=True)
    url = next(m[1] for line in server.stderr if (m := re.search(r"Serving on (\\S+)", line)))
    with httpx.Client(base_url=url, timeout=None, trust_env=False) as http:
        path = http.post("/runs", json={}).headers["Location"]
        assert http.get(path, params={"wait": 300}).json()["status"] == "succeeded"
    print(time.perf_counter() - began)
    server.terminate()
    server.wait()
"""
WARM = """
import angio, json, time
from statistics import median
def timed(action):
    began = time.perf_counter(); action(); return time.perf_counter() - began
"""
PAPER = WARM + "print(median(timed(angio.simulate) for _ in range(15)))"
MOVIE = (
    WARM
    + """
result = angio.simulate({"seed": 1}); result.png()
print(timed(lambda: result.export("movie.gif")))
"""
)
CALIBRATION = (
    WARM
    + """
base, request = angio.assay("spheroid").replace(seed=1), json.loads({request!r})
angio.calibrate(base, **request, draws=50, threads=1)
print(timed(lambda: angio.calibrate(base, **request, draws=3000, threads=1)))
"""
)


def _waits():
    followed = seven_groups()
    # Published means name no specimens, so each day's are other spheroids.
    apart = followed | {"observations": [r | {"specimen": None} for r in followed["observations"]]}
    seven, seven_apart, two = (
        CALIBRATION.format(request=json.dumps(one)) for one in (followed, apart, two_groups())
    )
    return {
        "the first angio.simulate(), with nothing compiled": FIRST_RESULT,
        "the first run on a new angio serve": FIRST_ON_A_SERVER,
        "the paper's run": PAPER,
        "its movie": MOVIE,
        "3,000 draws of 7 groups of 10 spheroids, on one thread": seven,
        "the same, with other spheroids on each day": seven_apart,
        "the same of 2 groups of 3, with skeletons": two,
    }


def against_the_release(repeats):
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", scratch], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", scratch], check=True)
        kernels = {}

        def run(script, tree):
            if not script.startswith(WARM):
                kernels[tree] = tempfile.mkdtemp(dir=scratch)
            settings = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": kernels[tree]}
            options = {"cwd": tree, "env": settings, "stderr": subprocess.DEVNULL}
            return float(subprocess.check_output([sys.executable, "-c", script], **options))

        for name, script in _waits().items():
            then, now = interleaved(repeats, *(partial(run, script, t) for t in (scratch, ROOT)))
            report(name, now, " s")
            report("  0.3.0 over that", then / now, "×")
