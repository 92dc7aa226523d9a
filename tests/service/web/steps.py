"""What a user does on the page. Set SCREENSHOTS to a folder to keep a picture of each view."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

PHONE = {"width": 360, "height": 740}
REVEAL = """(node) => {
  for (; node; node = node.parentElement) if (node.matches("details")) node.open = true;
}"""


def look(page, name):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("#banner")).to_be_hidden()
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).press("Enter")


def field(page, label):
    """The input with this label, once the folds that hold it are open."""
    found = page.get_by_label(label, exact=True)
    found.evaluate(REVEAL)
    return found


def unfold(page, title):
    page.locator("summary", has_text=title).evaluate(REVEAL)


def new_run(page, api):
    page.goto(f"{api.url}/#/new/run")


def enter(page, values):
    for label, value in values.items():
        field(page, label).fill(str(value))


def load(page, label, name, data):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
    field(page, label).set_input_files(file)


def copy(page, api, path):
    """Opens the form with a run's settings."""
    page.goto(f"{api.url}/#{path.replace('runs', 'copy')}")
    expect(page.get_by_role("heading", name="New run")).to_be_visible()


def shown_job(page, api, kinds="runs"):
    """The job whose page this is about to be, once it has ended."""
    page.wait_for_url(re.compile(f"#/{kinds}/"))
    return api.ended(page.url.partition("#")[2])


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path().read_bytes()


def in_words(page, texts):
    """The server's messages, with the page's names for keys."""
    script = "async texts => texts.map((await import('./web/messages.js')).inWords)"
    return page.evaluate(script, texts)


def picture(page, name):
    return page.get_by_role("img", name=name)


def listed(page):
    return page.get_by_role("complementary").get_by_role("link")


def rounded(number):
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"
