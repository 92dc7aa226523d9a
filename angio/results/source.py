"""A finished run as it is stored, from which every part of its result is derived."""

import pickle
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from angio.arrays import Array
from angio.errors import NotInResultError
from angio.results import names
from angio.results.cautions import Caution
from angio.results.warnings import warnings_of
from angio.spec.measured import Packed, pack
from angio.spec.run import RunSpec
from angio.version import ENGINE_VERSION, FORMAT_VERSION

# A file names a measured field with more values by its digest.
MOST_IN_A_HEADER = 512 * 512
UNITS = {
    "x": "L = 2 mm",
    "y": "L = 2 mm",
    "length": "L = 2 mm",
    "day": "days",
    "count": "active tips",
    "density": "active tips per L^2",
    "vessels": "share of replicas",
    "n, C, f": "dimensionless",
    "pressure": "mmHg",
    "flow": "nl/min",
    "shear": "Pa",
}


class _Copies(Mapping[str, Array]):
    """Gives out copies. What it is given may be read lazily, as from a database."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        is_in_memory = isinstance(arrays, dict)
        self._arrays = {k: np.array(v) for k, v in arrays.items()} if is_in_memory else arrays

    @cached_property
    def _names(self) -> dict[str, None]:
        return dict.fromkeys(self._arrays)

    def __getitem__(self, name: str) -> Array:
        if name not in self._names:
            raise KeyError(name)
        return np.array(self._arrays[name])

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Source:
    """It shares nothing with its caller, going in or coming out. A local run has no id."""

    def __init__(
        self,
        spec: RunSpec,
        arrays: Mapping[str, Array],
        run_id: str | None = None,
        engine_version: str = ENGINE_VERSION,
        format_version: int = FORMAT_VERSION,
    ) -> None:
        # The quickest deep copy. The bytes never leave here, and measured fields stay out of them.
        fields: list[pickle.PickleBuffer] = []
        self._spec = pickle.dumps(spec, 5, buffer_callback=fields.append)
        self._fields = [np.asarray(field) for field in fields]
        self.arrays: Mapping[str, Array] = _Copies(arrays)
        self.run_id, self.engine_version = run_id, engine_version
        self.format_version = format_version

    @property
    def spec(self) -> RunSpec:
        spec: RunSpec = pickle.loads(self._spec, buffers=self._fields)
        return spec

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(caution.text for caution in self.cautions())

    def cautions(self) -> list[Caution]:
        return list(warnings_of(self.spec, self.arrays, self.format_version))

    @property
    def optional_measures(self) -> list[str]:
        """Those that it has. An earlier release may not have known all that it asked for."""
        return [name for name in self.spec.optional_measures if names.sums(name) in self.arrays]

    def of_the_ensemble(self, name: str, part: str) -> Array:
        """An array that only an ensemble has, and that the first release did not keep."""
        if "ensemble" not in (solvers := self.spec.solvers):
            raise NotInResultError(f"This run has no {part}: it has no ensemble.", solvers=solvers)
        if name not in self.arrays:
            raise NotInResultError(
                f"This run has no {part}: it was computed by angio {self.engine_version}, "
                "which did not keep that. Run its spec again."
            )
        return self.arrays[name]

    def packed_spec(self) -> Packed:
        return pack(self.spec, MOST_IN_A_HEADER)

    def provenance(self) -> dict[str, str]:
        """What every file says of the run that made it."""
        return {
            "run": self.run_id or "local",
            "engine_version": self.engine_version,
            "units": "; ".join(f"{name}: {unit}" for name, unit in UNITS.items()),
            "spec": self.packed_spec().text,
            "warnings": " ".join(self.warnings),
        }
