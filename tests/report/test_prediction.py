import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import netlab
from netlab.report.pages.fit_findings import Findings, _peak

pytestmark = pytest.mark.filterwarnings("ignore::netlab.ConvergenceWarning")

FIXED = {
    "beta": 0.5,
    "latent_shape": 2,
    "latent_scale": 1,
    "infectious_shape": 2,
    "infectious_scale": 1,
    "gamma": -0.5,
}
CONTACT = special.expit(-1)
TIMES = [[0, 1, 5], [2, 3, 4], [2.5, 3.5, 8], [6, 7, 9]]


def posterior_of(cases, size, *, priors=FIXED, model=None, **known):
    """With everything fixed, the posterior predictions are those of a known population."""
    earliest, latest = np.full((size, 3), -np.inf), np.full((size, 3), np.inf)
    earliest[:cases] = latest[:cases] = TIMES[:cases]
    data = netlab.ObservedData((np.arange(size) < cases).astype(int), earliest, latest, **known)
    model = netlab.Model(classes=1, priors=priors, **(model or {}))
    return netlab.fit(data, model, sampling=netlab.Sampling(chains=2, draws=8), jobs=1)


def assert_share(happened, chance):
    assert stats.binomtest(int(happened.sum()), len(happened), chance).pvalue > 1e-4


def test_two_people_have_the_exact_chance_of_a_second_case():
    prediction = netlab.predict(posterior_of(2, 2), simulations=2000)
    outbreaks, transmission = prediction.outbreaks, 1 - 1.5**-2
    assert_share(outbreaks["index_has_contacts"], CONTACT)
    assert_share(outbreaks["took_off"], CONTACT * transmission)
    sizes = prediction.summary().loc["final_size"]
    assert sizes.loc["took_off", "mean"] == 2
    connected = sizes.loc["index_has_contacts"]
    assert connected["mean"] == pytest.approx(1 + transmission, abs=4 * connected["mean_mcse"])


def test_degrees_are_binomial_and_the_observed_side_is_exact():
    posterior = posterior_of(4, 8, interviewed=[0, 7], contacts=[(0, 1), (0, 2), (2, 3)])
    prediction = netlab.predict(posterior)
    counts = prediction.degrees[:, :5]
    expected = 8 * stats.binom.pmf(range(5), 7, CONTACT)
    assert (abs(counts.mean(axis=0) - expected) < 4 * stats.sem(counts)).all()
    assert prediction.observed_degrees.tolist() == [1, 0, 1]
    assert prediction.observed == pytest.approx({"peak": 3, "peak_time": 2.5, "final_size": 4})
    assert prediction.recorded_peak == 3
    at = np.searchsorted(prediction.times, [1, 2.2, 2.7, 3.5, 5, 6.5, 7.5])
    assert prediction.observed_curve[at].tolist() == [1, 2, 3, 2, 1, 2, 1]
    assert (prediction.curves.max(axis=1) <= prediction.outbreaks["peak"]).all()


def test_imported_cases_are_index_cases():
    outbreaks = netlab.predict(posterior_of(4, 8, imported=[1]), simulations=200).outbreaks
    assert outbreaks["final_size"].min() == 2
    assert not outbreaks.loc[outbreaks["final_size"] == 2, "took_off"].any()


def test_background_infection_lasts_as_long_as_in_the_fit():
    priors = FIXED | {"gamma": -10, "background_rate": 0.1}
    outbreaks = netlab.predict(posterior_of(2, 2, priors=priors)).outbreaks
    assert_share(outbreaks["final_size"] == 2, 1 - np.exp(-0.1 * 5))


def test_imports_are_not_counted_twice_under_a_background_rate():
    priors = FIXED | {"gamma": -10, "background_rate": 0.1}
    outbreaks = netlab.predict(posterior_of(3, 3, priors=priors, imported=[1, 2])).outbreaks
    assert_share(outbreaks["final_size"] == 1, np.exp(-2 * 0.1 * 8))


@pytest.mark.parametrize("unseen", [True, False])
def test_the_findings_say_what_became_of_unknown_status(unseen):
    data = posterior_of(2, 5).data.replace(status=[1, 1, 0, -1, -1])
    model = netlab.Model(classes=1, priors=FIXED, unseen_cases=unseen)
    posterior = netlab.fit(data, model, sampling=netlab.Sampling(chains=2, draws=8), jobs=1)
    text = " ".join(
        Findings(posterior, posterior.summary(), ()).sentences(posterior.people(), None)
    )
    assert ("With those never seen" in text) == unseen
    assert ("2 people of unknown status to have escaped" in text) != unseen


def test_covariates_shape_the_predicted_network():
    model = {"covariates": [{"kind": "same", "columns": "house", "coefficient": 40}]}
    houses = pd.DataFrame({"house": list("aaabb")})
    posterior = posterior_of(2, 5, priors=FIXED | {"gamma": -10}, model=model, attributes=houses)
    assert (netlab.predict(posterior, simulations=20).degrees == [0, 2, 3]).all()


def test_a_seed_fixes_the_predictions(fitted):
    first, again, other = (netlab.predict(fitted[1], simulations=20, seed=s) for s in (1, 1, 2))
    assert first.outbreaks.equals(again.outbreaks)
    assert not first.outbreaks.equals(other.outbreaks)


@pytest.mark.parametrize(
    ("all_seen", "recorded", "blamed"), [(True, 90, True), (False, 90, False), (True, 1, False)]
)
def test_the_model_is_blamed_for_a_peak_only_if_the_data_show_it(
    fitted, all_seen, recorded, blamed
):
    prediction = dataclasses.replace(
        netlab.predict(fitted[1], simulations=100),
        observed={"peak": 90},
        recorded_peak=recorded,
        all_seen=all_seen,
    )
    assert ("does not reproduce" in _peak(prediction)) == blamed
