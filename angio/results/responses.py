"""What a run's responses say: a sentence and a curve for each, before the run or after it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from angio.arrays import Array, Numbers
from angio.results.cautions import Caution
from angio.results.source import Source
from angio.results.view import View
from angio.results.warnings import of_the_factors
from angio.spec.base import validated
from angio.spec.responses import SIGNALS, Response
from angio.spec.run import RunSpec
from angio.spec.signals import signal_range

POINTS = 60
# A dose's curve goes this many times as far as `half`, and as the dose.
PAST_HALF, PAST_THE_DOSE = 4, 1.25
FARTHEST = 1e301


@dataclass(frozen=True, eq=False)
class ResponseCurve:
    """A response's factor over its signal. `dose` is the run's own, if the signal is a dose."""

    of: str
    to: str
    sentence: str
    signal_label: str
    factor_label: str
    signal: Numbers
    factor: Numbers
    dose: float | None
    factor_at_dose: float | None


@dataclass(frozen=True, repr=False, eq=False)
class Responses(View):
    """Each response in words, and as a curve over the values that its signal has in this run."""

    responses: list[ResponseCurve]

    def __repr__(self) -> str:
        return "\n".join(curve.sentence for curve in self.responses) or "no responses"


def _signals(response: Response, low: float, high: float) -> Array:
    """Even steps of the signal, and of the factor too, so that a steep change keeps its shape."""
    shares = np.linspace(0.002, 0.998, POINTS)
    with np.errstate(over="ignore", under="ignore"):
        steep = response.half * (shares / (1 - shares)) ** (1 / response.power)
    return np.unique(np.clip([*np.linspace(low, high, POINTS), *steep, response.half], low, high))


def _curve(spec: RunSpec, response: Response) -> ResponseCurve:
    name, dose = response.to, spec.doses.get(response.to)
    if dose is None:
        label, signal = SIGNALS[name].label, _signals(response, *signal_range(spec, response))
    else:
        label = f"{name} ({spec.dose_units[name]})" if name in spec.dose_units else name
        end = min(max(PAST_HALF * response.half, PAST_THE_DOSE * dose), FARTHEST)
        signal = np.union1d(_signals(response, 0, end), dose)
    return ResponseCurve(
        of=response.of,
        to=name,
        sentence=response.sentence(spec.dose_units),
        signal_label=label,
        factor_label=f"factor on {response.of}",
        signal=signal,
        factor=response.factor(signal),
        dose=dose,
        factor_at_dose=None if dose is None else float(response.factor(dose)),
    )


def responses_of(source: Source) -> Responses:
    spec = source.spec
    return Responses([_curve(spec, response) for response in spec.responses], _source=source)


class _NotYetRun(Source):
    """Its other warnings need the whole lattice, which may be too large to run."""

    def cautions(self) -> list[Caution]:
        return list(of_the_factors(self.spec))


def responses(spec: RunSpec | Mapping[str, Any]) -> Responses:
    """What `Result.responses` will give, without running. Its warnings are about the responses.

    >>> responses({"responses": [{"of": "branching", "to": "crowding", "half": 0.2}]})
    branching falls to 0% as crowding rises, halfway at 0.2
    """
    return responses_of(_NotYetRun(validated(RunSpec, spec), {}))
