import numpy as np
import pytest

KINDS = ["", "primary", "small", "chip", "quiet", "link"]
COLOURS = """(button) => {
  const behind = (node) => {
    const colour = getComputedStyle(node).backgroundColor;
    return colour === "rgba(0, 0, 0, 0)" ? behind(node.parentElement) : colour;
  };
  return [getComputedStyle(button).color, behind(button)]
    .map((colour) => colour.match(/\\d+/g).map(Number));
}"""


def contrast(button):
    """As WCAG 2 defines it."""
    shares = np.array(button.evaluate(COLOURS)) / 255
    linear = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
    darker, lighter = sorted(linear @ [0.2126, 0.7152, 0.0722] + 0.05)
    return lighter / darker


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_kind_of_button_can_be_read_in_every_state(page, embedded, scheme):
    page.emulate_media(color_scheme=scheme)
    page.goto(embedded.url)
    buttons = "".join(f'<button class="{kind}">Run</button>' for kind in KINDS)
    links = '<a class="button">Copy</a><a class="button primary">Start</a>'
    markup = f'<p id="all">{buttons}{links}</p>'
    page.evaluate("(markup) => document.body.insertAdjacentHTML('afterbegin', markup)", markup)
    for button in page.locator("#all > *").all():
        ratios = [contrast(button)]
        for act in (button.hover, page.mouse.down, page.mouse.up):
            act()
            ratios.append(contrast(button))
        assert min(ratios) >= 4.5, button.get_attribute("class")
