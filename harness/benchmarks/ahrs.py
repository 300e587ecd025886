"""The fused attitude filter's error, recovery and cost, beside VQF's and Fusion's.

Run: python harness/benchmarks/ahrs.py [FOLDER]

The folder holds MAT files as the BROAD data set has them. A name that starts with "phone" is scored apart.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from kernels import table
from scipy.io import loadmat
from scipy.spatial.transform import Rotation

from strapgen.emit import c_sources
from strapgen.geometry.quaternions import Array, angle_between, multiply, normalised
from strapgen.ir.words import blank
from strapgen.kernels import build
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.statistics import attitude_parts
from strapgen.sensors.triad import rms
from strapgen.spec.load import load_spec
from strapgen.targets.cost import Meter, state_layout
from strapgen.targets.cross import cross_compile, with_gcc
from strapgen.targets.elf import Program
from strapgen.targets.toolchain import Toolchain

PRESETS = ("ahrs_m4f", "ahrs_m0")
ENU_TO_NED = np.array([0, 1, 1, 0]) / np.sqrt(2)
NWU_TO_NED = np.array([0.0, 1, 0, 0])
G = 9.80665
TIMED_SAMPLES = 1920  #: whole blocks

#: Quoted, not run, since no package ships the C: modelled cycles a sample with 6 and 9 axes, by core.
FUSION_CYCLES = {"cortex-m4f": (409, 499), "cortex-m0plus": (14_149, 21_180)}
CYCLE_TARGETS = {"cortex-m4f": (240, 280, 1200), "cortex-m0plus": (600, 700, 2600)}


class Trial(NamedTuple):
    rate_hz: float
    gyro: Array
    accel: Array
    mag: Array
    truth: Array  #: body to north, east and down
    scored: Array

    def batch(self, with_mag: bool) -> ImuBatch:
        period = 1 / self.rate_hz
        values = {"gyro": self.gyro, "accel": self.accel} | ({"mag": self.mag} if with_mag else {})
        return ImuBatch.of(np.arange(len(self.gyro)) * period, period, values)


#: Returns the attitude after each sample, with the magnetometer or without.
Filter = Callable[[Trial, bool], Array]


def recorded(path: Path) -> Trial:
    data = loadmat(path)
    gyro, accel, mag, truth = (
        np.ascontiguousarray(data[key], float) for key in ("imu_gyr", "imu_acc", "imu_mag", "opt_quat")
    )
    scored = data["movement"].ravel().astype(bool) & np.isfinite(truth).all(axis=1)
    return Trial(
        round(data["sampling_rate"].item(), 3), gyro, accel, mag, multiply(ENU_TO_NED, truth), scored
    )


def simulated(turns: Array, rate: list[float], first_scored_s: float) -> Trial:
    """At 400 Hz, with a MEMS unit's noise. `turns` are rotation vectors, and the gyro reads `rate`."""
    truth, noise = Rotation.from_rotvec(turns), np.random.default_rng(0).normal(size=(3, len(turns), 3))
    accel, mag = (truth.apply(vector, inverse=True) for vector in ([0, 0, -G], [20, 0, 44]))
    sensed = rate + 0.002 * noise[0], accel + 0.03 * noise[1], mag + 0.5 * noise[2]
    return Trial(
        400, *sensed, truth.as_quat(scalar_first=True), np.arange(len(turns)) >= 400 * first_scored_s
    )


@cache
def runner_of(preset: str, rate_hz: float) -> ImuRunner:
    return ImuRunner(build(load_spec(preset, [f"imu.rate_hz={rate_hz}"]), False, False))


def ours(preset: str, trial: Trial, with_mag: bool) -> Array:
    runner = runner_of(preset, trial.rate_hz)
    runner.reset()
    return runner.feed(trial.batch(with_mag)).quaternion


def vqf(trial: Trial, with_mag: bool) -> Array:
    from vqf import VQF

    found = VQF(1 / trial.rate_hz).updateBatch(trial.gyro, trial.accel, trial.mag)
    return multiply(ENU_TO_NED, found["quat9D" if with_mag else "quat6D"])


def fusion(trial: Trial, with_mag: bool) -> Array:
    import imufusion

    ahrs = imufusion.Ahrs()
    ahrs.set_settings(imufusion.AhrsSettings(sample_rate=trial.rate_hz))
    update = ahrs.update if with_mag else ahrs.update_no_magnetometer
    rows = zip(np.degrees(trial.gyro), trial.accel / G, *[trial.mag] * with_mag)
    return multiply(NWU_TO_NED, np.array([update(*row).get_quaternion() for row in rows], float))


FILTERS: dict[str, Filter] = {"VQF": vqf, "Fusion": fusion} | {f"`{p}`": partial(ours, p) for p in PRESETS}


def errors(filter_: Filter, trial: Trial, with_mag: bool) -> Array:
    """Return the total error in degrees with the magnetometer, and else the inclination's."""
    found, truth = normalised(filter_(trial, with_mag)[trial.scored]), normalised(trial.truth[trial.scored])
    return (
        np.degrees(angle_between(found, truth))
        if with_mag
        else attitude_parts(found, truth)["inclination_deg"]
    )


def verdict(target: str, is_met: bool | np.bool_) -> str:
    return f"{target}: {'met' if is_met else 'MISSED'}"


def recordings(folder: Path) -> None:
    row, scores = table("RMS error in deg: 6D inclination, 9D total", *FILTERS, "Target"), {}

    def show(name: str, cells: Array, target: str = "") -> None:
        row(name, *(f"{tilt:.2f}, {total:.2f}" for tilt, total in cells), target)

    for path in sorted(folder.glob("*.mat")):
        trial = recorded(path)
        scores[path.stem] = np.array(
            [[rms(errors(f, trial, mag)) for mag in (False, True)] for f in FILTERS.values()]
        )
        show(path.stem, scores[path.stem])
    broad, phones = (
        np.array([s for name, s in scores.items() if name.startswith("phone") == kind]) for kind in (0, 1)
    )
    if len(broad):
        show("BROAD mean", broad.mean(0), verdict("0.65, 2.2", (broad.mean(0)[2:] <= [0.65, 2.2]).all()))
        ratios = (broad / broad[:, :1]).max(0)
        show("BROAD, worst trial over VQF's", ratios, verdict("1.3", (ratios[2:] <= 1.3).all()))
    if len(phones):
        show("Phone mean", phones.mean(0), verdict("VQF's", (phones.mean(0)[2:] <= phones.mean(0)[0]).all()))
    apart = max(abs(cells[2] - cells[3]).max() for cells in scores.values())
    row("Fixed point from float, on any trial", "", "", "", f"{apart:.3f}", verdict("0.1", apart <= 0.1))


def simulations() -> None:
    row, t = table("Simulated", *FILTERS, "Target"), np.arange(300 * 400) / 400
    for name, axis, limit, target in (("2 deg of tilt", 0, 2, 15), ("5 deg of heading", 2, 5, 70)):
        for degrees in (175, 30):
            trial = simulated(np.outer(t >= 60, np.eye(3)[axis]) * np.radians(degrees), [0, 0, 0], 60)
            seconds = [t[np.flatnonzero(errors(f, trial, axis == 2) > limit)[-1]] for f in FILTERS.values()]
            cells = (f"{s:.0f} s" if s < 239 else "over 240 s" for s in seconds)
            row(
                f"Back within {name}, from {degrees} deg",
                *cells,
                verdict(f"{target} s", max(seconds[2:]) <= target),
            )
    trial = simulated(np.outer(t, [0, 0, 0.5]), [*np.radians([0.5, 0.5]), 0.5], 240)
    tilts = [rms(errors(f, trial, False)) for f in FILTERS.values()]
    row(
        "Tilt in a steady turn",
        *(f"{tilt:.3f} deg" for tilt in tilts),
        verdict("0.2 deg", max(tilts[2:]) <= 0.2),
    )


def cycles_of(runner: ImuRunner, trial: Trial) -> Array:
    """Return the cycles of `update` and of `update_mag` for each sample, side by side.

    The run starts upside down by mistake, so it holds a start and a restart, and then the trial's middle.
    """
    runner.reset()
    quickened = trial._replace(rate_hz=400, gyro=trial.gyro * 400 / trial.rate_hz)
    batch = quickened.batch(True)[len(trial.gyro) // 2 :][: 3 * TIMED_SAMPLES]
    upset = np.where(np.arange(len(batch))[:, None] < 200, -1, 1)
    calls = runner.calls(batch.with_values({"accel": batch.streams["accel"].values * upset}))
    first, order = {slot: words.copy() for slot, words in runner.state.items()}, runner.order(calls)
    after, columns = runner.trace(calls, order), []
    for index, (function, arguments, _) in enumerate(calls):
        memory = {s: np.concatenate([first[s], words[:-1]])[order == index] for s, words in after.items()}
        meter = Meter(runner.module, function, runner.spec.target.core)
        columns.append(
            meter.counter.count(meter.calls(memory | dict(zip(function.inputs, arguments)))).cycles
        )
    return np.column_stack(columns)


def costs(trial: Trial) -> None:
    headings = "6D", "9D", "Worst", "Fusion's 6D, 9D", "`get_quaternion`", "Flash", "State", "Target"
    row = table("Modelled cycles a sample, and bytes", *headings)
    for preset in PRESETS:
        runner = runner_of(preset, 400)
        module, core = runner.module, runner.spec.target.core
        cycles, read = cycles_of(runner, trial), module.functions["get_quaternion"]
        update, mag = cycles[-TIMED_SAMPLES:].mean(axis=0)
        getter = Meter(module, read, core).cost(runner.state | blank(read.outputs, 1)).mean
        kept = [f"{preset}_{name}" for name in ("init", "update", "update_mag", "get_quaternion")]
        flash = Program(cross_compile(core, c_sources(module), kept, with_gcc(core, Toolchain()))).code_bytes
        state = state_layout(module, core).itemsize
        found, most = (
            (update, update + mag, cycles.sum(axis=1).max(), flash, state),
            (*CYCLE_TARGETS[core], 8000, 256),
        )
        target = verdict("{}, {}, {}; {}, {}".format(*most), all(np.less_equal(found, most)))
        theirs = ", ".join(map(str, FUSION_CYCLES[core]))
        row(f"`{preset}`", *(f"{n:.0f}" for n in found[:3]), theirs, f"{getter:.0f}", flash, state, target)


if __name__ == "__main__":
    trials = Path(sys.argv[1] if sys.argv[1:] else "../shared/orientation")
    if paths := sorted(trials.glob("*.mat")):
        recordings(trials)
    else:
        print(f"{trials} has no MAT file, so only simulations are run.")
    simulations()
    time = np.arange(16_000) / 400
    costs(recorded(paths[len(paths) // 3]) if paths else simulated(np.outer(time, [1, 2, 3]), [1, 2, 3], 0))
