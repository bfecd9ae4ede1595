"""GraphML and GEXF files."""

import io
import re
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from netlab._base.errors import InputError
from netlab._base.files import marked_encoding
from netlab.io.formats.grid import read_as
from netlab.io.formats.limits import check_table
from netlab.io.formats.packing import Content
from netlab.io.parsing.problems import Reading

if TYPE_CHECKING:
    import networkx as nx

_SPACES = {
    "graphml": "{http://graphml.graphdrawing.org/xmlns}",
    "gexf": "{http://www.gexf.net/1.2draft}",
}


def read_graph(content: Content, reading: Reading) -> "nx.Graph[Any] | None":
    """The graph in a GraphML or GEXF file, or None for any other file."""
    name, raw, wanted = content
    tag = re.search(rb"<(graphml|gexf)\b", raw[:20_000].replace(b"\0", b""))
    kind = tag[1].decode() if tag else name.lower().rpartition(".")[2]
    if kind not in _SPACES:
        return None
    import networkx as nx

    check_table(name, raw.count(b"<edge") + raw.count(b"<node"), 4 * raw.count(b"<"), len(raw))
    with read_as(name, kind, "Export it again, or as an edge list."):
        root = ElementTree.fromstring(_xml(raw))
        own = root.tag.removesuffix(kind)
        for element in root.iter():  # Each version, and each program, spells the namespace anew.
            if element.tag.startswith(own) and "}" not in element.tag[len(own) :]:
                element.tag = _SPACES[kind] + element.tag[len(own) :]
        graph = _only_graph(root, _SPACES[kind], name, wanted)
        if kind == "graphml":
            _flatten(graph, _SPACES[kind], name, reading)
        elif graph.find(f".//{_SPACES[kind]}node/{_SPACES[kind]}nodes") is not None:
            reading.warn(f"{name}: nodes hold other nodes, and each of either counts as a person.")
        read = nx.read_graphml if kind == "graphml" else nx.read_gexf
        found: nx.Graph[Any] = read(io.BytesIO(ElementTree.tostring(root)))
    for _, attributes in found.nodes(data=True):
        attributes.pop("viz", None)  # Gephi's colours and positions.
    return found


def _xml(raw: bytes) -> str | bytes:
    """An editor that saves with a byte-order mark leaves the declared encoding as it was."""
    encoding = marked_encoding(raw)
    return raw.decode(encoding).lstrip("\ufeff").lstrip() if encoding else raw.lstrip()


def _only_graph(
    root: ElementTree.Element, space: str, name: str, wanted: str | None
) -> ElementTree.Element:
    """The graph that is wanted, by id or number, which stays as the only one under `root`."""
    graphs = root.findall(f"{space}graph")
    titles = [graph.get("id") or str(place) for place, graph in enumerate(graphs, start=1)]
    choices = {str(place): graph for place, graph in enumerate(graphs, start=1)}
    choices |= dict(zip(titles, graphs, strict=True))
    if not graphs:
        raise InputError(f"{name} holds no graph. Export it again, or as an edge list.")
    if wanted not in choices and (wanted is not None or len(graphs) > 1):
        raise InputError(
            f"{name} holds the graphs {', '.join(titles)}. "
            f"Choose one by writing the path as '{name}#{titles[0]}'."
        )
    chosen = graphs[0] if wanted is None else choices[wanted]
    for graph in graphs:
        if graph is not chosen:
            root.remove(graph)
    return chosen


def _flatten(graph: ElementTree.Element, space: str, name: str, reading: Reading) -> None:
    """Lift nested graphs into `graph`. A node that holds one is a group, and no person."""
    nodes, edges = list(graph.iter(f"{space}node")), list(graph.iter(f"{space}edge"))
    groups = {node.get("id") for node in nodes if node.find(f"{space}graph") is not None}
    for edge in edges:
        edge.attrib.pop("directed", None)
        if groups & {edge.get("source"), edge.get("target")}:
            raise InputError(
                f"{name}: an edge ends at a node that holds a nested graph, and so is no person. "
                "Join people to people."
            )
    if len(list(graph.iter(f"{space}graph"))) > 1:
        rest = [each for each in graph if each.tag not in (f"{space}node", f"{space}edge")]
        graph[:] = [*rest, *(node for node in nodes if node.get("id") not in groups), *edges]
        reading.notes.append(
            f"{name}: nested graphs were merged into one, without the nodes that held them."
        )
