"""Each move, on its own, leaves the posterior invariant. `make verify` has more checks."""

import numpy as np
import pytest
from verification.invariance import MOVE_CHECKS, chain_at_truth, drift
from verification.worlds import SCENARIOS

import netlab
from netlab.inference.moves.schedule import LATENT, MOVES
from netlab.inference.run.chain import Chain
from netlab.inference.run.ensemble import Ensemble
from netlab.inference.run.sampler import Sampler
from netlab.inference.run.tuning import Tuning
from netlab.inference.setup.guess import initial_state
from netlab.inference.setup.problem import pose
from netlab.inference.setup.skeleton import find_skeleton

LEVEL = 1e-4
QUICK = {
    *dict(reversed(MOVE_CHECKS)).items(),  # Each move's first check.
    ("classes", "sparse"),
    ("periods", "running"),
    ("unseen_cases", "most_unseen_by_network"),
    ("timelines", "imported_index"),
}


def test_every_move_has_a_test():
    assert {move for move, _ in MOVE_CHECKS} == set(MOVES)


@pytest.mark.parametrize(("move", "scenario"), sorted(QUICK))
def test_move_leaves_the_posterior_invariant(move, scenario):
    result = drift(
        scenario, [MOVES.index(move)], worlds=400 if move in ("periods", "latent") else 200
    )
    assert result.moved > 0.15
    assert result.p_value > LEVEL, result


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_whole_sweep_leaves_the_posterior_invariant(scenario):
    few_count = scenario in ("control", "running_every_way") or scenario.startswith("background")
    worlds = 100 if few_count else 40
    result = drift(scenario, None, worlds=worlds * SCENARIOS[scenario].cost, sweeps=15)
    assert result.p_value > LEVEL, result


def test_hazards_stay_true_as_times_move_in_and_out_of_the_range_where_decays_factorise():
    """At this β, that range is about as long as the outbreak."""
    earliest, latest = np.full((4, 3), -np.inf), np.full((4, 3), np.inf)
    earliest[0] = latest[0] = 0, 1, 9
    data = netlab.ObservedData([1, 1, 1, 1], earliest, latest)
    priors = {"beta": 70, "latent_mean": 8, "latent_sd": 4, "gamma": 0}
    problem, rng = pose(data, netlab.Model(classes=1, priors=priors)), np.random.default_rng(0)
    state = initial_state(problem, find_skeleton(problem), rng)
    chain, tuning, seen = Chain(problem, state, rng, audit=True), Tuning.initial(problem), set()
    for _ in range(300):
        chain.advance(tuning, draws=1)
        seen.add(bool(chain.cache.decays.factorises[0]))
    assert seen == {False, True}
    assert chain.scratch.audit.worst[0] < 1e-6


def test_the_exposure_grid_allows_long_steps_with_households_and_interviews():
    """A wrong law on the grid leaves the move exact, but makes its steps tiny."""
    population = netlab.Population(
        network={"kind": "bernoulli", "size": 300, "mean_degree": 4},
        groups=[{"name": "home", "size": 2, "p": 0.9}],
        beta=0.5,
        latent={"mean": 2, "sd": 0.7},
        infectious={"mean": 1, "sd": 0.5},
        min_cases=80,
    )
    outbreak = netlab.simulate(population)
    data = netlab.observe(outbreak, netlab.designs.Ego(n=30, events=("infectious", "removed")))
    model = netlab.Model(classes=1, covariates=[{"kind": "same", "columns": "home"}])
    sampling, rng = netlab.Sampling(chains=2, draws=150), np.random.default_rng(0)
    ensemble = Ensemble(pose(data, model), sampling, rng)
    Sampler(ensemble, sampling).sample()
    assert ensemble.tuning.scale[MOVES.index("latent")] > 0.25


@pytest.mark.parametrize("name", ["drift_no_contacts", "known_infectors"])
def test_a_latent_step_lands_where_its_ratio_takes_it_to(name):
    """The mixture's densities are of these coordinates, and the map to them has no Jacobian."""
    rng, moved = np.random.default_rng(0), 0
    for _ in range(60):
        chain = chain_at_truth(SCENARIOS[name], rng)
        tuning = Tuning.initial(chain.problem).only(LATENT)
        tuning.repeats[LATENT], columns = len(tuning.columns[LATENT]) > 0, tuning.columns[LATENT]
        found = chain.advance(tuning, draws=1).coordinates[0, columns]
        if chain.accepted[LATENT]:
            assert found == pytest.approx(chain.scratch.steps.wanted[columns])
            moved += 1
    assert moved >= 5
