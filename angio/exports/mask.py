"""A network as a black and white TIFF, for ImageJ or AngioTool."""

import io
import json

import numpy as np

from angio.results.network import Network
from angio.spec.units import MILLIMETRES_PER_UNIT


def network_tif(network: Network) -> bytes:
    """A pixel for each node, 255 on a vessel, with x to the right and y up."""
    from PIL import Image

    grid = network.source.spec.grid
    l, m = np.rint(network.points() * grid.nodes_per_unit).astype(int).T
    mask = np.zeros((grid.nodes, grid.nodes), np.uint8)
    mask[-1 - m, l] = 255
    about = network.source.provenance() | {"replica": network.replica, "day": network.day}
    Image.fromarray(mask).save(
        buffer := io.BytesIO(),
        "TIFF",
        resolution_unit=3,  # centimetres
        resolution=10 * grid.nodes_per_unit / MILLIMETRES_PER_UNIT,
        description=json.dumps(about),
    )
    return buffer.getvalue()
