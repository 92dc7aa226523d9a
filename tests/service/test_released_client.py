"""The real `Client` of 0.3.0, from the repository's history, against today's server."""

import io
import json
import os
import shutil
import subprocess
import sys
import uuid
import zipfile
from pathlib import Path

from tests.conftest import require
from tests.specs import MEASURED_JOBS, SMALL, response

ROOT = Path(__file__).parents[2]
RELEASE = "5e67f7b"
CALIBRATION = MEASURED_JOBS["calibrations"]
# Jobs that only a later client can ask for.
NEWER = [
    (
        "calibrations",
        CALIBRATION | {"observations": [{"day": 1, "tips": 5, "measured_by": "0.4.0"}]},
    ),
    ("calibrations", CALIBRATION | {"observations": [{"day": 1, "sprouts": 5, "meshes": 0}]}),
    ("calibrations", CALIBRATION | {"observations": [{"day": 1, "tips": 5, "doses": {"a": 1}}]}),
    ("runs", SMALL | {"doses": {"drug": 1}, "responses": [response("branching", "drug", 2)]}),
]


def test_the_released_client_can_make_every_request(embedded, tmp_path):
    command = ["git", "archive", "--format=zip", RELEASE, "angio"]
    archive = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True).stdout
    zipfile.ZipFile(io.BytesIO(require(archive, "Git, with the history"))).extractall(tmp_path)
    newer = " ".join(embedded.submit(body, kind).split("/")[-1] for kind, body in NEWER)

    script = ROOT / "tests" / "released_client.py"
    done = subprocess.run(
        [sys.executable, "-P", script, embedded.url, uuid.uuid4().hex, newer],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    read = json.loads(done.stdout)
    assert read["counts"] == embedded.get(f"/runs/{read['run']}/tipcount").json()
    assert read["result"] == "this result was written by a newer angio; upgrade to read it"
    assert read["refusal"] == "/replica"
