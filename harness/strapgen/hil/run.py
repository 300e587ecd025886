"""One bench run from end to end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from strapgen.errors import InputError, ToolError
from strapgen.files import StrPath, atomic_output, same_file, write_errors, write_files
from strapgen.hil import record as records
from strapgen.hil.bench_run import BenchRun
from strapgen.hil.from_log import FromLog
from strapgen.hil.from_scenario import FromScenario, scenario_for
from strapgen.hil.junit import as_junit, unreached_as_junit
from strapgen.hil.options import BenchOptions
from strapgen.hil.record import BenchRecord, Failure
from strapgen.hil.stimulus import Stimulus
from strapgen.kernels import build
from strapgen.kernels.shipping import for_the_bench
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.replay.fixes import GnssOptions
from strapgen.spec.load import SpecSource, load_spec
from strapgen.truth.reading import ScenarioSource

_DEFAULT_FRAMES = 10_000


def hil(
    spec: SpecSource,
    options: BenchOptions,
    *,
    overrides: Sequence[str] = (),
    core: str | None = None,
    scenario: ScenarioSource | None = None,
    scenario_overrides: Sequence[str] = (),
    log: StrPath | None = None,
    log_options: LogOptions | None = None,
    gnss: StrPath | None = None,
    faults: Sequence[str] = (),
    output: StrPath | None = None,
    junit: StrPath | None = None,
    progress: Callable[[float], None] | None = None,
) -> BenchRecord:
    """Stream a scenario or a log to a target, and compare every reply with the reference.

    A target that fails is a result, not an error. Once the link is open, the record is written to `output`
    and `junit` however the run ends. With neither a scenario nor a log, 10,000 frames of a built-in
    scenario are run. Then every function of the module is called, from states that the reference reached.
    """
    if log is not None and (scenario is not None or scenario_overrides):
        raise InputError("--log and a scenario cannot both be streamed; drop one")
    if log is None and log_options not in (None, LogOptions()):
        raise InputError("the flags for columns, units and gaps go with --log")
    if log is None and gnss is not None:
        raise InputError("--gnss goes with --log; a scenario makes its own fixes")
    if output is not None and junit is not None and same_file(output, junit):
        raise InputError(f"{junit}: is named for both the record and the JUnit file")
    inputs = [path for path in (spec, scenario, log, gnss, options.elf) if isinstance(path, str | Path)]
    design = for_the_bench(build(load_spec(spec, overrides, core)))
    formats = [(output, records.as_json), (junit, as_junit)]

    with ExitStack() as stack:
        stimulus: Stimulus
        frames = options.frames
        if log is not None:
            stimulus = FromLog(design, stack.enter_context(open_log(log, log_options)), GnssOptions(gnss))
        else:
            frames = frames or (_DEFAULT_FRAMES if scenario is None else None)
            stimulus = FromScenario(design, scenario_for(design, scenario, scenario_overrides), frames)
        run, link = BenchRun(design, options, stimulus, frames, faults), stack.enter_context(ExitStack())
        try:
            run.connect(link)
        except (InputError, ToolError) as error:
            if junit:  # or a CI server would show an earlier run's file, or nothing
                write_files({Path(junit): unreached_as_junit(design.module.name, str(error))}, inputs)
            raise
        files = stack.enter_context(ExitStack())
        outputs = [(path, files.enter_context(atomic_output(path, inputs)), f) for path, f in formats if path]
        try:
            run.play(progress or (lambda _: None))
        except BaseException as error:
            run.failure = Failure(
                "interrupted", str(error) if isinstance(error, Exception) else "interrupted"
            )
            raise
        finally:
            link.close()
            record = run.record()
            for path, temporary, text in outputs:
                with write_errors(Path(path)):
                    temporary.write_text(text(record), "utf-8")
            files.close()
    return record
