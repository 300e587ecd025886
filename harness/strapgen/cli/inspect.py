"""strapgen inspect"""

from dataclasses import asdict

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, print_json, printable
from strapgen.logs.options import LogOptions


def inspect(
    log: flags.LogArgument,
    as_json: JsonOption = False,
    time_column: flags.TimeColumn = None,
    gyro_columns: flags.GyroColumns = None,
    accel_columns: flags.AccelColumns = None,
    time_unit: flags.TimeUnit = None,
    gyro_unit: flags.GyroUnit = None,
    accel_unit: flags.AccelUnit = None,
    imu: flags.ImuName = None,
    log_rate: flags.LogRate = None,
    max_gap: flags.MaxGap = 1.0,
) -> None:
    """Show how a recording is understood: columns, units, rate, jitter, ranges and faults."""
    from strapgen.logs.summary import describe, inspect_log

    options = LogOptions(
        time_column, gyro_columns, accel_columns, time_unit, gyro_unit, accel_unit, imu, log_rate, max_gap
    )
    with flags.progress_bar("reading") as progress:
        summary = inspect_log(log, options, progress)
    if as_json:
        print_json({**asdict(summary), "warnings": summary.warnings})
    else:
        print(printable(describe(summary)))
