"""What a filter is scored on: a recording that has a truth, or a scenario on the Earth."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.simulated import Simulated
from strapgen.errors import InputError, SpecError
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.replay.fixes import GnssOptions
from strapgen.replay.force import require_accelerometer
from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.result import ReplayResult
from strapgen.replay.run import Replay
from strapgen.replay.start import StartOptions
from strapgen.spec.model import Spec
from strapgen.study.point import Outcome, Run, outcome_of
from strapgen.truth.log import LogWriter
from strapgen.truth.scenario import Scenario
from strapgen.truth.schema import EarthScenario


@dataclass(frozen=True, eq=False)
class Trial:
    """It pickles with all its data, so a worker needs no file."""

    name: str
    source: bytes | EarthScenario  #: a log's content, or a scenario to make one from
    file_name: str = "log.csv"
    options: LogOptions | None = None

    @property
    def is_random(self) -> bool:
        return not isinstance(self.source, bytes)

    @cached_property
    def identity(self) -> str:
        content = self.source if isinstance(self.source, bytes) else self.source.model_dump_json().encode()
        return f"{hashlib.sha256(content).hexdigest()} {self.options!r}"

    def replay(self, spec: Spec, seed: int) -> ReplayResult:
        with tempfile.TemporaryDirectory(prefix="strapgen-") as folder:
            path = Path(folder, self.file_name)
            self._write(path, spec, seed)
            with open_log(path, self.options) as log:
                run = Replay(spec, log, StartOptions(), OutputFrames(spec), GnssOptions())
                for _ in run.rows():
                    pass
                return run.result()

    def _write(self, path: Path, spec: Spec, seed: int) -> None:
        if isinstance(self.source, bytes):
            path.write_bytes(self.source)
            return
        imu = self.source.imu.model_copy(update={"seed": self.source.imu.seed + seed})
        scenario = Scenario(self.name, self.source.model_copy(update={"imu": imu}))
        with path.open("wb") as file:
            writer = LogWriter(file, False, scenario.start)
            for chunk in scenario.run(spec.imu.rate_hz, output="rate"):
                writer.write(chunk)


def recorded_trial(name: str, path: Path, options: LogOptions) -> Trial:
    with open_log(path, options) as log:
        require_accelerometer(log, "a filter")
        if not log.layout.truth.keys() & {"quaternion", "angles"}:
            raise InputError(f"{path}: has no true attitude, so a filter cannot be scored on it")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the recording's file")
    return Trial(name, path.read_bytes(), path.name, options)


def simulated_trial(motion: Motion) -> Trial:
    if not (isinstance(motion, Simulated) and isinstance(motion.settings, EarthScenario)):
        raise InputError(
            f"motions: a filter needs gravity and a truth, and {motion.name} has none; list "
            "recordings that have a truth, or scenarios on the Earth such as handheld"
        )
    return Trial(motion.name, motion.settings)


def evaluate_filter(spec: Spec, motions: Sequence[Trial], seeds: Sequence[int] = (0,)) -> Outcome:
    try:
        compiled = Compiled(spec)
    except SpecError as error:
        return Outcome(str(error))
    runs = [_scored(spec, trial, seed) for trial in motions for seed in (seeds if trial.is_random else [0])]
    return outcome_of(compiled, compiled.cost(), runs)


def _scored(spec: Spec, trial: Trial, seed: int) -> Run:
    try:
        result = trial.replay(spec, seed)
    except InputError as error:
        return Run(trial.name, seed, str(error).split(f"{trial.file_name}: ")[-1])
    if not (tilt := result.error.get("inclination_deg")):
        return Run(trial.name, seed, "the filter never started where there is a truth")
    whole, position = result.error.get("attitude_deg", tilt), result.error.get("position_m")
    return Run(
        trial.name,
        seed,
        error_deg=whole.worst,
        duration_s=result.duration_s,
        position_m=position.worst if position else None,
        rms_deg=whole.rms,
        inclination_rms_deg=tilt.rms,
    )
