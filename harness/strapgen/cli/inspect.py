"""strapgen inspect"""

from dataclasses import asdict

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, print_json, printable
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def inspect(
    log: flags.LogArgument,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Show how a recording is understood: columns, units, rate, jitter, ranges and faults."""
    from strapgen.logs.summary import describe, inspect_log

    with flags.progress_bar("reading") as progress:
        summary = inspect_log(log, log_options, progress)
    if as_json:
        report = asdict(summary)
        others = report.pop("others")
        print_json({**report, "mag": None, **others, "warnings": summary.warnings})
    else:
        print(printable(describe(summary)))
