"""A run as an animated GIF."""

import io

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from PIL import Image

from angio.plots import maps
from angio.plots.square import CENTRED
from angio.plots.style import SOLVERS, add_density_bar, add_warnings, drawing, new_figure
from angio.results.movie import Frame, Movie

DPI = 90
MILLISECONDS = 250
LAST_MILLISECONDS = 1500


def animate(movie: Movie) -> bytes:
    spec, last = movie.source.spec, movie.frames[-1]
    has_network, solvers = last.network is not None, [item.solver for item in last.densities]
    peaks = [float(item.values.max()) for frame in movie.frames for item in frame.densities]
    highest = max(peaks, default=0) or 1
    window = maps.window_of([last.network, *last.densities] if last.network else last.densities)

    def draw(frame: Frame) -> None:
        for axes in panels:
            axes.clear()
        if frame.network:
            maps.networks([frame.network], ax=panels[0], window=window)
        for index, (axes, solver) in enumerate(zip(panels[has_network:], solvers, strict=True)):
            if frame.densities:
                maps.densities(
                    [frame.densities[index]], ax=axes, vmin=0, vmax=highest, window=window
                )
                axes.set_title(f"{SOLVERS[solver]}, {axes.get_title()}", size=10)
            else:
                axes.set_axis_off()
                waiting = f"{SOLVERS[solver]}:\nno snapshot until day {spec.snapshot_days[0]:.4g}"
                axes.text(0.5, 0.5, waiting, color="0.4", **CENTRED, transform=axes.transAxes)
        for axes in panels:
            axes.label_outer()

    with drawing:
        count = has_network + len(solvers)
        figure = new_figure(3.9 * count + 1.2, 4.2, "Vessels and active tips", spec)
        figure.set_dpi(DPI)
        canvas, panels = FigureCanvasAgg(figure), list(figure.subplots(1, count, squeeze=False)[0])
        if solvers:
            scale = ScalarMappable(Normalize(0, highest), "viridis")
            add_density_bar(figure, scale, panels)
        add_warnings(figure, movie.source.warnings)
        images = []
        # The last frame is the fullest, so it fixes the layout and the palette.
        for frame in reversed(movie.frames):
            draw(frame)
            canvas.draw()  # type: ignore[no-untyped-call]
            figure.set_layout_engine("none")
            image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[no-untyped-call]
            images.append(image.convert("RGB"))
    palette = images[0].quantize()
    first, *rest = (
        image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images[::-1]
    )
    durations = [MILLISECONDS] * len(rest) + [LAST_MILLISECONDS]
    first.save(
        buffer := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=durations, loop=0
    )
    return buffer.getvalue()
