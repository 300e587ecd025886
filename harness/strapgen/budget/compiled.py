"""A spec's C on this machine, with only the functions that a run along a trajectory calls."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from strapgen.check.costs import spin_states
from strapgen.geometry.axes import mounting_matrix
from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Role
from strapgen.kernels import build
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import NAVIGATION
from strapgen.runtime.trajectory import Alter, KernelRun, Trajectory
from strapgen.spec.model import Spec
from strapgen.targets.cost import Cost, Meter
from strapgen.targets.host import Host


class Compiled:
    def __init__(self, spec: Spec) -> None:
        if spec.calibration:  # a budget's sensor is perfect but for `[sensor]`, so only the arithmetic stays
            applies = spec.calibrates("gyro") or spec.calibrates("accel")
            imu = spec.imu.model_copy(update={"calibration": applies})
            spec = spec.model_copy(update={"calibration": None, "imu": imu})
        self.spec, self.design = spec, build(spec, extras=False, every_getter=False)
        module = self.design.module
        used = [
            *module.with_role(Role.INIT),
            module.main,
            *map(module.setter, NAVIGATION),
            *map(module.reader, NAVIGATION),
        ]
        lean = replace(module, functions={name: f for name, f in module.functions.items() if f in used})
        self._lean, self.host = replace(self.design, module=lean), Host(lean)
        #: Takes a row from the body's axes to the sensor's.
        self.axes = mounting_matrix(spec.imu.mounting, spec.imu.mounting_deg)

    def runner(self) -> ImuRunner:
        return ImuRunner(self._lean, self.host)

    def run(self, trajectory: Trajectory, alter: Mapping[str, Alter] | None = None) -> KernelRun:
        return KernelRun(self.runner(), trajectory.start, alter)

    def cost(self) -> Cost:
        """The mean is that of `cost`. The worst is over the same spin."""
        module, target = self.design.module, self.spec.target
        meter = Meter(module, module.main, target.core, small_multiplier=target.small_multiplier)
        return meter.cost(spin_states(self._lean, self.host)).at(self.spec.imu.rate_hz, target.clock_mhz)

    def quantizers(self) -> dict[str, Alter]:
        """Return what rounds each sensor's readings as this kernel does, in body axes and SI units."""
        runner, imu = self.runner(), self.spec.imu

        def quantizer(name: str, lsb: float) -> Alter:
            total, wrap = np.zeros((1, 3)), 2**imu.counter_bits

            def rounded(readings: Array) -> Array:
                nonlocal total
                counts = runner.quantize(readings @ self.axes, name).astype(float)
                if imu.input == "counter":
                    changes, total = np.diff(counts, axis=0, prepend=total), counts[-1:]
                    counts = (changes + wrap / 2) % wrap - wrap / 2
                return counts @ self.axes.T * lsb

            return rounded

        return {name: quantizer(name, sensor.lsb) for name, sensor in runner.sensors.items()}

    def for_attitude(self) -> Compiled:
        """Return this kernel without navigation, so that its attitude is against the stars."""
        return Compiled(self.spec.model_copy(update={"navigation": None})) if self.spec.navigation else self
