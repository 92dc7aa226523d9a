"""What all figures share: names, colours, titles and rendering."""

import io
import textwrap
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import AutoLocator

from angio.arrays import Array
from angio.errors import InputError
from angio.spec.run import RunSpec
from angio.spec.sections import SOLVERS, WALKS
from angio.spec.units import PER_SQUARE_MM, Unit
from angio.version import ENGINE_VERSION

AxesLike = Axes | Sequence[Axes] | Array

DPI = 150
MOST_WARNINGS = 3
WARNING_COLOUR = "#8a4b00"
# The first row is Okabe and Ito's palette, which colour-blind readers can tell apart. Each later
# colour is the farthest from those before it, by CIEDE2000. A calibration's groups each get one.
COLOURS = [
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#770088", "#555500", "#771111", "#99bb22", "#005555", "#776666", "#ddaa99"),
    *("#9988ff", "#999988", "#dd3344", "#003388", "#007711", "#774400", "#aaaabb"),
    *("#553344", "#cc0077", "#997733"),
]
GOLDEN_SHARE = (5**0.5 - 1) / 2
SOLVER_COLOURS = dict(zip(SOLVERS, COLOURS, strict=False))
SOLVER_LINES = {"ensemble": "-", "master": "--", "continuum": ":"}
# Text stays text that an editor can change, and the same picture gives the same bytes.
VECTOR_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "angio",
}
MAKER = f"angio {ENGINE_VERSION}"
SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": MAKER}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Creator": MAKER, "Date": None}},
    "pdf": {"metadata": {"Creator": MAKER, "CreationDate": None}},
}

# matplotlib's caches of fonts and parsed text are shared by all figures.
drawing = threading.RLock()


def colour_of(index: int) -> str:
    """Past the palette, each hue falls in the widest gap that the earlier ones left."""
    if index < len(COLOURS):
        return COLOURS[index]
    return to_hex(tuple(hsv_to_rgb((index * GOLDEN_SHARE % 1, 0.8, 0.75))))


class _RoundIn(AutoLocator):
    """Ticks at round numbers of a unit that is not the data's."""

    def __init__(self, factor: float) -> None:
        super().__init__()
        self.set_params(steps=[1, 2, 5, 10], min_n_ticks=3)
        self._factor = factor

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = super().tick_values(vmin * self._factor, vmax * self._factor)
        return np.divide(ticks, self._factor)


def _tick_text(factor: float, lowest: float, at: float, position: int) -> str:
    return f"{round(factor * at, 12):.6g}" if at >= lowest else ""


def label_axis(axis: Axis, words: str, unit: Unit, lowest: float = -np.inf) -> None:
    """Only the ticks are in `unit`, so that users can add a result's own numbers to a picture."""
    axis.set_label_text(unit.after(words))
    if (factor := unit.per_model_unit) != 1:
        if axis.get_scale() == "linear":
            axis.set_major_locator(_RoundIn(factor))
        # A lambda would keep the figure from being pickled.
        axis.set_major_formatter(partial(_tick_text, factor, lowest))


def literal(text: str, width: int = 70) -> str:
    """A user's text, shortened, with nothing that matplotlib would interpret or cannot draw."""
    font = get_font(findfont(FontProperties()))
    drawable = "".join(
        c if font.get_char_index(ord(c)) else "\N{REPLACEMENT CHARACTER}" for c in text
    )
    shortened = drawable if len(drawable) <= width else drawable[: width - 1] + "…"
    return shortened.replace("$", r"\$")


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        suffix = options.get("format") or str(fname).rpartition(".")[2]
        with drawing, rc_context(VECTOR_SETTINGS):
            super().savefig(fname, **SAVE_OPTIONS.get(suffix.lower(), {}) | options)

    def _repr_png_(self) -> bytes:
        """A notebook shows it even if pyplot has never been loaded."""
        return render(lambda: self)


def new_figure(width: float, height: float, title: str, spec: RunSpec | None = None) -> Figure:
    # The plain constrained layout pushes labels off a figure whose panels have a fixed aspect.
    figure = _Figure(figsize=(width, height), dpi=DPI, layout="compressed")
    letters = int(width * 11)
    lines = textwrap.wrap(f"{title}, {WALKS[spec.walk]} walk" if spec else title, letters)
    if spec and spec.name:
        lines.insert(0, literal(spec.name, letters))
    if lines:
        figure.suptitle("\n".join(lines), fontsize=11)
    return figure


def given_axes(ax: AxesLike, count: int) -> tuple[Figure, list[Axes]]:
    """The caller's own axes, and the figure that they are on."""
    panels = list(np.ravel(np.array(ax, object)))
    if len(panels) != count:
        raise InputError(f"this picture has {count} panel(s), but ax holds {len(panels)}")
    return panels[0].get_figure(root=True), panels


def one_panel(
    ax: Axes | None, size: tuple[float, float], title: str, spec: RunSpec | None = None
) -> tuple[Figure, Axes]:
    if ax is not None:
        return given_axes(ax, 1)[0], ax
    figure = new_figure(*size, title, spec)
    return figure, figure.add_subplot()


def add_warnings(figure: Figure, warnings: Sequence[str]) -> None:
    """Under the picture, which grows to make room."""
    texts = [f"Warning: {literal(text, 400)}" for text in warnings[:MOST_WARNINGS]]
    if more := len(warnings) - len(texts):
        texts.append(f"There {'are' if more > 1 else 'is'} {more} more in the warnings.")
    width, height = figure.get_size_inches()
    if lines := [line for text in texts for line in textwrap.wrap(text, int(width * 17))]:
        figure.set_size_inches(width, height + 0.13 * len(lines) + 0.1)
        figure.supxlabel("\n".join(lines), x=0.015, ha="left", size=7, color=WARNING_COLOUR)


def mark_treatments(axes: Axes, spec: RunSpec) -> None:
    """On axes whose x is the day."""
    for index, treatment in enumerate(spec.treatments):
        until = spec.days if treatment.until_day is None else min(treatment.until_day, spec.days)
        if treatment.from_day < until:
            label = None if index else "treatment"
            axes.axvspan(treatment.from_day, until, color="0.5", alpha=0.15, lw=0, label=label)


def add_density_bar(figure: Figure, image: ScalarMappable, panels: Any, **look: Any) -> None:
    bar = figure.colorbar(image, ax=panels, **{"shrink": 0.85, "aspect": 30} | look)
    label_axis(bar.long_axis, "active tips", PER_SQUARE_MM)


def style_curves(axes: Axes, x_label: str = "time (days)", y_label: str = "active tips") -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)


def render(draw: Callable[[], Figure], suffix: str = "png") -> bytes:
    with drawing:
        draw().savefig(buffer := io.BytesIO(), format=suffix)
    return buffer.getvalue()
