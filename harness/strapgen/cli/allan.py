"""strapgen allan"""

from dataclasses import asdict

from strapgen.cli import log_options as flags
from strapgen.cli.options import EditOption, JsonOption, PlotOption, print_json, printable, warn
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def allan(
    log: flags.LogArgument,
    window: flags.WindowOption = None,
    output: EditOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Find a sensor's noise from a recording at rest, for a spec's [sensor]."""
    from strapgen.report import allan as report

    with flags.progress_bar("reading") as progress:
        result = report.allan(log, output, log_options, window=window, plot=plot, progress=progress)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(report.describe(result)))
