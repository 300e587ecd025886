"""Four seconds of tumbling at 100 Hz, whose rates and gravity follow from its Euler angles."""

import numpy as np
from scipy.spatial.transform import Rotation

TIME = np.arange(400) / 100


def attitude(time):
    return Rotation.from_euler(
        "ZYX", np.sin(np.outer(time, (0.7, 1.9, 2.6)) + np.arange(3)) * (1.5, 0.6, 0.8)
    )


RATE = (attitude(TIME - 1e-5).inv() * attitude(TIME + 1e-5)).as_rotvec() / 2e-5
FORCE = attitude(TIME).inv().apply([0, 0, 9.80665])
