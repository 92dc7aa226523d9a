"""Redraws the paper's figures 2 to 6 into the working folder, with no server."""

from pathlib import Path

import angio

plank_sleeman = angio.simulate(angio.RunSpec(seed=1))
anderson_chaplain = angio.simulate(angio.RunSpec(seed=1, walk="anderson_chaplain"))

Path("figure-2.png").write_bytes(plank_sleeman.export("network.png"))
Path("figure-3.png").write_bytes(plank_sleeman.export("density.png", solver="ensemble"))
plank_sleeman.tipcount().figure().savefig("figure-4.png")
Path("figure-5.png").write_bytes(plank_sleeman.export("density.png", solver="master"))
angio.compare([plank_sleeman, anderson_chaplain]).savefig("figure-6.png")
print("Wrote figure-2.png to figure-6.png")
