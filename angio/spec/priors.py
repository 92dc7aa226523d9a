"""Priors, and the maps from a share of one to a value."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, TypeAdapter, WrapValidator, model_validator

from angio.spec.base import Number, Section, as_a_word, refuse

WHOLE_KEYS = ("grid.nodes",)
EACH = "each"


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("give the low end and then a higher one; a fixed value goes in the base")
    return bounds


Bound = Annotated[Number, Field(ge=-1e12, le=1e12)]
Bounds = Annotated[tuple[Bound, Bound], AfterValidator(_rising)]
_BOUNDS: TypeAdapter[tuple[float, float]] = TypeAdapter(Bounds)


class LogPrior(Section):
    """Uniform in the logarithm."""

    log: Bounds

    @model_validator(mode="after")
    def _check_positive(self) -> Self:
        if self.log[0] <= 0:
            refuse(("log", 0), "a prior in the logarithm must start above 0")
        return self


def _either_prior(value: Any, _: Any) -> Any:
    """Chooses by shape, so that a mistake is reported once and not for each kind."""
    if isinstance(value, dict | LogPrior):
        return LogPrior.model_validate(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('should be [low, high] or {"log": [low, high]}')
    return _BOUNDS.validate_python(value)


Prior = Annotated[Bounds | LogPrior, WrapValidator(_either_prior)]


class Range(NamedTuple):
    """A prior, as the map from a share of it to a value."""

    low: float
    high: float
    is_log: bool
    is_whole: bool
    power: int = 1

    @classmethod
    def of(cls, key: str, prior: Prior) -> "Range":
        low, high = prior.log if isinstance(prior, LogPrior) else prior
        if is_whole := key.rpartition(":")[2] in WHOLE_KEYS:
            low, high = math.ceil(low), math.floor(high)
        return cls(low, high, isinstance(prior, LogPrior), is_whole)

    def at(self, share: Any) -> Any:
        low, high = self.low - self.is_whole / 2, self.high + self.is_whole / 2
        share = np.asarray(share) ** self.power
        value = low ** (1 - share) * high**share if self.is_log else low + (high - low) * share
        value = np.rint(value).astype(int) if self.is_whole else value
        return np.minimum(np.maximum(value, self.low), self.high)


# Most of it is on small errors, so that exact data lose little by it.
USUAL_NOISE = Range(0, 0.5, is_log=False, is_whole=False, power=2)
_NOISE: TypeAdapter[float] = TypeAdapter(Annotated[Number, Field(ge=0, le=1)])


def _number_or_prior(value: Any, _: Any) -> Any:
    if isinstance(value, str):
        if as_a_word(value) != EACH:
            raise ValueError(
                f'should be a number, a prior, or "{EACH}" for an error of each measure'
            )
        return EACH
    if not isinstance(value, dict | list | tuple | LogPrior):
        return None if value is None else _NOISE.validate_python(value)
    low, high, *_ = Range.of("noise", prior := _either_prior(value, None))
    if low < 0 or high > 1:
        raise ValueError("a relative error is from 0 to 1, where 0.1 is 10%")
    return prior


Noise = Annotated[
    Annotated[Number, Field(ge=0, le=1)] | Bounds | LogPrior | Literal["each"] | None,
    WrapValidator(_number_or_prior),
]


def noise_range(prior: Prior | None) -> Range:
    return USUAL_NOISE if prior is None else Range.of("noise", prior)
