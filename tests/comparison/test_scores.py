import numpy as np
import pandas as pd
import pytest
from scipy import stats

from netlab import Comparison
from netlab.comparison.scores import Difference, Scored


def exact_score(law, observed):
    """The ranked probability score by its definition, with each step weighted by its length."""
    counts = np.arange(400)
    return (
        (law.cdf(counts) - (counts >= observed)) ** 2 @ np.diff(np.log1p(np.arange(401)))
    ).item()


@pytest.mark.parametrize(("mean", "observed"), [(0.5, 0), (6, 6), (6, 30)])
def test_the_score_and_its_error_are_right_for_correlated_draws(mean, observed):
    rng, runs = np.random.default_rng(0), 150
    found = [Scored.of(rng.poisson(mean, (2, 200)).repeat(3, 1), observed) for _ in range(runs)]
    scores, errors = np.array([each[1:] for each in found]).T
    exact = exact_score(stats.poisson(mean), observed)
    assert scores.mean() == pytest.approx(exact, abs=4 * stats.sem(scores))
    assert errors.mean() == pytest.approx(scores.std(), rel=4 / np.sqrt(2 * runs))


def test_a_certain_forecast_scores_its_distance():
    assert Scored.of(np.full((2, 8), 3), 7)[1:] == pytest.approx((np.log(2), 0))


def test_equally_good_forecasts_are_seldom_told_apart():
    rng, runs = np.random.default_rng(0), 200
    low, high = rng.poisson(18, (2, 300)), rng.poisson(22, (2, 300))
    pairs = {y: (Scored.of(low, y), Scored.of(high, y)) for y in {*low.flat, *high.flat}}
    found = [
        Difference.between([pairs[y] for y in rng.choice(np.append(low, high), 8)], 0.05, True)
        for _ in range(runs)
    ]
    wrong = sum(not each.lower < 0 < each.upper for each in found)
    assert wrong <= stats.binom.isf(1e-3, runs, 0.05)


def comparison(observed, converged=True, **means):
    rng, rows = np.random.default_rng(0), []
    for name, by_cutoff in means.items():
        for cutoff, (mean, count) in enumerate(zip(by_cutoff, observed, strict=True)):
            draws = rng.poisson(mean, (2, 200))
            lower, upper = np.quantile(draws, [0.025, 0.975])
            scored = Scored.of(draws, count)
            row = {"cutoff": cutoff, "model": name, "observed": count, "converged": converged}
            rows += [
                row | {"lower": lower, "upper": upper, "score": scored.score, "scored": scored}
            ]
    return Comparison.of(pd.DataFrame(rows), 7)


def test_a_model_is_preferred_only_if_it_beats_every_other():
    observed, right, far = [19, 22, 20, 17, 23], [20] * 5, [60] * 5
    assert comparison(observed, far=far, right=right).preferred == "right"
    three = comparison(observed, far=far, right=right, near=[21] * 5)
    assert three.preferred is None
    assert list(three.table["verdict"]) == ["lowest", "undecided", "worse"]
    assert "cannot tell" in repr(three)
    assert "provisional" not in repr(three)
    assert "provisional" in repr(comparison(observed, converged=False, far=far, right=right))


def test_one_freak_cutoff_decides_nothing():
    found = comparison([20, 20, 20, 20], steady=[25, 25, 25, 20], freak=[20, 20, 20, 900])
    assert found.table.loc["freak", "lower"] > 0
    assert found.preferred is None


def test_models_that_all_miss_are_judged_by_their_spread():
    found = comparison([5, 5, 5, 5, 300], one=[30] * 5, other=[60] * 5)
    assert found.preferred is None
    assert "Even 'one' forecast badly: only 0 of its 5" in repr(found)
