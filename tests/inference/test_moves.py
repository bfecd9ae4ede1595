"""Each move, on its own, leaves the posterior invariant. `make verify` has more checks."""

import pytest
from verification.invariance import MOVE_CHECKS, drift
from verification.worlds import SCENARIOS

from netlab.inference.moves.schedule import MOVES

LEVEL = 1e-4
QUICK = {
    *dict(reversed(MOVE_CHECKS)).items(),  # Each move's first check.
    ("classes", "effects"),
    ("classes", "forgetting"),
    ("classes", "sparse"),
    ("periods", "running"),
    ("timelines", "imported_index"),
}


def test_every_move_has_a_test():
    assert {move for move, _ in MOVE_CHECKS} == set(MOVES)


@pytest.mark.parametrize(("move", "scenario"), sorted(QUICK))
def test_move_leaves_the_posterior_invariant(move, scenario):
    result = drift(
        scenario, [MOVES.index(move)], worlds=1000 if move in ("periods", "latent") else 600
    )
    assert result.moved > 0.15
    assert result.p_value > LEVEL, result


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_whole_sweep_leaves_the_posterior_invariant(scenario):
    costly = SCENARIOS[scenario].cost > 1  # These draw only a share of the worlds.
    result = drift(scenario, None, worlds=200 if costly else 100)
    assert result.p_value > LEVEL, result
