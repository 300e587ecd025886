"""The manual's Kalman filter beside the same equations through wrenfold's C++ generator, on a Cortex-M4F.

Both use the upper triangle, the Jacobians' zeros, and one gated scalar update at a time. Only ours has
guards and limits. Both are built by arm-none-eabi-gcc -O2, and run on the same calls.
"""

from __future__ import annotations

import inspect
import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import wrenfold as wf
from wrenfold import sym

from strapgen.api import Kernel
from strapgen.check.cases import joined
from strapgen.cores import CORES
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Status
from strapgen.ir.words import blank, decode, encode
from strapgen.runtime.runner import Runner
from strapgen.targets.cost import Meter
from strapgen.targets.counters import TraceCounter

CORE, CALLS = "cortex-m4f", 40
UPPER = list(zip(*map(list, np.triu_indices(6))))


def manual_filter(format_: str) -> Kernel:
    manual = (Path(__file__).parents[2] / "docs" / "equations.md").read_text("utf-8")
    names: dict[str, Any] = {}
    exec(re.split(r"```python\n|\nmekf = ", manual)[1], names)
    return names["eq"].build(format_, CORE)


def _cross(a: Any, b: Any) -> Any:
    return sym.vector(*(a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3] for i in range(3)))


def _dot(a: Any, b: Any) -> Any:
    return (a.T * b)[0]


def _errors() -> Any:
    return sym.vector(*(sym.symbol(f"error{n}") for n in range(6)))


def _unpacked(state: list[Any]) -> tuple[Any, Any, Any]:
    upper = dict(zip(UPPER, state[7:]))
    p = sym.matrix([[upper[min(i, j), max(i, j)] for j in range(6)] for i in range(6)])
    return sym.vector(*state[:4]), sym.vector(*state[4:7]), p


def _packed(q: Any, angle: Any, bias: Any, p: Any) -> list[Any]:
    """Return the state, with q turned by the angle."""
    scale, vector = 1 / (16 + _dot(angle, angle)), q[1:, 0]
    scalar, step = (16 - _dot(angle, angle)) * scale, angle * (8 * scale)
    turned = sym.vector(
        q[0] * scalar - _dot(vector, step), *(step * q[0] + vector * scalar + _cross(vector, step))
    )
    return [*(turned * ((3 - _dot(turned, turned)) / 2)), *bias, *(p[int(i), int(j)] for i, j in UPPER)]


def predict(state: list[Any], given: list[Any]) -> list[Any]:
    (q, bias, p), dt, errors = _unpacked(state), given[3], _errors()
    angle, turn, drift = (sym.vector(*given[:3]) - bias) * dt, errors[:3, 0], errors[3:, 0]
    f = sym.vector(*(turn - _cross(angle, turn) - drift * dt), *drift).jacobian(errors)
    return _packed(q, angle, bias, f * p * f.T + sym.diag([0.003**2 * dt] * 3 + [0.0002**2 * dt] * 3))


def observe(state: list[Any], given: list[Any]) -> list[Any]:
    (q, bias, p), errors = _unpacked(state), _errors()
    seen, known, x = sym.vector(*given[:3]), sym.vector(*given[3:6]), sym.zeros(6, 1)
    twice = _cross(known, q[1:, 0]) * 2
    expected = known + twice * q[0] + _cross(twice, q[1:, 0])
    rows = (expected - _cross(errors[:3, 0], expected)).jacobian(errors)
    for i, residual in enumerate(seen - expected):
        h = rows[i, :].T
        u = p * h
        variance, innovation = _dot(h, u) + given[6] ** 2, residual - _dot(h, x)
        gain = u * sym.where(innovation**2 > 25 * variance, 0, 1 / variance)
        x = x + gain * innovation
        p = sym.matrix([[p[i, j] - gain[min(i, j)] * u[max(i, j)] for j in range(6)] for i in range(6)])
    return _packed(q, x[:3, 0], bias + x[3:, 0], p)


def wrenfold_source(equations: Callable[[list[Any], list[Any]], list[Any]], inputs: int) -> str:
    """Scalars go in and out, so that no span or C++ library is needed, and the wrapper inlines it all."""
    changed = range(28) if equations is observe else [*range(4), *range(7, 28)]

    def step(**values: Any) -> list[Any]:
        scalars = list(values.values())
        after = equations(scalars[:28], scalars[28:])
        return [wf.OutputArg(after[n], name=f"out{n}") for n in changed]

    names = [f"in{n}" for n in range(28 + inputs)]
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    step.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])  # type: ignore[attr-defined]
    step.__annotations__ = dict.fromkeys(names, wf.FloatScalar)
    code = wf.generate_function(step, generator=wf.CppGenerator())
    arguments = [
        *(f"s[{n}]" for n in range(28)),
        *(f"x[{n}]" for n in range(inputs)),
        *(f"s[{n}]" for n in changed),
    ]
    return (
        f"{code}\n"
        'extern "C" __attribute__((flatten)) void sg_step(float *s, const float *x) {\n'
        f"step<float>({', '.join(arguments)}); }}\n"
    )


def usual_calls(kernel: Kernel) -> dict[str, Memory]:
    """Return the calls of a filter that has settled, in a steady turn about the vertical."""
    runner, rng = Runner(kernel.module), np.random.default_rng(1)
    calls: dict[str, list[Memory]] = {"predict": [], "observe": []}
    for _ in range(5 * CALLS):
        gyro, seen = rng.normal([0, 0, 1], 0.02), rng.normal([0, 0, 1], 0.02)
        for name, arguments in (("predict", (gyro, 0.01)), ("observe", (seen, [0, 0, 1], 0.05))):
            function, memory = kernel.module.functions[name], dict(runner.state)
            for slot, value in zip(function.inputs, arguments):
                memory |= encode(slot, np.array(value, ndmin=2))
            calls[name].append(memory | blank(function.outputs, 1))
            assert runner.call(name, *arguments)[0] == Status.OK
    return {name: joined(*memories[-CALLS:]) for name, memories in calls.items()}


def wrenfold_cycles(kernel: Kernel, name: str, memory: Memory, flags: list[str]) -> tuple[float, int]:
    """Return the mean cycles and the bytes, having checked that its results are ours."""
    function, fields = kernel.module.functions[name], {slot.name: slot for slot in kernel.module.state}
    slots = [fields[field] for field in ("q", "bias", "P")]
    states, given = (np.hstack([memory[slot] for slot in part]) for part in (slots, function.inputs))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.cpp").write_text(wrenfold_source(globals()[name], given.shape[1]))
        link = ["-nostdlib", "-fno-exceptions", "-Wl,--gc-sections,-e,sg_step"]
        command = [CORES[CORE].gcc, *CORES[CORE].gcc_flags, "-O2", *flags, *link, "a.cpp"]
        subprocess.run(command, cwd=folder, check=True)
        counter = TraceCounter(CORE, Path(folder, "a.out"), "sg_step")
    machine, ours = counter.machine, Runner(kernel.module).host.call(function, memory).memory
    address = machine.place(states[0])
    machine.call("sg_step", address, machine.place(given[0]))
    expected = np.hstack([decode(slot, ours)[0] for slot in slots])
    np.testing.assert_allclose(machine.fetch(address, states[0]), expected, rtol=1e-3, atol=1e-9)
    return float(np.mean(counter.count([[*pair] for pair in zip(states, given)]).cycles)), counter.code_bytes


def main() -> None:
    kernel, fixed = manual_filter("float32"), manual_filter("fixed32")
    calls, fixed_calls = usual_calls(kernel), usual_calls(fixed)
    print("Modelled cycles a call on a Cortex-M4F (bytes of code)\n")
    print("| Function | float32 | wrenfold | wrenfold, unfused | fixed32 |\n|---|---|---|---|---|")
    for name, memory in calls.items():
        ours, words = (
            Meter(k.module, k.module.functions[name], CORE).cost(m)
            for k, m in ((kernel, memory), (fixed, fixed_calls[name]))
        )
        peers = [wrenfold_cycles(kernel, name, memory, flags) for flags in ([], ["-ffp-contract=off"])]
        cells = [(ours.mean, ours.code_bytes), *peers, (words.mean, words.code_bytes)]
        print(f"| `{name}` | {' | '.join(f'{cycles:,.0f} ({size:,})' for cycles, size in cells)} |")


if __name__ == "__main__":
    main()
