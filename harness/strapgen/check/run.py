"""Runs the four checks on a spec, or on the C in a folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from strapgen.check.aiding_cases import bounded
from strapgen.check.algebra import algebra
from strapgen.check.bits import bits, thinned
from strapgen.check.cases import Cases
from strapgen.check.costs import cost_over, spin_states
from strapgen.check.report import measured_datasheet
from strapgen.check.result import Check, CheckResult
from strapgen.check.round_off import round_off
from strapgen.check.strapdown_cases import cases_for
from strapgen.check.textbook import textbook_for
from strapgen.check.truth import longest_run, motions, truth
from strapgen.check.vectors import export
from strapgen.emit import c_sources
from strapgen.emit.package import tested_sources
from strapgen.errors import InputError
from strapgen.files import StrPath, same_file, write_files
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Module
from strapgen.kernels import Design, build
from strapgen.kernels.shipping import shipped
from strapgen.runtime import sampling
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.load import SpecSource, load_spec
from strapgen.targets.cost import Cost, Meter
from strapgen.targets.host import Host
from strapgen.targets.isolate import Crash, isolated
from strapgen.targets.toolchain import CompileError, Toolchain

_EMULATED_CASES = 300


def check(
    spec: SpecSource,
    *,
    overrides: Sequence[str] = (),
    source: StrPath | None = None,
    core: str | None = None,
    cc: str | None = None,
    cflags: str = "",
    report: StrPath | None = None,
    vectors: StrPath | None = None,
) -> CheckResult:
    """Run the bit, algebra, round-off and truth checks. A check that fails is a result, not an error.

    `source` is a folder whose C is checked as it stands. With `core`, the bits are also checked on that core,
    emulated, and `cc` and `cflags` build for it; otherwise they build for the host. `report` names a file
    for the datasheet with what was measured, and `vectors` one for test vectors.
    """
    design = shipped(build(load_spec(spec, overrides, core)))
    sources = None if source is None else sources_in(Path(source), design.module)
    module, inputs = design.module, [*([spec] if isinstance(spec, str | Path) else [])]
    inputs += [Path(source, name) for name in sources] if source and sources else []
    if report and vectors and same_file(report, vectors):
        raise InputError(f"{report}: is named for both the report and the vectors")
    result = check_design(design, sources, core is not None, Toolchain(cc, cflags))
    files: dict[Path, str] = {}
    if report:
        costs = _costs(design, sources, Toolchain(cc, cflags) if core else Toolchain())
        files[Path(report)] = measured_datasheet(
            module, result, sources or tested_sources(module), cflags, costs
        )
    if vectors:
        files[Path(vectors)] = export(module, cases_for(design), motion_runs(design, 1000))
    write_files(files, inputs)
    return result


def _costs(design: Design, sources: Mapping[str, str] | None, toolchain: Toolchain) -> Iterator[Cost]:
    module, target = design.module, design.spec.target
    for cases in cases_for(design, lanes=200):
        meter = Meter(module, cases.function, target.core, toolchain, 0, target.small_multiplier, sources)
        yield cost_over(meter, cases, spin_states(design.uncut) if cases.function is module.main else None)


def check_design(
    design: Design,
    sources: Mapping[str, str] | None = None,
    core: bool = False,
    toolchain: Toolchain | None = None,
) -> CheckResult:
    module, toolchain, cases = design.module, toolchain or Toolchain(), cases_for(design)
    is_ours, sources = sources is None, sources or tested_sources(module)
    compilers: dict[str, str] = {}

    def on_host() -> tuple[list[Check], str]:
        host = Host(module, sources, None if core else toolchain)
        # Following a motion takes setters and getters, which output.functions may have left out.
        runner = Host(design.whole.module) if design.whole else host
        checks = [bits(module, host, cases, motion_runs(design, 1000, runner))]
        return [*checks, *truth(design.uncut, ImuRunner(design.uncut, runner))], host.compiler

    try:
        checks, compilers["host"] = (
            isolated(on_host) if not is_ours or toolchain != Toolchain() else on_host()
        )
    except (CompileError, Crash) as error:
        if isinstance(error, CompileError) and is_ours:
            raise
        checks = [broken("host", error, module, sources)]
    if core:
        name = design.spec.target.core
        result, compilers[name] = bits_on_core(
            module, name, cases, motion_runs(design, 200), None if is_ours else sources, toolchain
        )
        checks.insert(1, result)
    checks[1 + core : 1 + core] = (
        algebra(design.uncut),
        round_off(module, textbook_for(design), bounded(design, cases)),
    )
    return CheckResult.of(module.name, checks, compilers, design.warnings)


def motion_runs(design: Design, samples: int, host: Host | None = None) -> dict[str, Memory]:
    spec, kernel = design.spec, ImuRunner(design.uncut, host)
    return {
        name: sampling.run_memory(kernel, motion, np.arange(min(samples, longest_run(spec, motion))))
        for name, motion in motions(spec).items()
    }


def broken(target: str, error: Exception, module: Module, sources: Mapping[str, str] | None) -> Check:
    return Check("bits", target, False, 1, 0, "builds fail", why_it_fails(error, module, sources))


def why_it_fails(error: Exception, module: Module, sources: Mapping[str, str] | None) -> str:
    """Our driver names the state's fields, so a stale header fails in a file that the user has never seen."""
    header = f"{module.name}.h"
    if sources is None or sources[header] == c_sources(module)[header]:
        return str(error)
    return f"{header} in --source is not this spec's, so generate it again if the spec has changed. {error}"


def bits_on_core(
    module: Module,
    core: str,
    cases: Sequence[Cases],
    runs: Mapping[str, Memory],
    sources: Mapping[str, str] | None,
    toolchain: Toolchain,
) -> tuple[Check, str]:
    """Return the bit check on an emulated core, and the compiler that built for it."""
    from strapgen.targets.emulated import emulated

    try:
        target = emulated(module, core, sources or tested_sources(module), toolchain)
        fewer = [
            thinned(case, _EMULATED_CASES * (4 if case.function is module.main else 1)) for case in cases
        ]
        return bits(module, target, fewer, runs), target.compiler
    except (CompileError, Crash) as error:
        if isinstance(error, CompileError) and sources is None:
            raise
        return broken(core, error, module, sources), ""


def sources_in(folder: Path, module: Module) -> dict[str, str]:
    """Return the module's C as it stands in a folder, with any headers beside it."""
    if not folder.is_dir():
        raise InputError(f"--source: {folder} is not a folder")
    names = [f"{module.name}.h", f"{module.name}.c"]
    for name in names:
        if not (folder / name).is_file():
            raise InputError(f"--source: {folder} has no {name}; was it generated from a spec of this name?")
    paths = {*(folder / name for name in names), *folder.glob("*.h"), folder / f"{module.name}_selftest.c"}
    return {path.name: path.read_text("utf-8", "surrogateescape") for path in sorted(paths) if path.is_file()}
