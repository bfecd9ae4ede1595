"""A short slice of the calibration in `make verify`."""

import numpy as np
import pandas as pd
import pytest
from verification.calibration import CHECKS, LEVEL, calibrate, overall_p_value, p_values


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        ("ego", 30),
        ("hospital_hard", 30),
        ("control_ignored_selection", 30),
        ("control_wrong_move", 100),
    ],
)
def test_right_fits_are_calibrated_and_the_controls_are_not(name, replicates):
    assert (overall_p_value(calibrate(name, replicates)) > LEVEL) == CHECKS[name].should_pass


def test_the_test_of_uniformity_has_its_stated_level():
    found = p_values(pd.DataFrame(np.random.default_rng(0).random((200, 4000))))
    assert abs((found < 0.05).mean() - 0.05) < 4 * np.sqrt(0.05 * 0.95 / 4000)
