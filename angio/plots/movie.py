"""A run as an animated GIF. The axes are drawn once, and each frame only what has changed."""

import io
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from angio.plots import maps
from angio.plots.style import add_density_bar, add_warnings, drawing, new_figure
from angio.results.movie import Frame, Movie
from angio.results.network import Network
from angio.results.snapshots import PICTURE_SIDE, Density, coarsened
from angio.spec.sections import SOLVERS

DPI = 90
MILLISECONDS = 250
LAST_MILLISECONDS = 1500


class _Panel:
    """Axes whose contents change, over a background that does not."""

    def __init__(self, axes: Axes, name: str, waiting: str) -> None:
        self._axes, self._name, self._waiting = axes, name, waiting
        # An image would cover the parent, the tumours and their labels, so they come again.
        covered = [*axes.patches, *axes.lines, *axes.texts, *axes.spines.values()]
        changing = [*axes.images, *covered] if axes.images else axes.collections
        self._artists = sorted(changing, key=lambda artist: artist.zorder)
        self._shown: object = self
        self._background: Any = None

    def hide(self) -> None:
        self._axes.set_title("", size=10, y=1)
        for artist in self._artists:
            artist.set_visible(False)

    def keep_background(self, canvas: Any, region: Bbox) -> None:
        self._background = canvas.copy_from_bbox(region)

    def show(self, view: Density | Network | None, canvas: Any) -> None:
        if view is self._shown:
            return
        axes, self._shown = self._axes, view
        canvas.restore_region(self._background)
        axes.title.set_text(self._name + (maps.caption(view) if view else self._waiting))
        if isinstance(view, Network):
            vessels, dots = axes.collections
            lines, tips = maps.strokes(view)
            vessels.set_paths(lines)  # type: ignore[arg-type]
            dots.set_offsets(tips)
        elif view:
            axes.images[0].set_data(coarsened(view.values, PICTURE_SIDE).T)
        for artist in self._artists:
            artist.set_visible(view is not None or artist not in axes.images)
            axes.draw_artist(artist)
        axes.draw_artist(axes.title)


def _views(frame: Frame, solvers: int) -> list[Density | Network | None]:
    """Before the first snapshot, a solver's is None."""
    network = [frame.network] if frame.network else []
    return [*network, *frame.densities, *[None] * (solvers - len(frame.densities))]


def _last_frame(movie: Movie) -> tuple[Figure, list[_Panel]]:
    """It is the fullest, so it fixes the window and the layout."""
    spec, last = movie.source.spec, movie.frames[-1]
    views = [view for view in _views(last, 0) if view]
    peaks = [float(item.values.max()) for frame in movie.frames for item in frame.densities]
    figure = new_figure(3.9 * len(views) + 1.2, 4.2, "Vessels and active tips", spec)
    figure.set_dpi(DPI)
    window, panels = maps.window_of(views), []
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        if isinstance(view, Network):
            maps.networks([view], ax=axes, window=window)
            panels.append(_Panel(axes, "", ""))
        else:
            maps.densities([view], ax=axes, vmin=0, vmax=max(peaks) or 1, window=window)
            waiting = f"from day {spec.snapshot_days[0]:.4g} on"
            panels.append(_Panel(axes, f"{SOLVERS[view.solver]}, ", waiting))
        axes.label_outer()
    if last.densities:
        add_density_bar(figure, axes.images[0], figure.axes)
    add_warnings(figure, movie.source.warnings)
    return figure, panels


def animate(movie: Movie) -> bytes:
    with drawing:
        figure, panels = _last_frame(movie)
        canvas: Any = FigureCanvasAgg(figure)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine("none")
        for panel in panels:
            panel.hide()
        canvas.draw()
        # Each panel has the strip of the picture up to halfway to its neighbours.
        boxes = [axes.bbox for axes in figure.axes[: len(panels)]]
        cuts = [0, *((a.x1 + b.x0) // 2 for a, b in pairwise(boxes)), figure.bbox.x1]
        for panel, (left, right) in zip(panels, pairwise(cuts), strict=True):
            panel.keep_background(canvas, Bbox([[left, 0], [right, figure.bbox.y1]]))
        images = []
        for frame in movie.frames:
            views = _views(frame, len(movie.frames[-1].densities))
            for panel, view in zip(panels, views, strict=True):
                panel.show(view, canvas)
            images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = images[-1].quantize()
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = [MILLISECONDS] * len(rest) + [LAST_MILLISECONDS]
    options = {"append_images": rest, "duration": durations, "loop": 0, "optimize": False}
    first.save(buffer := io.BytesIO(), "GIF", save_all=True, **options)
    return buffer.getvalue()
