"""Short experiments on the compiled C, for figures that belong to a design and not to a motion."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.budget.ablation_variants import AblationVariants
from strapgen.budget.compiled import Compiled
from strapgen.errormodel import quantization
from strapgen.geometry.quaternions import IDENTITY
from strapgen.ir.words import decode
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Spin
from strapgen.runtime.sampling import trajectory_of
from strapgen.runtime.statistics import AttitudeErrorStats, degrees_an_hour
from strapgen.runtime.trajectory import Trajectory


@dataclass(frozen=True)
class Figure:
    name: str
    unit: str
    predicted: float | None
    kind: str  #: estimate or bound
    measured: float


def _turn(compiled: Compiled, angle: float, samples: int) -> tuple[Spin, Trajectory]:
    """Return a turn about the sensor's x from the identity, by this angle a sample."""
    spin = Spin(angle * compiled.spec.imu.rate_hz, IDENTITY, compiled.axes[:, 0])
    return spin, trajectory_of(compiled.spec, spin, samples)


def dead_band(real: Compiled) -> Figure | None:
    """The fastest steady turn that leaves a fixed-point state at the identity.

    Rounding to nearest loses a step that would move its word by under half an LSB.
    """
    spec, slot = real.spec, real.design.attitude
    if not spec.arithmetic.is_fixed or spec.arithmetic.rounding != "nearest":
        return None
    if spec.attitude.representation == "euler":  # the identity may be its singularity
        return None
    per_step, pulse = spec.attitude.samples, quantization.pulse(real.design)

    def moves(counts: int) -> bool:
        _, trajectory = _turn(real, counts * pulse, 4 * per_step)
        run = real.run(trajectory)
        before = decode(slot, run.runner.state).copy()
        for batch in trajectory.batches():
            run.follow(batch)
        return bool((decode(slot, run.runner.state) != before).any())

    still, moving = 0, int(real.design.gyro.rating) + 1
    while moving - still > 1:
        middle = (still + moving) // 2
        still, moving = (still, middle) if moves(middle) else (middle, moving)
    # These hold the angle itself, and the others half of it.
    band = float(slot.lsb) / (2 if spec.attitude.representation in ("dcm", "rotation_vector") else 1)
    measured = degrees_an_hour(spec, still * pulse, 1)
    return Figure("dead band", "deg/h", degrees_an_hour(spec, band, per_step), "estimate", measured)


def pulse_variance(variants: AblationVariants) -> Figure | None:
    """The variance, on one axis, of the angle that a counting gyro still owes: P^2 / 12."""
    real, spec = variants.real, variants.real.spec
    if spec.imu.gyro_lsb is None or spec.imu.input == "rate" or spec.attitude.representation == "euler":
        return None
    pulse, steps = quantization.pulse(real.design), 2000
    # The golden ratio spreads the remainders most evenly. The turn stays clear of a half turn.
    angle = (math.sqrt(5) - 1) / 2 * pulse / spec.attitude.samples
    steps = max(1, min(steps, int(2.5 / angle / spec.attitude.samples)))
    spin, trajectory = _turn(variants.ideal, angle, steps * spec.attitude.samples)
    run, stats = variants.ideal.run(trajectory, real.quantizers()), AttitudeErrorStats(spec)
    for batch in trajectory.batches():
        stats.add(spin.attitude(batch.time), run.follow(batch).quaternion)
    return Figure("pulse variance", "rad^2", pulse**2 / 12, "estimate", stats.mean_square)


def norm_error(runner: ImuRunner, track: np.ndarray) -> float:
    """Return the worst |q.q - 1| along a track, or how far a matrix is from orthonormal at its end."""
    if runner.spec.attitude.representation == "dcm":
        c = decode(runner.design.attitude, runner.state).reshape(3, 3)
        return float(np.linalg.norm(c.T @ c - np.eye(3), 2))
    return float(np.abs(np.einsum("ij,ij->i", track, track) - 1).max())


def norm_figure(real: Compiled, measured: float) -> Figure | None:
    normalization = real.design.normalization
    if real.spec.attitude.representation not in ("quaternion", "cayley_klein", "dcm"):
        return None
    # Where nothing holds it, a guard stops the squared norm at 4.
    return Figure(
        "norm error",
        "",
        3.25 if normalization.method == "none" else float(normalization.norm_error),
        "bound",
        measured,
    )
