"""The bounds of a linear recursion, against SciPy's filters and closed forms."""

import numpy as np
import pytest
from scipy import signal

from strapgen.bounds.impulse import response

NOTCH = signal.iirnotch(10, 5, fs=1000)


def of_filter(b, a, inputs=(-1, 1)):
    matrices = signal.tf2ss(b, a)
    return response(*matrices, np.zeros(len(matrices[0])), np.array([inputs], float))


@pytest.mark.parametrize(
    "coefficients",
    [NOTCH, signal.butter(4, 0.05), signal.cheby1(3, 1, 0.4, "high"), signal.iirpeak(0.3, 2000)],
    ids=["notch", "butterworth", "chebyshev", "peak"],
)
def test_the_range_is_the_sum_of_the_impulse_response(coefficients):
    pulse = signal.lfilter(*coefficients, np.eye(1, 200_000)[0])
    found = of_filter(*coefficients, inputs=(0, 3))
    most, least = 3 * pulse[pulse > 0].sum(), 3 * pulse[pulse < 0].sum()
    assert most <= found.high[0] <= most * (1 + 1e-5)
    assert least >= found.low[0] >= least - most * 1e-5


@pytest.mark.parametrize("share", [1, 1 / 16, 1e-5, 1.9])
def test_a_first_order_filter_has_its_closed_form(share):
    one = np.ones((1, 1))
    found = response(one - share, one * share, one, 0 * one, np.array([25.0]), np.array([[-1.0, 1]]))
    assert found.gain[0, 0] == pytest.approx(1 / (1 - abs(1 - share)), rel=1e-5)
    assert found.steady_gain[0, 0] == pytest.approx(1 / share, rel=1e-5)
    assert found.high[0] == pytest.approx(25, rel=1e-4)  # where it starts


def test_a_response_that_is_cut_off_early_is_still_bounded():
    one, share = np.ones((1, 1)), 2e-7
    found = response(one - share, one * share, one, 0 * one, np.zeros(1), np.array([[0, 1.0]]))
    assert 1 <= found.high[0] < 1.2 and 1 <= found.gain[0, 0] * share < 1.2


@pytest.mark.parametrize("a", [[1, -1], [1, -2 * np.cos(0.1), 1], [1, -2.1, 1.1], [1, 1e-12 - 1]], ids=str)
def test_what_is_not_shown_to_be_stable_has_no_bound(a):
    assert of_filter([1], a) is None
