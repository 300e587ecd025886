"""A study from end to end, with its review page."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from strapgen.budget.envelopes import usual_times
from strapgen.budget.run import Budget, Draws, budget_of
from strapgen.budget.sensor_errors import has_sensor_errors
from strapgen.errors import InputError, SpecError, ToolError
from strapgen.files import StrPath
from strapgen.report import findings
from strapgen.report.page import write_page
from strapgen.report.review import review_of_study
from strapgen.spec.model import Spec
from strapgen.study.plan import Plan
from strapgen.study.rows import Row
from strapgen.study.run import StudyResult, run_study
from strapgen.study.trials import Trial


def study(
    source: StrPath,
    output: StrPath,
    *,
    overrides: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda text: None,
) -> StudyResult:
    """Run a study's file, or a shipped study, into the folder `output`, and resume from what is there.

    It runs on `jobs` local cores, by default all, or on the Dask cluster at `scheduler`.
    """

    def write_report(
        path: Path, plan: Plan, rows: Callable[[], Iterator[Row]], front: Collection[int]
    ) -> None:
        def explain(spec: Spec) -> Budget | None:
            if plan.is_filter:
                return None
            try:
                draws = Draws(usual_times(spec)) if has_sensor_errors(spec) else None
                return budget_of(spec, [m for m in plan.motions if not isinstance(m, Trial)], draws=draws)
            except (InputError, SpecError, ToolError) as error:  # the points' own results still stand
                warn(f"the page has no causes: {error}")
                return None

        write_page(path, review_of_study(plan, rows, front, explain))

    return run_study(source, output, write_report, overrides, jobs, scheduler, progress, warn)


def answer(result: StudyResult) -> Iterator[tuple[str, str]]:
    """Yield the point to fly and its margins, as labelled lines."""
    if result.recommended:
        settings = "".join(f" {key}={text}" for key, text in result.settings.items())
        label = "recommended" if all(margin.passed for margin in result.requirement) else "nearest"
        yield label, f"point {result.recommended}{':' * bool(settings)}{settings}"
    yield from (("requirement", findings.margin(margin)) for margin in result.requirement)
