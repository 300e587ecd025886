"""A periodic vibration, made of sinusoids, with its exact attitude and what perfect sensors read of it.

The rotation vector and the acceleration are the sums of sinusoids. The rate and the specific force follow
from them, and are integrated over each sample by Fourier's series, on a grid that holds their harmonics.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory, as_input, gyro_batch
from strapgen.geometry import quaternions
from strapgen.geometry.earth import RADIUS, NavState
from strapgen.geometry.quaternions import Array
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.motions import Spin
from strapgen.runtime.sampling import circling, safe_start, true_state
from strapgen.runtime.trajectory import samples_rates, spans
from strapgen.spec.model import Spec

#: The fine grid has at least this many points in a cycle of the highest line.
POINTS_A_CYCLE = 6


@dataclass(frozen=True, eq=False)
class Shaking:
    rate_hz: float
    period: int  #: in samples
    lines: Array  #: [n] each sinusoid's cycles in a period
    angles: Array  #: [n, 3] its complex amplitude in the rotation vector, in rad
    forces: Array  #: [n, 3] and in the acceleration, in m/s^2

    @cached_property
    def _fineness(self) -> int:
        """Points of the fine grid in a sample."""
        return 2 ** max(0, math.ceil(math.log2(POINTS_A_CYCLE * self.lines.max() / self.period)))

    @cached_property
    def _rates(self) -> Array:
        """Of each line, in rad/s, times i: what a derivative multiplies its amplitude by."""
        return 2j * math.pi * self.rate_hz / self.period * self.lines[:, None]

    def _summed(self, amplitudes: Array) -> Array:
        count = self.period * self._fineness
        spectrum = np.zeros((count // 2 + 1, 3), complex)
        spectrum[self.lines] = amplitudes * count / 2
        return np.fft.irfft(spectrum, count, axis=0)

    def _read(self, fine: Array) -> tuple[Array, Array]:
        """Return a quantity at each sample, and its integral over the interval that ends there."""
        cycles = np.arange(len(fine) // 2 + 1)[:, None] / self.period  # in one sample
        window = np.sinc(cycles) * np.exp(-1j * math.pi * cycles) / self.rate_hz
        integrals = np.fft.irfft(np.fft.rfft(fine, axis=0) * window, len(fine), axis=0)
        return fine[:: self._fineness].copy(), integrals[:: self._fineness].copy()

    @cached_property
    def _attitude(self) -> Array:
        return quaternions.from_vector(self._summed(self.angles))

    @cached_property
    def _gyro(self) -> tuple[Array, Array]:
        phi, phi_rate = self._summed(self.angles), self._summed(self.angles * self._rates)
        angle, once = np.linalg.norm(phi, axis=1, keepdims=True), np.cross(phi, phi_rate)
        bend = np.where(angle < 0.01, 1 / 6 - angle**2 / 120, (angle - np.sin(angle)) / angle.clip(0.01) ** 3)
        return self._read(phi_rate - np.sinc(angle / math.tau) ** 2 / 2 * once + bend * np.cross(phi, once))

    @cached_property
    def _accel(self) -> tuple[Array, Array]:
        """[period, 4, 3]: what is read of a steady unit force along each axis, and of the vibration's own."""
        back = quaternions.conjugate(self._attitude)
        parts = [self._read(quaternions.rotate(back, f)) for f in (*np.eye(3), self._summed(self.forces))]
        return np.stack([now for now, _ in parts], axis=1), np.stack([sum_ for _, sum_ in parts], axis=1)

    @cached_property
    def _travel(self) -> list[Array]:
        """The displacement and the velocity at each sample."""
        return [self._summed(self.forces / self._rates**n)[:: self._fineness].copy() for n in (2, 1)]

    def trajectory(self, spec: Spec, samples: int) -> KnownTrajectory:
        """A navigator is shaken about the standard motions' path, with no other turn against the stars."""
        is_singular = spec.attitude.representation in ("euler", "gibbs")
        mount = Spin(0, safe_start(spec)[0]) if is_singular else Spin(0)
        path, period = circling(spec, mount) if spec.navigation else None, 1 / self.rate_hz
        shaken = self._attitude[:: self._fineness]
        attitude = quaternions.multiply(path.turned(np.zeros(1), 0) if path else mount.start, shaken)

        def batches() -> Iterator[ImuBatch]:
            for first, count in spans(samples, spec.imu.lead_in):
                rows = np.arange(first, first + count) % self.period
                rates, increments = (table.take(rows, axis=0) for table in self._gyro)
                batch = gyro_batch(spec, first, increments, rates, attitude.take(rows, axis=0))
                if path:
                    is_instant = samples_rates(spec)
                    steady = np.c_[
                        path.force.rate(batch.time - period / 2 * (not is_instant)), np.ones(count)
                    ]
                    read = np.einsum("ni,nij->nj", steady, self._accel[not is_instant][rows])
                    batch = batch.with_streams(
                        {"accel": Stream(batch.time, as_input(spec, first, read, read))}
                    )
                yield batch

        def truth(times: Array) -> NavState:
            mean, rows = (
                true_state(spec, mount, times),
                np.rint(times * self.rate_hz).astype(int) % self.period,
            )
            if path is None:
                return NavState(attitude[rows])
            moved, velocity = (quaternions.rotate(mean.attitude, table[rows]) for table in self._travel)
            if path.frame == "ned":
                moved /= [RADIUS, RADIUS * math.cos(path.latitude), -1]
            return NavState(
                quaternions.multiply(mean.attitude, shaken[rows]),
                mean.position + moved,
                mean.velocity + velocity,
            )

        radius = replace(path, frame="inertial").position if path else None
        return KnownTrajectory(samples, truth(np.zeros(1)), batches, radius=radius, truth=truth)
