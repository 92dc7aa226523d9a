"""Simulates how blood vessels grow toward a tumour.

>>> result = angio.simulate(angio.RunSpec(replicas=100))
>>> result.tipcount().ensemble.mean
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from angio.errors import AngioError, FileNote, InputError, NotInResultError, SolverError
from angio.version import ENGINE_VERSION as __version__

if TYPE_CHECKING:
    from angio.client import Client, JobError, ServerError
    from angio.inputs.files import (
        measure_image,
        read_array,
        read_observations,
        read_spec,
        read_table,
    )
    from angio.plots.curves import compare
    from angio.results.result import Result
    from angio.simulation import simulate
    from angio.solvers.flow.tubes import blood_flow
    from angio.spec.assays import assay
    from angio.spec.observations import Observation
    from angio.spec.physical import from_physical
    from angio.spec.run import RunSpec
    from angio.studies.calibrations.report import Calibration
    from angio.studies.calibrations.run import calibrate
    from angio.studies.contrasts.report import Contrast
    from angio.studies.contrasts.run import contrast
    from angio.studies.fits.fit import fit
    from angio.studies.fits.report import Fit
    from angio.studies.sweeps.run import sweep
    from angio.studies.sweeps.table import Sweep

# Imported on first use, so that a client or `angio --help` loads neither numba nor matplotlib.
_MODULES = {
    "assay": "spec.assays",
    "blood_flow": "solvers.flow.tubes",
    "calibrate": "studies.calibrations.run",
    "Calibration": "studies.calibrations.report",
    "contrast": "studies.contrasts.run",
    "Contrast": "studies.contrasts.report",
    "Client": "client",
    "JobError": "client",
    "ServerError": "client",
    "fit": "studies.fits.fit",
    "Fit": "studies.fits.report",
    "measure_image": "inputs.files",
    "read_array": "inputs.files",
    "read_observations": "inputs.files",
    "read_spec": "inputs.files",
    "read_table": "inputs.files",
    "compare": "plots.curves",
    "Result": "results.result",
    "simulate": "simulation",
    "Observation": "spec.observations",
    "from_physical": "spec.physical",
    "RunSpec": "spec.run",
    "Sweep": "studies.sweeps.table",
    "sweep": "studies.sweeps.run",
}

__all__ = [
    "AngioError",
    "Calibration",
    "Client",
    "Contrast",
    "FileNote",
    "Fit",
    "InputError",
    "JobError",
    "NotInResultError",
    "Observation",
    "Result",
    "RunSpec",
    "ServerError",
    "SolverError",
    "Sweep",
    "__version__",
    "assay",
    "blood_flow",
    "calibrate",
    "compare",
    "contrast",
    "fit",
    "from_physical",
    "measure_image",
    "read_array",
    "read_observations",
    "read_spec",
    "read_table",
    "simulate",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'angio' has no attribute '{name}'")
    return getattr(import_module(f"angio.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
