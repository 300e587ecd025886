"""strapgen derive"""

from typing import Annotated

import typer

from strapgen.cli.options import JsonOption, print_json


def derive(
    topic: Annotated[
        str,
        typer.Argument(
            metavar="TOPIC",
            help="euler, kinematics, series, errors, coning, sculling, rates or quantization.",
        ),
    ],
    format: Annotated[str, typer.Option(metavar="text|latex|c")] = "text",
    sequence: Annotated[str | None, typer.Option(metavar="zyx", help="euler: one of the 12.")] = None,
    order: Annotated[
        int | None, typer.Option(help="series, errors, sculling: from 1 to 12; by default 1 to 6.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Print derived equations and tables."""
    from strapgen.report import derive as report

    text = report.derive(topic, format, sequence=sequence, order=order)
    if not as_json:
        print(text, end="")
        return
    tables = [
        {
            "name": table.name,
            "title": table.title,
            "columns": list(table.columns),
            "rows": {name: [None if e is None else str(e) for e in row] for name, row in table.rows.items()},
        }
        for table in report.tables(topic, sequence, order)
    ]
    print_json({"topic": topic.lower(), "text": text, "tables": tables})
