"""The array type used throughout, and what its kinds are in JSON."""

from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import GetPydanticSchema

Array = NDArray[Any]


def _written_as(plain: Any) -> GetPydanticSchema:
    return GetPydanticSchema(lambda _, handler: handler(plain))


Integers = Annotated[Array, _written_as(list[int])]
Numbers = Annotated[Array, _written_as(list[float])]
# NaN is null.
NumbersWithGaps = Annotated[Array, _written_as(list[float | None])]
Matrix = Annotated[Array, _written_as(list[list[float]])]
Pairs = Annotated[Array, _written_as(list[list[int]])]
