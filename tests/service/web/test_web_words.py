"""How the page words the server's numbers and messages."""

from tests.service.web.steps import in_words, rounded


def test_numbers_are_rounded_as_in_the_figures(page, embedded):
    page.goto(embedded.url)
    shares = [count / 200 for count in range(201)]
    numbers = [count / 16 for count in range(1, 2000)] + [0.1235, -1.125]
    script = "async ([name, all]) => all.map((await import('./web/words.js'))[name])"
    assert page.evaluate(script, ["percent", shares]) == [f"{share:.0%}" for share in shares]
    assert page.evaluate(script, ["rounded", numbers]) == [*map(rounded, numbers)]


def test_messages_name_what_the_page_shows(page, embedded):
    page.goto(embedded.url)
    reworded = {
        "treatments.0.speed is unused.": "“Treatment 1: factor on speed” is unused.",
        "Raise sprouts_per_mm_per_day.": "Raise “Sprouts per mm and day”.",
        "Set parent.radius to 0.04 (0.08 mm).": "Set “Parent disc: radius (mm)” to 0.08 mm.",
        "give `pixel_um`": "give “Pixel size”",
        "the run's grid.dt and the fit's": "the run's “Time step Δt” and the fit's",
    }
    kept = ["the group 'grid.size' in ctrl_1.tif", "day 3 (5 mm)", "`constructor`"]
    assert in_words(page, [*reworded, *kept]) == [*reworded.values(), *kept]
