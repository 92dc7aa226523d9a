import subprocess
import sys

import numba

import angio
from tests.specs import SMALL
from worker.compute import warm_up


def test_no_specification_compiles_a_kernel_again():
    warm_up()
    odd = {"saturation": 0, "haptotaxis": 0, "diffusion": 0.002, "fibronectin_uptake": 1}
    with numba.core.event.install_recorder("numba:compile") as compilations:
        for walk in ("plank_sleeman", "anderson_chaplain"):
            changes = {"walk": walk, "parameters": odd, "seed": 2**53 - 1, "snapshot_days": []}
            solvers = {"solvers": ["ensemble", "continuum"], "tips": [0.5], "days": 3}
            angio.fit(angio.simulate(SMALL | changes | solvers))
    assert compilations.buffer == []


def test_a_new_process_compiles_nothing_and_loads_no_service():
    warm_up()
    script = f"import angio, sys; angio.simulate({SMALL}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr == ""
    assert "numba" in done.stdout.split()
    assert not {"fastapi", "celery", "sqlalchemy", "worker", "service"} & {*done.stdout.split()}
