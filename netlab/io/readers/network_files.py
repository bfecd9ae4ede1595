"""Measured contact networks: edge lists, sensor logs, GraphML and GEXF."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netlab._base.arrays import Floats
from netlab._base.errors import InputError, some, suggest
from netlab.io.formats.graphs import read_graph
from netlab.io.formats.packing import Content
from netlab.io.parsing.cells import clean, text, yes_or_no
from netlab.io.parsing.problems import DecimalMark, Reading, Spelling, column_option, option
from netlab.io.parsing.roles import CONTACTS, PEOPLE, Columns, chosen_columns, gist, ranked_names
from netlab.io.parsing.sources import Source, content_of
from netlab.io.parsing.spare import take_attributes
from netlab.io.parsing.table import Table
from netlab.io.readers.durations import amount, brief_pairs
from netlab.io.readers.pair_tables import listed_pairs
from netlab.io.readers.people import people_table
from netlab.io.readers.roster import Roster
from netlab.population.network import Network

if TYPE_CHECKING:
    import networkx as nx

_ENDS = ["person", "contact"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MeasuredNetwork(Network):
    """A network with `notes` on how its files were read."""

    notes: tuple[str, ...] = dataclasses.field(default=(), init=False)


class NetworkOptions(Spelling):
    """The options of `read_network`."""

    people: Any = None
    columns: Any = None
    sheet: Any = None
    durations: bool = False


def read_network(
    source: Source,
    *,
    people: Source | None = None,
    columns: Columns | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    min_duration: float | None = None,
    durations: bool = False,
) -> MeasuredNetwork:
    """Read a `Network` from a table of edges, a sensor log, GraphML or GEXF.

    A pair is one contact, whatever its direction or repeats, if its durations add up to
    `min_duration`. The two ends are the roles `person` and `contact`. `people` is a table with a
    row for everyone, which adds those without contacts, and attributes. The other options are those
    of `read_outbreak`. The result's `notes` say how the files were read. With `durations` it
    keeps each contact's total, for a design in which brief contacts are forgotten more.

    >>> import netlab, pandas as pd
    >>> netlab.read_network(pd.DataFrame({"from": ["Ann", "Bo"], "to": ["Bo", "Cy"]}))
    Network(3 people, 2 contacts, mean degree 1.33)
    """
    options = NetworkOptions.parse({k: v for k, v in locals().items() if k != "source"}, "Options")
    reading = Reading(options)
    network = network_from(source, options, reading)
    reading.announce()
    return network


def network_from(source: Source, options: NetworkOptions, reading: Reading) -> MeasuredNetwork:
    """The work of `read_network`, which leaves its tables and notes in `reading`."""
    chosen, roster = chosen_columns(options.columns, CONTACTS, PEOPLE), Roster()
    if options.durations and not options.min_duration:
        raise InputError(f"durations needs {option('min_duration')}, above 0. Add it.")
    people = options.people
    everyone = None if people is None else people_table(people, chosen, reading, roster)
    content = content_of(source, "edge list", options.sheet)
    graph = None if isinstance(content, pd.DataFrame) else read_graph(content, reading)
    if graph is None:
        network = _from_table(content, chosen, reading, roster, everyone)
    else:
        _keep_contacts(graph, str(content.name), chosen, reading)
        network = MeasuredNetwork.from_networkx(graph)
        if everyone is not None:
            network = _joined(network, reading, roster, everyone)
    reading.check()
    if options.durations:
        object.__setattr__(network, "durations", _durations(network, reading, roster))
    roster.note_respelt(reading)
    alone = int((network.degree == 0).sum())
    reading.notes.append(
        f"There are {network.size:,} people and {len(network.indices) // 2:,} contacts"
        + (f"; {alone:,} people have none." if alone else ".")
    )
    object.__setattr__(network, "notes", tuple(reading.notes))
    return network


def _durations(network: Network, reading: Reading, roster: Roster) -> Floats:
    """The total of each contact, in the order of `network.indices`."""
    number = {label: person for person, label in enumerate(network.labels or ())}
    totals = {  # A table of people may spell a graph's ids in its own way.
        frozenset(number.get(end, roster.find(text(clean(end)))) for end in ends): total
        for ends, total in reading.durations.items()
    }
    people = np.arange(network.size).repeat(network.degree).tolist()
    pairs = zip(people, network.indices.tolist(), strict=True)
    return np.array([totals[frozenset(pair)] for pair in pairs], dtype=np.float64)


def _from_table(
    content: Content | pd.DataFrame,
    chosen: Mapping[str, list[str]],
    reading: Reading,
    roster: Roster,
    everyone: Table | None,
) -> MeasuredNetwork:
    if isinstance(content, pd.DataFrame) and content.shape[1] == 2 and content.index.name is None:
        coupons = any(word in gist(name) for name in content for word in ("coupon", "recruit"))
        if not coupons and not chosen.keys() & CONTACTS:
            content = content.set_axis(_ENDS, axis=1)
    table = Table(content, "edge list", CONTACTS, chosen, reading, header_optional=True)
    if not len(table):
        table.problem("there are no contacts under the header. Add a row for each.")
    entries, layout = listed_pairs(table, roster, everyone, lists=False)
    if layout == "coupons":
        table.warn("the network holds only who recruited whom, and no other contacts.")
    table.note_unused()
    reading.check()
    edges = [
        (each.person, each.contact) for each in entries if each.met and each.contact is not None
    ]
    attributes = take_attributes(everyone) if everyone is not None and everyone.unused() else None
    return MeasuredNetwork.from_edges(len(roster), edges, labels=roster.ids, attributes=attributes)


def _keep_contacts(
    graph: "nx.Graph[Any]", name: str, chosen: Mapping[str, list[str]], reading: Reading
) -> None:
    """Remove the edges whose attributes say that they are no contacts."""
    import networkx as nx

    if loops := list(nx.nodes_with_selfloops(graph)):
        raise InputError(f"{name}: {some(loops)} are their own contacts. Remove those edges.")
    if len(graph) < 2:
        raise InputError(f"{name} has fewer than two people. Export the whole network.")
    usual, labels = graph.graph.get("edge_default", {}), list(graph)
    number = {label: person for person, label in enumerate(labels)}
    edges = [((number[a], number[b]), usual | edge) for a, b, edge in graph.edges(data=True)]
    keys = list(dict.fromkeys(key for _, edge in edges for key in edge))

    def named(role: str) -> list[str]:
        for key in chosen.get(role, ()):
            if key not in keys:
                raise InputError(f"{name}: no edge has {key!r}, for {role}. " + suggest(key, keys))
        ranks = ranked_names(role, CONTACTS)
        return chosen.get(role, [key for rank in ranks for key in keys if gist(key) in rank])

    for key in named("in_contact")[:1]:
        met = [(pair, edge) for pair, edge in edges if yes_or_no(clean(edge.get(key))) is not False]
        reading.notes.append(f"{name}: {key!r} denies {len(edges) - len(met):,} edges.")
        edges = met
    least, brief = reading.spelling.min_duration, set()
    for key in named("duration")[: None if least is None else 1]:
        lengths = [(pair, amount(clean(edge.get(key)))) for pair, edge in edges]
        if least and any(length is None for _, length in lengths):
            reading.problem(f"{name}: some edges have no number as {key!r}. Give each one.")
        known = [(pair, float("inf") if length is None else length) for pair, length in lengths]
        brief = brief_pairs(known, f"{name}, attribute {key!r}", labels, reading)
    if least and not named("duration"):
        reading.problem(
            f"{name}: {option('min_duration')} needs durations. "
            f"Name the edges' attribute with {column_option('duration')}."
        )
    graph.clear_edges()
    graph.add_edges_from((labels[a], labels[b]) for (a, b), _ in edges if (a, b) not in brief)


def _joined(graph: Network, reading: Reading, roster: Roster, everyone: Table) -> MeasuredNetwork:
    """A graph among the people of a table, whose attributes prevail over the graph's own."""
    names = [text(clean(label)) for label in graph.labels or ()]
    found = [roster.find(name) for name in names]
    if lost := [name for name, person in zip(names, found, strict=True) if person is None]:
        everyone.problem(f"the network's {some(lost)} are not among its ids. Add a row for each.")
    elif len(set(found)) < len(found):
        everyone.problem("several of the network's ids fit one of its own. Add a row for each.")
    reading.check()
    attributes = take_attributes(everyone) if everyone.unused() else None
    if graph.attributes is not None:
        own = graph.attributes.set_axis([roster.ids[person or 0] for person in found])
        both = pd.concat([attributes, own.reindex(pd.Index(roster.ids, name="id"))], axis=1)
        attributes = both.loc[:, ~both.columns.duplicated()]
    edges = [(found[first] or 0, found[second] or 0) for first, second in graph.edges()]
    return MeasuredNetwork.from_edges(len(roster), edges, labels=roster.ids, attributes=attributes)
