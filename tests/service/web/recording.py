"""The network that grows on the first page. `python -m tests.service.web.recording` saves it."""

import json
from pathlib import Path

import angio

FILE = Path(__file__).parents[3] / "service" / "web" / "growing.json"


def recorded():
    """One replica of the paper's run, with what the page needs of the network's route."""
    run = angio.simulate({"replicas": 1, "networks": 1, "seed": 1, "solvers": ["ensemble"]})
    network = run.network()
    vessels = [
        {
            "birth_step": vessel.birth_step,
            "end_step": vessel.end_step,
            "path": vessel.path.round(3).tolist(),
            "path_steps": vessel.path_steps.tolist(),
        }
        for vessel in network.vessels
    ]
    return {"day": run.spec.days, "vessels": vessels}


if __name__ == "__main__":
    FILE.write_text(json.dumps(recorded(), separators=(",", ":")) + "\n")
