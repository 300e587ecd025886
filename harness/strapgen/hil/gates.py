"""The limits that decide a run whose bits all matched."""

from __future__ import annotations

from strapgen.hil.options import BenchOptions
from strapgen.hil.statistics import BenchStats


def exceeded(options: BenchOptions, stats: BenchStats, has_faults: bool) -> dict[str, str]:
    """Return what went past each limit, by the name of its case in the record."""
    found = {}
    refused = f"the kernel refused {stats.refused:,} of {stats.frames:,} frames"
    if options.max_refused is not None:
        if stats.refused > options.max_refused:
            found["refused"] = f"{refused}, and --max-refused is {options.max_refused:,}"
    elif not has_faults and 2 * stats.refused > stats.frames:
        found["refused"] = (
            f"{refused}, so the run shows little: check the spec's ranges and the source's units, "
            "or allow it with --max-refused"
        )
    if options.max_error_deg is not None:
        # A filter with nothing to give it a heading is judged by its tilt.
        error = stats.errors.get("attitude_deg") or stats.errors.get("inclination_deg")
        if error is None:
            found["error"] = "no frame gave an attitude to compare with the truth; run more frames"
        elif error["worst"] > options.max_error_deg:
            found["error"] = (
                f"the attitude is up to {error['worst']:.3g} deg off the truth, and --max-error-deg is "
                f"{options.max_error_deg:g}"
            )
    if options.max_cycles is not None and (worst := max(stats.cycles)) > options.max_cycles:
        frame = stats.cycles.index(worst) + 1
        found["cycles"] = f"frame {frame:,} took {worst:,} cycles, and --max-cycles is {options.max_cycles:,}"
    if options.max_missed is not None and stats.missed > options.max_missed:
        found["deadlines"] = f"{stats.missed:,} frames missed their deadline, and {options.max_missed:,} may"
    return found
