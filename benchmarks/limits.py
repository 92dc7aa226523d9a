"""What the largest input, and input beyond it, costs the API."""

import io
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil

from benchmarks.measure import cluster
from tests.files import edited, tiff, with_tags, workbook, written

# Of address space, of which the API holds about 1 GB when idle.
CAP_BYTES = 2 * 2**30
QUICK = {"days": 0.01, "replicas": 1, "solvers": ["ensemble"], "coupling": "tips"}


def _field(side, shift=0):
    x = np.linspace(0, 1, side)
    return np.exp(-np.add.outer((x - 1.1 - shift) ** 2, (x - 0.5) ** 2))


def _with_field(side, shift=0):
    return QUICK | {"initial": {"growth_factor": {"values": _field(side, shift)}}}


def _json(document):
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


class Probe:
    """Each row has a new API process, so that its peak is that row's own."""

    def __init__(self, deployment):
        self._deployment, self.api = deployment, deployment.api()

    @contextmanager
    def _watched(self, api):
        waits, done = [], threading.Event()

        def ask():
            with httpx.Client(base_url=api.url, trust_env=False, timeout=None) as client:
                while not done.wait(0.02):
                    waits.append(client.get("/health").elapsed.total_seconds())

        (thread := threading.Thread(target=ask)).start()
        try:
            yield waits
        finally:
            done.set()
            thread.join()

    def row(self, name, *requests):
        """A request is a path, or a path and a body. Returns the last one's `Location`."""
        api = self._deployment.api()
        pid, seconds, statuses = api.process.popen.pid, [], []
        psutil.Process(pid).rlimit(psutil.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
        with self._watched(api) as waits:
            for path, body in ((r, None) if isinstance(r, str) else r for r in requests):
                began, method = time.perf_counter(), "GET" if body is None else "POST"
                body = body if isinstance(body, bytes | None) else _json(body)
                with api.stream(
                    method, path, content=body and io.BytesIO(body), timeout=None
                ) as reply:
                    sum(map(len, reply.iter_raw()))
                seconds.append(time.perf_counter() - began)
                statuses.append(reply.status_code)
        status = Path(f"/proc/{pid}/status").read_text()
        peak = int(status.partition("VmHWM:")[2].split()[0]) / 1024
        api.process.stop()
        print(
            f"  {name}: {'/'.join(map(str, sorted({*statuses})))}, at most {max(seconds):.1f} s, "
            f"{peak:.0f} MB, /health within {max(waits, default=0):.2f} s",
            flush=True,
        )
        return reply.headers.get("Location")

    def submitted(self, name, path, body):
        self.api.delete(self.row(name, (path, body)))


def _requests(probe):
    both = {
        name: {"values": _field(2048, i)} for i, name in enumerate(("growth_factor", "fibronectin"))
    }
    probe.submitted("a run with two 2048² fields", "/runs", QUICK | {"initial": both})
    finest = _with_field(2048) | {"grid": {"nodes": 2001}}
    probe.submitted("a run with a 2048² field on 2,001 nodes", "/runs", finest)
    for side, runs in ((280, 300), (2048, 2500)):
        sweep = {"base": _with_field(side), "vary": {"seed": list(range(runs))}}
        probe.submitted(f"a sweep of {runs} runs with a {side}² field", "/sweeps", sweep)
    calibration = {
        "base": _with_field(2048),
        "priors": {"parameters.chemotaxis": [0.2, 0.6]},
        "observations": [{"day": 1, "tips": 5}],
    }
    probe.submitted("a calibration with a 2048² field", "/calibrations", calibration)
    rows = [{"specimen": str(n // 4), "day": 1 + n % 4, "tips": 5} for n in range(100_000)]
    calibration |= {"base": QUICK, "observations": rows, "draws": 50}
    probe.submitted("a calibration of 100,000 observations", "/calibrations", calibration)
    start = b'{"initial":{"fibronectin":{"values":['
    probe.row(
        "JSON that is too large or hollow",
        ("/runs", b" " * 200_000_000),
        ("/runs", b'{"tips":[' + b"[]," * 10_000_000),
        ("/runs", b'{"tips":[' + b"[]," * 700_000 + b"[]]}"),
        ("/runs", start + b"[" + b"0," * 100_000_000),
        ("/runs", start + b"[0,0]," * 30_000_000),
        ("/sweeps", {"vary": {"seed": list(range(1_000_000))}}),
        ("/sweeps", {"base": {"replicas": 10**7}, "vary": {"seed": list(range(2500))}}),
    )


def _files(probe):
    field, small = _field(2048), workbook([[1, 2], [3, 4]])
    grids = written(np.save, field), tiff(field), written(np.savetxt, field)
    probe.row("a 2048² field as NPY, TIFF and text", *(("/arrays/parse", data) for data in grids))
    row = b"<row>" + b"<c><v>0.5</v></c>" * 1350 + b"</row>"
    full = edited(
        workbook([]), b"<sheetData></sheetData>", b"<sheetData>%b</sheetData>" % (row * 1350)
    )
    probe.row("a workbook that unpacks to 31 MB", ("/arrays/parse", full))
    lines = b"".join(b"%d,%d,5,0.5,2.5,3,0.1\n" % (n // 4, n % 4) for n in range(100_000))
    sheet = b"specimen,day,tips,front (mm),vessel length (mm),branch points,area covered\n" + lines
    probe.row("a sheet of 100,000 observations", ("/observations/parse", sheet))
    hollow = [
        edited(small, b"</sheetData>", b"<row>" + b"<c/>" * 8_000_000 + b"</row></sheetData>"),
        with_tags(tiff(np.ones((16, 16), "u1"), tile=(16, 16)), TileWidth=2**15, TileLength=2**15),
        b"," * 30_000_000,
        b"\n" * 100_000_000,
        b"1,2\n" * 50_000_000,
        b"\xff" * 30_000_000,
    ]
    routes = [f"/{kind}/parse" for kind in ("tables", "arrays", "observations")]
    probe.row("files that are too large or hollow", *((r, data) for r in routes for data in hollow))


def _results(probe):
    def completed(spec):
        path = (reply := probe.api.post("/runs", content=_json(spec))).headers.get("Location")
        assert path, reply.text
        assert probe.api.ended(path)["status"] == "succeeded"
        return path

    ids = ",".join(completed(_with_field(2048, shift / 99))[6:] for shift in range(20))
    probe.row(
        "comparing 20 runs with 2048² fields", *(f"/compare{s}?runs={ids}" for s in ("", ".png"))
    )
    solvers = {"solvers": ["ensemble", "master"], "coupling": "cells", "replicas": 2}
    for nodes, snapshots, days in ((2001, 8, 0.005), (651, 128, 0.3)):
        snapshot_days = np.linspace(0, days, snapshots)
        path = completed(
            solvers | {"grid": {"nodes": nodes}, "days": days, "snapshot_days": snapshot_days}
        )
        name = f"{nodes} nodes and {snapshots} snapshots"
        probe.row(f"result.npz of {name}", f"{path}/result.npz")
        parts = "fields", "fields.vti", "fields.npz", "density", "vessels", "wave"
        probe.row(f"its {', '.join(parts)}", *(f"{path}/{part}" for part in parts))
        parts = "density.png", "fields.png", "vessels.png", "wave.png", "movie.gif"
        probe.row(f"its {', '.join(parts)}", *(f"{path}/{part}" for part in parts))
    coarse = {"grid": {"nodes": 21, "dt": 0.002}, "solvers": ["ensemble"], "sample_every": 1}
    path = completed(coarse | {"replicas": 10_000, "snapshot_days": np.linspace(0, 10, 128)})
    parts = "replicas", "replicas.csv", "replicas.png"
    probe.row("10,000 replicas on 128 days", *(f"{path}/{part}" for part in parts))
    path = completed(coarse | {"replicas": 10, "days": 319})
    probe.row("100,000 samples", *(f"{path}/tipcount{suffix}" for suffix in ("", ".csv", ".png")))


def largest_input(repeats):
    with cluster() as deployment:
        probe = Probe(deployment)
        probe.row("idle", "/runs")
        _requests(probe)
        _files(probe)
        deployment.workers(threads=2)
        _results(probe)
