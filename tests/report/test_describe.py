import networkx as nx
import pytest
from scipy import optimize, stats

import netlab
from netlab import cli
from netlab.population.network import clustering

STUDY = """
replicates = 50
design = { kind = "ego", n = [0, 10] }
model = { estimator = "guess.py:guess" }
[population]
network = { kind = "communities", size = 60, mean_degree = 6, communities = 4, within = 0.7 }
R0 = [0.01, 3]
infectious = { mean = 2, sd = 1 }
"""
GUESS = """
def guess(data, model, rng):
    assert len(data.interviewed), "nobody was asked"
    return {"beta": 1}
"""


def test_the_command_shows_each_population_and_the_pilot(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("netlab.study.planning.description.MOST", 20)
    (tmp_path / "s.toml").write_text(STUDY)
    (tmp_path / "guess.py").write_text(GUESS)
    with pytest.raises(SystemExit, match="0"):
        cli.execute(["describe", str(tmp_path / "s.toml"), "--jobs", "3"])
    _, weak, strong = capsys.readouterr().out.split("Population of 60, ")
    assert weak.startswith("R0=0.01")
    assert "0% of 20 outbreaks took off" in weak
    assert "Duration" not in weak
    assert strong.count(" cases\n") == 4
    assert "200 fits should take about" in strong
    assert "on 3 cores, judging by a pilot of 4." in strong
    assert "4 of the pilot's 8 fits failed. The first: AssertionError: nobody was asked" in strong


def test_taking_off_and_the_final_size_agree_with_the_branching_process():
    network = {"kind": "degrees", "size": 1000, "mean_degree": 8}
    population = {"network": network, "R0": 2, "infectious": {"mean": 1, "sd": 0.01}}
    study = netlab.Study(population=population | {"min_cases": 500}, design={"kind": "ego", "n": 0})
    described = netlab.commands.describe(study, pilot=False)
    (portrait,), share = described.populations, optimize.brentq(lambda z: 1 - z - 7.389**-z, 0.1, 1)
    assert stats.binomtest(int((portrait.sizes >= 100).sum()), 200, share).pvalue > 0.001
    assert portrait.chance_of(100)[0] == (portrait.sizes >= 100).mean()
    assert portrait.table.at["final_size", "lower"] < 1000 * share
    assert portrait.table.at["final_size", "upper"] > 1000 * share
    assert described.seconds is None


def test_clustering_is_the_share_of_closed_triples():
    graph = nx.karate_club_graph()
    assert clustering(netlab.Network.from_networkx(graph)) == pytest.approx(nx.transitivity(graph))
