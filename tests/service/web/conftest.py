import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import PATIENCE_SECONDS

expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def browser(chromium_path):
    with sync_playwright() as playwright:
        flags = ["--disable-quic", "--disable-background-networking"]
        with playwright.chromium.launch(
            executable_path=chromium_path, args=flags, timeout=0
        ) as browser:
            yield browser


@pytest.fixture
def page(browser):
    """A tab that fails its test on a script's error, a refused style, or a request elsewhere."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        own = ("http://127.0.0.1", "blob:", "data:")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        yield page
    assert faults == []
