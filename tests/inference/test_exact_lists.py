"""Fits of lists that leave contacts out, against sums over all networks of five people."""

import itertools

import numpy as np
import pytest
from inference.test_exact import LAWS, TIMES, assert_mean, five_people, nodes
from scipy import special

import netlab

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")

PAIRS = list(itertools.combinations(range(5), 2))
BASE = LAWS | {"beta": 1.2, "base_mean": 0.0, "base_precision": 1.0}


def networks():
    """Each network on which the outbreak can happen, and the density of its exposures there."""
    exposed, onset, removal = TIMES.T
    withstood = np.maximum(np.minimum(exposed, removal[:4, None]) - onset[:4, None], 0)
    live = (onset[:4, None] < exposed) & (exposed < removal[:4, None])
    for present in itertools.product([0, 1], repeat=len(PAIRS)):
        contact = np.zeros((5, 5), int)
        contact[tuple(np.transpose(PAIRS))] = present
        contact += contact.T
        density = np.exp(-1.2 * (contact[:4] * withstood).sum())
        yield contact, density * (contact[:4] * live).sum(axis=0)[1:4].prod()


def chance_of_a_list(degree, names, recall, most):
    """That someone remembers exactly these; or if the list is full, these and any others."""
    more = np.arange(degree - names + 1 if names == most else 1)[:, None]
    ways = special.comb(degree - names, more) / special.comb(names + more, names)
    return (ways * recall ** (names + more) * (1 - recall) ** (degree - names - more)).sum(axis=0)


def assert_gamma_and_recall(data, forgets, chance_of_data, **settings):
    """`chance_of_data` takes a network that has the known contacts, and some values of recall."""
    recall, log_width = nodes([0.2, 1], 12) if forgets else (np.ones(1), np.zeros(1))
    gamma, weight = special.roots_hermitenorm(40)
    posterior = np.zeros((len(gamma), len(recall)))
    for contact, density in networks():
        if density and contact[tuple(data.contacts.T)].all():
            said = density * np.exp(log_width) * chance_of_data(contact, recall)
            edges, p = contact.sum() // 2, special.expit(2 * gamma)
            posterior += np.outer(weight * p**edges * (1 - p) ** (len(PAIRS) - edges), said)
    posterior /= posterior.sum()
    priors = BASE | {"recall": netlab.Uniform(lower=0.2, upper=1) if forgets else 1}
    model = netlab.Model(classes=1, priors=priors, **settings)
    draws = netlab.fit(data, model, sampling=netlab.Sampling(draws=4000)).parameters()
    assert_mean(draws["gamma[1]"], posterior.sum(axis=1) @ gamma)
    if forgets:
        assert_mean(draws["recall"], posterior.sum(axis=0) @ recall)


@pytest.mark.parametrize(
    ("forgets", "most", "traced"),
    [(True, None, None), (False, 1, None), (True, 1, [(0, 2), (3, 4)])],
)
def test_recall_and_gamma(forgets, most, traced):
    named = np.array([(0, 1), (1, 4)])
    data = five_people(interviewed=[0, 1] + [2] * forgets, named=named, traced=traced)

    def chance_of_data(contact, recall):
        said = 1.0
        for person in data.interviewed:
            names = (named[:, 0] == person).sum()
            said = said * chance_of_a_list(contact[person].sum(), names, recall, most)
        for pair in PAIRS if traced else ():
            missed = (1 - recall) ** ((1 + (pair[1] < 4)) * contact[pair])
            said = said * (1 - missed if pair in traced else missed)
        return said

    assert_gamma_and_recall(data, forgets, chance_of_data, most_contacts=most)


@pytest.mark.parametrize(("forgets", "most"), [(True, None), (True, 1), (False, None)])
def test_tracing_among_cases_says_nothing_of_anyone_else(forgets, most):
    traced, named = [(0, 1), (0, 2), (1, 3)], np.array([(1, 4)] * forgets, int)
    data = five_people(traced=traced, untraced=[3], interviewed=[1] * forgets, named=named)

    def chance_of_data(contact, recall):
        said = chance_of_a_list(contact[1].sum(), 1, recall, most) if forgets else 1.0
        for pair in itertools.combinations(range(4), 2):
            missed = (1 - recall) ** ((1 + (pair[1] < 3)) * contact[pair])
            said = said * (1 - missed if pair in traced else missed)
        return said

    settings = {"most_contacts": most, "traced_among_cases": True}
    assert_gamma_and_recall(data, forgets, chance_of_data, **settings)


def test_data_that_contradict_tracing_among_cases_are_refused():
    model = netlab.Model(traced_among_cases=True)
    with pytest.raises(netlab.InputError, match="cases alone, but it also found 4"):
        netlab.fit(five_people(traced=[(0, 1), (3, 4)]), model)
    with pytest.raises(netlab.InputError, match="missed the contact between 0 and 2"):
        netlab.fit(
            five_people(traced=[(0, 1)], contacts=[(0, 2)]), model.replace(priors={"recall": 1})
        )


def test_tracing_estimates_recall_by_default_and_is_saved(tmp_path):
    data = five_people(traced=[(2, 0)], interviewed=[1], named=[(1, 0)])
    netlab.fit(data, sampling=netlab.Sampling(draws=50)).save(tmp_path / "posterior.nc")
    loaded = netlab.Posterior.load(tmp_path / "posterior.nc")
    assert loaded.priors()["recall"] == "Uniform(0.05, 1)"
    assert (loaded.data.traced.tolist(), loaded.data.named.tolist()) == ([[0, 2]], [[1, 0]])


def test_lists_that_contradict_the_model_get_a_remedy():
    with pytest.raises(netlab.InputError, match="give recall a prior"):
        netlab.fit(five_people(interviewed=[3]))
    with pytest.raises(netlab.InputError, match="1 named more than the 1 contacts"):
        netlab.fit(five_people(named=[(1, 0), (1, 2)]), netlab.Model(most_contacts=1))
    with pytest.raises(netlab.InputError, match="recall is a chance"):
        netlab.Model(priors={"recall": 70})
