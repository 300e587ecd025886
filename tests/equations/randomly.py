"""Seeded random equations, of every supported kind."""

import itertools
import random
from contextlib import nullcontext

import numpy as np
import sympy as sp

from strapgen.equations import Equations, interpolate, wrap_angle

RANGES = [(-1, 1), (0, 1), (0.5, 3), (-40, 85), (-0.01, 0.02), (-7, -2), (0, 1000), (0.1, 0.3), (-3.2, 3.2)]
#: Every other seed also has scales that are far apart, and ranges that are narrow for their size.
ODD_RANGES = [(-1e-9, 1e-9), (6.3e6, 6.4e6), (-3e8, 0), (0.999, 1.001), (1e-5, 1e4), (-2, 2), (0, 2**-20)]
CONSTANTS = [1, 2, -1, 3, 0.1, -0.37, 12.5, 1e-3, sp.Rational(1, 3), sp.Rational(1, 2), sp.pi, 250]
EXPONENTS = [sp.Rational(1, 2)] * 3 + [sp.Rational(3, 2), sp.Rational(1, 3), 0.19, 2.5]


def condition(rng, leaves, depth):
    relation = rng.choice([sp.Lt, sp.Le, sp.Gt, sp.Ge] * 3 + [sp.Eq, sp.Ne])
    other = rng.choice([0, 0, *CONSTANTS]) if rng.random() < 0.6 else rng.choice(leaves)
    test = relation(expression(rng, leaves, depth), other)
    return rng.choice([sp.And, sp.Or])(test, condition(rng, leaves, 0)) if rng.random() < 0.2 else test


def expression(rng, leaves, depth):
    """Most arguments are shaped to suit their function, and the rest may be refused."""
    if depth <= 0:
        return rng.choice(leaves)

    def part():
        return expression(rng, leaves, depth - rng.choice([1, 1, 2]))

    def positive():
        return rng.choice(
            [lambda: part() ** 2 + 0.5, lambda: abs(part()) + 2, lambda: 1.5 + sp.sin(part()), part]
        )()

    def unit():
        return rng.choice([lambda: sp.Max(-1, sp.Min(part(), 1)), lambda: 0.9 * sp.cos(part()), part])()

    def hinge():
        x, knee = part(), rng.choice(CONSTANTS)
        return sp.Piecewise(((x - knee) * part(), x > knee), (0, True))

    def guarded():
        x = part()
        return rng.choice(
            [
                sp.Piecewise((part() / x, abs(x) > 0.25), (part(), True)),
                sp.Piecewise((sp.sqrt(x), x > 0), (x, True)),
                sp.Piecewise((0, abs(x) > 1), (sp.asin(x), True)),
            ]
        )

    def narrowed():
        x, y, edge = part(), part(), rng.choice([0.1, 1, 12.5])
        square = x**2 + y**2
        return rng.choice(
            [
                x * sp.Piecewise((1 / sp.sqrt(square), (square > edge / 4) & (square < edge)), (0, True)),
                y * sp.Piecewise((x, abs(x) < edge), (0, True)),
                sp.Piecewise((sp.log(x - y + edge), x > y), (y, True)),
                sp.Piecewise((sp.exp(x), x < edge), (1, True)),
                x / sp.Max(y, rng.choice([1e-8, edge])),
            ]
        )

    def table():
        xs = sorted({rng.choice([-1, 1]) * float(rng.choice(CONSTANTS)) for _ in range(5)} | {0.0, 0.7})
        return interpolate(part(), xs, [rng.choice(CONSTANTS) for _ in xs])

    kinds = [
        lambda: sp.exp(rng.choice([lambda: -abs(part()), lambda: 5 * unit(), part])()),
        lambda: sp.log(positive()),
        lambda: sp.tanh(part()),
        lambda: rng.choice([positive(), 2]) ** (2 * unit()),
        lambda: abs(part()) ** (1.25 + unit()),
        lambda: rng.choice([sp.sign, sp.floor, sp.ceiling, sp.Heaviside, wrap_angle])(part()),
        lambda: sp.Mod(part(), rng.choice([*CONSTANTS, positive()])),
        table,
        narrowed,
        lambda: part() + part(),
        lambda: part() - rng.choice(CONSTANTS) * part() + rng.choice(CONSTANTS),
        lambda: part() * part(),
        lambda: part() * part() + part() * part(),
        lambda: part() / positive(),
        lambda: part() ** rng.choice([2, 2, 3, 4, 5]),
        lambda: positive() ** rng.choice([-1, -2, -0.5, -1.5, sp.Rational(-1, 3)]),
        lambda: rng.choice([abs(part()), positive()]) ** rng.choice(EXPONENTS),
        lambda: sp.sqrt(part() ** 2 + part() ** 2),
        lambda: rng.choice([sp.sin, sp.cos, sp.atan])(part()),
        lambda: sp.tan(unit()),
        lambda: rng.choice([sp.asin, sp.acos])(unit()),
        lambda: sp.atan2(part(), rng.choice([part, positive])()),
        lambda: abs(part()),
        lambda: rng.choice([sp.Min, sp.Max])(part(), rng.choice([part(), *CONSTANTS[:3]])),
        lambda: sp.Piecewise((part(), condition(rng, leaves, depth - 1)), (part(), True)),
        hinge,
        guarded,
    ]
    while True:
        try:
            made = rng.choice(kinds)()
        except (TypeError, ValueError, ZeroDivisionError):  # SymPy will not compare what may be complex
            continue
        if not made.has(sp.I, sp.zoo, sp.nan, sp.re, sp.im, sp.arg):
            return made


def polynomial(rng, leaves, depth):
    """Always defined, and with scales far apart: hard on fixed point's sums."""
    if depth <= 0:
        return rng.choice(leaves)
    a, b, c = (polynomial(rng, leaves, depth - rng.choice([1, 2])) for _ in "abc")
    k = rng.choice([-1, 1]) * rng.choice(
        [*CONSTANTS, 2.0 ** rng.randint(-70, 40), 10 ** rng.uniform(-20, 12)]
    )
    kinds = [a + k * b, a * b + c, (k + a) * b, (1 - a / 4096) * (b - k), a * b - k * a * c, -a - b, k * a]
    choices = [
        lambda: sp.Max(a, k) - sp.Min(b, c),
        lambda: abs(a - k),
        lambda: sp.Piecewise((b, a < k), (k, a > c), (-b, True)),
        lambda: a / (abs(b) + abs(k)),
    ]
    return rng.choice(kinds) if rng.random() < 0.7 else rng.choice(choices)()


def random_equations(seed):
    rng, equations = random.Random(seed), Equations(f"random{seed}")
    ranges = RANGES + 2 * ODD_RANGES * (seed % 2)
    leaves = [equations.input(name, rng.choice(ranges)) for name in "xyz"]
    if seed % 4 == 3:
        leaves.append(equations.let("step", polynomial(rng, leaves, 2)))
        equations.output("pair", [polynomial(rng, leaves, 2), polynomial(rng, leaves, 1)])
        equations.output("first", polynomial(rng, leaves, 3))
        return equations
    if rng.random() < 0.3:
        memory = equations.state("memory", (-4, 4), initial=0.3)
        leaves.append(memory)
        equations.update(memory, rng.choice([0.75, 1]) * memory + sp.sin(expression(rng, leaves, 1)))
    if rng.random() < 0.15:
        leaves += equations.direction("unit", [expression(rng, leaves, 1), *leaves[:2]], length=(0.5, 2000))
    within = rng.choice([(-2, 30), (1e-6, 1.5)]) if rng.random() < 0.3 else None
    leaves.append(equations.let("step", expression(rng, leaves, 2), within=within))
    equations.output("first", expression(rng, leaves, 2))
    equations.output("pair", [expression(rng, leaves, 1), leaves[-1]])
    return equations


def random_module(seed):
    """Several functions on one state, with blocks, calls, carries, clamps and perhaps a covariance."""
    rng, eq = random.Random(seed), Equations(f"module{seed}")
    states = [
        eq.state(name, limits, shape=shape, carry=rng.random() < 0.5, clamp=rng.random() < 0.5)
        for name, limits, shape in (("a", (-4, 4), ()), ("b", (-0.5, 30), ()), ("v", [(-1, 2), (-9, 5)], 2))
    ]
    p = eq.covariance("P", sigma=[2, 0.5], initial=0.25) if seed % 3 == 0 else None
    callees = []

    def small(leaves):
        x, y = rng.choice(leaves), rng.choice(leaves)
        return rng.choice(
            [x / 16, x * y / 64, sp.sin(x) / 3, sp.Max(x, y) / 20, sp.S(rng.choice([0.1, -0.25]))]
        )

    def update(state, leaves):
        now = eq.updated(state)
        parts = [rng.choice([x, x, 0.75 * x, 0]) + small(leaves) for x in (now if now.is_Matrix else [now])]
        eq.update(state, parts if now.is_Matrix else parts[0])

    def statements(leaves, depth):
        for _ in range(rng.randint(1, 3)):
            name, kind = f"n{next(numbers)}", rng.randrange(7 if p is not None else 5)
            if kind == 0 and depth:
                with eq.when(rng.choice(leaves[:2]) + small(leaves) * rng.randrange(2) > 0.3):
                    statements(list(leaves), depth - 1)
                    if rng.random() < 0.4:
                        eq.output(name, small(leaves))
            elif kind == 1 and callees:
                results = eq.call(rng.choice(callees), *(rng.choice([1, 3]) * small(leaves) for _ in "xy"))
                leaves.append(results[-1] if isinstance(results, tuple) else results)
            elif kind == 2:
                leaves.append(eq.let(name, eq.updated(rng.choice(states[:2])) + small(leaves)))
            elif kind == 5:
                e = eq.errors(p)
                eq.propagate(p, [e[0] + small(leaves) * e[1], 0.9 * e[1]], [0.01, 0.02])
            elif kind == 6:
                e = eq.errors(p)
                model = [e[0] + small(leaves) * e[1], e[1]]
                leaves += eq.measure(p, leaves[:2], model, 0.1, gate=rng.choice([None, 3]))
            else:
                update(rng.choice(states), leaves)

    numbers = itertools.count()
    for name in ("first", "second", "third"):
        with eq.function(name):
            leaves = [
                *(eq.input(x, rng.choice([(-1, 1), (-3.2, 3.2)])) for x in "xy"),
                *states[:2],
                *states[2],
            ]
            for _ in range(2):
                statements(leaves, 2)
            update(states[len(callees)], leaves)
            if p is not None and not callees:
                eq.propagate(p, 0.9 * sp.eye(2), 0.01)
            eq.output("last", leaves[-1])
        callees.append(name)
    return eq


def random_filter(seed):
    """A stable linear recursion, driven by the inputs and by a function of them, at times in a block."""
    rng, equations = random.Random(seed), Equations(f"filter{seed}")
    size, x, y = rng.randint(1, 3), *(equations.input(name, rng.choice(RANGES)) for name in "xy")
    a = np.array([[rng.uniform(-1, 1) for _ in range(size)] for _ in range(size)])
    a *= rng.choice([0.5, 0.9, 0.99]) / abs(np.linalg.eigvals(a)).max()
    is_slow = rng.random() < 0.4
    a, share = (np.eye(size) + (a - np.eye(size)) / 64, 1 / 64) if is_slow else (a, 1)
    drive = [x, y, *rng.choice([[], [sp.tanh(x * y), 1]])]
    b = np.array([[rng.uniform(-share, share) for _ in drive] for _ in range(size)])
    most = rng.choice([2, 30, 2000])
    state = equations.state(
        "held", (-most, most), shape=size, initial=0.3, carry=is_slow and rng.random() < 0.7
    )
    with equations.when(equations.input("go", (0, 1)) < 0.7) if rng.random() < 0.3 else nullcontext():
        equations.update(state, sp.Matrix(a) * state + sp.Matrix(b) * sp.Matrix(drive))
        equations.output("result", sum(equations.updated(state)) / 3 - state[0] + x)
    return equations
