"""What all figures share: names, colours, titles and rendering."""

import io
import textwrap
import threading
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from angio.spec.run import RunSpec

DPI = 150
WALKS = {"plank_sleeman": "Plank-Sleeman", "anderson_chaplain": "Anderson-Chaplain"}
SOLVERS = {"ensemble": "ensemble", "master": "master equation", "continuum": "continuum limit"}
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
SOLVER_COLOURS = dict(zip(SOLVERS, COLOURS, strict=False))
SOLVER_LINES = {"ensemble": "-", "master": "--", "continuum": ":"}
X_LABEL, Y_LABEL = "x / L  (L = 2 mm)", "y / L"
DENSITY_LABEL = "active tips per L²"

# matplotlib's caches of fonts and parsed text are shared by all figures.
_drawing = threading.Lock()


def literal(text: str, width: int = 70) -> str:
    """A user's text, shortened, with nothing that matplotlib would interpret or cannot draw."""
    font = get_font(findfont(FontProperties()))
    drawable = "".join(
        c if font.get_char_index(ord(c)) else "\N{REPLACEMENT CHARACTER}" for c in text
    )
    shortened = drawable if len(drawable) <= width else drawable[: width - 1] + "…"
    return shortened.replace("$", r"\$")


def new_figure(width: float, height: float, title: str, spec: RunSpec | None = None) -> Figure:
    # The plain constrained layout pushes labels off a figure whose panels have a fixed aspect.
    figure = Figure(figsize=(width, height), dpi=DPI, layout="compressed")
    letters = int(width * 11)
    lines = textwrap.wrap(f"{title}, {WALKS[spec.walk]} walk" if spec else title, letters)
    if spec and spec.name:
        lines.insert(0, literal(spec.name, letters))
    figure.suptitle("\n".join(lines), fontsize=11)
    return figure


def style_curves(axes: Axes, x_label: str = "time (days)", y_label: str = "active tips") -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def render(draw: Callable[[], Figure]) -> bytes:
    with _drawing:
        draw().savefig(buffer := io.BytesIO(), format="png", pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
