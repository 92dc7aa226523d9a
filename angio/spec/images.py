"""How a mask is to be measured."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from angio.spec.base import Name, Number, Section

LARGEST_PIXEL_UM = 200
Place = Annotated[Number, Field(ge=-1e6, le=1e6)]
Colour = Literal["white", "black"]
Find = Literal["find"]
Detached = Literal["keep", "drop"]


class ImageParent(Section):
    """A disc, from the picture's lower left corner."""

    center_um: tuple[Place, Place]
    radius_um: Annotated[Number, Field(gt=0, le=1e6)]


class ImageOptions(Section):
    pixel_um: Annotated[Number, Field(ge=0.01, le=LARGEST_PIXEL_UM)] | None = None
    parent: ImageParent | Find | None = None
    vessels: Colour | None = None
    detached: Detached = "keep"

    @field_validator("parent", mode="wrap")
    @classmethod
    def _disc_or_find(cls, value: Any, _: Any) -> Any:
        """A union would report a mistake once for each of its members."""
        if isinstance(value, str) and value != "find":
            raise ValueError('should be "find", or a disc with center_um and radius_um')
        return value if value in (None, "find") else ImageParent.model_validate(value)


class MaskRecord(ImageOptions):
    """How a mask was measured. It is only for the record."""

    file: Name | None = None
    sha256: Name | None = Field(None, description="Of the file.")
    body: ImageParent | None = Field(None, description="The disc that was found.")
