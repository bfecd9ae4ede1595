"""Each move, on its own, leaves the posterior invariant. `make verify` uses more worlds."""

import pytest
from verification.invariance import drift
from verification.worlds import SCENARIOS

from netlab.inference.state import MOVES

LEVEL = 1e-4
CASES = [
    ("exposures", "reported_infectors"),
    ("timelines", "missing_times"),
    ("timelines", "link_tracing"),
    ("unseen_cases", "unseen_cases"),
    ("unseen_cases", "hospital_smooth_unseen"),
    ("index_swap", "few_times"),
    ("branches", "missing_times"),
    ("periods", "hospital_hard"),
    ("rates", "covariates"),
    ("class_gamma", "ego"),
    ("latent", "known_infectors"),
    ("joint", "ego"),
    ("reshape", "no_contacts"),
    ("weights", "ego"),
    ("hyperparameters", "ego"),
    ("classes", "single_pairs"),
    ("classes", "no_contacts"),
    ("classes", "sparse"),
    ("timelines", "background_imports"),
]


def test_every_move_has_a_test():
    assert {move for move, _ in CASES} == set(MOVES)


@pytest.mark.parametrize(("move", "scenario"), CASES)
def test_move_leaves_the_posterior_invariant(move, scenario):
    result = drift(scenario, [MOVES.index(move)], worlds=500)
    assert result.moved > 0.15
    assert result.p_value > LEVEL, result


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_whole_sweep_leaves_the_posterior_invariant(scenario):
    result = drift(scenario, None, worlds=200)
    assert result.p_value > LEVEL, result
