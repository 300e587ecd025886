"""strapgen hil"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli import options as shared
from strapgen.errors import InputError
from strapgen.files import standard_descriptor
from strapgen.hil.options import BAUD, TIMEOUT_S, BenchOptions
from strapgen.logs.options import LogOptions

if TYPE_CHECKING:
    from strapgen.hil.record import BenchRecord


@flags.with_log_flags
def hil(
    spec: shared.SpecArgument,
    port: Annotated[
        str | None, typer.Option(metavar="URL", help="A serial device or a pyserial URL.")
    ] = None,
    baud: Annotated[int | None, typer.Option(metavar="N", help=f"Of the port; by default {BAUD}.")] = None,
    qemu: Annotated[bool, typer.Option("--qemu", help="Build the firmware, and run it emulated.")] = False,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A built-in scenario or a file; by default one that suits the spec."
        ),
    ] = None,
    scenario_overrides: Annotated[
        list[str] | None,
        typer.Option("--scenario-set", metavar="SECTION.KEY=VALUE", help="Change a key of the scenario."),
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Stream a recording instead.")] = None,
    gnss: flags.GnssOption = None,
    frames: Annotated[
        int | None,
        typer.Option(metavar="N", help="Run so many; by default all of a named source, or else 10,000."),
    ] = None,
    batch: Annotated[int, typer.Option(metavar="N", help="Frames in one request; 1 is lock-step.")] = 1,
    realtime: Annotated[bool, typer.Option("--realtime", help="Send frames at the spec's rate.")] = False,
    stream_only: Annotated[
        bool, typer.Option("--stream-only", help="Do not call every function afterwards; for a slow link.")
    ] = False,
    max_missed: Annotated[
        int | None, typer.Option(metavar="N", help="Fail if more frames than this miss their deadline.")
    ] = None,
    max_error_deg: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Fail if the attitude is further from the truth.")
    ] = None,
    max_refused: Annotated[
        int | None, typer.Option(metavar="N", help="Fail if more frames are refused; by default, over half.")
    ] = None,
    max_cycles: Annotated[
        int | None, typer.Option(metavar="N", help="Fail if an update takes more, by the board's counter.")
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault", metavar="KIND,at=SECONDS", help="A spike, dropout or stuck axis. May be repeated."
        ),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up on a silent target.")
    ] = TIMEOUT_S,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RECORD.json", help="Save the record.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Save it as JUnit XML.")] = None,
    source: Annotated[
        Path | None, typer.Option(metavar="DIR", help="With --qemu: build the C in this folder as it stands.")
    ] = None,
    elf: Annotated[Path | None, typer.Option(metavar="FILE", help="With --qemu: run this build.")] = None,
    board: Annotated[
        str | None,
        typer.Option(metavar="MACHINE", help="With --qemu: emulate this board, not the core's own."),
    ] = None,
    cc: shared.CcOption = None,
    cflags: shared.CflagsOption = "",
    core: Annotated[str | None, typer.Option("--core", metavar="CORE", help="Set target.core.")] = None,
    overrides: shared.SetOption = None,
    as_json: shared.JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Run the bench's firmware, on a board or emulated, against the reference."""
    options = BenchOptions(
        port,
        qemu,
        baud,
        source,
        cc,
        cflags,
        elf,
        frames,
        batch,
        realtime,
        max_missed,
        timeout,
        max_error_deg,
        max_refused,
        max_cycles,
        board,
        stream_only,
    )
    piped = [path for path in (output, junit) if path is not None and standard_descriptor(path) == 1]
    if piped and as_json:
        raise InputError(f"--json and {piped[0]} cannot share standard output; name a file")

    from strapgen.hil.run import hil as run

    with flags.progress_bar("running") as progress:
        record = run(
            spec,
            options,
            overrides=overrides or (),
            core=core,
            scenario=scenario,
            scenario_overrides=scenario_overrides or (),
            log=log,
            log_options=log_options,
            gnss=gnss,
            faults=faults or (),
            output=output,
            junit=junit,
            progress=progress,
        )
    for warning in record.warnings:
        shared.warn(warning)
    if as_json:
        shared.print_json(asdict(record))
    else:
        written = [("wrote", str(path)) for path in (output, junit) if path]
        print(shared.labelled(_rows(record) + written), file=sys.stderr if piped else sys.stdout, flush=True)
    for message in record.exceeded.values() or ([record.failure.message] if record.failure else ()):
        print(f"error: {shared.printable(message)}", file=sys.stderr)
    raise typer.Exit(0 if record.passed else 1)


def _rows(record: "BenchRecord") -> list[tuple[str, str]]:
    link, mode = record.link, "in lock-step" if record.batch == 1 else f"in batches of {record.batch}"
    speed = f", {record.frames_per_s:,.0f} a second" if record.frames_per_s else ""
    rows = [
        ("target", record.target + (f", built by {record.compiler}" if record.compiler else "")),
        ("module", f"{record.module} ({record.hash})"),
        ("frames", f"{record.frames:,} of {record.source}, {mode}{', paced' * record.realtime}{speed}"),
        *(
            (name, ", ".join(f"{count:,} {status}" for status, count in statuses.items()))
            for name, statuses in record.measurements.items()
        ),
        ("functions", f"{len(record.calls)} compared, in {sum(record.calls.values()):,} calls"),
        *(("fault", fault) for fault in record.faults),
        ("link", f"{link.resent:,} resent, {link.damaged:,} damaged, {link.repeated:,} repeated"),
    ]
    for name, error in record.errors.items():
        part, unit = name.replace("mps", "m/s").split("_")
        rows.append(
            (part, f"off the truth by up to {error['worst']:.3g} {unit}, {error['final']:.3g} at the end")
        )
    for label, figures, unit, form in (
        ("latency", record.latency_ms, "ms", ".2f"),
        ("update", record.update_cycles, "cycles", ",.0f"),
        ("update", record.update_instructions, "instructions, emulated", ",.0f"),
    ):
        if figures:
            rows.append((label, ", ".join(f"{key} {n:{form}}" for key, n in figures.items()) + f" {unit}"))
    if record.missed_deadlines is not None:
        aside = "; emulated, so this decides nothing" * record.emulated
        rows.append(("deadlines", f"{record.missed_deadlines:,} missed{aside}"))
    return [
        *rows,
        ("result", f"FAILED: {record.failure.stage}" if record.failure else "passed, with no mismatch"),
    ]
