"""Counts of contacts and recruits, without the lists behind them."""

import numpy as np
import pytest

import netlab
from netlab.designs import (
    Capped,
    CountsOnly,
    Ego,
    Forgetting,
    LinkTracing,
    NonResponse,
    RespondentDriven,
)
from netlab.study.baselines.estimators import Baseline
from netlab.study.storage.example import record_mask, restore_mask

POPULATION = netlab.Population(
    network={"kind": "degrees", "size": 60, "mean_degree": 6, "degree_sd": 4},
    beta=2,
    infectious={"shape": 4, "scale": 0.25},
    min_cases=10,
)
OUTBREAK = netlab.simulate(POPULATION)
DEGREE = OUTBREAK.network.degree


def test_counts_are_the_degrees_and_name_nobody():
    mask = netlab.collect(OUTBREAK, CountsOnly(design=Ego(n=20)))
    data = mask.apply(OUTBREAK)
    assert (len(data.interviewed), len(data.contacts), mask.cost.interviews) == (0, 0, 20)
    assert data.counts[:, 1].tolist() == DEGREE[data.counted].tolist()
    assert netlab.check_ignorability(CountsOnly(design=Ego(n=20))).verdict == "ignorable"
    found = Baseline("hajek")(data, netlab.Model(), np.random.default_rng(0))
    assert found["mean_degree"]["mean"] == pytest.approx(DEGREE[data.counted].mean())
    assert "beta" not in found


def test_a_count_is_of_those_remembered():
    named, counted = (
        netlab.collect(OUTBREAK, Forgetting(design=design, recall=0.5))
        for design in (Ego(n=20), CountsOnly(design=Ego(n=20)))
    )
    degrees = counted.apply(OUTBREAK).reported_degrees()
    assert degrees.tolist() == named.apply(OUTBREAK).reported_degrees().tolist()
    assert degrees.sum() < DEGREE[counted.counted].sum()
    assert restore_mask(record_mask(counted)) == counted


def test_a_cut_list_can_come_with_its_count():
    data = netlab.observe(OUTBREAK, Capped(n=30, k=3, count=True))
    assert (
        data.counted.tolist()
        == np.unique(data.named[:, 0])[
            ~np.isin(np.unique(data.named[:, 0]), data.interviewed)
        ].tolist()
    )
    assert (data.counts[:, 1] == DEGREE[data.counted]).all()


def test_there_is_no_tracing_without_names():
    with pytest.raises(netlab.InputError, match="no names to follow"):
        CountsOnly(design=NonResponse(design=LinkTracing(n=3), rate=0.1))


@pytest.mark.parametrize("recall", [1, 0.5])
def test_recruits_are_the_same_whatever_is_recorded(recall):
    whole, alone, counted = (
        netlab.observe(
            OUTBREAK, Forgetting(design=RespondentDriven(n=4, budget=25, record=r), recall=recall)
        )
        for r in ("contacts", "recruitment", "counts")
    )
    assert whole.recruitment is None
    assert alone.recruitment[:, 0].tolist() == whole.sample.people.tolist()
    assert counted.recruitment.tolist() == alone.recruitment.tolist()
    assert counted.reported_degrees().tolist() == whole.reported_degrees().tolist()
    assert len(alone.contacts) == len(alone.recruitment) - 4


def test_coupons_end_with_the_budget_and_with_a_refusal():
    design = NonResponse(design=RespondentDriven(n=6, budget=25, record="counts"), rate=0.3)
    data = netlab.observe(OUTBREAK, design)
    person, recruiter, coupons = data.recruitment.T
    used = (recruiter == person[:, None]).sum(axis=1)
    room = 25 - (6 + used.cumsum() - used)
    assert coupons.tolist() == (np.minimum(3, room) * np.isin(person, data.counted)).tolist()
    assert 0 < len(data.counted) < len(person)
