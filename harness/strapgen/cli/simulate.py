"""strapgen simulate"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strapgen.cli.log_options import progress_bar
from strapgen.cli.options import JsonOption, labelled, print_json, warn
from strapgen.errors import InputError
from strapgen.files import standard_descriptor

if TYPE_CHECKING:
    from strapgen.report.simulation import SimulationResult


def simulate(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="SCENARIO", help="A scenario file or a built-in name. Without one, list them."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="LOG.csv", help="Write the readings and the truth."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="SECONDS", help="Set duration_s.")] = None,
    rate: Annotated[str | None, typer.Option(metavar="HZ", help="Set imu.rate_hz.")] = None,
    grade: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Set imu.grade: perfect, consumer, tactical, navigation."),
    ] = None,
    seed: Annotated[str | None, typer.Option(metavar="N", help="Set imu.seed.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="SECTION.KEY=VALUE", help="Change a key of the scenario. May be repeated."
        ),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print a built-in scenario's file, to edit.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Make IMU data, and its truth, from a model of a vehicle."""
    from strapgen.truth.reading import scenario_names, scenario_text

    flags = {"duration_s": duration, "imu.rate_hz": rate, "imu.grade": grade, "imu.seed": seed}
    changes = [*(overrides or ()), *(f"{key}={value}" for key, value in flags.items() if value is not None)]
    if scenario is None:
        if output or plot or changes or show:
            raise InputError(f"name a scenario: a file, or one of {', '.join(scenario_names())}")
        summaries = {name: scenario_text(name).splitlines()[0].lstrip("# ") for name in scenario_names()}
        return print_json({"scenarios": summaries}) if as_json else print(labelled(summaries.items()))
    if show:
        if output or plot or changes or as_json:
            raise InputError("--show prints the file as it is, and takes no other flag; save it with >")
        return print(scenario_text(scenario), end="")

    from strapgen.report.simulation import simulate as run

    is_piped = output is not None and standard_descriptor(output) == 1
    if is_piped and as_json:
        raise InputError("--json and the log cannot share standard output; name a file for -o")
    with progress_bar("simulating") as progress:
        result = run(scenario, output, overrides=changes, plot=plot, progress=progress)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        return print_json(asdict(result))
    print(_describe(result), file=sys.stderr if is_piped else sys.stdout)


def _describe(result: "SimulationResult") -> str:
    lines = [
        ("scenario", result.scenario + f" ({result.model})" * (result.model != result.scenario)),
        ("samples", f"{result.samples:,} over {result.duration_s:g} s at {result.rate_hz:g} Hz"),
        ("sensor", f"{result.readings}s, grade {result.grade}, seed {result.seed}"),
    ]
    for name, count, unit in (("mag", result.mag_samples, "samples"), ("gnss", result.fixes, "fixes")):
        lines += [(name, f"{count:,} {unit}")] * bool(count)
    for name, fact in result.facts.items():
        figures = fact if isinstance(fact, list) else [fact]
        lines.append((name, "  ".join(f"{figure:.6g}" for figure in figures)))
    written = [("wrote", str(path)) for path in (result.output, result.plot) if path]
    return labelled(lines + (written or [("wrote", "nothing; add -o LOG.csv or --plot FILE")]))
