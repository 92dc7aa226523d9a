"""VTK's XML formats: VTI for lattices and VTP for networks."""

import base64
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from angio.arrays import Array
from angio.results.flow import Flow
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


def _document(
    kind: str, view: Snapshot | Network | Flow, **attributes: str
) -> tuple[Element, Element]:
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


def _polylines(
    view: Network | Flow,
    points: Array,
    lines: tuple[Array, Array],
    by_point: dict[str, Array],
    by_line: dict[str, Array],
) -> bytes:
    """`lines` holds the indices of all lines' points, and where each line ends among those."""
    root, data = _document("PolyData", view)
    piece = SubElement(data, "Piece", NumberOfPoints=str(len(points)))
    piece.set("NumberOfLines", str(len(lines[1])))
    for tag, arrays in (("PointData", by_point), ("CellData", by_line)):
        element = SubElement(piece, tag)
        for name, values in arrays.items():
            _add_array(element, name, values, "<f8" if values.dtype.kind == "f" else "<i4")
    piece[0].set("Scalars", next(iter(by_point)))
    points = np.pad(points, ((0, 0), (0, 1)))
    _add_array(SubElement(piece, "Points"), "points", points, "<f8", components=3)
    element = SubElement(piece, "Lines")
    for name, values in zip(("connectivity", "offsets"), lines, strict=True):
        _add_array(element, name, values, "<i4")
    return _serialised(root)


def network_vtp(network: Network) -> bytes:
    """One polyline for each vessel. A tip that has not moved yet is a line of no length."""
    vessels = network.vessels
    repeats = [2 if len(vessel.path) == 1 else 1 for vessel in vessels]
    paths = [v.path.repeat(count, axis=0) for v, count in zip(vessels, repeats, strict=True)]
    steps = [v.path_steps.repeat(count) for v, count in zip(vessels, repeats, strict=True)]
    points = np.concatenate([np.zeros((0, 2)), *paths])
    days = network.source.spec.days_of(np.concatenate([np.zeros(0, int), *steps]))
    by_line = {
        "id": np.array([vessel.id for vessel in vessels], int),
        "parent": np.array([-1 if v.parent is None else v.parent for v in vessels], int),
        "fate": np.array([Fate[vessel.fate.upper()] for vessel in vessels], int),
    }
    lines = np.arange(len(points)), np.cumsum([len(path) for path in paths])
    return _polylines(network, points, lines, {"day": days}, by_line)


def flow_vtp(flow: Flow) -> bytes:
    """One line for each link."""
    lines = flow.links.ravel(), 2 * np.arange(1, len(flow.links) + 1)
    return _polylines(flow, flow.points, lines, {"pressure": flow.pressure}, flow.by_link())
