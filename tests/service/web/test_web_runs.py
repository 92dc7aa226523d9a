"""A run's page and the list of runs, in real Chromium."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.web.steps import (
    PHONE,
    downloaded,
    enter,
    field,
    in_words,
    listed,
    look,
    picture,
    press,
    rounded,
    shown_job,
    unfold,
)
from tests.specs import ENDLESS, SMALL

RELEASED = Path(__file__).parents[2] / "data" / "stored" / "format-1.db.gz"


def test_a_run_shows_the_numbers_that_the_api_gives(page, embedded):
    treatment = {"from_day": 4, "until_day": 6.5, "branching": 0.5}
    changes = {"snapshot_days": [2, 4, 6, 8, 10], "networks": 12, "treatments": [treatment]}
    changes["parameters"] = SMALL["parameters"] | {"chemotaxis": 0.9}
    path = embedded.completed(SMALL | changes)
    fetched = []
    page.on("request", lambda sent: "/density" in sent.url and fetched.append(sent.url))
    page.goto(f"{embedded.url}/#{path}")
    expect(picture(page, "Master equation, day")).to_be_visible()
    assert len(fetched) == 2
    warned = embedded.get(f"{path}/summary").json()["warnings"]
    assert any("positive" in text for text in warned)
    expect(page.locator(".warning")).to_have_text(in_words(page, warned))
    unfold(page, "Parameters")
    expect(page.get_by_role("row", name="Chemotaxis χ").locator("mark")).to_have_text("0.9")
    expect(page.get_by_role("row", name="Haptotaxis ρ").locator("mark")).to_have_count(0)

    lengths = np.array(embedded.get(f"{path}/replicas").json()["vessel_length"][4::5])
    replica = int(field(page, "Replica").input_value())
    assert replica == abs(lengths[:12] - np.sort(lengths)[20]).argmin()
    field(page, "Replica").select_option("11")
    slider = page.get_by_role("slider")
    slider.fill("4.3")
    vessels = embedded.get(f"{path}/network?replica=11&day=4.3").json()["vessels"]
    active = sum(vessel["fate"] == "active" for vessel in vessels)
    assert 0 < active < len(vessels)
    caption = f"Replica 11, day 4.3: {len(vessels)} vessels, {active} active tip"
    expect(picture(page, caption)).to_be_visible()
    expect(page.locator(".player")).to_contain_text("treated")
    tips = embedded.get(f"{path}/density?solver=master&day=4").json()["tips"]
    expect(picture(page, f"Master equation, day 4: {rounded(tips)} tips")).to_be_visible()
    expect(page.locator("section", has_text="Downloads").get_by_role("button")).to_have_count(4)
    unfold(page, "All files")
    for name, route in {
        "Picture of the network": "network.png?replica=11&day=4.3",
        "Network as TIF": "network.tif?replica=11&day=4.3",
        "Master equation density as VTI": "density.vti?solver=master&day=4",
        "Tip counts as CSV": "tipcount.csv",
    }.items():
        assert downloaded(page, name) == embedded.get(f"{path}/{route}").content
    look(page, "run")

    curves = picture(page, re.compile("^Active tips"))
    box = curves.bounding_box()
    curves.hover(position={"x": 0.4 * box["width"], "y": 50})
    day = float(page.locator(".chart .place").inner_text().removeprefix("day "))
    assert abs(day - 4) < 0.1
    counts = embedded.get(f"{path}/tipcount").json()
    mean, low, high = (
        rounded(np.interp(day, counts["day"], counts["ensemble"][name]))
        for name in ("mean", "q05", "q95")
    )
    expect(page.locator(".legend output").first).to_have_text(f"{mean} ({low} to {high})")

    field(page, "Colour by").select_option("flow")
    for day in (2.5, 6):
        slider.fill(str(day))
        flow = embedded.get(f"{path}/flow?replica=11&day={day}").json()
        caption = f"Day {day}: {rounded(2 * flow['perfused_length'])} mm perfused"
        expect(picture(page, caption)).to_be_visible()
    look(page, "run-flow")
    field(page, "Colour by").select_option("vessels")

    slider.fill("8.5")
    press(page, "Play")
    expect(picture(page, "Replica 11, day 10:")).to_be_visible()
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    for layer, name in {"Fields": "Fibronectin f", "Vessel density": "Vessel density"}.items():
        field(page, "Show").select_option(label=layer)
        expect(picture(page, f"{name}, day 10")).to_be_visible()


def test_copy_rename_filter_compare_and_cancel_on_a_phone_with_a_key(page, local, tmp_path):
    api = local.serve(tmp_path, api_keys="open-sesame")
    api.headers["Authorization"] = "Bearer open-sesame"
    first = api.completed(SMALL | {"name": "first"})
    page.set_viewport_size(PHONE)
    page.goto(f"{api.url}/#{first}")
    for key in ("wrong", "open-sesame"):
        page.get_by_label("This server needs an API key").fill(key)
        page.keyboard.press("Enter")
        if key == "wrong":
            expect(page.get_by_text("That key was refused.")).to_be_visible()
    expect(picture(page, "Ensemble, day")).to_be_visible()
    unfold(page, "All files")
    assert downloaded(page, "Summary as JSON") == api.get(f"{first}/summary").content
    look(page, "phone-run")

    press(page, "Copy and change", "link")
    expect(field(page, "Replicas")).to_have_value("40")
    enter(page, {"Haptotaxis ρ": 0.1})
    page.reload()
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_in_viewport()
    look(page, "phone-form")
    press(page, "Run")
    second = shown_job(page, api)
    assert {*second["differences"]} ^ {*api.get(first).json()["differences"]} == {"ρ = 0.1"}
    expect(listed(page).first).to_have_text(re.compile("^ρ = 0.1; D = 0.003"))

    press(page, "Rename")
    enter(page, {"Name": "x" * 5000, "Tags": "weak, pilot"})
    press(page, "Save")
    expect(field(page, "Name")).to_have_attribute("aria-invalid", "true")
    enter(page, {"Name": "second"})
    press(page, "Save")
    expect(page.get_by_role("heading", name="second")).to_be_visible()
    assert api.get(f"/runs/{second['id']}").json()["spec"]["tags"] == ["weak", "pilot"]

    for words, name in (("FIRST", "first"), ("pilot ρ", "second")):
        enter(page, {"Filter": words})
        expect(listed(page)).to_have_text([name])
        page.get_by_label(f"Select {name}").check()
    enter(page, {"Filter": ""})
    press(page, "Compare selected")
    expect(page.locator(".legend a")).to_have_text(["first", "second: ρ = 0.1"])
    found = api.get(f"/contrast?runs={first[6:]},{second['id']}").json()
    lengths = [e for e in found["effects"] if e["measure"] == "vessel_length"][-1]["difference"]
    cell = page.get_by_role("row", name="Vessel length (mm)").get_by_role("cell").nth(1)
    shown = [*map(float, re.findall(r"-?[\d.]+", cell.inner_text()))]
    assert shown == pytest.approx([2 * end for end in lengths.values()], abs=0.06)
    expect(picture(page, "both arrival curves")).to_be_visible()
    look(page, "phone-compare")

    long = api.submit(ENDLESS | {"name": "long"})
    page.goto(f"{api.url}/#{long}")
    expect(page.get_by_label("Progress of long")).to_be_visible()
    expect(page.get_by_text("To shorten it, use fewer replicas")).to_be_visible()
    look(page, "phone-waiting")
    press(page, "Cancel")
    expect(page.get_by_text("This run was cancelled.")).to_be_visible()
    page.on("dialog", lambda dialog: dialog.accept())
    press(page, "Delete")
    expect(listed(page)).to_have_text(["second", "first"])
    page.goto(f"{api.url}/#{long}")
    expect(page.locator(".warning")).to_have_text(api.get(long).json()["detail"])


def test_what_the_first_release_stored_opens_behind_a_proxy(page, local, tmp_path):
    (tmp_path / "angio.db").write_bytes(gzip.decompress(RELEASED.read_bytes()))
    api = local.serve(tmp_path)
    page.route("**", lambda route: route.abort())
    page.route(
        "**/angio/**",
        lambda route: route.continue_(url=route.request.url.replace("/angio/", "/", 1)),
    )
    fit, sweep = (api.get(f"/{kinds}").json()["items"][0] for kinds in ("fits", "sweeps"))
    page.goto(f"{api.url}/angio/#/sweeps/{sweep['id']}")
    expect(picture(page, "over the sweep")).to_be_visible()
    page.goto(f"{api.url}/angio/#/fits/{fit['id']}")
    expect(picture(page, "The fit's curves")).to_be_visible()
    page.get_by_role("main").get_by_role("link").first.click()
    expect(picture(page, "Replica 0")).to_be_visible()
    expect(picture(page, "Continuum equation, day")).to_be_visible()
    expect(page.get_by_text("A vessel is one node wide")).to_be_visible()
    field(page, "Show").select_option(label="Vessel density")
    reason = api.get(f"/runs/{fit['spec']['run']}/vessels").json()["detail"]
    expect(page.get_by_text(reason)).to_be_visible()
    look(page, "released-run")
    press(page, "Copy and change", "link")
    press(page, "Run")
    page.wait_for_url(re.compile(f"#/runs/(?!{fit['spec']['run']})"))
    assert shown_job(page, api)["status"] == "succeeded"
