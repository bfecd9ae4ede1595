"""What the rule chooses before any fit, and after a failed check."""

import numpy as np
import pandas as pd
import pytest

import netlab
from netlab import Model, designs
from netlab.defaults.rule import Choice
from netlab.inference.diseases import DISEASES

POPULATION = netlab.Population(
    network={"kind": "bernoulli", "size": 80, "mean_degree": 6},
    beta=1,
    latent={"mean": 2, "sd": 1},
    infectious={"mean": 1, "sd": 0.5},
    min_cases=30,
)
RISING, WHOLE = [1, 0, 1, 2, 3, 5, 8, 12], [1, 1, 3, 8, 15, 12, 6, 3, 1, 0, 0, 0, 0, 0]


def counts(cases, population=100, **options):
    days = pd.date_range("2024-03-01", periods=len(cases))
    table = pd.DataFrame({"date": days, "count": cases})
    return netlab.read_outbreak(table, population=population, counts="new", **options)


def seen(design, population=POPULATION):
    return netlab.observe(netlab.simulate(population), design)


def test_complete_data_get_the_plain_model():
    choice = Choice.of(seen(designs.Ego(n=20)), Model())
    assert (choice.model, choice.reasons) == (Model(), {})


def test_onsets_that_run_to_the_end_are_fitted_as_of_the_last_date_with_drift():
    choice = Choice.of(counts(RISING), Model(disease="flu"))
    assert (choice.data.as_of, choice.model.drift) == (8, True)
    assert "still running at 2024-03-08" in choice.reasons["as_of"]


@pytest.mark.parametrize("data", [counts(WHOLE), counts(RISING, finished=True), counts(RISING, 32)])
def test_an_outbreak_is_over_if_it_thinned_out_or_is_said_to_be_or_left_nobody(data):
    choice = Choice.of(data, Model(disease="flu"))
    assert choice.data.as_of is None
    assert not choice.model.drift


def test_days_without_a_case_at_the_end_count():
    assert Choice.of(counts([*RISING, 0, 0, 0, 0, 0]), Model(disease="flu")).data.as_of is None


def test_a_vague_prior_on_the_latent_period_does_not_make_a_finished_outbreak_a_running_one():
    data, hidden = seen(designs.Ego(n=0)), np.array([np.inf, 0, 0])
    data = data.replace(
        earliest=data.earliest - hidden, latest=data.latest + hidden, finished=False
    )
    vague = Model(priors={"latent_mean": netlab.Uniform(lower=1, upper=40)})
    assert Choice.of(data, vague).data.as_of is None
    assert Choice.of(data, Model(priors={"latent_mean": 20})).data.as_of is not None


def test_in_a_running_list_a_blank_removal_is_still_to_come():
    onsets = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(8), "D")
    removed = [*(onsets[:6] + pd.Timedelta(days=2)), None, None]
    cases = pd.DataFrame({"id": range(1, 9), "onset": onsets, "recovered": removed})
    data = Choice.of(netlab.read_outbreak(cases, population=50), Model()).data
    assert data.earliest[6:8, 2].tolist() == [8, 8] == [data.as_of] * 2


def test_an_outbreak_that_ends_among_the_susceptible_drifts_unless_control_explains_it():
    data, model = counts(WHOLE, 5000), Model(disease="flu")
    assert Choice.of(data, model).model.drift is True
    assert not Choice.of(data, model.replace(control=[{"from": "2024-03-04"}])).model.drift
    assert Choice.of(data, model.replace(drift=False)).model.drift is False


def test_onsets_alone_ask_for_the_periods():
    with pytest.raises(netlab.InputError, match=r"Onsets alone .* --disease"):
        netlab.fit(counts(WHOLE))


@pytest.mark.parametrize("name", DISEASES)
def test_a_disease_has_its_published_serial_interval(name):
    priors = Choice.of(counts(WHOLE), Model(disease=name.upper())).model.priors
    mean, sd = priors.infectious_mean, priors.infectious_sd
    wait = (mean**2 + sd**2) / (2 * mean)
    found = np.exp(priors.latent_mean.log_mean) + wait
    assert found == pytest.approx(DISEASES[name].serial_interval, rel=0.01)


def test_a_stated_period_prevails_over_the_disease_and_an_unknown_disease_is_refused():
    priors = Choice.of(counts(WHOLE), Model(disease="mers", priors={"latent_mean": 3})).model.priors
    assert (priors.latent_mean, priors.latent_sd, priors.infectious_mean) == (3, None, 9.44)
    with pytest.raises(netlab.InputError, match=r"Did you mean 'measles'.* latent_mean"):
        Model(disease="meesles")


@pytest.mark.parametrize(("stay", "is_late"), [(2, False), (12, True)])
def test_removals_long_after_the_published_period_are_bounds(stay, is_late):
    cases = pd.DataFrame({"id": range(1, 9), "onset": range(8), "removed": range(stay, 8 + stay)})
    model = Choice.of(netlab.read_outbreak(cases, population=50), Model(disease="flu")).model
    assert (bool(model.late_removals), model.priors.states("infectious")) == (is_late, is_late)


@pytest.mark.parametrize(("gap", "has_imports"), [(1, False), (25, True)])
def test_an_onset_that_no_case_explains_brings_infection_from_outside(gap, has_imports):
    data = counts([1, *[0] * gap, *WHOLE])
    assert ("background_rate" in Choice.of(data, Model(disease="flu")).reasons) == has_imports
    stated = Model(disease="flu", priors={"background_rate": 0})
    assert Choice.of(data, stated).model.priors.background_rate == 0


def test_recall_is_estimated_where_people_could_forget():
    data = seen(designs.Forgetting(design=designs.Ego(n=20), recall=0.6))
    assert isinstance(Choice.of(data, Model()).model.priors.recall, netlab.Uniform)
    assert Choice.of(data, Model(priors={"recall": 1})).model.priors.recall == 1
    cases = pd.DataFrame({"id": ["a1", "a2"], "onset": [0.5, 2.5], "removed": [3.5, 4.5]})
    lists = pd.DataFrame({"person": ["a1", "a2"], "contact": ["a2", "a1"]})
    assert (
        "recall"
        in Choice.of(netlab.read_outbreak(cases, population=9, contacts=lists), Model()).reasons
    )


def test_coupons_bring_recruitment_and_pairs_of_cases_their_own_tracing():
    coupons = seen(designs.RespondentDriven(n=3, budget=20, record="counts"))
    assert Choice.of(coupons, Model()).model.sampled_by == "recruitment"
    assert Choice.of(coupons, Model(sampled_by="random")).model.sampled_by == "random"
    data = seen(designs.Ego(n=0))
    spared = np.setdiff1d(range(80), data.cases)[0]
    for other, is_among_cases in ((data.cases[1], True), (spared, False)):
        traced = data.replace(traced=[(data.cases[0], other)])
        assert bool(Choice.of(traced, Model()).model.traced_among_cases) == is_among_cases


def test_groups_each_get_a_term_unless_covariates_are_stated():
    homes = POPULATION.replace(groups=[{"name": "home", "size": 4, "p": 0.8}])
    cases = pd.DataFrame({"id": [1, 2], "onset": [0.5, 2.5], "removed": [3.5, 4.5], "home": [1, 2]})
    sizes = pd.DataFrame({"home": [1, 2, 3], "size": [3, 4, 5]})
    for data in (seen(designs.Ego(n=5), homes), netlab.read_outbreak(cases, groups=sizes)):
        assert [term.name for term in Choice.of(data, Model()).model.covariates] == ["same_home"]
        assert Choice.of(data, Model(covariates=[])).model.covariates == ()


def test_bridging_is_estimated_unless_respondents_were_traced_or_the_model_is_whole():
    town = POPULATION.replace(network={"kind": "bernoulli", "size": 400, "mean_degree": 6})

    def bridging(design, **stated):
        model = Model(communities=True, **stated)
        return Choice.of(seen(design, town), model).model.priors.bridging

    at_random = designs.Ego(n=20)
    assert bridging(at_random) == netlab.Uniform(lower=0, upper=5)
    assert bridging(at_random, priors={"bridging": 0.5}) == 0.5
    assert not bridging(at_random, classes=3, drift=False)
    assert not bridging(designs.LinkTracing(n=8, waves=1))
    assert not bridging(designs.ContactTracing())


def test_communities_bring_an_allowance_which_covers_the_mean_degree_after_tracing():
    town = POPULATION.replace(network={"kind": "bernoulli", "size": 400, "mean_degree": 6})
    at_random, traced = seen(designs.Ego(n=20), town), seen(designs.LinkTracing(n=8), town)

    def allowance(data, **stated):
        return Choice.of(data, Model(**{"communities": True} | stated)).model.allowance

    unseen = (1 - len(traced.interviewed) / 400) ** 2
    assert allowance(at_random) == {"R0": 0.1}
    assert allowance(traced) == {"R0": 0.1, "mean_degree": pytest.approx(unseen / 10, abs=0.005)}
    assert allowance(traced, allowance={}) == {}
    assert allowance(traced, communities=False) is allowance(traced, classes=3, drift=False) is None
    with pytest.raises(netlab.InputError, match="only R0 and mean_degree can have one"):
        Model(allowance={"beta": 0.1})


def test_one_fault_is_mended_at_a_time_and_what_still_fails_is_withheld():
    failed = ["curve", "clustering", "degrees"]
    choices = [Choice.of(seen(designs.Ego(n=20)), Model())]
    while better := choices[-1].after(failed):
        choices.append(better)
    assert list(choices[-1].reasons) == ["communities", "bridging", "allowance", "classes", "drift"]
    assert {"R0", "beta", "mean_degree"} <= choices[-1].withheld(failed).keys()
    assert choices[1].withheld([]).keys() == {"dispersion", "top_fifth_share"}


@pytest.mark.parametrize(("interviews", "is_withheld"), [(2, True), (40, False)])
def test_a_misfit_curve_spares_beta_where_it_rests_on_known_contacts(interviews, is_withheld):
    withheld = Choice.of(seen(designs.Ego(n=interviews)), Model()).withheld(["curve"])
    assert "R0" in withheld
    assert ("beta" in withheld) == is_withheld


def test_a_stated_model_is_neither_changed_nor_withheld():
    stated = Model(classes=3, communities=False, drift=False)
    choice, failed = Choice.of(seen(designs.Ego(n=20)), stated), ["curve", "clustering", "degrees"]
    assert (choice.after(failed), choice.withheld(failed)) == (None, {})


def test_the_papers_model_can_be_stated():
    stated = {"communities": False, "drift": False, "priors": {"recall": 1, "report_delay_mean": 0}}
    data = seen(designs.Forgetting(design=designs.Ego(n=20), recall=0.6))
    choice = Choice.of(data, Model(classes=3, **stated))
    assert (choice.reasons, choice.checks) == ({}, set())
    with pytest.raises(netlab.InputError, match='use true, false or "auto"'):
        Model(drift="sometimes")


def test_periods_on_record_outweigh_a_vague_prior_in_telling_that_an_outbreak_is_over():
    vague = {"dist": "uniform", "lower": 0.1, "upper": 30}
    model = Model(priors={"latent_mean": vague, "infectious_mean": vague})
    data = seen(designs.Ego(n=20)).replace(finished=False)
    assert Choice.of(data, model).data.as_of is None


def test_a_vague_latent_period_is_no_reason_to_look_outside():
    """The prior's median is nearly three times the truth, and the outbreak is fast."""
    population = netlab.Population(
        network={"kind": "classes", "sizes": [127, 50, 10], "gamma": [-3.5, -1.5, 0.5]},
        beta=2,
        latent={"shape": 8, "scale": 0.25},
        infectious={"shape": 4, "scale": 0.25},
        min_cases=20,
    )
    vague = {
        "latent_shape": netlab.Uniform(lower=1, upper=20),
        "latent_scale": netlab.Uniform(lower=0.05, upper=1),
    }
    for seed in range(20):
        outbreak, fieldwork = netlab.simulate(population, seed=seed), {"exposures": False}
        data = netlab.observe(outbreak, netlab.designs.Ego(n=0), fieldwork=fieldwork)
        assert not {"background_rate", "imported"} & set(
            Choice.of(data, Model(priors=vague)).reasons
        )
