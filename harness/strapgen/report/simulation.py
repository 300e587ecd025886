"""One simulation from end to end."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from strapgen.files import StrPath, atomic_output
from strapgen.ir.program import SlotRole
from strapgen.report.plotting import check_plot_name
from strapgen.report.simulation_plot import SimulationPlot
from strapgen.truth.log import LogWriter, truth_columns
from strapgen.truth.reading import ScenarioSource
from strapgen.truth.scenario import MOST_SAMPLES_WRITTEN, load_scenario


@dataclass(frozen=True)
class SimulationResult:
    scenario: str
    model: str
    samples: int  #: the log's rows, with the one at time zero
    rate_hz: float
    duration_s: float
    readings: str  #: increment or rate
    grade: str
    seed: int
    sensor: dict[str, dict[str, object]]  #: each triad's bias and gain error as drawn, in SI units
    facts: dict[str, object]  #: what the model has worked out
    final: dict[str, float]  #: the truth in the last row, by heading
    warnings: tuple[str, ...]
    output: Path | None
    plot: Path | None
    mag_samples: int = 0
    fixes: int = 0


def simulate(
    scenario: ScenarioSource,
    output: StrPath | None = None,
    *,
    overrides: Sequence[str] = (),
    plot: StrPath | None = None,
    progress: Callable[[float], None] | None = None,
) -> SimulationResult:
    """Run a scenario. The log `output` and the `plot` appear only if all goes well."""
    inputs = [] if isinstance(scenario, Mapping) else [scenario]
    check_plot_name(plot, output, "log")
    loaded = load_scenario(scenario, overrides)
    run, imu = loaded.run().limited(MOST_SAMPLES_WRITTEN), loaded.settings.imu

    with ExitStack() as stack:
        image, table = (path and stack.enter_context(atomic_output(path, inputs)) for path in (plot, output))
        start, counts = loaded.exact([0]).truth, Counter[str]()
        log = LogWriter(stack.enter_context(open(table, "wb")), run.increments, start) if table else None
        figure = SimulationPlot(loaded, run)
        for chunk in run:
            counts.update({name: len(stream) for name, stream in chunk.streams.items()})
            if log:
                log.write(chunk)
            if image:
                figure.add(chunk)
            if progress:
                progress(chunk.time[-1] * run.rate_hz / run.periods)
        if image:
            figure.draw(Path(image), f"{loaded.name}: {imu.grade} sensor at {run.rate_hz:g} Hz")
        warnings = run.warnings()

    return SimulationResult(
        scenario=loaded.name,
        model=loaded.settings.model,
        samples=run.periods + 1,
        rate_hz=run.rate_hz,
        duration_s=run.periods / run.rate_hz,
        readings=imu.output,
        grade=imu.grade,
        seed=imu.seed,
        sensor={
            name: {"bias": errors.bias.tolist(), "gain_error": errors.gain_error.tolist()}
            for name, errors in (("gyro", loaded.gyro), ("accel", loaded.accel))
        },
        facts=loaded.model.facts(),
        final={name: float(column[0]) for name, column in truth_columns(chunk.truth[-1:]).items()},
        warnings=tuple(warnings),
        output=None if output is None else Path(output),
        plot=None if plot is None else Path(plot),
        mag_samples=counts["mag"],
        fixes=counts[SlotRole.POSITION_FIX],
    )
