"""A drug's dose against the blood that reaches the tumour on day 10. Writes blood-flow.png."""

import matplotlib.pyplot as plt

import angio

base = angio.RunSpec(
    solvers=["ensemble"], replicas=300, snapshot_days=[], treatments=[{}], flow={}, seed=1
)
# The dose is given as the share of the branching that the drug leaves.
sweep = angio.sweep(base, {"treatments.0.branching": [1, 0.85, 0.7, 0.55, 0.4]})

figure, (doses, *maps) = plt.subplots(1, 3, figsize=(15, 4.6), layout="constrained")
sweep.figure("tumour_flow_nl_per_min", ax=doses)
doses.invert_xaxis()
doses.set(xlabel="branching that the drug leaves (1 is no drug)", ylim=(0, None))
for axes, left in zip(maps, (1, 0.55), strict=True):
    run = angio.simulate(base.replace({"treatments.0.branching": left}, replicas=4))
    # The replica with the second largest flow, of these four.
    flows = sorted(map(run.flow, range(4)), key=lambda flow: flow.tumour_flow_nl_per_min)
    flows[-2].figure(ax=axes, vmin=1e-4, vmax=0.1)
    axes.set_title(f"branching × {left}: one replica\n{axes.get_title()}", size=10)
figure.colorbar(maps[-1].collections[-1], label="flow (nl/min); grey vessels are dry")
figure.savefig("blood-flow.png", dpi=90)
