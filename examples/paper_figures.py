"""Redraws the paper's figures 2 to 6 into the working folder, with no server."""

from pathlib import Path

import angio
from angio.plots import paper

run, other_walk, tau = (
    angio.simulate({**spec, "seed": 1}) for spec in (paper.RUN, paper.OTHER_WALK, paper.TAU)
)
fitted = angio.simulate(angio.fit(run, "all").spec.replace(solvers=["master"]))

for number, (_, picture) in enumerate(paper.Paper(run, other_walk, tau, fitted).pictures(), 2):
    Path(f"figure-{number}.png").write_bytes(picture)
print("Wrote figure-2.png to figure-6.png")
