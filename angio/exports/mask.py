"""A network as a black and white TIFF, for ImageJ or AngioTool."""

import io
import json

import numpy as np

from angio.results.network import Network
from angio.spec.setup import MILLIMETRES_PER_UNIT


def network_tif(network: Network) -> bytes:
    """A pixel for each node, 255 on a vessel, with x to the right and y up."""
    from PIL import Image

    last = network.source.spec.grid.nodes - 1
    l, m = np.rint(last * np.concatenate([vessel.path for vessel in network.vessels])).astype(int).T
    mask = np.zeros((last + 1, last + 1), np.uint8)
    mask[last - m, l] = 255
    about = network.source.provenance() | {"replica": network.replica, "day": network.day}
    Image.fromarray(mask).save(
        buffer := io.BytesIO(),
        "TIFF",
        resolution_unit=3,  # centimetres
        resolution=10 * last / MILLIMETRES_PER_UNIT,
        description=json.dumps(about),
    )
    return buffer.getvalue()
