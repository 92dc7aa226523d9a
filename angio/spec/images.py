"""How a mask is to be measured."""

from typing import Annotated, Literal

from pydantic import Field

from angio.spec.base import Number, Section

LARGEST_PIXEL_UM = 200
Place = Annotated[Number, Field(ge=-1e6, le=1e6)]
Colour = Literal["white", "black"]


class ImageParent(Section):
    """A disc, from the picture's lower left corner."""

    center_um: tuple[Place, Place]
    radius_um: Annotated[Number, Field(gt=0, le=1e6)]


class ImageOptions(Section):
    pixel_um: Annotated[Number, Field(ge=0.01, le=LARGEST_PIXEL_UM)] | None = None
    parent: ImageParent | None = None
    vessels: Colour | None = None
