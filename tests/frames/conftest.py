from pathlib import Path

import numpy as np
import pytest

from strapgen.frames.reader import load_frames


@pytest.fixture(scope="session")
def rig():
    """A user's file: a mounted IMU, and a camera on a two-axis gimbal."""
    return Path(__file__).with_name("rig.toml")


@pytest.fixture(scope="session")
def sample():
    """An ordinary value for every built-in parameter, no two alike."""
    rng, values = np.random.default_rng(8), {}
    for name, parameter in load_frames().parameters.items():
        low, high = parameter.span if parameter.is_limited else (-80, 80)
        values[name] = rng.uniform(low, high, 3 if parameter.is_vector else None)
    return values | {
        "utc": "2021-07-09T03:04:05.678",
        "elapsed": 1234.5,
        "orbit_radius": 7.1e6,
        "position": np.array([4.1e6, -3.3e6, 4.6e6]),
        "velocity": np.array([5.2e3, 6.1e3, 1.3e3]),
        "acceleration": np.array([-4.0, 3.5, -5.5]),
        "return_up": np.array([0.3, -0.5, 0.9]),
        "return_normal": np.array([0.8, 0.7, 0.2]),
    }
