"""Short fits, and the correction that makes a study estimate what full ones would give."""

import itertools

import numpy as np
import pandas as pd
import pytest

import netlab
from netlab.inference.run.diagnostics import diagnose
from netlab.inference.run.short import ShortRun
from netlab.inference.run.trace import Trace
from netlab.inference.setup.problem import pose
from netlab.study.performance import correction, measures
from netlab.study.running import fitting, short
from netlab.study.storage.records import Estimate

POPULATION = {
    "network": {"kind": "bernoulli", "size": 30, "mean_degree": 6},
    "beta": 1,
    "infectious": {"shape": 4, "scale": 0.25},
    "min_cases": 10,
}
SAMPLING = {"chains": 2, "ess": 30, "r_hat": 1.1}
STUDY = netlab.Study(
    population=POPULATION,
    design={"kind": "ego", "n": 20},
    model={"classes": 1, "compartments": "SIR", "communities": False, "drift": False},
    sampling=SAMPLING,
    replicates=14,
)
IN_FULL = STUDY.replace(sampling=SAMPLING | {"short": False})
QUIET = {"jobs": 1, "progress": False}


@pytest.fixture(scope="module", autouse=True)
def few_in_full():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "CHECKED", 2)
        patch.setattr(fitting, "EARLY", 1)
        yield


@pytest.fixture(scope="module")
def mixed(few_in_full):
    return netlab.run_study(STUDY, **QUIET)


@pytest.fixture(scope="module")
def full(few_in_full):
    return netlab.run_study(IN_FULL, **QUIET)


def estimates(mean, truth=0.0, **columns):
    """With intervals of ± 2."""
    table = {"parameter": "beta", "truth": truth, "mean": mean, "median": mean, "ess_bulk": 20}
    return pd.DataFrame(table | {"lower": mean - 2, "upper": mean + 2} | columns)


def two_phases(rough, exact, chance, is_full):
    weight = is_full / chance
    rows = [rough.assign(short=True, weight=1 - weight), exact.assign(short=False, weight=weight)]
    return pd.concat(rows, ignore_index=True).query("weight != 0")


def test_over_all_lots_each_measure_is_exactly_that_of_the_full_fits():
    where, chance = {"condition": "", "replicate": range(3)}, np.array([0.2, 0.5, 0.9])
    rough, exact = (estimates(np.array(m), **where) for m in ([1, 1.9, -3], [0.5, 2.4, -1]))
    columns, expected = list(measures.MEASURES), 0
    for is_full in map(np.array, itertools.product([0, 1], repeat=3)):
        terms = measures.terms(two_phases(rough, exact, chance, is_full))
        expected += np.where(is_full, chance, 1 - chance).prod() * terms[columns].mean()
    assert expected.tolist() == pytest.approx(measures.terms(exact)[columns].mean().tolist())


def test_errors_are_honest_where_short_fits_are_biased():
    rng, studies, replicates = np.random.default_rng(0), 300, 400
    size = studies * replicates
    where = dict(zip(["condition", "replicate"], np.divmod(range(size), replicates), strict=True))
    exact = estimates(rng.normal(size=size), **where)
    rough = estimates(exact["mean"] + rng.normal(0.5, 0.5, size), **where)
    table = measures.performance(two_phases(rough, exact, 0.3, rng.random(size) < 0.3))
    for name, value in {"bias": 0, "mse_mean": 1, "coverage": 0.9545}.items():
        error = table[f"{name}_mcse"].pow(2).mean() ** 0.5
        assert table[name].mean() == pytest.approx(value, abs=4 * error / studies**0.5)
        assert table[name].std() == pytest.approx(error, rel=4 / (2 * studies) ** 0.5)
    assert not measures.undercovers(table).any()


def test_a_value_that_only_the_short_fit_has_is_taken_out_again():
    """Of four like replicates whose full fits have no value, one is run in full."""
    rows = {"replicate": [1, 2, 3, 4, 5, 6], "weight": [1, 1, 1, -3, 1, 1]}
    rows = pd.DataFrame(rows | {"condition": "", "x": [9, 9, 9, 9, 1, 2]})
    assert correction.corrected(rows, ["condition"], ["x"])["x"].mean() == pytest.approx(1.5)


def test_short_fits_that_lose_a_class_do_not_spoil_its_error():
    rng, count = np.random.default_rng(0), 4_000
    mean, chance = rng.normal(size=count), rng.uniform(0.05, 0.3, count)
    exact = estimates(mean, parameter="gamma[1]", condition=0, replicate=range(count))
    rough = exact.assign(mean=mean + 30 * (rng.random(count) < 0.02))
    rows = two_phases(rough, exact, chance, rng.random(count) < chance)
    [found] = measures.performance(correction.usable(rows)).to_dict("records")
    assert abs(found["mse_mean"] - 1) < 3 * found["mse_mean_mcse"] < 0.3


def test_a_full_fit_is_likelier_where_it_may_change_more():
    pilot = short.Pilot(STUDY.sampling, None, (), 0, {"beta": short.Usual(1, 0, 2)})

    def chance(truth=0, ess=80, name="beta", sd=1):
        return pilot.chance_of_full([Estimate(name, truth, 0, 0, -2 * sd, 2 * sd, ess)])

    assert chance() == chance(truth=2, name="latent_sd") == correction.LEAST_CHANCE
    assert chance(truth=2) > chance(truth=3) > 2 * chance()  # At an end of the interval.
    assert chance(truth=1, ess=2) > 2 * chance(truth=1)
    assert chance(truth=3, sd=3) > 5 * chance(truth=1)
    assert chance(truth=40) == 1


def test_a_taught_chain_samples_the_posterior():
    job = fitting.Job.of(STUDY, STUDY.conditions[0], 3)
    whole = netlab.replay(STUDY.replace(sampling={"ess": 1000}), {}, 3)
    problem, lesson = pose(whole.data, whole.posterior.model), fitting._pilot(job.pilot).lesson
    run, trace = ShortRun(problem, np.random.default_rng(0), lesson), Trace(problem, (), False)
    assert run.tuning.mixtures is lesson.mixtures
    run.draw(trace, 3000)
    for name in short.MAIN:
        ours, theirs = trace.scalars()[name], whole.posterior.summary().loc[name]
        error = theirs["sd"] * (1 / diagnose(ours)[0] + 1 / theirs["ess_bulk"]) ** 0.5
        assert ours.mean() == pytest.approx(theirs["mean"], abs=4 * error)


def test_short_fits_have_the_model_that_the_rule_gave_most_of_the_pilot(monkeypatch):
    monkeypatch.setattr(short._Fit, "mendable", lambda fit: ["degrees"])
    study = STUDY.replace(model={"compartments": "SIR", "communities": False, "drift": False})
    job = fitting.Job.of(study, study.conditions[0], 3)
    pilot = short.Pilot.of([job.trial] * 2, job.sampling, np.random.default_rng(0))
    assert pilot.mended == (["degrees"],)
    found, _ = pilot.fit(job.trial(), (), np.random.default_rng(0))
    fit = short._Fit(job.trial(), pilot.mended, job.sampling, np.random.default_rng(0), None)
    assert found["estimates"]
    assert fit.choice.model.classes > job.trial().briefing.model.classes


@pytest.mark.parametrize("stated", [{}, {"communities": True}])
def test_fits_with_communities_are_all_run_in_full(stated):
    network = {"kind": "communities", "size": 36, "communities": 6, "within": 0.9, "mean_degree": 4}
    study = STUDY.replace(
        population=POPULATION | {"network": network, "beta": 3},
        design={"kind": "ego", "n": 30},
        model={"classes": 1, "compartments": "SIR", "drift": False} | stated,
    )
    job = fitting.Job.of(study, study.conditions[0], 3)
    assert fitting._pilot(job.pilot) is None
    assert fitting.short_fit(job, job.trial()) == ({}, 1)


def test_a_short_fit_that_fails_a_check_unlike_its_pilot_is_run_in_full():
    open_model = {"classes": 1, "compartments": "SIR", "drift": False}
    plain = STUDY.replace(design={"kind": "ego", "n": 30}, model=open_model)
    network = {"kind": "communities", "size": 36, "communities": 6, "within": 0.9, "mean_degree": 4}
    clustered = plain.replace(population=POPULATION | {"network": network, "beta": 3})
    usual, odd = (fitting.Job.of(each, each.conditions[0], 3) for each in (plain, clustered))
    pilot = fitting._pilot(usual.pilot)
    assert pilot.mended == ()
    assert pilot.fit(usual.trial(), (), np.random.default_rng(0))[0]["estimates"]
    assert pilot.fit(odd.trial(), (), np.random.default_rng(0)) == ({}, 1)


def test_full_fits_are_those_of_a_study_without_short_ones(mixed, full):
    is_short = mixed.fits["status"] == "short"
    assert 0 < is_short.sum() == mixed.recovery["short"].item() < 12
    assert not is_short[:2].any()
    assert "short" not in set(full.fits["status"])
    ours, theirs = (each.estimates.set_index("replicate") for each in (mixed, full))
    numbers = mixed.fits["replicate"]
    pd.testing.assert_frame_equal(ours.loc[numbers[~is_short]], theirs.loc[numbers[~is_short]])
    one = numbers[is_short].iloc[0]
    again = netlab.replay(STUDY, {}, one).estimates["mean"].tolist()
    assert again == theirs.loc[one, "mean"].tolist() != ours.loc[one, "mean"].tolist()
    assert f"{is_short.sum()} of 14 fits were short" in repr(mixed)


def test_tables_and_plans_hold_the_correction(mixed, tmp_path):
    errors, hits = [], []
    for replicate in range(1, 15):
        fits = fitting.attempt(fitting.Job.of(STUDY, STUDY.conditions[0], replicate)).weighted()
        errors.append(0)
        for fit, weight, is_short in fits:
            [beta] = [each for each in fit.estimates if each.parameter == "beta"]
            noise = is_short and ((beta.upper - beta.lower) / 4) ** 2 / max(beta.ess_bulk, 4)
            errors[-1] += weight * ((beta.mean - 1) ** 2 - noise)
        hits.append(sum(weight * fit.infector_hit_rate for fit, weight, _ in fits))
    assert (mixed._weighted["weight"] < 0).any()
    row = mixed.performance.set_index("parameter").loc["beta"]
    assert row["mse_mean"] == pytest.approx(np.mean(errors))
    assert row["mse_mean_mcse"] == pytest.approx(pd.Series(errors).sem())
    assert mixed.recovery["infector_hit_rate"].item() == pytest.approx(np.mean(hits))
    priced = STUDY.replace(prices={"interview": 2, "status": 0})
    plan = netlab.plan(priced, tmp_path, parameter="beta", budget=40, stress=False, **QUIET)
    [point] = plan.curve.query("n == 20").to_dict("records")
    for theirs, ours in {"measure": "rmse", "measure_mcse": "rmse_mcse"}.items():
        assert point[theirs] == pytest.approx(row[ours])
    assert point["coverage_mcse"] == pytest.approx(row["coverage_mcse"])


def test_shards_and_added_replicates_change_nothing(mixed, tmp_path):
    netlab.run_study(STUDY.replace(replicates=6), tmp_path / "1", shard="1/2", **QUIET)
    for shard in (1, 2):
        fitting._pilot.cache_clear()  # As on another machine.
        netlab.run_study(STUDY, tmp_path / str(shard), shard=(shard, 2), **QUIET)
    merged = netlab.merge([tmp_path / "2", tmp_path / "1"], tmp_path / "all").results
    for name in ("fits", "performance", "recovery"):
        pd.testing.assert_frame_equal(getattr(merged, name), getattr(mixed, name))


def test_a_study_that_began_in_full_goes_on_so(full, tmp_path):
    netlab.run_study(IN_FULL.replace(replicates=1), tmp_path, **QUIET)
    resumed = netlab.run_study(STUDY.replace(replicates=8), tmp_path, **QUIET)
    pd.testing.assert_frame_equal(resumed.estimates, full.estimates.query("replicate <= 8"))
    with pytest.raises(netlab.InputError, match=r"sampling\.short: was not set, is now true"):
        netlab.run_study(STUDY.replace(sampling=SAMPLING | {"short": True}), tmp_path, **QUIET)


def test_a_search_has_only_full_fits(full, tmp_path):
    study = STUDY.replace(replicates=10)
    assert "short" in set(netlab.run_study(study, tmp_path, **QUIET).fits["status"])
    plan = netlab.plan(
        study, tmp_path, parameter="beta", width=50, between=(20, 20), stress=False, **QUIET
    )
    assert (plan.results._weighted["weight"] == 1).all()
    pd.testing.assert_frame_equal(plan.results.estimates, full.estimates.query("replicate <= 10"))
