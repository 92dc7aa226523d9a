"""A network as an undirected graph in GraphML."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from angio.results.network import Network

TYPES = {str: "string", int: "int", float: "double"}


def network_graphml(network: Network) -> bytes:
    """Nodes have `x`, `y` and `sprouts`; edges have `length`, and the first `vessel` and `day`."""
    spec, graph = network.source.spec, network.graph()
    body = Element("graph", edgedefault="undirected")
    keys: dict[tuple[str, str], str] = {}

    def describe(element: Element, **values: Any) -> None:
        for name, value in values.items():
            keys[element.tag, name] = TYPES[type(value)]
            SubElement(element, "data", key=f"{element.tag}_{name}").text = str(value)

    describe(body, replica=network.replica, day=float(network.day), **network.source.provenance())
    for index, ((x, y), sprouts) in enumerate(zip(graph.points, graph.sprouts, strict=True)):
        describe(SubElement(body, "node", id=str(index)), x=x, y=y, sprouts=sprouts)
    days = spec.days_of(np.array([step for _, step in graph.edges.values()])).tolist()
    for ((a, b), (vessel, _)), day in zip(graph.edges.items(), days, strict=True):
        edge = SubElement(body, "edge", source=str(a), target=str(b))
        describe(edge, length=spec.grid.spacing, vessel=vessel, day=day)

    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for (tag, name), kind in keys.items():
        SubElement(
            root, "key", {"for": tag, "attr.name": name, "attr.type": kind}, id=f"{tag}_{name}"
        )
    root.append(body)
    document: bytes = tostring(root, "utf-8", xml_declaration=True)
    return document
