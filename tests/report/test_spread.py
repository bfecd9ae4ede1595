import io

import networkx as nx
import pandas as pd
import pytest
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

import netlab
from netlab.analysis.spread import likeliest_infectors


def links(rows):
    return pd.DataFrame(rows, columns=["case", "infector", "probability"])


def test_a_loop_gives_up_its_weaker_link():
    table = links([(0, 1, 0.6), (0, -1, 0.4), (1, 0, 0.7), (1, -1, 0.3), (2, -2, 0.9), (2, 0, 0.1)])
    chosen = likeliest_infectors(table, {0, 1, 2})
    assert chosen[["case", "infector"]].to_numpy().tolist() == [[0, -1], [1, 0], [2, -2]]


@given(st.dictionaries(st.tuples(st.integers(0, 5), st.integers(-2, 5)), st.floats(0, 1)))
def test_any_probabilities_give_a_forest_that_keeps_the_likeliest_links_if_it_can(chances):
    table = links([(*pair, p) for pair, p in chances.items() if pair[0] != pair[1]])

    def graph(rows):
        forest = nx.empty_graph(6, nx.DiGraph)
        forest.add_edges_from(rows.loc[rows["infector"] >= 0, ["infector", "case"]].to_numpy())
        return forest

    chosen = likeliest_infectors(table, set(range(6)))
    assert nx.is_branching(graph(chosen))
    best = table.sort_values("probability", ascending=False, kind="stable").drop_duplicates("case")
    if nx.is_branching(graph(best)):
        assert set(chosen.index) == set(best.index)


def test_the_tree_has_every_case_and_the_reported_links(fitted, awkward):
    tree = netlab.transmission_tree(fitted[1])
    assert tuple(tree) == awkward
    assert nx.is_arborescence(tree)
    assert tree.nodes[awkward[0]]["source"] == "outside"
    assert tree.edges[awkward[1], "007"]["probability"] == pytest.approx(1)
    assert set(awkward[1:4]) <= set(tree.successors(awkward[0]))


def test_newick_has_lengths_quotes_and_a_line_for_each_tree():
    tree = nx.DiGraph([("a", "b c"), ("a", "d_e"), ("b c", "O'N")])
    tree.add_node("alone")
    nx.set_node_attributes(tree, {"a": 1, "b c": 3.5, "d_e": 0.9, "O'N": 4}, "exposed")
    assert netlab.newick(tree) == "(('O''N':0.5)'b c':2.5,'d_e':0)a;\nalone;"


@pytest.mark.parametrize("infector", ["14", "007", "1.5", "1e3", "inf", "1_000"])
def test_biopython_reads_no_id_as_a_support_value(infector):
    written = netlab.newick(nx.DiGraph([("a", infector), (infector, "2")]))
    clades = list(Phylo.read(io.StringIO(written), "newick").find_clades())
    assert [clade.name for clade in clades] == ["case-a", f"case-{infector}", "case-2"]
    assert {clade.confidence for clade in clades} == {None}


def test_newick_takes_a_long_chain_and_refuses_a_loop():
    assert netlab.newick(nx.path_graph(5000, nx.DiGraph)).startswith(
        "(" * 4999 + "case-4999)case-4998)"
    )
    with pytest.raises(netlab.InputError, match="forest"):
        netlab.newick(nx.cycle_graph(3, nx.DiGraph))


def test_ties_among_superspreaders_go_to_the_higher_degree(fitted, awkward, monkeypatch):
    posterior = fitted[1]
    people = posterior.people().assign(p_superspreader=0.0, expected_degree=1.0)
    people.loc[list(awkward[:3]), "p_superspreader"] = [1, 1, 0.9]
    people.loc[list(awkward[:3]), "expected_degree"] = [10, 12, 19]
    monkeypatch.setattr(netlab.Posterior, "people", lambda self: people)
    ranking = netlab.superspreaders(posterior, top=20)
    assert list(ranking.index[:3]) == [awkward[1], awkward[0], awkward[2]]
    assert ranking["infected"].sum() == pytest.approx(5)  # Every case but the first.
