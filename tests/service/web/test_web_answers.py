"""Answers that the page must not make surer, or other, than they are."""

from playwright.sync_api import expect

from tests.service.web.steps import copy, enter, load, look, press, rounded, shown_job, unfold
from tests.specs import SMALL


def test_groups_that_are_named_by_doses_keep_their_control_first(page, embedded):
    late = {"coupling": "tips", "treatments": [{"from_day": 4, "branching": 0.5}]}
    copy(page, embedded, embedded.completed(SMALL | late))
    press(page, "Calibrate", "link")
    sheet = b"group,day,tips\n1,2,6\nDMSO,2,7\n30,2,6\n3,2,7"
    load(page, "Load a table", "doses.csv", sheet)
    expect(page.get_by_role("row", name="DMSO 2 7")).to_be_visible()
    enter(page, {"Draws": 60})
    press(page, "Calibrate")
    found = shown_job(page, embedded, "calibrations")["result"]
    assert (found["first_group"], [*found["groups"]]) == ("DMSO", ["DMSO", "1", "30", "3"])
    unfold(page, "Diagnostics")
    expect(page.get_by_text("Each group's mean over that of DMSO")).to_be_visible()
    expect(page.get_by_text("groups '1', '30', '3': “Treatment 1” covers no")).to_be_visible()
    look(page, "dose-groups")


def test_a_censored_delay_is_open_and_a_runs_warning_is_shown_once(page, embedded):
    quick = SMALL | {"solvers": ["ensemble"], "parameters": {"diffusion": 0.003, "chemotaxis": 0.8}}
    slow = SMALL | {"solvers": ["ensemble"], "days": 6}
    ids = ",".join(embedded.completed(spec)[6:] for spec in (quick, slow))
    bounds = embedded.get(f"/contrast?runs={ids}").json()["arrival"]["median_delay_bounds"]
    assert bounds["high"] is None
    page.goto(f"{embedded.url}/#/compare/{ids}")
    expect(page.get_by_text(f"at least {rounded(bounds['low'])}")).to_be_visible()
    expect(page.get_by_text("That is another model")).to_have_count(1)
    look(page, "censored")
