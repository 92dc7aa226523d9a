"""Measuring a mask of real vessels."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from pydantic import Field, create_model

from angio.exports.dispatch import MEDIA_TYPES, write
from angio.inputs.documents import parse_json
from angio.inputs.folders import doubts_about_the_day, labels_in
from angio.inputs.masks import FOR_A_SERVICE, parent_in, parse_mask
from angio.results.image import MASK_MEASURES, MeasuredImage
from angio.results.view import PICTURE_FORMATS
from angio.spec.base import validated
from angio.spec.images import Colour, Detached, ImageOptions, ImageParent, MaskRecord
from service.problems import documented
from service.routes.bodies import Body
from service.routes.formats import BINARY, Suffix, gives
from service.routes.tables import Parsed

router = APIRouter(tags=["files"], responses=documented(408, 413))

TAKES_A_MASK = {"requestBody": {"required": True, "content": {"application/octet-stream": BINARY}}}


_KEYS: dict[str, Any] = MASK_MEASURES
_Measures: Any = create_model("_Measures", __base__=Parsed, **_KEYS)


class ImageMeasures(_Measures):
    """Lengths are in units of 2 mm."""

    image_height: float
    parent_radius: float | None = None
    measured_by: str = Field(description="The version of angio.")
    pixel_um: float
    parent: ImageParent | None = Field(description="The disc that was given or found.")
    mask: MaskRecord = Field(description="For the observation's key of this name.")
    specimen: str | None = Field(description="From `name`.")
    day: float | None = Field(description="From `name`, if that has one such as day5 or 48h.")


async def _options(
    pixel_um: Annotated[float | None, Query(description="Left out, it is the file's own.")] = None,
    parent: Annotated[
        str | None,
        Query(
            description="A disc, in µm from the lower left corner: X,Y,RADIUS, or JSON with "
            "center_um and radius_um. Or `find`, for a spheroid's solid body. Left out, the parent "
            "is the left edge."
        ),
    ] = None,
    vessels: Annotated[Colour | None, Query(description="Left out, the rarer colour.")] = None,
    detached: Annotated[Detached, Query(description="What is not joined to the parent.")] = "keep",
) -> ImageOptions:
    is_json = parent is not None and parent.lstrip().startswith("{")
    disc = parse_json(parent.encode()) if parent and is_json else parent_in(parent)
    given = {"pixel_um": pixel_um, "parent": disc, "vessels": vessels, "detached": detached}
    return validated(ImageOptions, given)


Options = Annotated[ImageOptions, Depends(_options)]


def _measured(data: bytes, options: ImageOptions, name: str | None = None) -> MeasuredImage:
    return parse_mask(data, options, FOR_A_SERVICE, name)


@router.post("/images/measure", openapi_extra=TAKES_A_MASK)
async def measure_image(
    body: Body,
    options: Options,
    name: Annotated[str | None, Query(max_length=200, description="The file's.")] = None,
) -> ImageMeasures:
    """A binary PNG or TIFF, by the rule that measures replicas with `skeleton`."""
    found = await body.read(lambda data: _measured(data, options, name), is_large=True)
    specimen, day = labels_in(name) if name else (None, None)
    return ImageMeasures(
        **found.measures(),
        pixel_um=found.pixel_um,
        parent=found.parent,
        mask=found.record,
        specimen=specimen,
        day=day,
        notes=[*doubts_about_the_day(name or ""), *found.warnings],
    )


@gives(router, "/images/measure", *PICTURE_FORMATS, methods=["POST"], openapi_extra=TAKES_A_MASK)
async def draw_image(body: Body, options: Options, suffix: Suffix) -> Response:
    """The skeleton, the junctions, the ends, the parent and what was left out, over the mask."""
    picture = await body.read(lambda data: write(_measured(data, options), suffix), is_large=True)
    return Response(picture, media_type=MEDIA_TYPES[suffix])
