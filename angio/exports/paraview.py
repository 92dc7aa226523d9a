"""VTK's XML formats: VTI for lattices and VTP for networks."""

import base64
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from angio.arrays import Array
from angio.results.names import Fate
from angio.results.network import Network
from angio.results.snapshots import Snapshot, VesselDensity

TYPES = {"<f4": "Float32", "<f8": "Float64", "<i4": "Int32"}


def _encoded(data: bytes) -> str:
    return base64.b64encode(len(data).to_bytes(8, "little") + data).decode()


def _add_array(parent: Element, name: str, values: Array, dtype: str, components: int = 1) -> None:
    element = SubElement(parent, "DataArray", type=TYPES[dtype], Name=name, format="binary")
    element.set("NumberOfComponents", str(components))
    element.set("NumberOfTuples", str(np.size(values) // components))
    element.text = _encoded(np.asarray(values, dtype).tobytes())


def _document(kind: str, view: Snapshot | Network, **attributes: str) -> tuple[Element, Element]:
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    dataset = SubElement(root, kind, attributes)
    about = SubElement(dataset, "FieldData")
    for name, text in view.source.provenance().items():
        element = SubElement(about, "Array", type="String", Name=name, format="binary")
        element.set("NumberOfTuples", "1")
        element.text = _encoded(text.encode() + b"\0")
    # ParaView takes this name as the time of a file in a series.
    _add_array(about, "TimeValue", np.array([view.day]), "<f8")
    return root, dataset


def _serialised(root: Element) -> bytes:
    document: bytes = tostring(root, "utf-8", xml_declaration=True)
    return document


def snapshot_vti(snapshot: Snapshot) -> bytes:
    last, h = len(snapshot.x) - 1, snapshot.x[1]
    extent = f"0 {last} 0 {last} 0 0"
    root, image = _document(
        "ImageData", snapshot, WholeExtent=extent, Origin="0 0 0", Spacing=f"{h} {h} {h}"
    )
    quantity = "vessels" if isinstance(snapshot, VesselDensity) else "density"
    layers = {quantity if k == "values" else k: v for k, v in snapshot.layers().items()}
    points = SubElement(SubElement(image, "Piece", Extent=extent), "PointData")
    points.set("Scalars", next(iter(layers)))
    for name, values in layers.items():
        # VTK runs through x fastest.
        _add_array(points, name, values.T, "<f4")
    return _serialised(root)


def network_vtp(network: Network) -> bytes:
    """One polyline for each vessel. A tip that has not moved yet is a line of no length."""
    vessels = network.vessels
    repeats = [2 if len(vessel.path) == 1 else 1 for vessel in vessels]
    paths = [v.path.repeat(count, axis=0) for v, count in zip(vessels, repeats, strict=True)]
    steps = [v.path_steps.repeat(count) for v, count in zip(vessels, repeats, strict=True)]
    points = np.pad(np.concatenate([np.zeros((0, 2)), *paths]), ((0, 0), (0, 1)))
    root, data = _document("PolyData", network)
    piece = SubElement(data, "Piece", NumberOfPoints=str(len(points)))
    piece.set("NumberOfLines", str(len(vessels)))
    days = network.source.spec.days_of(np.concatenate([np.zeros(0, int), *steps]))
    _add_array(SubElement(piece, "PointData", Scalars="day"), "day", days, "<f8")
    cells = SubElement(piece, "CellData")
    for name, values in {
        "id": [vessel.id for vessel in vessels],
        "parent": [-1 if vessel.parent is None else vessel.parent for vessel in vessels],
        "fate": [Fate[vessel.fate.upper()] for vessel in vessels],
    }.items():
        _add_array(cells, name, np.array(values), "<i4")
    _add_array(SubElement(piece, "Points"), "points", points, "<f8", components=3)
    lines = SubElement(piece, "Lines")
    _add_array(lines, "connectivity", np.arange(len(points)), "<i4")
    _add_array(lines, "offsets", np.cumsum([len(path) for path in paths]), "<i4")
    return _serialised(root)
