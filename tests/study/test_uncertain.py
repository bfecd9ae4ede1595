"""Priors in a study's population."""

import numpy as np
import pytest
from scipy import stats

import netlab
from netlab import InputError
from netlab.report.description import show_description
from netlab.report.pages.methods import methods
from netlab.study.running.fitting import Job

CERTAIN = {
    "network": {"kind": "bernoulli", "size": 40, "mean_degree": 6},
    "R0": 2,
    "infectious": {"mean": 2, "sd": 1},
}
EFFECT = {"on": "susceptibility", "column": "had 2"}


def uniform(lower, upper):
    return {"dist": "uniform", "lower": lower, "upper": upper}


def study(replicates=4, **changes):
    return netlab.Study(
        population=CERTAIN | changes,
        design={"kind": "ego", "n": [5, 10]},
        model={"estimator": guess},
        replicates=replicates,
    )


def guess(data, model, rng):
    return {"R0": 2, "infectious_mean": 2}


def test_each_number_follows_its_prior_independently():
    whole = study(
        network=CERTAIN["network"] | {"mean_degree": netlab.Gamma(shape=60, rate=10)},
        R0=None,
        beta={"dist": "lognormal", "log_mean": -1, "log_sd": 0.5},
        infectious={"mean": {"dist": "normal", "mean": 1, "sd": 1}, "sd": 1},
        shares={"had 2": uniform(0.2, 0.8)},
        effects=[EFFECT | {"ratio": uniform(0.2, 0.8)}],
        control=[{"from": 3, "factor": uniform(0, 1)}],
    )
    laws = {
        "mean_degree": stats.gamma(60, scale=0.1),
        "beta": stats.lognorm(0.5, scale=np.exp(-1)),
        "infectious_mean": stats.truncnorm(-1, np.inf, 1, 1),
        "susceptibility_had 2": stats.uniform(0.2, 0.6),
        "control[1]": stats.uniform(0, 1),
    }
    outbreaks = [Job.of(whole, whole.conditions[0], k).simulate() for k in range(1, 101)]
    truths = [each.truth() for each in outbreaks]
    levels = [law.cdf([each[name] for each in truths]) for name, law in laws.items()]
    levels.append([(each.network.attributes["had 2"].mean() - 0.2) / 0.6 for each in outbreaks])
    assert min(stats.kstest(each, "uniform").pvalue for each in levels) > 1e-4
    assert np.abs(np.corrcoef(levels) - np.eye(6)).max() < 4 / np.sqrt(100)
    assert [each["infectious_sd"] for each in truths] == pytest.approx([1] * 100)


def test_designs_share_a_draw_and_each_replicate_has_its_own_truth(tmp_path):
    def run(replicates, upper=3):
        whole = study(replicates, R0=uniform(1, upper), min_cases=5)
        return netlab.run_study(whole, tmp_path, jobs=1, progress=False)

    run(2)
    results = run(4)
    rows = results.estimates.query("parameter == 'R0'")
    truths = rows.pivot(index="replicate", columns="n", values="truth")
    assert (truths[5] == truths[10]).all()
    assert truths[5].nunique() == 4
    again = netlab.replay(study(R0=uniform(1, 3), min_cases=5), "ego, n=5", 2)
    assert again.outbreak.truth()["R0"] == truths.at[2, 5]
    bias = results.performance.query("parameter == 'R0'")["bias"]
    assert bias.tolist() == pytest.approx([2 - truths[5].mean()] * 2)
    assert "drew the reproduction number R₀ from Uniform(1, 3)" in methods(results)
    with pytest.raises(InputError, match=r"priors\.R0\.upper: was 3, is now 3\.5"):
        run(4, upper=3.5)


def test_what_is_replaced_becomes_certain_even_at_its_median():
    effects = [
        EFFECT | {"on": on, "ratio": uniform(0.5, 1.5)} for on in ("contacts", "infectivity")
    ]
    whole = study(R0=uniform(1, 3), shares={"had 2": 0.5}, effects=effects)
    population = whole.conditions[0].scenario.population
    first, second = population.effects
    null = population.replace(effects=[first.replace(ratio=1), second])
    assert list(null.priors) == ["R0", "effects[2].ratio"]
    assert "R0" not in population.replace(R0=2).priors


def test_describe_draws_from_the_priors_and_counts_impossible_draws(monkeypatch, capsys):
    monkeypatch.setattr("netlab.study.planning.description.MOST_UNCERTAIN", 60)
    network = CERTAIN["network"] | {"mean_degree": uniform(3.1, 5.1)}
    described = netlab.commands.describe(study(network=network, R0=uniform(2, 4)), pilot=False)
    (portrait,) = described.populations
    assert portrait.table.at["R0", "upper"] - portrait.table.at["R0", "lower"] > 1
    assert len(portrait.impossible) + len(portrait.sizes) == 60
    show_description(described)
    shown = capsys.readouterr().out
    assert "draws network.mean_degree from Uniform(3.1, 5.1) and R0 from Uniform(2, 4)" in shown
    assert f"{len(portrait.impossible)} of 60 draws are left out" in shown


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R0": uniform(1, 8)}, "priors allow R0 = 7.96, which is impossible. No beta gives"),
        ({"R0": uniform(-1, 3)}, r"population\.R0: 25% of Uniform\(-1, 3\) is outside"),
        ({"R0": {"dist": "normal", "mean": 2}}, r"population\.R0: sd: this key is required"),
        ({"min_cases": uniform(1, 3)}, "min_cases cannot be a prior"),
        ({"shares": {"age": {"old": uniform(0.1, 0.3), "young": 0.8}}}, "old cannot be a prior"),
        ({"priors": {}, "R0": uniform(1, 3)}, "priors: unknown key"),
    ],
)
def test_a_wrong_prior_is_refused_at_once(changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


def test_a_population_alone_says_where_priors_go():
    with pytest.raises(InputError, match="R0: only a study draws from a prior"):
        netlab.Population(**CERTAIN | {"R0": netlab.Uniform(lower=1, upper=3)})
