"""strapgen frames"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from strapgen.cli.options import CcOption, CflagsOption, JsonOption, labelled, print_json, printable, warn
from strapgen.errors import InputError

if TYPE_CHECKING:
    from strapgen.derive.frames.path import PathEdge
    from strapgen.frames.graph import Graph

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Named coordinate frames, and any one to any other."
)


class Notation(StrEnum):
    text = "text"
    latex = "latex"


FramesOption = Annotated[
    Path | None, typer.Option("--frames", metavar="FILE", help="A TOML file of your own frames.")
]
ParameterOption = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter",
        "-p",
        metavar="KEY=VALUE",
        help="Angles in degrees, vectors as x,y,z, time as utc=2025-03-20T12:00:00. May be repeated.",
    ),
]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the axes and the path, as .png, .svg or .pdf.")
]
StateOption = Annotated[
    bool, typer.Option("--by-state", help="Take an orbit as its position and velocity, not its elements.")
]


def _triple(meaning: str) -> Any:
    return typer.Option(metavar="X,Y,Z", help=meaning)


@app.command("list")
def list_frames(frames: FramesOption = None, as_json: JsonOption = False) -> None:
    """List the frames, their aliases, and the charts such as geodetic."""
    from strapgen.frames.charts import CHARTS
    from strapgen.frames.reader import load_frames

    graph = load_frames(frames)
    if as_json:
        print_json({"frames": list(graph.frames), "aliases": graph.aliases, "charts": list(CHARTS)})
        return
    width = max(len(frame.parent or "") for frame in graph.frames.values()) + 2
    rows = [("FRAME", f"{'PARENT':{width}}AXES")]
    rows += [(name, f"{frame.parent or '':{width}}{frame.axes}") for name, frame in graph.frames.items()]
    rows += [("", ""), ("CHART", f"{'ON':{width}}COORDINATES")]
    rows += [(name, f"{chart.frame:{width}}{', '.join(chart.coordinates)}") for name, chart in CHARTS.items()]
    print(labelled([*rows, ("", ""), ("ALIAS", "OF"), *graph.aliases.items()]))


@app.command()
def show(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A frame, an alias or a chart.")],
    parameters: ParameterOption = None,
    frames: FramesOption = None,
    by_state: StateOption = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a frame's axes, origin, clause, parameters and path. With --plot, -p poses the picture."""
    from strapgen.frames.charts import resolve
    from strapgen.frames.describe import describe_frame, frame_rows

    graph, given = _setting(frames, parameters, by_state)
    frame, chart = resolve(graph, name)
    facts = describe_frame(graph, frame)
    if plot:
        _draw(plot, frames, graph, facts["parent"] or frame, frame, graph.path("eci", frame), given)
    if as_json:
        about = chart and {"coordinates": chart.coordinates, "clause": chart.clause}
        print_json({**facts, "chart": about, "plot": plot})
    else:
        first = [("chart", f"{', '.join(chart.coordinates)}; clause {chart.clause}")] if chart else []
        print(labelled(first + frame_rows(facts)))


@app.command()
def rotate(
    source: Annotated[str, typer.Argument(metavar="FROM")],
    target: Annotated[str, typer.Argument(metavar="TO")],
    parameters: ParameterOption = None,
    vector: Annotated[str | None, _triple("Also give this vector of FROM in the axes of TO.")] = None,
    point: Annotated[str | None, _triple("Also give this point of FROM in TO, from its origin.")] = None,
    point_velocity: Annotated[str | None, _triple("The point's velocity in FROM, to give in TO.")] = None,
    equations: Annotated[
        Notation | None, typer.Option(help="Print equations, in the parameters that -p does not fix.")
    ] = None,
    frames: FramesOption = None,
    by_state: StateOption = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give the rotation from one frame to another: v_to = matrix v_from."""
    graph, given = _setting(frames, parameters, by_state)
    arguments = {"--vector": vector, "--point": point, "--point-velocity": point_velocity}
    if equations and any(text is not None for text in arguments.values()):
        raise InputError("--equations gives the rotation alone; leave out --vector and --point")
    if equations:
        result = _equations(graph, source, target, given, equations)
    else:
        result = _numbers(graph, source, target, given, arguments)
    if plot:
        ends = result["from"], result["to"]
        _draw(plot, frames, graph, *ends, graph.path(*ends), given)
    for warning in result["warnings"]:
        warn(warning)
    if as_json:
        print_json({**result, "plot": plot})
    else:
        print(printable(result["equations"]) if equations else labelled(_rows(result)))


@app.command()
def generate(
    source: Annotated[str, typer.Argument(metavar="FROM")],
    target: Annotated[str, typer.Argument(metavar="TO")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")],
    parameters: ParameterOption = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="KEY=LOW,HIGH",
            help="What an input may be: degrees for an angle, the length for a vector. May be repeated.",
        ),
    ] = None,
    number_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="float32, float64, fixed32 or fixed16.")
    ] = "float32",
    core: Annotated[
        str | None,
        typer.Option(
            "--core", metavar="CORE", help="Write for this core, and check and cost on it, emulated."
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Of the files and the C; FROM_to_TO by default."),
    ] = None,
    frames: FramesOption = None,
    by_state: StateOption = False,
    check: Annotated[bool, typer.Option(help="Run the bit and round-off checks first.")] = True,
    cc: CcOption = None,
    cflags: CflagsOption = "",
    verify: Annotated[
        bool, typer.Option("--verify", help="Write and check nothing, and exit 1 if a file in DIR is stale.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write checked C for the rotation from one frame to another, in the parameters that -p does not fix."""
    from strapgen.frames.chain import frame_chain
    from strapgen.frames.generate import kernel_of

    graph, given = _setting(frames, parameters, by_state)
    spans = {key: _span(key, text) for key, text in _pairs("--range", ranges, "lat=-60,60").items()}
    chain = frame_chain(source, target, frames=graph, ranges=spans, **given)
    kernel = kernel_of(chain, number_format, core, name)
    checked = kernel.check(emulate=bool(core), cc=cc, cflags=cflags) if check and not verify else None
    passed = checked is None or checked.passed
    written = kernel.generate(output, verify=verify, keep=[frames] if frames else []) if passed else None
    result: dict[str, Any] = {
        "name": kernel.module.name,
        "files": written.files if written else [],
        "stale": written.stale if written else [],
        "passed": checked and checked.passed,
        "checks": [asdict(entry) for entry in checked.checks] if checked else [],
        "round_off": max(kernel.round_off.values()),
        "cost": asdict(kernel.cost(cc=cc, cflags=cflags)) if core and checked and passed else None,
        "warnings": [*chain.warnings, *_unused(chain.unused), *(written or kernel).warnings],
    }
    for warning in result["warnings"]:
        warn(warning)
    if as_json:
        print_json(result)
    elif verify:
        print(printable("\n".join(f"stale {path}" for path in result["stale"]) or f"{output} is current"))
    else:
        print(printable("\n".join([*([str(checked)] if checked else []), *_written_lines(result)])))
    raise typer.Exit(0 if passed and not result["stale"] else 1)


def _written_lines(result: Mapping[str, Any]) -> list[str]:
    lines = [f"round-off: at most {result['round_off'] * 1.005:.3g} in each entry"]
    if cost := result["cost"]:
        lines.append(
            f"cost: {cost['instructions']:g} instructions on {cost['core']}, {cost['instructions_worst']} at "
            f"worst; {cost['code_bytes']} bytes of code, {cost['stack_bytes']} of stack"
        )
    return lines + ([f"wrote {path}" for path in result["files"]] or ["nothing was written"])


def _span(key: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--range {key[:60]}: write two numbers, such as lat=-60,60") from None
    return low, high


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    given = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} {text[:60]!r}: write key=value, such as {example}")
        if key.lower() in given:
            raise InputError(f"{flag} {key[:60]!r} is given twice; keep one")
        given[key.lower()] = value
    return given


def _setting(frames: Path | None, texts: list[str] | None, by_state: bool) -> tuple["Graph", dict[str, Any]]:
    from strapgen.frames.transform import graph_for
    from strapgen.frames.values import ParameterValues

    given = _pairs("-p", texts, "lat=47.4")
    graph = graph_for(frames, given, by_state)
    ParameterValues(graph, given)  # refuses a wrong key or value, whether or not the result needs it
    return graph, given


def _unused(names: Iterable[str]) -> list[str]:
    return [f"{name} has no effect on this result" for name in names]


def _numbers(
    graph: "Graph", source: str, target: str, given: Mapping[str, str], arguments: Mapping[str, str | None]
) -> dict[str, Any]:
    from strapgen.frames.describe import accuracy_notes
    from strapgen.frames.transform import FrameTransform

    vector, point, velocity = (_finite(flag, text) for flag, text in arguments.items())
    if velocity and not point:
        raise InputError(
            "--point-velocity needs --point, since a turning frame adds a velocity to each place"
        )
    way = FrameTransform(source, target, frames=graph, **given)
    # The fullest result comes first, so that one error names every missing parameter.
    moved = {"point_velocity": way.velocity(point, velocity)} if point and velocity else {}
    moved = ({"point": way.position(point)} if point else {}) | moved
    moved = ({"vector": way.vector(vector)} if vector else {}) | moved
    return {
        "from": way.source,
        "to": way.target,
        "path": [way.source, *(link.target for link in way.path)],
        "matrix": way.matrix,
        "quaternion": way.quaternion,
        **moved,
        "assumed": way.assumed,
        "accuracy": accuracy_notes(way.path),
        "warnings": [*way.warnings, *_unused(way.unused)],
    }


def _finite(flag: str, text: str | None) -> list[float] | None:
    from strapgen.frames.notation import LARGEST
    from strapgen.frames.values import as_array

    numbers = None if text is None else as_array(flag, text, is_vector=True).tolist()
    if numbers and not math.hypot(*numbers) < LARGEST:
        raise InputError(f"{flag}: must be finite and below {LARGEST:g}")
    return numbers


def _equations(
    graph: "Graph", source: str, target: str, given: Mapping[str, Any], notation: Notation
) -> dict[str, Any]:
    from strapgen.frames.chain import frame_chain
    from strapgen.frames.equations import as_latex, as_text

    chain = frame_chain(source, target, frames=graph, **given)
    return {
        "from": chain.source,
        "to": chain.target,
        "equations": as_latex(chain) if notation is Notation.latex else as_text(chain),
        "inputs": [{**entry._asdict(), "symbols": list(map(str, entry.symbols))} for entry in chain.inputs],
        "fixed": chain.fixed,
        "warnings": [*chain.warnings, *_unused(chain.unused)],
    }


def _rows(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    def cosines(numbers: Iterable[float]) -> str:
        return "  ".join(f"{number:z15.12f}" for number in numbers)

    rows = [("path", " > ".join(result["path"])), ("", f"v_{result['to']} = matrix v_{result['from']}")]
    rows += zip(("matrix", "", ""), map(cosines, result["matrix"]))
    rows.append(("quaternion", f"{cosines(result['quaternion'])}  (w, x, y, z)"))
    for key in ("vector", "point", "point_velocity"):
        if key in result:
            rows.append((key.replace("_", " "), ", ".join(f"{round(x, 12):z.13g}" for x in result[key])))
    if assumed := result["assumed"]:
        rows.append(("assumed", ", ".join(f"{name} = {value}" for name, value in assumed.items())))
    return rows + [(model.replace("_", " "), text) for model, text in result["accuracy"].items()]


def _draw(
    plot: Path,
    frames: Path | None,
    graph: "Graph",
    source: str,
    target: str,
    path: list["PathEdge"],
    given: Mapping[str, str],
) -> None:
    from strapgen.files import atomic_output
    from strapgen.frames.picture import draw
    from strapgen.report.plotting import check_plot_name

    check_plot_name(plot)
    with atomic_output(plot, [frames] if frames else []) as temporary:
        draw(temporary, graph, source, target, path, given)
