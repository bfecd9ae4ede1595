import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from frequencies import LEVEL, assert_frequencies, assert_means
from scipy import stats
from scipy.special import expit

import netlab
from netlab.designs import (
    Capped,
    CaseControl,
    DegreeBiased,
    Ego,
    Hospital,
    LinkTracing,
    LostFields,
    NonResponse,
    RespondentDriven,
    Union,
    WholeDays,
)


def on(size, edges, **attributes):
    """An outbreak on a given network, in which only person 0 is infected."""
    table = pd.DataFrame(attributes) if attributes else None
    times = np.full((3, size), np.inf)
    times[:, 0] = 0, 1, 2
    network = netlab.Network.from_edges(size, edges, attributes=table)
    return netlab.Outbreak(network, *times, np.full(size, -1))


def masks(outbreak, design, count):
    rng = np.random.default_rng(0)
    return [netlab.collect(outbreak, design, seed=rng) for _ in range(count)]


def samples(outbreak, design, count=1500):
    return Counter(tuple(mask.interviewed.tolist()) for mask in masks(outbreak, design, count))


STAR = on(4, [(0, 1), (0, 2), (0, 3)], ward=["a", "a", "a", "b"], chance=[1, 0.5, 0.2, 0])


def test_each_way_to_choose_seeds_has_its_law():
    pairs = dict.fromkeys(itertools.combinations(range(4), 2), 1 / 6)
    assert_frequencies(samples(STAR, Ego(n=2)), pairs)
    poisson = {(0,): 0.4, (0, 1): 0.4, (0, 2): 0.1, (0, 1, 2): 0.1}
    assert_frequencies(samples(STAR, Ego(probabilities="chance")), poisson)
    assert_frequencies(samples(STAR, Ego(probabilities=[1, 0.5, 0.2, 0])), poisson)
    allocated = samples(STAR, Ego(strata="ward", allocation={"a": 1, "b": 2}))
    assert_frequencies(allocated, {(person, 3): 1 / 3 for person in range(3)})
    assert samples(STAR, Ego(n=3, seeds="cases"), 5) == {(0,): 5}


def test_proportional_strata_get_their_share_to_within_one(outbreak):
    strata = np.repeat([1, 2, 3], [100, 80, 7])
    drawn = masks(outbreak, Ego(n=30, strata=strata.tolist(), times="sampled"), 400)
    counts = np.array([np.bincount(strata[mask.interviewed], minlength=4)[1:] for mask in drawn])
    share = 30 * np.array([100, 80, 7]) / 187
    assert (np.abs(counts - share) < 1).all()
    assert_means(counts, share)


def test_whose_times_and_status_are_taken(outbreak):
    everyone = netlab.collect(outbreak, Ego(n=30, events=["removed"], infectors=True))
    assert everyone.status.all()
    assert not (everyone.exposed | everyone.infectious).any()
    for recorded in everyone.removed, everyone.infector:
        assert np.array_equal(np.flatnonzero(recorded), outbreak.cases)
    for status, known in ("everyone", 187), ("sampled", 30):
        mask = netlab.collect(outbreak, Ego(n=30, times="sampled", status=status))
        sampled_cases = np.intersect1d(mask.interviewed, outbreak.cases)
        assert np.array_equal(np.flatnonzero(mask.exposed), sampled_cases)
        assert (mask.status.sum(), mask.infector.sum()) == (known, 0)


def test_a_census_reveals_the_whole_outbreak(outbreak):
    mask = netlab.collect(outbreak, Ego(n=187, infectors=True))
    data = mask.apply(outbreak)
    assert mask.cost == (187, 17_391, len(outbreak.cases))
    assert np.array_equal(data.contacts, outbreak.network.edges())
    assert np.array_equal(data.latest[outbreak.cases, 2], outbreak.removed[outbreak.cases])
    assert np.array_equal(outbreak.infector[data.infectors[:, 0]], data.infectors[:, 1])


@pytest.mark.parametrize("waves", [0, 1, 2, 10**9])
def test_link_tracing_reaches_everyone_within_its_waves(outbreak, waves):
    seeds = netlab.collect(outbreak, Ego(n=4)).interviewed.tolist()
    near = nx.multi_source_dijkstra_path_length(outbreak.network.to_networkx(), seeds, cutoff=waves)
    mask = netlab.collect(outbreak, LinkTracing(n=4, waves=waves))
    assert mask.interviewed.tolist() == sorted(near)
    assert mask.sample_size == len(near)


def test_link_tracing_follows_each_link_by_chance_and_cuts_a_wave_at_random():
    design = LinkTracing(probabilities=[0, 1, 1, 0], follow=0.3)
    assert_frequencies(samples(STAR, design), {(1, 2): 0.49, (0, 1, 2): 0.51})
    design = LinkTracing(n=1, seeds="cases", budget=2)
    assert_frequencies(samples(STAR, design), {(0, person): 1 / 3 for person in (1, 2, 3)})


def test_a_hard_threshold_admits_exactly_the_long_cases(outbreak):
    cases = outbreak.cases
    severe = cases[outbreak.removed[cases] - outbreak.infectious[cases] > 0.9]
    known = netlab.observe(outbreak, Hospital(threshold=0.9))
    assert np.array_equal(known.cases, cases)
    assert np.array_equal(np.flatnonzero(np.isfinite(known.latest).any(axis=1)), severe)
    assert (known.status >= 0).all()
    assert not len(known.interviewed)
    unknown = netlab.observe(outbreak, Hospital(threshold=0.9, mild="unknown", interview=True))
    assert np.array_equal(np.flatnonzero(unknown.status >= 0), severe)
    assert np.array_equal(unknown.interviewed, severe)


def test_a_soft_threshold_is_logistic():
    drawn = masks(STAR, Hospital(threshold=0.8, softness=0.25), 2000)
    assert_means([mask.removed[0] for mask in drawn], expit(0.2 / 0.25))


def test_case_control_takes_every_case_and_a_sample_of_the_rest():
    assert_frequencies(samples(STAR, CaseControl(n=1)), {(0, i): 1 / 3 for i in (1, 2, 3)})
    assert netlab.collect(STAR, CaseControl(n=4)).cost == (4, 6, 1)


def test_degree_biased_draws_in_succession_and_isolates_last():
    path = on(4, [(0, 1), (1, 2)])
    law = {(0, 2): 2 / 6 / 5, (0, 1): 7 / 15, (1, 2): 7 / 15}
    assert_frequencies(samples(path, DegreeBiased(n=2, power=2)), law)
    assert samples(path, DegreeBiased(n=3), 20) == {(0, 1, 2): 20}


def test_a_capped_list_is_whole_only_if_it_is_short():
    drawn = masks(STAR, Capped(probabilities=[1, 0, 0, 0], k=2), 1000)
    named = Counter(tuple(mask.pairs[:, 1].tolist()) for mask in drawn)
    assert_frequencies(named, dict.fromkeys(itertools.combinations((1, 2, 3), 2), 1 / 3))
    assert drawn[0].cost.interviews == 1
    for k, whole in (3, []), (4, [0]):
        assert netlab.collect(STAR, Capped(n=1, seeds="cases", k=k)).interviewed.tolist() == whole


def test_recruitment_is_a_forest_within_coupons_and_budget(outbreak):
    settings = {"n": 8, "seeds": "cases", "coupons": 2, "budget": 40}
    lists = netlab.collect(outbreak, RespondentDriven(**settings))
    chains = netlab.collect(outbreak, RespondentDriven(**settings, record="recruitment"))
    assert np.array_equal(lists.interviewed, chains.partly_interviewed)
    assert (lists.sample_size, chains.sample_size, chains.cost.pairs) == (40, 40, 32)
    forest = nx.Graph(chains.apply(outbreak).contacts.tolist())
    assert nx.is_forest(forest)
    assert forest.number_of_edges() == 32
    assert max(dict(forest.degree).values()) <= 3


def test_a_union_keeps_all_and_pays_once():
    parts = [Ego(probabilities=chance) for chance in ([1, 1, 0, 0], [0, 1, 1, 0])]
    assert netlab.collect(STAR, Union(designs=parts)).cost == (3, 6, 1)


def test_those_who_refuse_give_nothing_and_lead_to_nobody():
    design = NonResponse(design=LinkTracing(probabilities=[0, 1, 0, 0]), rate=0.4)
    assert_frequencies(samples(STAR, design), {(): 0.4, (1,): 0.24, (0, 1): 0.36})
    for mask in masks(STAR, NonResponse(design=Ego(n=4), rate=0.5), 20):
        assert mask.status.all()
        assert mask.removed[0] == (0 in mask.interviewed)
    assert netlab.collect(STAR, NonResponse(design=Capped(n=4, k=2), rate=1)).cost == (0, 0, 0)


def test_fields_are_lost_independently():
    drawn = masks(STAR, LostFields(design=Ego(n=0), rate=0.3, fields=["exposed", "removed"]), 1500)
    kept = Counter((mask.exposed[0], mask.infectious[0], mask.removed[0]) for mask in drawn)
    assert_frequencies(kept, {(0, 1, 0): 0.09, (0, 1, 1): 0.21, (1, 1, 0): 0.21, (1, 1, 1): 0.49})


def test_whole_days_hold_the_true_times_at_a_uniform_phase(outbreak):
    phases = [mask.phase for mask in masks(STAR, WholeDays(design=Ego(n=0)), 500)]
    assert stats.kstest(phases, "uniform").pvalue > LEVEL
    seen = {}

    class Looks:
        def collect(self, field, rng):
            seen.update({case: field.times(case) for case in field.cases()})

    mask = netlab.collect(outbreak, WholeDays(design=Looks()))
    data, cases = mask.apply(outbreak), outbreak.cases
    days = np.floor(outbreak.removed[cases] + mask.phase)
    assert np.array_equal(data.earliest[cases, 2], days)
    assert np.array_equal(data.latest[cases], data.earliest[cases] + 1)
    assert np.array_equal(list(seen.values()), data.earliest[cases])


def test_exact_times_and_days_share_one_clock():
    design = Union(designs=[Ego(n=0, events="removed"), WholeDays(design=Ego(n=0))])
    mask = netlab.collect(STAR, design)
    data = mask.apply(STAR)
    assert data.earliest[0].tolist() == [0, 1, 2 + mask.phase]
    assert data.latest[0].tolist() == [1, 2, 2 + mask.phase]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give n"),
        ({"n": 5}, "more than the population of 4"),
        ({"n": 2, "budget": 1}, "cannot be below n"),
        ({"n": 1, "status": "sampled"}, 'add times = "sampled"'),
        ({"n": 1, "status": "sampled", "times": "sampled", "seeds": "cases"}, "list of all cases"),
        ({"probabilities": [0.5]}, "1 probabilities for 4 people"),
        ({"probabilities": [0, 0, 0, 2]}, "from 0 to 1"),
        ({"probabilities": "ward"}, "from 0 to 1"),
        ({"n": 1, "strata": "wart"}, "Did you mean 'ward'"),
        ({"strata": "ward", "allocation": {"a": 1}}, "no number for b"),
        ({"strata": "ward", "allocation": {"c": 1}}, "nobody is in the stratum 'c'"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(netlab.InputError, match=message):
        netlab.collect(STAR, LinkTracing(**settings))
