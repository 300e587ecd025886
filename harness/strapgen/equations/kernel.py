"""A user's own equations in one number format, and all that can be done with them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from strapgen.builder import WORDS
from strapgen.builder.system import System
from strapgen.check.costs import cost_over
from strapgen.check.report import measured_datasheet
from strapgen.check.result import CheckResult
from strapgen.check.run import sources_in
from strapgen.check.samplers import Sampler
from strapgen.cores import CORES
from strapgen.emit import render
from strapgen.emit.package import tested_sources
from strapgen.equations.checks import cases_of, check_system
from strapgen.equations.module import bounds_of, build_system
from strapgen.equations.running import Results, run_system
from strapgen.errors import InputError
from strapgen.files import StrPath, write_files
from strapgen.generate import Generated, place
from strapgen.ir.errors import ProofError
from strapgen.targets.cost import Cost, Meter
from strapgen.targets.host import Host
from strapgen.targets.toolchain import Toolchain

NumberFormat: TypeAlias = Literal["float32", "float64", "fixed32", "fixed16"]

#: A bound over this share of a value's size gets a warning.
_LOOSE = 0.05


class Kernel:
    """Equations that are proven safe in one number format. `Equations.build` makes one."""

    def __init__(
        self, system: System, format: str, core: str, samplers: Mapping[str, Sampler] | None = None
    ) -> None:
        for what, chosen, choices in (("format", format, WORDS), ("core", core, CORES)):
            if not isinstance(chosen, str) or chosen not in choices:
                raise InputError(
                    f"{what}: there is no {str(chosen)[:60]!r}; choose from {', '.join(choices)}"
                )
        try:
            self.module = build_system(system, format, core)
        except ProofError as error:
            raise InputError(f"{system.name} cannot be made safe in {format}: {error}") from error
        except RecursionError:
            raise InputError(f"{system.name}: an equation is too long; name its parts with let()") from None
        self.system, self.format, self.core, self._samplers = system, format, core, samplers or {}
        self._function = self.module.functions[system.function]
        bounds = bounds_of(self._function)
        slots = [*self._function.inputs, *self._function.outputs, *self.module.state]
        #: By name, the most that one call's round-off moves an element of each output and each state.
        self.round_off: dict[str, float] = {
            slot.name: float(bounds[slot]) for slot in slots if slot in bounds
        }
        #: By name, what one unit of each input's, output's and state's word stands for.
        self.lsb: dict[str, float] = {slot.name: float(slot.lsb) for slot in slots}
        #: Names each result whose bound says little.
        self.warnings: tuple[str, ...] = tuple(
            f"the round-off of {slot.name} is bounded only by {float(bound):.3g} {slot.unit}".rstrip()
            + ": a rounding may tip it over a jump, or its ranges come too near a singularity for this format"
            for slot, bound in bounds.items()
            if slot.range and bound > _LOOSE * slot.range.size * slot.lsb
        )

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
        checks, compilers = check_system(self.system, module, cases, sources, core, Toolchain(cc, cflags))
        result = CheckResult.of(module.name, checks, compilers, self.warnings)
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

    def cost(self, *, cc: str | None = None, cflags: str = "") -> Cost:
        """Model one call's cycles on the emulated core, and count its instructions, code, state and stack."""
        meter = Meter(self.module, self._function, self.core, Toolchain(cc, cflags))
        return cost_over(meter, cases_of(self.module, self._samplers, lanes=300)[-1])

    def run(self, /, **inputs: ArrayLike) -> Results:
        """Call the compiled C on inputs in real units, whose leading axes broadcast and count the calls.

        With state, the calls follow one another from the initial state, or from any that is given by name.
        """
        return run_system(self.system, self._host, inputs)

    @cached_property
    def _host(self) -> Host:
        return Host(self.module)
