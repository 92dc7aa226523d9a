"""Fits, sweeps and calibrations, in real Chromium."""

import re

import pytest
from PIL import Image
from playwright.sync_api import expect

from angio.studies.calibrations.report import IN_THE_FINDINGS
from tests.files import drawn
from tests.service.web.steps import (
    PHONE,
    copy,
    downloaded,
    enter,
    field,
    in_words,
    listed,
    load,
    look,
    picture,
    press,
    rounded,
    shown_job,
    unfold,
)
from tests.specs import SMALL


def reopen(page, kinds):
    """Leaves, and finds the newest job of a kind in the list."""
    press(page, "New run", "link")
    expect(page.get_by_role("heading", name="New run")).to_be_visible()
    page.get_by_role("radio", name=kinds).check()
    page.locator(f"aside a[href^='#/{kinds.lower()}']").first.click()


def test_a_fit_is_offered_found_again_and_run(page, embedded):
    path = embedded.completed(SMALL | {"name": "to fit", "days": 6})
    page.goto(f"{embedded.url}/#{path}")
    gap = embedded.get(f"{path}/summary").json()["differences"]["master"]["max_count_difference"]
    expect(page.get_by_text(f"up to {rounded(gap)} tips off: as printed")).to_be_visible()
    press(page, "Fit the equation")
    result = shown_job(page, embedded, "fits")["result"]
    assert "growth" in result["free"]
    reopen(page, "Fits")
    expect(page.get_by_role("complementary")).to_contain_text("Run: to fit")
    gaps = [
        rounded(result[stage]["max_count_difference"]) for stage in ("before", "after", "fresh")
    ]
    expect(page.get_by_role("row", name="Largest gap").get_by_role("cell")).to_have_text(gaps)
    assert result["warnings"]
    expect(page.locator(".warning")).to_have_text(in_words(page, result["warnings"]))
    expect(picture(page, "The fit's curves")).to_be_visible()
    look(page, "fit")
    press(page, "Run with the fitted tables")
    assert shown_job(page, embedded)["spec"]["master"]["growth"] == result["growth"]


def test_a_sweep_is_started_found_again_and_downloaded(page, embedded):
    copy(page, embedded, embedded.completed(SMALL))
    press(page, "Sweep", "link")
    press(page, "Add a setting")
    field(page, "Setting 2: setting").select_option(label="Haptotaxis ρ")
    press(page, "Run the sweep")
    second = field(page, "Setting 2: values")
    expect(second).to_have_accessible_description("Haptotaxis ρ is chosen twice")
    field(page, "Setting 2: setting").select_option(label="Walk")
    enter(page, {"Setting 1: values": "0.1, -1"})
    press(page, "Run the sweep")
    expect(field(page, "Setting 1: values")).to_be_focused()
    enter(page, {"Setting 1: values": "0.1 to 0.3 by 0.1"})
    expect(page.get_by_text("9 runs")).to_be_visible()
    look(page, "sweep-form")
    press(page, "Run the sweep")
    sweep = shown_job(page, embedded, "sweeps")
    assert sweep["warnings"]
    assert sweep["spec"]["vary"] == {
        "parameters.haptotaxis": [0.1, 0.2, 0.3],
        "walk": ["plank_sleeman", "anderson_chaplain", "persistent"],
    }

    reopen(page, "Sweeps")
    expect(listed(page).first).to_have_text("Sweep: Haptotaxis ρ, Walk")
    expect(page.locator(".warning")).to_have_text(in_words(page, sweep["warnings"]))
    table = downloaded(page, "The sweep as CSV")
    metrics = field(page, "Measure").locator("option").evaluate_all("all => all.map(o => o.value)")
    assert {*metrics} < {*table.decode().splitlines()[0].split(",")}
    field(page, "Measure").select_option("vessel_length")
    expect(picture(page, "Vessel length")).to_be_visible()
    length = sweep["rows"][5]["summary"]["network"]["vessel_length"]
    shown = page.get_by_role("row", name="Run 6").get_by_role("cell").last.inner_text()
    assert [*map(float, shown.split("±"))] == pytest.approx(
        [2 * length["mean"], 2 * length["sem"]], abs=length["sem"] / 10
    )
    share = embedded.get(f"/sweeps/{sweep['id']}/effects?metric=vessel_length").json()["main"]
    expect(
        page.get_by_role("row", name=f"Walk {rounded(round(100 * share['walk'], 1))}%")
    ).to_be_visible()
    page.get_by_role("radio", name="Runs").check()
    expect(listed(page).first).to_have_text("Sweep: Haptotaxis ρ, Walk")
    look(page, "sweep")
    unfold(page, "Parameters")
    expect(page.get_by_role("row", name="Haptotaxis ρ varied")).to_be_visible()
    press(page, "Compare the runs", "link")
    expect(page.locator(".legend a").last).to_have_text(re.compile("persistent walk.*ρ = 0.3"))


def test_from_a_spreadsheet_to_a_posterior_on_a_phone(page, embedded):
    page.set_viewport_size(PHONE)
    copy(page, embedded, embedded.completed(SMALL))
    press(page, "Calibrate", "link")
    press(page, "Calibrate")
    file = "Load a table"
    expect(field(page, file)).to_be_focused()
    load(page, file, "mice.csv", b"day,front\n3,700")
    expect(field(page, file)).to_have_accessible_description(re.compile("mice.csv: .*unit"))
    load(page, file, "mice.csv", "mouse,day,tips,front (µm)\na,3,5,700\nb,4,6,900".encode())
    expect(page.get_by_role("row", name="b 4 6 900")).to_be_visible()
    enter(page, {"Draws": 100, "Prior 1: from": 0.7, "Prior 1: to": 0.6})
    press(page, "Calibrate")
    expect(field(page, "Prior 1: from")).to_be_focused()
    enter(page, {"Prior 1: from": 0.55})
    field(page, "Prior 1: scale").select_option("log")
    look(page, "phone-calibration-form")
    press(page, "Calibrate")
    job = shown_job(page, embedded, "calibrations")
    assert job["spec"]["priors"] == {"parameters.chemotaxis": {"log": [0.55, 0.6]}}

    reopen(page, "Calibrations")
    unfold(page, "Diagnostics")
    chemotaxis = job["result"]["posterior"]["parameters.chemotaxis"]
    median, low, high = (rounded(chemotaxis[name]) for name in ("median", "q05", "q95"))
    expect(page.get_by_role("row", name=f"Chemotaxis χ {median} {low} to {high}")).to_be_visible()
    verdict, *warnings = in_words(page, [job["result"]["verdict"], *job["result"]["warnings"]])
    expect(page.locator(".verdict")).to_contain_text(verdict)
    assert warnings
    # Those that the findings say too are folded away, after the others.
    said = [kind.name.lower() for kind in IN_THE_FINDINGS]
    are_folded = (own["code"] in said for own in job["result"]["coded_warnings"])
    in_order = sorted(zip(are_folded, warnings, strict=True), key=lambda pair: pair[0])
    expect(page.locator(".warning")).to_have_text([text for _, text in in_order if text != verdict])
    expect(picture(page, "The posterior")).to_be_visible()
    assert picture(page, "The posterior").bounding_box()["width"] < PHONE["width"]
    look(page, "phone-calibration")
    draws = embedded.get(f"/calibrations/{job['id']}.csv").content
    assert downloaded(page, "The calibration as CSV") == draws
    press(page, "Start a run from the medians")
    expect(field(page, "Chemotaxis χ")).to_have_value(str(chemotaxis["median"]))


def test_groups_are_read_shown_and_predicted(page, embedded):
    treated = {"coupling": "tips", "treatments": [{"from_day": 2, "branching": 0.5}]}
    copy(page, embedded, embedded.completed(SMALL | treated))
    press(page, "Calibrate", "link")
    sheet = (
        "Spheroid,Group,tips,Length,Scored by\na,drug,6,7,me\nb,Control,9,9.5,me\nc,Control,8,9,me"
    )
    load(page, file := "Load a table", "mice.csv", sheet.encode())
    expect(field(page, file)).to_have_accessible_description(re.compile("give “Day of all rows”"))
    page.reload()
    enter(page, {"Day of all rows": 3})
    field(page, "Unit of lengths").select_option("mm")
    expect(page.locator(".study .notes")).to_contain_text(
        "Columns 'Spheroid' and 'Scored by' are left"
    )
    press(page, "Add a column")
    enter(page, {"Column 1: heading": "Spheroid"})
    expect(page.get_by_role("row", name="b Control 3 9 9.5")).to_be_visible()
    expect(page.locator(".study .notes")).to_contain_text("Column 'Scored by' is left out")

    press(page, "Add a group")
    enter(page, {"Group 3: name": "<early>"})
    press(page, "Add a change")
    field(page, "Change 1: setting").select_option(label="Treatment 1: from day")
    enter(page, {"Change 1: value": 0.5, "More days to predict": 4, "Draws": 100})
    press(page, "Calibrate")
    expect(field(page, "Change 1: group")).to_be_focused()
    field(page, "Change 1: group").select_option("<early>")
    press(page, "Add a prior")
    field(page, "Prior 2: group").select_option("drug")
    look(page, "groups-form")
    press(page, "Calibrate")
    job = shown_job(page, embedded, "calibrations")
    groups = {"Control": {"treatments": []}, "drug": {}, "<early>": {"treatments.0.from_day": 0.5}}
    assert [*job["spec"]["groups"].items()] == [*groups.items()]
    assert [*job["spec"]["priors"]] == ["parameters.chemotaxis", "drug:parameters.branching"]
    unfold(page, "Diagnostics")
    ratio = job["result"]["groups"]["<early>"]["ratio"]["tips"]
    row = page.get_by_role("row", name="<early>: active tips")
    expect(row.get_by_role("cell").last).to_contain_text(rounded(ratio["median"][-1]))
    expect(page.get_by_role("row", name="Measurement error")).to_be_visible()
    expect(picture(page, "The posterior")).to_be_visible()
    look(page, "groups")


@pytest.mark.parametrize("is_a_phone", [False, True], ids=["desktop", "phone"])
def test_from_a_dose_series_to_its_curve_and_forecast(is_a_phone, page, embedded):
    name = "phone-doses" if is_a_phone else "doses"
    if is_a_phone:
        page.set_viewport_size(PHONE)
    page.goto(f"{embedded.url}/#/new/calibration")
    press(page, "A spheroid")
    lengths = {"DMSO": 400, 2: 640, 8: 990, 32: 1050, 64: 1100}
    sheet = "drug,dose (ng/ml),hours,length (µm),n\n" + "".join(
        f"{'<VEGF>' if dose != 'DMSO' else dose},{dose},24,{length},5\n"
        for dose, length in lengths.items()
    )
    load(page, "Load a table", "doses.csv", sheet.encode())
    expect(field(page, "Group 2: name")).to_have_value("<VEGF>")
    press(page, "Add a response to <vegf>")
    expect(page.get_by_label("Group 1: name")).to_have_count(0)
    press(page, "Remove prior 1")
    field(page, "Withhold row 2").check()
    field(page, "Withhold").select_option("no row")
    field(page, "Withhold").select_option("<vegf> (ng/ml): 8")
    expect(field(page, "Withhold row 3")).to_be_checked()
    field(page, "An error for each measure").check()
    enter(page, {"More doses of <vegf> to predict (ng/ml)": "4, x", "Draws": 150, "Seed": 1})
    press(page, "Calibrate")
    expect(field(page, "More doses of <vegf> to predict (ng/ml)")).to_be_focused()
    enter(page, {"More doses of <vegf> to predict (ng/ml)": 4})
    look(page, f"{name}-form")
    press(page, "Calibrate")
    job = shown_job(page, embedded, "calibrations")
    spec, result = job["spec"], job["result"]
    assert [row.get("withheld") for row in spec["observations"]] == [None, None, True, None, None]
    assert (spec["groups"], spec["predict_doses"]) == ({}, {"<vegf>": [4]})
    (curve,), (forecast,) = result["curves"], result["forecasts"]
    unfold(page, "Diagnostics")
    for row in (
        f"EC50 of vessel length, day 1 {rounded(curve['halfway']['median'])}",
        f"half, of sprouting {rounded(result['posterior']['responses.0.half']['median'])}",
        f"vessel length (µm) 990 {rounded(2000 * forecast['median'])}",
        "Measurement error of vessel length",
    ):
        expect(page.get_by_role("row", name=row)).to_be_visible()
    expect(picture(page, "Each measure against the dose")).to_be_visible()
    expect(picture(page, "The posterior")).to_be_visible()
    look(page, name)


def test_from_masks_to_a_posterior(page, embedded, tmp_path):
    files = [tmp_path / name for name in ("a-day4.png", "a later.png")]
    for file, length in zip(files, (180, 360), strict=True):
        Image.fromarray(drawn([[(0, 300), (length, 300)]], 2, 2)).save(file)
    page.goto(f"{embedded.url}/#/new/calibration")
    press(page, "A chip")
    field(page, "Load masks").set_input_files(files)
    expect(page.get_by_text("These files do not say how large a pixel is")).to_be_visible()
    page.reload()
    enter(page, {"Pixel size (µm)": 2})
    first, second = (page.get_by_role("group", name=file.name) for file in files)
    second.get_by_text("Show what was measured").click()
    expect(picture(page, "What was measured in a later.png")).to_be_visible()
    expect(first.get_by_role("textbox", name="Day")).to_have_value("4")
    press(page, "Calibrate")
    expect(field(page, "Load masks")).to_have_accessible_description("a later.png needs a day.")
    second.get_by_label("Specimen").fill("a")
    second.get_by_role("textbox", name="Day").fill("8")
    expect(page.get_by_role("row", name="a 8 360 340 0 1")).to_be_visible()
    expect(field(page, "Prior 1: setting")).to_have_value("persistent.speed_um_per_day")
    field(page, "Use junctions").uncheck()
    enter(page, {"Prior 1: from": 10, "Prior 1: to": 100, "Draws": 60})
    look(page, "masks")
    press(page, "Calibrate")
    job = shown_job(page, embedded, "calibrations")
    rows = [(row["specimen"], row["day"], row["ends"]) for row in job["spec"]["observations"]]
    assert rows == [("a", 8, 1), ("a", 4, 1)]
    assert [row["junctions"] for row in job["spec"]["observations"]] == [None, None]
    assert [*job["spec"]["left_out"]] == ["junctions"]
    expect(page.get_by_text("set “Side of the square (mm)” to it: 0.6 mm")).to_be_visible()
    unfold(page, "Diagnostics")
    expect(picture(page, "The posterior")).to_be_visible()
    look(page, "masks-calibration")
