"""From an experiment's files to its answer, in real Chromium."""

from playwright.sync_api import expect

from examples.draw_masks import draw_masks
from tests.service.web.steps import (
    PHONE,
    downloaded,
    enter,
    field,
    listed,
    look,
    picture,
    press,
    shown_job,
)
from tests.specs import SMALL

DROP = """(zone, text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "request.json"));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""


def calibrated(page, api, verb):
    press(page, verb)
    return shown_job(page, api, "calibrations")


def test_from_a_folder_of_masks_to_an_answer_and_its_repeat(page, embedded, tmp_path):
    draw_masks(tmp_path)
    (tmp_path / "notes.docx").touch()
    posted = []
    page.on("request", lambda sent: "images/measure" in sent.url and posted.append(sent.url))
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.set_viewport_size(PHONE)
    page.goto(f"{embedded.url}/#/new/experiment")
    field(page, "Load a folder").set_input_files(tmp_path)
    expect(page.locator(".files .warning").first).to_contain_text("notes.docx")
    expect(field(page, "Group of drug_3")).to_have_value("drug")
    # As keys, whole numbers would come before the control.
    enter(page, {"Group of drug_3": 7, "Draws": 60})
    page.reload()
    expect(page.locator(".design")).to_contain_text("1 in '7'")
    assert len(posted) == 12
    look(page, "phone-experiment")

    job = calibrated(page, embedded, "Analyse")
    result, rows = job["result"], job["spec"]["observations"]
    assert [*job["spec"]["groups"]] == ["ctrl", "drug", "7"]
    assert [row["mask"]["file"] for row in rows] == sorted(f.name for f in tmp_path.glob("*.tif"))
    expect(page.locator(".answer")).to_have_text(result["findings"][0])
    expect(picture(page, "The data, the model and the answer")).to_be_visible()
    press(page, "Copy the paragraph")
    expect(page.get_by_text("Copied.")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == result["methods"]
    look(page, "phone-answer")

    saved = downloaded(page, "request.json")
    press(page, "My experiment", "link")
    expect(page.locator(".design")).to_be_visible()
    page.locator(".drop").evaluate(DROP, saved.decode())
    expect(page.get_by_text("request.json will run as it was saved")).to_be_visible()
    assert calibrated(page, embedded, "Analyse")["result"] == result
    page.go_back()
    press(page, "Change this request")
    assert calibrated(page, embedded, "Calibrate")["spec"] == job["spec"]


def test_a_copy_differs_only_in_what_was_changed(page, embedded):
    groups = {
        "10": {"treatments": []},
        "2": {"treatments": [{"from_day": 1, "branching": 0.5}], "initial.cells.scale": 0.003},
    }
    request = {
        "base": SMALL | {"coupling": "tips", "grid": {"nodes": 41, "dt": 0.001}},
        "groups": groups,
        "priors": {"2:parameters.chemotaxis": {"log": [0.2, 0.6]}, "smoothing.x": [0.03, 0.07]},
        "observations": [{"group": name, "day": 2, "tips": 6} for name in groups],
        "noise": {"log": [0.01, 0.3]},
        "predict_days": [3],
        "left_out": {"front": "it was out of sight"},
        "draws": 50,
    }
    job = embedded.post("/calibrations", json=request).json()
    page.goto(f"{embedded.url}/#/calibrations/{job['id']}")
    press(page, "Rename")
    enter(page, {"Name": "<pilot>"})
    press(page, "Save")
    expect(listed(page).first).to_have_text("<pilot>")
    press(page, "Copy and change")
    enter(page, {"Haptotaxis ρ": 0.1})
    page.reload()
    spec, base = calibrated(page, embedded, "Calibrate")["spec"], job["spec"]["base"]
    changes = {
        "name": "<pilot>",
        "tags": [],
        "parameters": base["parameters"] | {"haptotaxis": 0.1},
    }
    assert spec == job["spec"] | {"base": base | changes, "written_by": job["engine_version"]}
    assert ([*spec["groups"]], [*spec["priors"]]) == ([*groups], [*request["priors"]])
