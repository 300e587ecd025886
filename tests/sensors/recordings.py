"""Sensors with planted errors, made without strapgen's own simulator."""

import numpy as np
from scipy.spatial.transform import Rotation

G = 9.80665
UP = np.array([0, 0, G])
FIELD = np.array([19.0, 0, -44])  # uT, with z up
HEADER = "time_s," + ",".join(
    f"{name}_{axis}_{unit}"
    for name, unit in (("gyro", "radps"), ("accel", "mps2"), ("mag", "uT"))
    for axis in "xyz"
)


def write(path, *columns):
    rows = np.column_stack(columns)
    names = HEADER.split(",")[: rows.shape[1]]
    if path.suffix == ".parquet":
        import polars

        polars.DataFrame(rows, names).write_parquet(path)
    else:
        np.savetxt(path, rows, "%.9g", ",", header=",".join(names), comments="")
    return path


def noise(random, count, rate, density, floor=0, walk=0):
    """White noise, flicker noise whose Allan deviation is flat at `floor`, and a random walk."""
    hz = np.fft.rfftfreq(count, 1 / rate)[1:, None]
    level = floor**2 / (2 * np.log(2)) / hz  # one-sided
    spectrum = np.sqrt(level * rate * count / 4) * (random.normal(size=(len(hz), 3, 2)) @ [1, 1j])
    flicker = np.fft.irfft(np.vstack([np.zeros(3), spectrum]), count, axis=0)
    white, steps = random.normal(size=(2, count, 3))
    return density * np.sqrt(rate) * white + flicker + walk / np.sqrt(rate) * steps.cumsum(axis=0)


def planted(random):
    """Each sensor's true matrix and offset, in the conventions that docs/calibration.md states."""
    gyro, accel, soft = (np.eye(3) + random.normal(0, size, (3, 3)) for size in (0.01, 0.008, 0.05))
    soft = (soft + soft.T) / 2
    mag = Rotation.from_rotvec(random.normal(0, 0.02, 3)).as_matrix() @ soft / np.cbrt(np.linalg.det(soft))
    offsets = (random.normal(0, size, 3) for size in (0.02, 0.2, 40))
    return dict(zip(("gyro", "accel", "mag"), zip((gyro, (accel + accel.T) / 2, mag), offsets)))


def tumble(random, errors, turns, rate=100, rest_s=3, turn_s=1.5):
    """Rests, with a smooth turn by each rotation vector in body axes between them, and a hand's push."""
    share = np.arange(round(turn_s * rate)) / (turn_s * rate)
    share = np.concatenate([np.zeros(round(rest_s * rate)), share])
    done, speed = share - np.sin(2 * np.pi * share) / (2 * np.pi), (1 - np.cos(2 * np.pi * share)) / turn_s
    start, parts = Rotation.identity(), []
    for turn in [*turns, np.zeros(3)]:
        attitude = start * Rotation.from_rotvec(np.outer(done, turn))
        push = np.outer(np.sin(2 * np.pi * share), random.normal(0, 1, 3)) * np.any(turn)
        parts.append(
            [
                np.outer(speed, turn),
                attitude.inv().apply(push + UP),
                attitude.inv().apply(FIELD),
            ]
        )
        start = start * Rotation.from_rotvec(turn)
    columns = []
    for name, true, density in zip(errors, map(np.concatenate, zip(*parts)), (1.2e-4, 1.5e-3, 0.03)):
        matrix, offset = errors[name]
        columns.append(
            true @ np.linalg.inv(matrix).T + offset + noise(random, len(true), rate, density, density / 3)
        )
    return np.arange(len(true)) / rate, *columns


def write_poses(path):
    """The recording of docs/calibration.md."""
    random = np.random.default_rng(0)
    return write(path, *tumble(random, planted(random), random.normal(0, 1.1, (18, 3))))
