"""A user's own equations in one number format, and all that can be done with them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from strapgen.bounds.propagation import finite_or_inf
from strapgen.builder import WORDS
from strapgen.builder.recursion import RunBounds
from strapgen.builder.system import CovarianceField, Procedure, System
from strapgen.check.cases import Cases
from strapgen.check.costs import cost_over
from strapgen.check.report import measured_datasheet
from strapgen.check.result import Check, CheckResult
from strapgen.check.run import sources_in
from strapgen.check.samplers import Sampler
from strapgen.cores import CORES
from strapgen.emit import render
from strapgen.emit.package import tested_sources
from strapgen.equations import accept, accuracy
from strapgen.equations.checks import cases_of, check_bits, measured_against_mpmath
from strapgen.equations.long_run import over_a_run
from strapgen.equations.module import bounds_of, build_system, run_bounds_of
from strapgen.equations.running import Results, run_function, state_from, state_values
from strapgen.errors import InputError
from strapgen.files import StrPath, write_files
from strapgen.generate import Generated, place
from strapgen.ir.errors import ProofError
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Slot
from strapgen.targets.cost import Cost, Meter
from strapgen.targets.host import Host
from strapgen.targets.toolchain import Toolchain

NumberFormat: TypeAlias = Literal["float32", "float64", "fixed32", "fixed16"]


class UnsafeError(InputError, ProofError):
    """Equations that may overflow, divide by zero or leave a function's domain."""


class Kernel:
    """Equations that are proven safe in one number format. `Equations.build` makes one."""

    def __init__(
        self, system: System, format: str, core: str, samplers: Mapping[str, Sampler] | None = None
    ) -> None:
        accept.chosen(format, WORDS, "format"), accept.chosen(core, CORES, "core")
        try:
            self.built = build_system(system, format, core)
        except ProofError as error:
            raise UnsafeError(f"{system.name} cannot be made safe in {format}: {error}") from error
        except RecursionError:
            raise InputError(f"{system.name}: an equation is too long; name its parts with let()") from None
        self.system, self.format, self.core, self._samplers = system, format, core, samplers or {}
        self.module, slots = self.built.module, self.built.slots
        bounds: dict[Slot, Fraction] = {}
        for procedure in system.functions:
            found = bounds_of(self.module.functions[procedure.name])
            bounds |= {
                slot: max(bound, bounds.get(slot, bound))
                for slot, bound in found.items()
                if slot in slots.values()
            }
        self._bounds = {slot: finite_or_inf(bound) for slot, bound in bounds.items()}
        #: By name, the most that one call's round-off moves an element of each output and each state.
        self.round_off: dict[str, float] = {
            name: self._bounds[slot] for name, slot in slots.items() if slot in bounds
        }
        #: By name, what one unit of each input's, output's and state's word stands for.
        self.lsb: dict[str, float] = {name: float(slot.lsb) for name, slot in slots.items()}
        whole_runs = run_bounds_of(self.built.recursions)
        #: By name, what holds over any run of each state and output that is a stable linear recursion's.
        self.recursions: dict[str, RunBounds] = {
            name: whole_runs[slot] for name, slot in slots.items() if slot in whole_runs
        }
        self._state: Memory = state_from(system, self.built, {})

    @property
    def warnings(self) -> tuple[str, ...]:
        """Names each result whose bound says little. Those of `check` have the measured error beside them."""
        return *(caution.text() for caution in self._cautions), *self.built.fields.warnings

    @cached_property
    def _cautions(self) -> list[accuracy.Caution]:
        # A float keeps the digits of a value that is far under its range, and fixed point does not.
        is_fixed = not WORDS[self.format].is_float
        usual = accuracy.usual_sizes(cases_of(self.module, self._samplers, lanes=200)) if is_fixed else {}
        has_covariance = any(isinstance(field, CovarianceField) for field in self.system.state)
        return [*accuracy.of_one_call(self._bounds, usual, has_covariance), *accuracy.of_a_run(self.built)]

    def files(self) -> dict[str, str]:
        """Return the C, its self-test, its datasheet and its build files, by their names."""
        return render(self.module)

    def generate(self, output: StrPath, *, verify: bool = False, keep: Iterable[StrPath] = ()) -> Generated:
        """Write those files into a folder, and never over one in `keep`. With `verify`, only compare them."""
        return place(self.files(), output, verify, self.warnings, keep)

    def check(
        self,
        *,
        emulate: bool = False,
        source: StrPath | None = None,
        cc: str | None = None,
        cflags: str = "",
        report: StrPath | None = None,
    ) -> CheckResult:
        """Check the C's bits against the interpreter, and its round-off against the equations in mpmath.

        With `emulate`, the bits are also checked on the kernel's core, and `cc` and `cflags` build for it.
        `source` is a folder whose C is checked as it stands. `report` names a file for the datasheet with
        what was measured. A check that fails is a result, not an error.
        """
        module, core = self.module, self.core if emulate else None
        sources = None if source is None else sources_in(Path(source), module)
        cases = cases_of(module, self._samplers)
        checks, compilers = check_bits(module, cases, sources, core, Toolchain(cc, cflags))
        round_off, warnings = self._round_off_checks(cases)
        result = CheckResult.of(module.name, [*checks, *round_off], compilers, warnings)
        if report:
            toolchain = Toolchain(cc, cflags) if emulate else Toolchain()
            costs = (
                cost_over(Meter(module, c.function, self.core, toolchain, sources=sources), c) for c in cases
            )
            text = measured_datasheet(module, result, sources or tested_sources(module), cflags, costs)
            write_files(
                {Path(report): text}, [Path(source, name) for name in sources or ()] if source else []
            )
        return result

    def _round_off_checks(self, cases: list[Cases]) -> tuple[list[Check], list[str]]:
        """Return them, and the warnings with the errors that they measured."""
        check, of_a_call = measured_against_mpmath(self.system, self.built, cases)
        checks, of_a_run = [check], dict[Slot, float]()
        if self.built.recursions:
            check, of_a_run = over_a_run(self.system, self.built, self._host)
            checks.append(check)
        texts = [
            c.text(of_a_run[c.slot] if c.is_of_a_run else of_a_call.get(c.slot.name)) for c in self._cautions
        ]
        return checks, [*texts, *self.built.fields.warnings]

    def cost(self, function: str | None = None, *, cc: str | None = None, cflags: str = "") -> Cost:
        """Model one call's cycles on the emulated core, and count its instructions, code, state and stack."""
        chosen = self.module.functions[self._procedure(function, "cost").name]
        case = next(
            case for case in cases_of(self.module, self._samplers, lanes=300) if case.function is chosen
        )
        return cost_over(Meter(self.module, chosen, self.core, Toolchain(cc, cflags)), case)

    def run(self, /, **inputs: ArrayLike) -> Results:
        """Call the compiled C on inputs in real units, whose leading axes broadcast and count the calls.

        With state, the calls follow one another from the initial state, or from any that is given by name.
        """
        procedure, fields = (
            self._procedure(None, "call"),
            [field.quantity.public_name for field in self.system.state],
        )
        start = state_from(
            self.system, self.built, {name: inputs.pop(name) for name in fields if name in inputs}
        )
        return run_function(
            self.system, self.built, self._host, procedure, accept.arguments(procedure, (), inputs), start
        )[0]

    def call(self, function: str, /, *arguments: ArrayLike, **named: ArrayLike) -> Results:
        """As `run`, for any function, on the state that the calls so far have left."""
        procedure = self._procedure(function, "call")
        given = accept.arguments(procedure, arguments, named)
        results, self._state = run_function(
            self.system, self.built, self._host, procedure, given, self._state
        )
        return results

    def reset(self, /, **state: ArrayLike) -> None:
        """Start `call` again from the initial state, or from any that is given by name."""
        self._state = state_from(self.system, self.built, state)

    @property
    def state(self) -> dict[str, np.ndarray]:
        """What the calls so far have left, in real units."""
        return {name: rows[0] for name, rows in state_values(self.system, self.built, self._state).items()}

    def _procedure(self, name: str | None, method: str) -> Procedure:
        functions = {function.name: function for function in self.system.functions}
        if name is None and len(functions) > 1:
            raise InputError(
                f"{self.system.name} has the functions {', '.join(functions)}; name one in {method}()"
            )
        return self.system.functions[0] if name is None else accept.chosen(name, functions, method)

    @cached_property
    def _host(self) -> Host:
        return Host(self.module)
