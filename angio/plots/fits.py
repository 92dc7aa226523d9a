"""A fit's picture."""

from matplotlib.figure import Figure

from angio.plots.style import COLOURS, X_LABEL, new_figure, style_curves
from angio.studies.fits.report import Fit

TABLE_LABELS = {"gamma": "Γ", "mobility": "mobility", "spread": "spread"}


def fit(fitted: Fit) -> Figure:
    """The counts before and after, beside the fitted tables."""
    figure = new_figure(10, 4.8, "The master equation fitted to the ensemble", fitted.spec)
    left, right = figure.subfigures(1, 2, width_ratios=[2, 1], squeeze=False)[0]
    axes, curves = left.add_subplot(), fitted.curves
    axes.plot(curves.day, curves.ensemble, color=COLOURS[0], lw=4, alpha=0.6, label="ensemble mean")
    for label, curve, errors, line, colour in (
        ("before the fit", curves.before, fitted.before, "--", COLOURS[1]),
        ("fitted", curves.after, fitted.after, "-", "black"),
    ):
        gap = f"{label}: within {errors.max_count_difference:.1f} tips"
        axes.plot(curves.day, curve, line, color=colour, lw=1.5, label=gap)
    axes.set(xlim=(0, curves.day[-1]), ylim=(0, None))
    axes.legend(frameon=False)
    style_curves(axes)
    panels = right.subplots(len(fitted.free), squeeze=False, sharex=True)[:, 0]
    for panel, name in zip(panels, fitted.free, strict=True):
        table = getattr(fitted, name)
        panel.stairs(table.values, [0, *table.edges], color="black", baseline=None, lw=1.5)
        panel.set(xlim=(0, 1), ylim=(0, 1.1 * max(table.values) or 1))
        style_curves(panel, X_LABEL, f"fitted {TABLE_LABELS[name]}")
        panel.label_outer()
    return figure
