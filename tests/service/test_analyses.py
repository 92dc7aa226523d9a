"""The guided analysis over HTTP and in the shell."""

import json
import runpy

import pytest

import angio
from tests import forked
from tests.manual import ROOT
from tests.servers import environment

# Whole numbers, which JSON readers are apt to put in another order.
SHEET = "group,hours,front (µm)\n" + "".join(
    f"{group},24,{front + 9 * index}\n"
    for group, front in ((7, 70), (3, 120), (5, 90))
    for index in range(3)
)


@pytest.fixture
def shell(embedded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: forked.run(*words, env=environment(url=embedded.url))


def test_one_request_gives_the_same_digits_by_every_way_in(embedded, shell, tmp_path):
    rows = embedded.post("/observations/parse", content=SHEET).json()["observations"]
    asked = {"assay": "spheroid", "observations": rows, "draws": 60}
    request = embedded.post("/calibrations/suggest", json=asked).json()
    assert request == angio.suggest_calibration(rows, draws=60)
    design = embedded.post("/calibrations/describe", json=request).json()["design"]
    assert "The control is '7'." in design

    del request["base"]["seed"]
    result = embedded.ended(path := embedded.submit(request, "calibrations"))["result"]
    (tmp_path / "request.json").write_bytes(embedded.get(f"{path}/request.json").content)
    saved = json.loads((tmp_path / "request.json").read_text())
    assert json.loads((here := angio.calibrate(**saved)).model_dump_json()) == result
    assert json.loads(shell("calibrate", "request.json", "--json").stdout)["result"] == result
    assert embedded.ended(embedded.submit(saved, "calibrations"))["result"] == result
    assert embedded.get(f"{path}/answer.svg").content == here.export("answer.svg")

    refused = embedded.post("/calibrations", json=embedded.get(path).json())
    assert "use its request.json" in refused.json()["detail"]
    assert "edit the file" in shell("calibrate", "request.json", "--draws", "70").stderr
    beyond = embedded.post(
        "/calibrations/suggest", json={"observations": [{"day": 1, "meshes": 3}]}
    )
    assert (beyond.status_code, "`calibrate`" in beyond.json()["detail"]) == (422, True)


def test_the_command_goes_from_a_folder_to_an_answer(shell, tmp_path):
    runpy.run_path(ROOT / "examples/draw_masks.py")["draw_masks"](masks := tmp_path / "masks")
    for file in masks.glob("*_[23]_*"):
        file.unlink()
    done = shell("analyse", "masks", "--draws", "60", "--out", "masks/answer")
    assert done.returncode == 0, done.stderr
    found = angio.analyse(angio.measure_images(masks, parent="find"), draws=60)
    assert done.stdout.strip() == found.answer_text()
    assert "The control is 'ctrl'." in done.stderr
    out = masks / "answer"
    assert json.loads((out / "request.json").read_text()) == found.request()
    assert {"answer.png", "answer.svg", "answer.pdf"} <= {file.name for file in out.iterdir()}
    assert len([*out.glob("overlays/*.png")]) == 4


def test_the_commands_flags_change_the_request(shell, tmp_path):
    (tmp_path / "fronts.csv").write_text(SHEET)
    flags = "--control 3 --seed 9 --set parameters.branching=0 --withhold group=5 --noise 0.1"
    flags += " --prior persistent.persistence_um=100:900 --dry-run --json"
    request = json.loads(shell("analyse", "fronts.csv", *flags.split()).stdout)
    assert [*request["groups"]] == ["3", "7", "5"]
    assert (request["base"]["seed"], request["base"]["parameters"]["branching"]) == (9, 0)
    assert "parameters.branching" not in request["priors"]
    assert (request["priors"]["persistent.persistence_um"], request["noise"]) == ([100, 900], 0.1)
    assert sum(row.get("withheld", False) for row in request["observations"]) == 3
    wrong = shell("analyse", "fronts.csv", "--pixel-um", "2")
    assert (wrong.returncode, "only for masks" in wrong.stderr) == (2, True)
