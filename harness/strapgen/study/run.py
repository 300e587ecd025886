"""One study from end to end."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from strapgen.budget.motions.lookup import warnings_of
from strapgen.budget.requirement import Margin, margins
from strapgen.errors import InputError
from strapgen.files import StrPath, atomic_output
from strapgen.spec.model import Spec
from strapgen.spec.write import to_toml
from strapgen.study import tables
from strapgen.study.cluster import cluster_workers
from strapgen.study.fingerprint import fingerprint
from strapgen.study.journal import Journal, open_journal
from strapgen.study.plan import Plan, load_plan
from strapgen.study.point import Outcome, evaluate
from strapgen.study.recommend import recommended
from strapgen.study.rows import Row, pareto_front
from strapgen.study.trials import evaluate_filter
from strapgen.study.workers import local_workers

JOURNAL, POINTS, RUNS, REPORT = "journal.jsonl", "results.csv", "runs.csv", "report.html"


@dataclass(frozen=True)
class StudyResult:
    title: str
    points: int
    computed: int  #: by this run
    resumed: int  #: found in the folder
    unworkable: int  #: rows with a reason in place of figures
    past_bound: tuple[int, ...]  #: points whose error passed its bound, which is a fault in strapgen
    pareto: tuple[int, ...]  #: points, by number
    files: tuple[Path, ...]
    passed: bool = True  #: no error passed its bound, and some point meets any requirement
    recommended: int | None = None  #: the point to fly; or where none meets the requirement, the nearest
    settings: dict[str, str] = field(default_factory=dict)  #: its varied keys
    requirement: tuple[Margin, ...] = ()  #: its margins


def run_study(
    source: StrPath,
    output: StrPath,
    write_report: Callable[[Path, Plan, Callable[[], Iterator[Row]], Collection[int]], None],
    overrides: Sequence[str],
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    warn: Callable[[str], None],
) -> StudyResult:
    if scheduler is not None and jobs is not None:
        raise InputError("--jobs counts local cores, so it does not go with --scheduler")
    plan, folder = load_plan(source, overrides), Path(output)
    _check_folder(folder)
    for warning in warnings_of(plan.motions):
        warn(warning)
    evaluator: Callable[..., Outcome] = evaluate_filter if plan.is_filter else evaluate
    work = partial(evaluator, motions=plan.motions, seeds=plan.seeds)
    workers = local_workers(work, jobs) if scheduler is None else cluster_workers(work, scheduler, warn)
    with ExitStack() as stack:
        with workers as mapper:
            results = _Results(plan, stack.enter_context(open_journal(folder / JOURNAL)))
            computed = 0

            def tell() -> None:
                progress(computed + results.skipped, len(plan))

            tell()
            for key, outcome in mapper(results.missing(tell)):
                results.journal.add(key, outcome)
                computed += 1
                tell()

        front, files = pareto_front(results.rows()), tuple(folder / name for name in (POINTS, RUNS, REPORT))
        points, runs, report = (stack.enter_context(atomic_output(file, plan.inputs)) for file in files)
        tables.write_csv(points, tables.point_table(plan, results.rows(), front))
        tables.write_csv(runs, tables.run_table(plan, results.rows()))
        write_report(report, plan, results.rows, front)
        unworkable, past_bound = 0, []
        for row in results.rows():
            unworkable += row.outcome.reason is not None
            past_bound += [row.point.number] * any(run.is_past_bound for run in row.outcome.runs)
        best = next(iter(recommended(results.rows())), None)
    verdict = best.margins if best else margins(plan.base, None, None)
    counts = len(plan), computed, results.resumed, unworkable
    return StudyResult(
        plan.title,
        *counts,
        tuple(past_bound),
        tuple(sorted(front)),
        files,
        not past_bound and all(margin.passed for margin in verdict),
        best.point.number if best else None,
        dict(zip(plan.keys, best.texts)) if best else {},
        verdict,
    )


def _check_folder(folder: Path) -> None:
    if os.path.exists(folder) and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder to write into")
    for name in (POINTS, RUNS, REPORT):
        if os.path.exists(folder / name) and not os.path.exists(folder / JOURNAL):
            raise InputError(
                f"{folder / name}: exists without a study's {JOURNAL}; move it, or name another folder"
            )


class _Results:
    """A result is filed under all that decides it, so an edited study redoes only what has changed."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan, self.journal = plan, journal
        self.resumed = self.skipped = 0  #: results that were found, and all points that needed no run
        self._setting = repr((fingerprint(), [(m.name, m.identity) for m in plan.motions], plan.seeds))

    def _key(self, spec: Spec) -> str:
        return hashlib.sha256((self._setting + to_toml(spec, commented=False)).encode()).hexdigest()[:24]

    def missing(self, on_skip: Callable[[], None]) -> Iterator[tuple[str, Spec]]:
        """A point's spec is made only when its turn comes, so that a large study starts at once."""
        seen = set()
        for point in self._plan.points():
            key = self._key(point.spec) if point.spec else ""
            is_new = bool(key) and key not in seen
            seen.add(key)
            if point.spec and is_new and key not in self.journal:
                yield key, point.spec
            else:
                self.resumed, self.skipped = self.resumed + is_new, self.skipped + 1
                on_skip()

    def rows(self) -> Iterator[Row]:
        for point in self._plan.points():
            outcome = self.journal[self._key(point.spec)] if point.spec else Outcome(point.reason)
            yield Row(self._plan, point, outcome)
