"""A compiled navigator's position error along a trajectory."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import KnownTrajectory
from strapgen.geometry.earth import offsets
from strapgen.geometry.quaternions import Array
from strapgen.ir.program import SlotRole
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.trajectory import Alter, Unworkable
from strapgen.spec.model import Spec

#: How long a standard motion is navigated. Unaided, the height's error doubles about every 400 s.
STANDARD_S = 60.0


def checkpoints(spec: Spec, samples: int) -> Array:
    """Return the numbers of evenly spread samples. A position's error is smooth, so these find its worst."""
    per_step = spec.attitude.samples
    return np.unique(np.linspace(1, samples // per_step, 2000).astype(int)) * per_step


class NavigationRun:
    """A refused sample is raised only by `errors`, so that the runs beside this one go on."""

    def __init__(
        self, compiled: Compiled, trajectory: KnownTrajectory, alter: Mapping[str, Alter] | None = None
    ) -> None:
        self.run, self._trajectory = compiled.run(trajectory, alter), trajectory
        self._numbers = checkpoints(compiled.spec, trajectory.samples)
        self._times, self._positions = list[Array](), list[Array]()
        self.refusal: Unworkable | None = None

    def follow(self, batch: ImuBatch) -> None:
        rows = self._numbers - self.run.done
        rows = rows[(rows > 0) & (rows <= len(batch))]
        try:
            if self.refusal is None:
                self._positions.append(self.run.follow(batch, [SlotRole.POSITION], rows).position)
                self._times.append(batch.time[rows - 1])
        except Unworkable as refusal:
            self.refusal = refusal

    def errors(self) -> Array:
        """Return the error at each checkpoint, as a vector in metres."""
        if self.refusal:
            raise self.refusal
        assert self.run.spec.navigation and self._trajectory.truth
        true = self._trajectory.truth(np.concatenate(self._times)).position
        return offsets(np.concatenate(self._positions), true, self.run.spec.navigation.frame)


def position_errors(
    compiled: Compiled, trajectory: KnownTrajectory, alter: Mapping[str, Alter] | None = None
) -> Array:
    navigation = NavigationRun(compiled, trajectory, alter)
    for batch in trajectory.opened(navigation.run):
        navigation.follow(batch)
    return navigation.errors()


def farthest(errors: Array) -> float:
    return float(np.linalg.norm(errors, axis=1).max())
