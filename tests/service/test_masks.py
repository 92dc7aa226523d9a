"""Masks over HTTP, and what a server keeps of the old thinning."""

import gzip
import io
from pathlib import Path

import pytest
from PIL import Image, ImageDraw

import angio
from angio.results.skeleton import OLD_THINNING
from tests.files import drawn, written
from worker.store.outcomes import OLD_CALIBRATION

STORED = Path(__file__).parents[1] / "data" / "stored" / "format-3.db.gz"


def test_a_body_is_found_and_debris_is_dropped(embedded):
    picture = Image.fromarray(drawn([[(250, 300), (450, 300)], [(500, 50), (560, 50)]], 2, 8))
    ImageDraw.Draw(picture).ellipse([(85, 109), (165, 189)], fill=1)

    def reply(**query):
        content = written(picture.save, "PNG")
        return embedded.post("/images/measure", params=query | {"pixel_um": 2}, content=content)

    found = reply(parent="find", detached="drop", name="well_12H.png").json()
    disc = [*found["parent"]["center_um"], found["parent"]["radius_um"]]
    assert disc == pytest.approx([250, 300, 81], abs=2)
    assert 2000 * found["parent_radius"] == pytest.approx(disc[2])
    assert 2000 * found["front"] == pytest.approx(120, abs=10)
    assert (found["ends"], found["measured_by"]) == (1, angio.__version__)
    of_the_day, of_the_debris = found["notes"]
    assert "from '12H'" in of_the_day
    assert "is left out" in of_the_debris
    assert reply(parent="find").json()["ends"] == 3
    assert [reply(**{key: "no"}).status_code for key in ("parent", "detached")] == [422, 422]


def test_stored_jobs_of_the_old_thinning_warn(local, tmp_path):
    (tmp_path / "angio.db").write_bytes(gzip.decompress(STORED.read_bytes()))
    api, warned = local.serve(tmp_path), []
    for item in api.get("/runs").json()["items"]:
        if (job := api.ended(path := f"/runs/{item['id']}"))["status"] == "succeeded":
            saved = angio.Result.load(io.BytesIO(api.get(f"{path}/result.npz").content))
            summary = api.get(f"{path}/summary").json()
            warned.append(job["spec"]["skeleton"] and job["format_version"] == 3)
            assert (OLD_THINNING in saved.warnings) == warned[-1]
            assert (OLD_THINNING in summary["warnings"]) == warned[-1]
    assert {*warned} == {True, False}
    (sweep,) = api.get("/sweeps").json()["items"]
    assert OLD_THINNING in api.get(f"/sweeps/{sweep['id']}").json()["warnings"]
    results = [
        api.get(f"/calibrations/{item['id']}").json()["result"]
        for item in api.get("/calibrations").json()["items"]
    ]
    found = {(own["spec"]["skeleton"], OLD_CALIBRATION in own["warnings"]) for own in results}
    assert found == {(True, True), (False, False)}
