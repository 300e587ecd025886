"""strapgen response"""

from dataclasses import asdict

from strapgen.cli.log_options import progress_bar
from strapgen.cli.options import JsonOption, PlotOption, SetOption, SpecArgument, print_json, printable


def response(
    spec: SpecArgument, plot: PlotOption = None, overrides: SetOption = None, as_json: JsonOption = False
) -> None:
    """Show the coning and sculling error against frequency, derived and measured."""
    from strapgen.report import response as report

    with progress_bar("measuring") as progress:
        result = report.response(spec, overrides=overrides or (), plot=plot, progress=progress)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(report.describe(result)))
