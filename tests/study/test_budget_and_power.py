import numpy as np
import pytest
from scipy import stats

import netlab
from netlab import InputError
from netlab.study.planning.candidates import furthest
from netlab.study.planning.null import null_study
from netlab.study.planning.targets import Target

QUIET = {"jobs": 1, "progress": False}
PRICES = {"interview": 30, "case": 5}


def by_interviews(data, model, rng):
    return {"beta": 2 + 1 / (1 + len(data.interviewed))}


def for_money(population, designs, **question):
    study = netlab.Study(
        population=population,
        design=designs,
        model={"estimator": by_interviews},
        prices=PRICES,
        replicates=10,
    )
    return netlab.plan(study, parameter="beta", **question, **QUIET)


def test_a_budget_buys_the_largest_n_and_the_risk_is_that_of_fresh_outbreaks(population):
    rng, people = np.random.default_rng(1), netlab.Population(**population)
    cases = np.array([len(netlab.simulate(people, seed=rng).cases) for _ in range(1500)])
    budget = 30 * 12 + 5 * (cases.mean() + 1.5)
    plan = for_money(population, {"kind": "ego", "n": 5}, budget=budget)
    best = plan.candidates.iloc[0]
    assert plan.n == 12
    risk = (30 * 12 + 5 * cases > budget).mean()
    assert risk > 0.2
    assert abs(best["p_overspend"] - risk) < 4 * (risk * (1 - risk) * (1 / 400 + 1 / 1500)) ** 0.5
    assert f"It overspends in {best['p_overspend']:.0%}" in str(plan)

    careful = for_money(population, {"kind": "ego", "n": 5}, budget=budget, risk=0.05)
    assert careful.n == best["n_safe"] < 12
    assert (30 * careful.n + 5 * cases > budget).mean() < 0.05 + 4 * (0.05 * 0.95 / 400) ** 0.5


def test_the_most_precise_design_wins_and_one_that_is_too_dear_is_said_to_be(population):
    class Census:
        def collect(self, field, rng):
            for person in range(field.size):
                field.contacts(person)

    designs = [
        Census(),
        {"kind": "ego", "n": 1, "label": "thorough"},
        {"kind": "ego", "n": 1, "label": "lean", "times": "sampled", "status": "sampled"},
    ]
    plan = for_money(population, designs, budget=600)
    assert plan.candidates["candidate"].tolist() == ["lean", "thorough", "Census"]
    assert plan.candidates["p_best"].tolist() == [1, 0, 0]
    assert "Census: too dear. It costs 1,200" in str(plan)
    with pytest.raises(InputError, match="buys none of these designs"):
        for_money(population, Census(), budget=600)


def z_test(data, model, rng, narrowing):
    """β is 1.6, or 1 where there is no outbreak. It is seen with an error of variance 1 / n."""
    truth = 1.0 if len(data.cases) < 3 else 1.6
    sd = len(data.interviewed) ** -0.5
    mean, reach = rng.normal(truth, sd), 1.96 * sd / narrowing
    return {"beta": {"mean": mean, "lower": mean - reach, "upper": mean + reach}}


def honest(data, model, rng):
    return z_test(data, model, rng, 1)


def too_sure(data, model, rng):
    return z_test(data, model, rng, 2)


def test_power_is_that_of_a_z_test_and_a_design_that_cries_wolf_is_passed_over(
    population, monkeypatch, tmp_path
):
    population |= {"beta": 1.6}
    study = netlab.Study(
        population=population,
        design={"kind": "ego", "n": 5},
        model=[{"estimator": honest}, {"estimator": too_sure}],
        replicates=200,
    )
    dead = study.replace(population=population | {"beta": 1e-9, "min_cases": 1})
    monkeypatch.setattr("netlab.study.planning.planner.null_study", lambda *_: dead)
    question = {"parameter": "beta", "power": 0.8, "null": 1, "between": (1, 40)}
    plan = netlab.plan(study, tmp_path, **question, **QUIET)
    sound, wolf = plan.candidates.to_dict("records")
    assert plan.design == "ego, model=honest"
    assert wolf["n"] < sound["n"]
    power = stats.norm.cdf(0.6 * sound["n"] ** 0.5 - 1.96)
    assert abs(power - 0.8) < 4 * sound["expected_mcse"] + 0.02  # One more n adds 0.02.
    for row, rate in ((sound, 0.05), (wolf, 2 * stats.norm.sf(0.98))):
        assert abs(row["false_alarms"] - rate) < 4 * (rate * (1 - rate) / 100) ** 0.5
    assert "too often for its power to be trusted" in str(plan)
    assert str(netlab.plan(study, tmp_path, **question, **QUIET)) == str(plan)


@pytest.mark.parametrize(
    ("parameter", "null"),
    [
        ("R0", 1.2),
        ("beta", 1),
        ("susceptibility_vaccinated", 1),
        ("control[1]", 1),
        ("R_control[1]", 1),
    ],
)
def test_under_the_null_the_truth_is_the_null(parameter, null):
    population = {
        "network": {"kind": "bernoulli", "size": 60, "mean_degree": 8},
        "R0": 3,
        "infectious": {"mean": 1, "sd": 0.5},
        "shares": {"vaccinated": 0.5},
        "effects": [{"on": "susceptibility", "column": "vaccinated", "ratio": 0.5}],
        "control": [{"start": 2, "factor": 0.2}],
    }
    study = netlab.Study(population=population, design={"kind": "ego", "n": 5})
    changed = null_study(study, Target("power", 0.8, parameter, null=null))
    truth = netlab.simulate(changed.conditions[0].scenario.population).truth()
    assert truth[parameter] == pytest.approx(null, rel=1e-3)


@pytest.mark.parametrize("near", [None, 0, 16, 17, 18, 60, 100, 500])
def test_a_search_finds_the_same_from_any_start(near):
    assert furthest(lambda n: n <= 17, -1, 101, near) == 17
    assert furthest(lambda n: n >= 17, 101, -1, near) == 17
