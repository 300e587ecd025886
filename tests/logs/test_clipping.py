"""A gyro at its rail is told from a steady turn, however the rows arrive."""

import numpy as np
import pytest

from strapgen.logs.clipping import Clipping
from strapgen.logs.faults import Faults

TOP = 2.1  # rad/s


@pytest.mark.parametrize("rows_at_once", [1, 7, 200])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("plateau", "clipped"),
    [
        ([TOP] * 5, 5),
        ([TOP - 1e-6] + [TOP] * 5, 5),
        ([TOP - 1e-13] + [TOP] * 5, 0),
        ([TOP] * 5 + [TOP - 1e-13], 0),
        ([TOP - 1e-13] + [TOP] * 5 + [2 * TOP] * 3, 3),
    ],
)
def test_round_off_on_a_steady_turn_is_not_taken_for_clipping(plateau, clipped, sign, rows_at_once):
    rate = sign * np.concatenate([np.linspace(0, 2, 50), plateau, np.linspace(2, 0, 50)])
    gyro, places = np.outer(rate, [0.1, 0, 1]), np.ones((len(rate), 2), int)
    clipping, faults = Clipping(), Faults()

    for start in range(0, len(rate), rows_at_once):
        clipping.watch(gyro[start : start + rows_at_once], places[start : start + rows_at_once])
    clipping.report(faults, 1)

    assert faults.count("clipped") == clipped
