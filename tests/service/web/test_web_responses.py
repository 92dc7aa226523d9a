"""Doses, responses and tumours that secrete, in real Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import angio
from tests.service.web.steps import (
    PHONE,
    enter,
    field,
    look,
    new_run,
    picture,
    press,
    rounded,
    shown_job,
    unfold,
)


def choices(page, label):
    return field(page, label).locator("option:enabled")


def test_rows_say_what_they_do_and_reach_the_run(page, embedded):
    new_run(page, embedded)
    press(page, "A spheroid")
    page.locator("summary", has_text="Doses and responses").press("Enter")
    for added in ("dose", "response", "response"):
        press(page, f"Add a {added}")
    field(page, "Response 1: behaviour").select_option("speed")
    enter(page, {"Replicas": 4, "Dose 1: name": "<b>", "Dose 1: amount": 6, "Dose 1: unit": "nM"})
    enter(page, {"Response 1: half": 2, "Response 1: saturated": 0.2})
    sentence = "Speed falls to 20% as <b> rises, halfway at 2 nM"
    expect(picture(page, sentence)).to_be_visible()
    expect(page.locator(".response output").first).to_have_text("0.4")
    expect(choices(page, "Response 1: signal")).to_have_text(
        ["day", "tip's age (days)", "growth factor C", "<b>"]
    )
    look(page, "form-responses")
    page.set_viewport_size(PHONE)
    look(page, "form-responses-phone")

    # A lattice has no speed. The row says so at once, and again when the run is refused.
    field(page, "Walk").select_option("plank_sleeman")
    expect(choices(page, "Response 2: behaviour")).to_have_text(
        ["branching", "chemotaxis", "haptotaxis"]
    )
    errors = page.locator(".responses .row > .error")
    expect(errors).to_have_text([re.compile("only the persistent walk"), ""])
    field(page, "Walk").select_option("persistent")
    enter(page, {"Response 2: power": 200})
    press(page, "Run")
    expect(field(page, "Response 2: power")).to_be_focused()
    expect(errors).to_have_text(["", re.compile(r"^[^\n]*100$")])
    expect(picture(page, sentence)).to_be_visible()
    look(page, "form-responses-mistake")
    enter(page, {"Response 2: power": 4})

    press(page, "Add a dose")
    enter(page, {"Dose 2: name": "<b>"})
    press(page, "Run")
    expect(page.locator("main input:invalid")).to_have_count(2)
    enter(page, {"Dose 2: name": "a/b.c"})
    press(page, "Run")
    expect(field(page, "Dose 2: name")).to_have_accessible_description(re.compile("without '.'"))
    press(page, "Remove dose 2")

    press(page, "Run")
    spec = shown_job(page, embedded)["spec"]
    assert (spec["doses"], spec["dose_units"]) == ({"<b>": 6}, {"<b>": "nM"})
    assert [(row["to"], row["power"]) for row in spec["responses"]] == [("<b>", 1), ("crowding", 4)]
    expect(picture(page, sentence)).to_be_visible()
    look(page, "run-responses-phone")
    page.set_viewport_size({"width": 1280, "height": 900})
    look(page, "run-responses")

    press(page, "Copy and change", "link")
    expect(field(page, "Dose 1: unit")).to_have_value("nM")
    press(page, "Calibrate", "link")
    for label in ("Dose of <b>", "Response 2: half"):
        expect(field(page, "Prior 1: setting")).to_contain_text(label)
    press(page, "Sweep", "link")
    field(page, "Setting 1: setting").select_option(label="Dose of <b>")
    enter(page, {"Setting 1: values": "0, 2"})
    press(page, "Run the sweep")
    sweep = shown_job(page, embedded, "sweeps")
    assert (sweep["status"], sweep["spec"]["vary"]) == ("succeeded", {"doses.<b>": [0, 2]})
    assert sweep["spec"]["base"]["responses"] == spec["responses"]
    unfold(page, "Parameters")
    expect(page.get_by_role("row", name="Doses")).to_contain_text("<b> varied nM")


def test_the_growth_factor_follows_a_tumour_and_each_has_its_arrivals(page, embedded):
    new_run(page, embedded)
    press(page, "Two tumours")
    drawn = "() => document.querySelector('.preview canvas').toDataURL()"
    before = page.wait_for_function(f"() => ({drawn})().length > 9999 && ({drawn})()").json_value()
    enter(page, {"Tumour 1: y (mm)": 0.6, "Tumour 2: secretion": 0.9})
    page.wait_for_function(
        f"before => ({drawn})().length > 9999 && ({drawn})() != before", arg=before
    )
    look(page, "form-tumours")
    enter(page, {"Replicas": 40, "Days": 14, "Nodes a side": 41, "Seed": 1})
    press(page, "Run")
    run = shown_job(page, embedded)
    assert [tumour.get("secretion") for tumour in run["spec"]["tumours"]] == [0.75, 0.9]
    arrivals = embedded.get(f"/runs/{run['id']}/summary").json()["tumours"]
    assert arrivals[0]["tips"]
    for number, own in enumerate(arrivals, 1):
        cells = page.get_by_role("row", name=f"Tumour {number}").get_by_role("cell")
        expect(cells).to_have_text([rounded(own["tips"]), rounded(own["reached"])])
    look(page, "run-tumours")


@pytest.mark.parametrize("decay_um", [10, 300, 20_000])
def test_the_page_draws_the_field_that_the_library_runs(page, embedded, decay_um):
    new_run(page, embedded)
    discs = [
        {"center": [0.6, 0.2], "radius": 0.01, "secretion": 2},
        {"center": [1, 1], "radius": 0.3},
    ]
    for tumours in (discs, []):
        spec = angio.RunSpec(
            walk="persistent",
            grid={"nodes": 21},
            tumours=tumours,
            initial={"growth_factor": {"decay_um": decay_um}},
        )
        drawn = page.evaluate(
            "async spec => (await import('./web/tissue.js')).initialField(spec, 'growth_factor')",
            spec.model_dump(mode="json"),
        )
        np.testing.assert_allclose(drawn, spec.initial_growth_factor(), rtol=0.005)
