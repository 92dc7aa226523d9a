"""Networks as undirected graphs in GraphML."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from angio.results.flow import Flow
from angio.results.network import Network

TYPES = {str: "string", int: "int", float: "double"}
Columns = dict[str, Any]


def _graphml(
    view: Network | Flow, links: list[Any], by_node: Columns, by_link: Columns, **about: Any
) -> bytes:
    body = Element("graph", edgedefault="undirected")
    keys: dict[tuple[str, str], str] = {}

    def describe(element: Element, names: Any, values: Any) -> None:
        for name, value in zip(names, values, strict=True):
            keys[element.tag, name] = TYPES[type(value)]
            SubElement(element, "data", key=f"{element.tag}_{name}").text = str(value)

    def rows(columns: Columns) -> Any:
        return zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)

    about |= {"replica": view.replica, "day": float(view.day)} | view.source.provenance()
    describe(body, about, about.values())
    for index, row in enumerate(rows(by_node)):
        describe(SubElement(body, "node", id=str(index)), by_node, row)
    for (a, b), row in zip(links, rows(by_link), strict=True):
        describe(SubElement(body, "edge", source=str(a), target=str(b)), by_link, row)

    root = Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    for (tag, name), kind in keys.items():
        SubElement(
            root, "key", {"for": tag, "attr.name": name, "attr.type": kind}, id=f"{tag}_{name}"
        )
    root.append(body)
    document: bytes = tostring(root, "utf-8", xml_declaration=True)
    return document


def network_graphml(network: Network) -> bytes:
    """Nodes have `x`, `y` and `sprouts`; edges have `length`, and the first `vessel` and `day`."""
    spec, graph = network.source.spec, network.graph()
    x, y = np.reshape(graph.points, (-1, 2)).T
    vessels, steps = np.array([*graph.edges.values()], int).reshape(-1, 2).T
    lengths = np.full(len(steps), spec.grid.spacing)
    by_link = {"length": lengths, "vessel": vessels, "day": spec.days_of(steps)}
    return _graphml(network, [*graph.edges], {"x": x, "y": y, "sprouts": graph.sprouts}, by_link)


def flow_graphml(flow: Flow) -> bytes:
    """Readers forget which end of an edge came first, so `flow` is a size, and runs downhill."""
    by_node = {"x": flow.points[:, 0], "y": flow.points[:, 1], "pressure": flow.pressure}
    by_link = flow.by_link() | {"flow": np.abs(flow.flow)}
    return _graphml(flow, flow.links.tolist(), by_node, by_link, **flow.numbers())
