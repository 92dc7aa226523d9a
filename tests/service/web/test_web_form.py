"""The form, in real Chromium."""

import io
import re

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import angio
from angio.spec.geometry import Tumour
from angio.spec.keys import all_keys
from angio.spec.responses import Response, Treatment
from angio.spec.run import RunSpec
from tests.files import workbook, written
from tests.service.web.steps import enter, field, load, look, new_run, picture, press, shown_job

QUICK = {"Replicas": 4, "Nodes a side": 41, "Days": 1}


def test_every_key_of_a_run_has_an_input(page, embedded):
    new_run(page, embedded)
    for added in (
        "tumour",
        "parent disc",
        "treatment",
        "dose",
        "response",
        "growth band",
        "mobility band",
        "spread band",
    ):
        page.get_by_text(f"Add a {added}").dispatch_event("click")
    names = page.locator("main [name]").evaluate_all("all => all.map(input => input.name + '.')")
    rows = {"tumours": Tumour, "treatments": Treatment, "responses": Response}
    in_lists = [f"{name}.0.{key}" for name, kind in rows.items() for key in kind.model_fields]
    keys = [*all_keys(RunSpec), *in_lists]
    assert [key for key in keys if not any(name.startswith(f"{key}.") for name in names)] == []


def test_mistakes_are_shown_in_place_and_edits_survive(page, embedded):
    name = "<img src=x onerror=alert(1)>"
    new_run(page, embedded)
    look(page, "form")
    enter(page, QUICK | {"Name": name, "Diffusion D": 0.3, "Chemotaxis χ": "0,4"})
    page.reload()
    press(page, "Run")
    expect(field(page, "Chemotaxis χ")).to_be_focused()
    expect(field(page, "Chemotaxis χ")).to_have_value("0,4")
    expect(field(page, "Chemotaxis χ")).to_have_accessible_description(re.compile("number"))

    enter(page, {"Chemotaxis χ": 0.4, "φ value, band 2": 9})
    expect(field(page, "Chemotaxis χ")).not_to_have_attribute("aria-invalid", "true")
    page.locator("summary", has_text="Branching").click()
    press(page, "Run")
    value = page.get_by_label("φ value, band 2")
    expect(value).to_be_focused()
    expect(value).to_have_accessible_description(re.compile("φ = 9 makes the branching"))
    look(page, "form-mistake")

    load(page, "Load a file for φ", "phi.csv", b"x;phi\n0,25;0\n1;2,5")
    expect(value).to_have_value("2.5")
    expect(page.get_by_label("φ upper edge, band 1")).to_have_value("0.5")
    press(page, "Add a φ band")
    load(page, "Load a file for Γ", "tables.xlsx", workbook([[1, 0.5]], mine=[[1, 0.02]]))
    page.get_by_role("textbox", name="Sheet").fill("mine")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Read 1 band over x (mm) from tables.xlsx.")).to_be_visible()
    press(page, "Run")
    spec = shown_job(page, embedded)["spec"]
    expect(page.get_by_role("heading", name=name)).to_be_visible()
    assert spec["phi"] == {"edges": [0.25, 0.625, 1], "values": [0, 2.5, 2.5], "over": "x"}
    assert spec["gamma"]["values"] == [0.02]
    assert spec["grid"]["dt"] < 0.001
    assert spec["snapshot_days"] == [day / 20 for day in range(1, 21)]

    page.go_back()
    expect(field(page, "Name")).to_have_value(name)
    press(page, "A drug")
    press(page, "No haptotaxis")
    expect(field(page, "Haptotaxis ρ")).to_have_value("0")
    press(page, "↩ Back to my settings")
    expect(field(page, "Name")).to_have_value(name)


def test_every_starting_point_runs(page, embedded):
    new_run(page, embedded)
    starts = {
        "The paper": "4 replicas",
        "No haptotaxis": "ρ = 0",
        "Tip coupling": "tip coupling",
        "Two tumours": "secretion 0.75",
        "A drug": "χ × 0.7",
    }
    for start, difference in starts.items():
        press(page, start)
        enter(page, QUICK)
        press(page, "Run")
        run = shown_job(page, embedded)
        assert run["status"] == "succeeded"
        assert difference in "; ".join(run["differences"])
        page.go_back()


def test_the_preview_shows_the_tissue_that_will_run(page, embedded):
    new_run(page, embedded)
    square = picture(page, "Growth factor C")
    discs, wall = square.locator("circle.tumour"), square.locator("rect.tumour")
    expect(discs).to_have_attribute("cy", "50%")
    enter(page, {"Source y (mm)": 0.5})
    expect(discs).to_have_attribute("cy", "75%")
    expect(wall).to_have_count(0)
    enter(page, {"Source x (mm)": 4})
    expect(wall).to_have_count(1)
    expect(discs).to_have_count(0)
    expect(square).not_to_contain_text("peak")

    values = np.zeros((5, 5))
    values[3, 1] = 2
    load(page, "Load a file for measured growth factor", "c.npy", written(np.save, values))
    mark = square.get_by_text("✚")
    expect(mark).to_have_attribute("x", "75%")
    expect(mark).to_have_attribute("y", "75%")
    look(page, "form-field")
    with Image.open(io.BytesIO(square.screenshot())) as seen:
        reds = np.array(seen.resize((10, 10)))[2::4, 2::4, 0]
    assert (reds < 235).tolist() == [[False, False], [False, True]]

    field(page, "First tips")
    press(page, "Add a tumour")
    expect(discs).to_have_attribute("cx", "80%")
    expect(wall).to_have_count(0)
    enter(page, {"Tumour 1: radius (mm)": ""})
    expect(page.get_by_text("waits for a usable value of “Tumour 1: radius (mm)”")).to_be_visible()
    enter(page, {"Tumour 1: radius (mm)": 0.2})

    page.locator("summary", has_text="Treatments").press("Enter")
    for _ in range(2):
        press(page, "Add a treatment")
    enter(page, {"Treatment 1: from day": 0, "Treatment 2: from day": 0.1})
    picture(page, "Treatments").press("ArrowRight")
    expect(page.locator(".legend li").last).to_have_text("φ ×0.25")
    look(page, "form-tissue")

    page.reload()
    enter(page, QUICK)
    press(page, "Run")
    spec = shown_job(page, embedded)["spec"]
    assert spec["initial"]["growth_factor"]["values"] == values.tolist()
    assert spec["tumours"] == [{"center": [0.8, 0.5], "radius": 0.1}]
    assert [treatment["from_day"] for treatment in spec["treatments"]] == [0, 0.1]


def test_a_field_too_large_to_keep_is_not_taken_for_the_formula(page, embedded):
    new_run(page, embedded)
    values = np.random.default_rng(1).random((560, 560))
    load(page, "Load a file for measured fibronectin", "f.npy", written(np.save, values))
    expect(page.get_by_text("560 × 560 values in use")).to_be_visible()
    page.reload()
    press(page, "Run")
    expect(page.get_by_label("Load a file for measured fibronectin")).to_be_focused()
    expect(page.get_by_text("load it again")).to_be_visible()


def test_the_equations_and_the_api_are_a_click_away(page, embedded):
    new_run(page, embedded)
    press(page, "See the equations")
    expect(page.get_by_role("dialog").get_by_role("link")).to_contain_text("master equation")
    look(page, "equations")
    page.keyboard.press("Escape")
    press(page, "API", "link")
    expect(page.get_by_text("/tables/parse")).to_be_visible()


@pytest.mark.parametrize("name", ["chip", "spheroid", "retina"])
def test_an_assay_runs_as_the_library_has_it(page, embedded, name):
    new_run(page, embedded)
    press(page, f"A {name}")
    enter(page, {"Replicas": 40})
    discs = picture(page, "Growth factor C").locator("circle.vessel")
    expect(discs).to_have_count(int(name != "chip"))
    look(page, f"form-{name}")
    press(page, "Run")
    spec = RunSpec(**shown_job(page, embedded)["spec"])
    own = {key: getattr(spec, key) for key in ("replicas", "seed", "snapshot_days", "networks")}
    assert spec == angio.assay(name).replace(own)
    expect(picture(page, "Replica")).to_contain_text("x (mm)")
    expect(picture(page, "Ensemble, day")).to_be_visible()
    expect(page.get_by_text("Fit the equation")).to_have_count(0)
    expect(page.locator(".warning")).to_have_count(0)
    look(page, f"run-{name}")


def test_only_the_chosen_walks_settings_are_shown_and_sent(page, embedded):
    new_run(page, embedded)
    press(page, "A spheroid")
    page.get_by_text("Add a treatment").dispatch_event("click")
    enter(page, {"Replicas": 4, "Treatment 1: speed ×": 0.5, "Parent disc: radius (mm)": 1.2})
    for hidden in ("Diffusion D", "Coupling", "mobility depends on", "Cell cluster scale (mm²)"):
        expect(field(page, hidden)).to_be_hidden()
    press(page, "Run")
    expect(field(page, "Parent disc: radius (mm)")).to_have_accessible_description(
        re.compile("a wall")
    )
    look(page, "form-persistent")

    field(page, "Walk").select_option("plank_sleeman")
    for hidden in ("Speed (µm a day)", "Treatment 1: speed ×", "Parent disc: radius (mm)"):
        expect(field(page, hidden)).to_be_hidden()
    enter(page, {"Where they start": 1, "Diffusion D": 0.0004, "Side of the square (mm)": 2.4})
    press(page, "Run")
    spec = RunSpec(**shown_job(page, embedded)["spec"])
    assert (spec.parent, spec.treatments[0].speed, spec.grid.nodes) == (None, 1, 241)
    assert (spec.solvers, spec.tips) == (["ensemble", "master"], [0.5])


def test_blood_flow_starts_from_the_librarys_settings(page, embedded):
    new_run(page, embedded)
    expect(field(page, "Haematocrit")).to_be_hidden()
    field(page, "Let blood flow through each replica").check()
    expect(field(page, "Haematocrit")).to_have_value("0.45")
    enter(page, QUICK | {"Tumour's reach (µm)": 300})
    look(page, "form-flow")
    press(page, "Run")
    spec = shown_job(page, embedded)["spec"]
    assert spec["flow"] == RunSpec(flow={"reach_um": 300}).flow.model_dump()
    expect(page.get_by_role("row", name="Perfused length (mm)")).to_be_visible()


def test_new_values_follow_what_they_belong_to(page, embedded):
    page.goto(f"{embedded.url}/#/new/calibration")
    press(page, "A spheroid")
    field(page, "Prior 1: setting").select_option(label="Parent disc: radius (mm)")
    for end, value in {"from": "0.04", "to": "0.16"}.items():
        expect(field(page, f"Prior 1: {end}")).to_have_value(value)
    enter(page, {"First tips": 4})
    expect(field(page, "Where they start")).to_have_value("0, 0.25, 0.5, 0.75")
    load(page, "Load a table", "early.csv", b"day,tips\n0.5,3")
    expect(page.get_by_role("row", name="0.5 3")).to_be_visible()
    page.get_by_text("Add a treatment").dispatch_event("click")
    expect(field(page, "Treatment 1: from day")).to_have_value("0.2")

    press(page, "New run", "link")
    press(page, "The paper")
    enter(page, QUICK | {"First tips": 9})
    page.get_by_text("Add a treatment").dispatch_event("click")
    press(page, "Run")
    spec = shown_job(page, embedded)["spec"]
    assert spec["tips"] == pytest.approx((np.arange(9) + 0.5) / 9, abs=1e-6)
    assert spec["treatments"][0]["from_day"] == 0.4
