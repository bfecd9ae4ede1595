"""Measured contact networks: edge lists, GraphML and GEXF."""

import io
import re
from pathlib import Path

import pandas as pd

from netlab._base.errors import InputError, some
from netlab.io.parsing.cells import clean, text, yes_or_no
from netlab.io.parsing.problems import DecimalMark, Reading, Spelling
from netlab.io.parsing.roles import CONTACTS, PEOPLE, Columns, chosen_columns
from netlab.io.parsing.sources import Source, read_bytes
from netlab.io.parsing.table import Table
from netlab.io.readers.contacts import listed_pairs
from netlab.io.readers.people import people_table
from netlab.io.readers.roster import Roster
from netlab.population.network import Network

_STRENGTHS = ("in_contact", "weight", "count", "duration")


def read_network(
    source: Source,
    *,
    people: Source | None = None,
    columns: Columns | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Network:
    """Read a network from an edge list (CSV, TSV, Excel or a DataFrame), GraphML or GEXF.

    Every edge is one contact, whatever its direction, repeats or weight; a weight of 0 is refused.
    The two ends are the roles `person` and `contact`, or the first two columns of a file without a
    header. `people` is a table with a row for everyone, which adds those without contacts, and
    attributes. The other options are those of `read_outbreak`.

    >>> import netlab, pandas as pd
    >>> netlab.read_network(pd.DataFrame({"from": ["Ann", "Bo"], "to": ["Bo", "Cy"]}))
    Network(3 people, 2 contacts, mean degree 1.33)
    """
    reading = Reading(Spelling.parse({"encoding": encoding, "decimal": decimal}, "Options"))
    chosen, roster = chosen_columns(columns, CONTACTS, PEOPLE), Roster()
    everyone = None if people is None else people_table(people, chosen, reading, roster)
    graph = None if isinstance(source, pd.DataFrame) else _graph_file(Path(source).expanduser())
    if graph is not None and everyone is None:
        return graph
    if graph is not None:
        labels = graph.labels or ()
        ends = [(labels[first], labels[second]) for first, second in graph.edges()]
        source, chosen = pd.DataFrame([*ends, *((label, None) for label in labels)]), {}
    if isinstance(source, pd.DataFrame) and source.shape[1] == 2 and not chosen.keys() & CONTACTS:
        source = source.set_axis(list(CONTACTS), axis=1) if source.index.name is None else source
    table = Table(source, "edge list", CONTACTS, chosen, reading, sheet=sheet, header_optional=True)
    binary = all(map(table.is_flags, range(len(table.header))))
    if table.headless and binary and len(table) == len(table.header) > 2:
        raise InputError(f"{table.name} looks like an adjacency matrix. Give a row for each edge.")
    _refuse_non_contacts(table)
    rows = listed_pairs(table, roster, everyone)
    edges = [(person, contact) for _, person, contact in rows if contact is not None]
    if not len(table):
        table.problem("there are no contacts under the header. Add a row for each.")
    reading.check()
    attributes = everyone.attributes() if everyone is not None and everyone.unused() else None
    if graph is not None and graph.attributes is not None:
        own = graph.attributes.rename(
            index=lambda name: roster.ids[roster.alike(text(clean(name)))[0]]
        )
        both = pd.concat([attributes, own.reindex(pd.Index(roster.ids, name="id"))], axis=1)
        attributes = both.loc[:, ~both.columns.duplicated()]  # The table of people prevails.
    return Network.from_edges(len(roster), edges, labels=roster.ids, attributes=attributes)


def _refuse_non_contacts(table: Table) -> None:
    """A table of all pairs, with 0 or "no" for those who never met, is no list of edges."""
    named = [column for name in _STRENGTHS for column in table.named(name)]
    for column in [2] if table.headless and len(table.header) == 3 else named:
        meanings = {cell: yes_or_no(cell) for cell in set(table.columns[column])}
        rows = [row for row, cell in enumerate(table.columns[column]) if meanings[cell] is False]
        if rows and (not table.headless or None not in meanings.values()):  # Else it may be a time.
            table.problem(
                "this says that the two never met, but every row counts as a contact. Delete all "
                f"{len(rows):,} such rows, or else the column.",
                rows[0],
                column,
            )


def _graph_file(path: Path) -> Network | None:
    """The network in a GraphML or GEXF file, or None for any other file."""
    if not path.is_file():
        return None
    raw = read_bytes(path)
    root = re.search(rb"<(graphml|gexf)\b", raw[:20_000].replace(b"\0", b""))
    kind = root[1].decode() if root else path.suffix.lower().lstrip(".")
    if kind not in ("graphml", "gexf"):
        return None
    import networkx as nx

    try:
        graph = (nx.read_graphml if kind == "graphml" else nx.read_gexf)(io.BytesIO(raw))
    except Exception as error:  # networkx passes on whatever its XML parser and converters raise.
        raise InputError(
            f"{path.name} cannot be read as {kind} ({error}). Export it again, or as an edge list."
        ) from None
    if loops := list(nx.nodes_with_selfloops(graph)):
        raise InputError(f"{path.name}: {some(loops)} are their own contacts. Remove those edges.")
    if absent := [
        f"{a} and {b}" for a, b, edge in graph.edges(data=True) if edge.get("weight") == 0
    ]:
        raise InputError(
            f"{path.name}: the edges of {some(absent)} have weight 0, but every edge counts as a "
            "contact. Remove them."
        )
    if len(graph) < 2:
        raise InputError(f"{path.name} has fewer than two people. Export the whole network.")
    for _, attributes in graph.nodes(data=True):
        attributes.pop("viz", None)  # Gephi's colours and positions.
    return Network.from_networkx(graph)
