"""What a perfect IMU reads at its place on a model, and the truth of that place."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from strapgen.derive.dynamics import gimbals
from strapgen.geometry.earth import EarthTruth, Globe
from strapgen.geometry.quaternions import Array, conjugate, multiply, normalised, rotate, to_matrix
from strapgen.runtime.batch import Stream
from strapgen.truth import panels
from strapgen.truth.models.base import Kinematics, TruthModel
from strapgen.truth.numeric import compiled
from strapgen.truth.panels import Piecewise

#: The error allowed in a reading's series, relative to its size on the panel.
TOLERANCE = 1e-12
_HALVINGS = 7
_GYRO, _ACCEL, _ATTITUDE, _POSITION, _VELOCITY = (
    slice(*s) for s in ((3,), (3, 6), (6, 10), (10, 13), (13, 16))
)


@dataclass(frozen=True)
class Truth:
    """The motion of the IMU's own axes and origin, a row for each time. `truth[k]` is one row."""

    time: Array  #: s
    attitude: Array  #: sensor to reference axes, which do not rotate
    position: Array  #: m, reference axes
    velocity: Array  #: m/s, reference axes
    extras: dict[str, Array]  #: the model's own quantities, by the heading that they have in a log
    globe: Globe | None

    @cached_property
    def earth(self) -> EarthTruth | None:
        """The same in geodetic terms, for an Earth-bound scenario."""
        if self.globe is None:
            return None
        return self.globe.locate(self.time, self.attitude, self.position, self.velocity)

    def __getitem__(self, rows: int | slice | Array) -> Truth:
        parts = (part[rows] for part in (self.time, self.attitude, self.position, self.velocity))
        time, attitude, position, velocity = parts
        extras = {name: column[rows] for name, column in self.extras.items()}
        return Truth(time, attitude, position, velocity, extras, self.globe)


@dataclass(frozen=True)
class Samples:
    """An increment covers the period that ends at its time, and the truth is that of the same time."""

    time: Array  #: s
    gyro: Array  #: rad, or rad/s
    accel: Array  #: m/s, or m/s2
    truth: Truth
    #: Any "mag", "position_fix" and "velocity_fix" that held at these times. A fix is stamped as it arrives.
    streams: Mapping[str, Stream] = field(default_factory=dict)


class IdealImu:
    def __init__(self, model: TruthModel, lever_arm: Array, mounting: Array) -> None:
        """`mounting` is the attitude of the sensor in the body."""
        self._model, self._lever_arm, self._mounting = model, lever_arm, mounting
        self.axes = to_matrix(mounting)  #: from the sensor's to the body's

    def _at_sensor(self, t: Array) -> Kinematics:
        body = self._model.kinematics(t)
        if self._lever_arm.any():
            swing, pull = compiled(gimbals.lever_arm)(body.rate, body.angular_acceleration, self._lever_arm)
            offset, gravitation = rotate(body.attitude, self._lever_arm), self._model.gravitation
            tide = (gravitation(body.position + offset) - gravitation(body.position - offset)) / 2
            body = replace(
                body,
                position=body.position + offset,
                velocity=body.velocity + rotate(body.attitude, swing),
                specific_force=body.specific_force + pull - rotate(conjugate(body.attitude), tide),
            )
        return replace(
            body,
            attitude=multiply(body.attitude, self._mounting),
            rate=body.rate @ self.axes,
            specific_force=body.specific_force @ self.axes,
        )

    def exact(self, t: Array) -> Samples:
        """Return rates and truth straight from the model. For many close times, `sample` is quicker."""
        at = self._at_sensor(t)
        truth = Truth(t, normalised(at.attitude), at.position, at.velocity, at.extras, self._model.globe)
        return Samples(t, at.rate, at.specific_force, truth)

    def sample(self, ticks: Array, rate_hz: float, increments: bool) -> Samples:
        """Return rates at each of the clock's consecutive ticks, or the increments between them."""
        t = ticks / rate_hz
        curve, names = self._fitted(t[0], t[-1])
        time = t[1:] if increments else t
        values = curve(time)
        if increments:
            # With its steady part taken out, a constant reading gives increments that are all the same.
            varying, steady = curve.series[..., :6].copy(), curve.series[0, 0, :6]
            varying[:, 0] -= steady
            values[:, :6] = Piecewise(curve.edges, varying).integrals(t) + steady / rate_hz
            for impulse in self._model.impulses(t[0], t[-1]):
                jump = impulse.velocity + np.cross(impulse.rate, self._lever_arm)
                values[np.searchsorted(time, impulse.time), _ACCEL] += jump @ self.axes
        truth = Truth(
            time,
            normalised(values[:, _ATTITUDE]),
            values[:, _POSITION],
            values[:, _VELOCITY],
            dict(zip(names, values[:, _VELOCITY.stop :].T)),
            self._model.globe,
        )
        return Samples(time, values[:, _GYRO].copy(), values[:, _ACCEL].copy(), truth)

    def _fitted(self, start: float, stop: float) -> tuple[Piecewise, list[str]]:
        """Return readings and truth as series, on the model's panels, halved until the series converge."""
        edges = self._model.edges(start, stop)
        starts, ends, done = edges[:-1], edges[1:], []
        for halvings in range(_HALVINGS + 1):
            at = self._at_sensor(panels.node_times(starts, ends).ravel())
            columns = at.rate, at.specific_force, at.attitude, at.position, at.velocity, *at.extras.values()
            series = panels.fit(np.column_stack(columns).reshape(len(starts), panels.TERMS, -1))
            # Halving cuts a true error thousands of times, but not round-off, so each one eases the bar.
            is_rough = _is_rough(series, starts, ends, TOLERANCE * 4**halvings) & (halvings < _HALVINGS)
            done.append((starts[~is_rough], series[~is_rough]))
            if not is_rough.any():
                break
            split = np.stack([starts, (starts + ends) / 2, ends], axis=-1)[is_rough]
            starts, ends = split[:, :2].ravel(), split[:, 1:].ravel()
        starts, series = (np.concatenate(parts) for parts in zip(*done))
        order = np.argsort(starts)
        return Piecewise(np.append(starts[order], edges[-1]), series[order]), list(at.extras)


def _is_rough(series: Array, starts: Array, ends: Array, tolerance: float) -> Array:
    is_rough = np.zeros(len(series), bool)
    for columns in (_GYRO, _ACCEL, _ATTITUDE):
        sizes = np.abs(series[..., columns]).max(axis=-1)
        # A node's time is rounded, which makes noise in proportion to the slope. No halving removes that.
        jitter = 32 * np.spacing(ends) / (ends - starts) * sizes[:, 1:].sum(axis=1)
        allowed = tolerance * (sizes.max(axis=1) + 0.01) + jitter
        is_rough |= panels.tail(series[..., columns]).max(axis=-1) > allowed
    return is_rough
