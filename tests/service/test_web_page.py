"""In real Chromium. Set SCREENSHOTS to a folder to keep a picture of each view."""

import os
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.specs import ENDLESS, SMALL

expect.set_options(timeout=90_000)


@pytest.fixture
def page(chromium_path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path, args=["--disable-quic"])
        page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
        page.on("pageerror", lambda error: faults.append(error))
        own = ("http://127.0.0.1", "blob:", "data:")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        yield page
        browser.close()
    assert faults == []


def look(page, name):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def test_from_the_form_to_a_figure_by_keyboard(page, embedded):
    name = "<img src=x onerror=alert(1)>"
    page.goto(embedded.url)
    expect(page.get_by_label("Replicas")).to_have_value("800")
    page.get_by_label("Name").fill(name)
    value = page.get_by_label("φ value, band 2")
    value.fill("9")
    value.press("Enter")
    expect(value).to_be_focused()
    expect(value).to_have_accessible_description(
        "φ = 9 makes the branching probability φ/5 exceed 1; use at most 5"
    )
    look(page, "form")

    table = {"name": "phi.csv", "mimeType": "text/csv", "buffer": b"x;phi\n0,25;0\n1;2,5"}
    page.get_by_label("Load φ from a CSV file").set_input_files(table)
    expect(value).to_have_value("2.5")
    press(page, "Add band to φ")
    press(page, "Run")
    expect(page.get_by_role("heading", name=name)).to_be_visible()
    expect(page.get_by_role("img", name="Master equation, day 7")).to_be_visible()
    look(page, "run")
    run = embedded.get(f"/runs/{page.url.rpartition('/')[2]}").json()
    assert run["spec"]["phi"] == {"edges": [0.25, 0.625, 1], "values": [0, 2.5, 2.5]}

    page.get_by_role("slider").press("Home")
    expect(page.get_by_role("img", name="day 0: 5 vessels, 5 active tips")).to_be_visible()
    expect(page.get_by_role("img", name="Ensemble, day 5")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Tip counts as CSV")
    assert download.value.path().read_text().startswith("step,day,ensemble_mean")


def test_copy_fit_compare_and_cancel_on_a_narrow_screen_with_a_key(page, local, tmp_path):
    api = local.serve(tmp_path, api_keys="open-sesame")
    api.headers["Authorization"] = "Bearer open-sesame"
    first = api.completed(SMALL | {"name": "first"})
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{api.url}/#{first}")
    for key in ("wrong", "open-sesame"):
        page.get_by_label("This server needs an API key").fill(key)
        page.keyboard.press("Enter")
        if key == "wrong":
            expect(page.get_by_text("That key was refused.")).to_be_visible()
    expect(page.get_by_role("img", name="Active tips over time")).to_be_visible()
    look(page, "narrow-run")

    press(page, "Copy and change")
    expect(page.get_by_label("Replicas")).to_have_value("40")
    look(page, "narrow-form")
    page.get_by_label("Name").fill("second")
    press(page, "Run")
    press(page, "Fit Γ")
    expect(page.get_by_role("img", name="before and after the fit")).to_be_visible()
    look(page, "narrow-fit")

    for name in ("first", "second"):
        page.get_by_label(f"Select {name}").check()
    press(page, "Compare selected")
    expect(page.get_by_role("img", name="Active tips of the selected runs")).to_be_visible()

    long = api.submit(ENDLESS | {"name": "long"})
    expect(page.get_by_label("Progress of long")).to_be_visible()
    look(page, "narrow-compare")
    press(page, "Cancel long")
    assert api.ended(long)["status"] == "cancelled"


def test_the_api_page_works_offline(page, embedded):
    page.goto(f"{embedded.url}/docs")
    expect(page.get_by_text("/tables/parse")).to_be_visible()
    look(page, "docs")
