"""The first view."""

import json
import re

from playwright.sync_api import expect

from tests.service.web import recording
from tests.service.web.steps import look, picture, press, shown_job


def test_the_recording_is_what_the_model_grows():
    assert json.loads(recording.FILE.read_text()) == recording.recorded(), recording.__doc__


def test_it_grows_a_network_and_starts_the_papers_run(page, embedded):
    page.goto(embedded.url)
    first = picture(page, re.compile("^Day")).get_attribute("aria-label")
    expect(picture(page, first)).to_have_count(0)
    page.emulate_media(reduced_motion="reduce")
    page.reload()
    vessels = len(recording.recorded()["vessels"])
    expect(picture(page, f"Day 10.0: {vessels:,} vessels")).to_be_visible()
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    look(page, "home")

    press(page, "State one", "link")
    expect(page.get_by_role("button", name="Add a response")).to_be_in_viewport()
    page.go_back()
    press(page, "Run it")
    assert shown_job(page, embedded)["differences"] == []
