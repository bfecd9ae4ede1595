"""Fits of counts, and of samples that favour the sociable, against sums over all networks."""

import itertools

import numpy as np
import pytest
from inference.test_exact import five_people
from inference.test_exact_lists import assert_gamma_and_recall
from scipy import special, stats

import netlab
from netlab.inference.setup.counts import first_names
from netlab.inference.setup.problem import pose

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")


def chance_of_drawing(degree, sample):
    """In any order, each in proportion to degree among those left."""
    weights = (degree[list(order)] for order in itertools.permutations(sample))
    return sum(np.prod(each / (degree.sum() - each.cumsum() + each)) for each in weights)


def chance_of_answers(data, contact, recall):
    """Of the counts and the recruits, over every set of contacts that each may remember."""
    counts = dict([] if data.counts is None else data.counts.tolist())
    rows = np.empty((0, 3), int) if data.recruitment is None else data.recruitment
    coupons, taken, total = dict(rows[:, [0, 2]].tolist()), set(rows[rows[:, 1] < 0, 0]), 1.0
    for person in coupons | counts:
        recruits, own = set(rows[rows[:, 1] == person, 0]), np.flatnonzero(contact[person])
        chance = 0 * recall
        for size in [counts[person]] if person in counts else range(len(own) + 1):
            for remembered in itertools.combinations(own, size):
                free = set(remembered) - taken
                if recruits <= free and len(recruits) == min(len(free), coupons.get(person, 0)):
                    one_set = stats.binom.pmf(size, len(own), recall) / special.comb(len(own), size)
                    chance = chance + one_set / special.comb(len(free), len(recruits))
        total, taken = total * chance, taken | recruits
    return total


CHAIN = [(1, -1, 1), (2, 1, 1), (4, 2, 2)]
"""4 is left with coupons, and says nothing of 1 and 2, who came before."""


@pytest.mark.parametrize(
    ("seen", "way", "forgets"),
    [
        ({"interviewed": [1], "contacts": [(0, 1), (1, 4)]}, "degree", False),
        ({"counts": [(1, 3), (4, 1)]}, "degree", False),
        ({"recruitment": CHAIN}, "recruitment", False),
        ({"recruitment": CHAIN}, "recruitment", True),
        ({"counts": [(1, 1), (2, 3), (4, 2)]}, None, False),
        ({"counts": [(1, 1), (2, 3), (4, 0)], "contacts": [(0, 2)]}, None, True),
        ({"recruitment": CHAIN, "counts": [(1, 3), (2, 3), (4, 2)]}, "recruitment", False),
        ({"recruitment": CHAIN, "counts": [(1, 2)]}, "recruitment", False),
        ({"recruitment": CHAIN, "counts": [(1, 2), (4, 1)]}, "recruitment", True),
    ],
)
def test_gamma_and_recall(seen, way, forgets):
    data = five_people(**seen)

    def chance_of_data(contact, recall):
        degree = contact.sum(axis=1)
        if (degree != data.reported_degrees())[data.interviewed].any():
            return 0.0
        said = chance_of_answers(data, contact, recall)
        if way == "degree" and np.any(said):
            said = said * chance_of_drawing(degree, [*data.interviewed, *data.counted])
        return said

    assert_gamma_and_recall(data, forgets, chance_of_data, sampled_by=way)


def test_counts_and_recruitment_are_saved(tmp_path):
    data = five_people(recruitment=CHAIN[::-1], counts=[(2, 3), (1, 2)])
    model = netlab.Model(sampled_by="recruitment")
    netlab.fit(data, model, sampling=netlab.Sampling(draws=50)).save(tmp_path / "posterior.nc")
    loaded = netlab.Posterior.load(tmp_path / "posterior.nc")
    assert loaded.model.sampled_by == "recruitment"
    assert loaded.data.counts.tolist() == [[1, 2], [2, 3]]
    assert loaded.data.recruitment.tolist() == [list(row) for row in CHAIN]


@pytest.mark.parametrize(
    ("seen", "settings", "message"),
    [
        ({"counts": [(1, 1)], "contacts": [(0, 1), (1, 2)]}, {}, "1 counted fewer contacts"),
        ({"counts": [(k, 1) for k in range(5)]}, {}, "No network was found"),
        ({"counts": [(3, 0)]}, {}, "nobody can have infected case.s. 3"),
        ({"counts": [(1, 5)]}, {}, "not from 0 to 4"),
        ({"counts": [(1, 2)], "traced": [(0, 1)]}, {}, "were traced, and also gave a count"),
        ({"recruitment": [(1, 2, 1), (2, 1, 1)]}, {}, "No chain of recruiters leads"),
        ({"recruitment": [(1, -1, 0), (2, 1, 1)]}, {}, "1 recruited more people"),
        ({}, {"sampled_by": "recruitment"}, "needs to know who recruited whom"),
        (
            {"recruitment": CHAIN, "contacts": [(3, 4)]},
            {"sampled_by": "recruitment"},
            "4 were left with a coupon",
        ),
        (
            {"interviewed": [1, 4], "contacts": [(0, 1)]},
            {"sampled_by": "degree"},
            "4 have no contacts",
        ),
        (
            {"interviewed": [1]},
            {"sampled_by": "degree", "priors": {"recall": 0.5}},
            "does not go with recall",
        ),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(seen, settings, message):
    with pytest.raises(netlab.InputError, match=message):
        netlab.fit(five_people(**seen), netlab.Model(**settings))


@pytest.mark.parametrize("density", [0.15, 0.6, 0.9])
@pytest.mark.parametrize("counted", [7, 20])
def test_names_are_found_for_the_counts_of_any_network(density, counted):
    rng, times = np.random.default_rng(1), np.arange(20.0)[:, None] + [0, 0.5, 30]
    for _ in range(60):
        share = density ** rng.exponential(size=20)
        contact = np.triu(rng.random((20, 20)) < np.sqrt(np.outer(share, share)), 1)
        is_known = np.triu(rng.random((20, 20)) < 0.2, 1)
        data = netlab.ObservedData(
            status=np.ones(20, int),
            earliest=times,
            latest=times,
            contacts=np.argwhere(is_known & contact),
            non_contacts=np.argwhere(is_known & ~contact),
            counts=list(enumerate((contact | contact.T).sum(axis=1)[:counted])),
        )
        problem = pose(data, netlab.Model())
        owner, names = problem.data.counts.owner, first_names(problem.said, problem.data, rng)
        pairs = set(zip(owner, names, strict=True))
        assert len(pairs) == len(owner)
        assert not (is_known | is_known.T | np.eye(20, dtype=bool))[owner, names].any()
        assert all((other, one) in pairs for one, other in pairs if other < counted)
