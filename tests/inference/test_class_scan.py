"""The scan draws each class from its full conditional, exactly."""

import dataclasses

import numpy as np
import pytest
from scipy import special
from verification.invariance import chain_in
from verification.worlds import SCENARIOS

from netlab.inference.moves.schedule import CLASSES
from netlab.inference.run.tuning import Tuning
from netlab.observation.data import CASE, UNKNOWN


@pytest.mark.parametrize(
    "name",
    [
        "ego",
        "reported_infectors",
        "groups",
        "covariates",
        "control",
        "effects",
        "forgetting",
        "degree_biased",
        "recruited",
        "counts",
        "counts_forgotten",
        "communities",
        "communities_groups",
        "communities_lists",
    ],
)
def test_chances_are_in_proportion_to_the_likelihood(name):
    rng, scenario = np.random.default_rng(0), SCENARIOS[name]
    for _ in range(10):
        world = scenario.world(scenario.size, rng)
        # With nobody anonymous, the likelihood holds all classes, as the scan does.
        data = world.data.replace(status=np.where(world.data.status == CASE, CASE, UNKNOWN))
        chain = chain_in(dataclasses.replace(world, data=data), scenario, rng)
        tuning, member = Tuning.initial(chain.problem).only(CLASSES), chain.state.member
        before = member.copy()
        record = chain.advance(tuning, draws=1)
        member[:] = before
        for person in chain.cache.order.by_exposure.copy():
            logs = []
            for k in range(scenario.model.classes):
                member[person] = k
                logs.append(chain.log_likelihood(tuning))
            member[person] = record.member[0, person]
            assert record.probability[0, person] == pytest.approx(special.softmax(logs), abs=1e-8)
