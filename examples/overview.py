"""The README's picture: the paper's network, an assay, and a calibration. Writes overview.png."""

from matplotlib.figure import Figure
from sprouts import found  # This runs that example's calibration.

import angio

figure = Figure(figsize=(14, 3.7), layout="constrained")
paper, spheroid, speed, lengths = figure.subplots(1, 4, width_ratios=[1.25, 1, 1, 1])
angio.simulate({"replicas": 1, "seed": 1}).network(day=8).figure(ax=paper)
angio.simulate(angio.assay("spheroid").replace(replicas=1, seed=1)).network().figure(ax=spheroid)

found.figure(ax=[speed, lengths])

paper.set_title("The paper's network on day 8")
spheroid.set_title("A spheroid on day 2")
speed.set_title("How fast do real sprouts grow?")
lengths.set_title("Measured, and predicted")
figure.savefig("overview.png", dpi=90)
