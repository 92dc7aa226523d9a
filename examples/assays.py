"""One replica of each assay, on its last day. Their values are illustrative."""

from matplotlib.figure import Figure

import angio

figure = Figure(figsize=(10.5, 4), layout="compressed")
panels = figure.subplots(1, 3, width_ratios=[0.63, 1, 1])
for name, axes in zip(("chip", "spheroid", "retina"), panels, strict=True):
    network = angio.simulate(angio.assay(name).replace(replicas=1, seed=1)).network()
    network.figure(ax=axes)
    axes.set_title(f"{name}, day {network.day:g}")
figure.savefig("assays.png", dpi=100)
print("Wrote assays.png")
