"""strapgen vibration"""

from dataclasses import asdict
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import EditOption, JsonOption, labelled, print_json, warn
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def vibration(
    log: flags.LogArgument,
    window: flags.WindowOption = None,
    lowest_hz: Annotated[
        float, typer.Option(metavar="HZ", help="Below this, motion is a manoeuvre and is left out.")
    ] = 5,
    output: EditOption = None,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Find the spectrum of a recording's vibration, for a spec's [vibration]."""
    from strapgen.sensors.vibration import vibration as run

    with flags.progress_bar("reading") as progress:
        result = run(log, output, log_options, window=window, lowest_hz=lowest_hz, progress=progress)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
        return
    spectra = (
        ("angular_psd", result.angular_psd, result.angular_rms_dps, "deg/s"),
        ("linear_psd", result.linear_psd, result.linear_rms_g, "g"),
    )
    lines = [
        (key, f"{rms:.3g} {unit} RMS from {psd[0][0]:.4g} to {psd[-1][0]:.4g} Hz, in {len(psd)} points")
        for key, psd, rms, unit in spectra
        if psd
    ]
    print(labelled([*lines, *([("wrote", str(result.output))] if result.output else [])]))
