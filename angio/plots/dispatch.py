"""Which picture each kind of data has."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from angio.plots import calibrations, contrasts, curves, fits, flow, images, maps, replicas, sweeps
from angio.plots.answer import answer
from angio.plots.movie import animate
from angio.plots.style import add_warnings, render
from angio.results.counts import TipCount
from angio.results.flow import Flow
from angio.results.image import MeasuredImage
from angio.results.network import Network
from angio.results.replicas import Replicas
from angio.results.responses import Responses
from angio.results.result import Result
from angio.results.snapshots import Density, FieldSnapshot, VesselDensity
from angio.results.view import Series
from angio.results.wave import Wave
from angio.studies.calibrations.report import Calibration
from angio.studies.contrasts.report import Contrast
from angio.studies.fits.report import Fit
from angio.studies.sweeps.effects import Effects
from angio.studies.sweeps.table import Sweep

__all__ = ["animate", "answer", "draw", "render"]

PICTURES: dict[type, Callable[..., Figure]] = {
    TipCount: curves.tip_counts,
    Replicas: replicas.histograms,
    MeasuredImage: images.overlay,
    Flow: flow.flow_map,
    Wave: curves.wave,
    Responses: curves.responses,
    Fit: fits.fit,
    Calibration: calibrations.calibration,
    Sweep: sweeps.sweep_figure,
    Effects: sweeps.effects_figure,
    Contrast: contrasts.effects_and_arrivals,
}
# These take a list, and give each day a panel.
MAPS: dict[type, Callable[..., Figure]] = {
    Density: maps.densities,
    VesselDensity: maps.vessel_densities,
    FieldSnapshot: maps.fields,
    Network: maps.networks,
}


def draw(subject: Any, **options: Any) -> Figure:
    """A figure of its own carries the warnings too."""
    subject = subject.tipcount() if isinstance(subject, Result) else subject
    views = subject.views if isinstance(subject, Series) else [subject]
    if (kind := type(views[0])) in MAPS:
        figure = MAPS[kind](views, **options)
    else:
        figure = PICTURES[kind](subject, **options)
    if options.get("ax") is None:
        # A calibration's verdict is above its picture already.
        verdict = getattr(subject, "verdict", None)
        is_sweep = isinstance(subject, Sweep)
        warnings = subject.warnings_for(options["metric"]) if is_sweep else subject.warnings
        add_warnings(figure, [text for text in warnings if text != verdict])
    return figure
