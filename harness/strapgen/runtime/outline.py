"""What it takes to call a design's compiled C, as plain data that can be read without SymPy."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from strapgen.ir.program import Function, Macro, Module, Role, Slot
from strapgen.ir.types import Type
from strapgen.spec.model import Spec

if TYPE_CHECKING:
    from strapgen.kernels import Design


@dataclass(frozen=True)
class Input:
    """One sensor's, with the meanings of `kernels.sensor.Sensor`."""

    name: str
    type: Type
    lsb: float
    most: Fraction
    limit: float


@dataclass(frozen=True)
class Outline:
    spec: Spec
    module: Module  #: its functions have no bodies, and its slots no ranges or low words
    sensors: tuple[Input, ...]
    warnings: tuple[str, ...]


def outline_data(design: Design) -> dict[str, Any]:
    """Return a design's outline in the types of JSON."""

    def slots(found: list[Slot]) -> list[list[Any]]:
        return [[s.name, astuple(s.type), s.labels, str(s.lsb), str(s.offset), s.role] for s in found]

    module = design.module
    return {
        "name": module.name,
        "macros": [[m.name, astuple(m.type), str(m.number)] for m in module.macros],
        "state": slots(module.state),
        "functions": [
            [f.name, slots(f.inputs), slots(f.outputs), f.state, f.has_status, f.role, f.cycle, f.value_form]
            for f in module.functions.values()
        ],
        "sensors": [[s.name, astuple(s.type), s.lsb, str(s.most), s.limit] for s in design.sensors],
        "warnings": design.warnings,
    }


def read_outline(spec: Spec, data: dict[str, Any]) -> Outline:
    def slots(rows: list[list[Any]]) -> list[Slot]:
        return [
            Slot(name, Type(*kind), tuple(labels), lsb=Fraction(lsb), offset=Fraction(offset), role=role)
            for name, kind, labels, lsb, offset, role in rows
        ]

    functions = {
        name: Function(
            name,
            "",
            slots(inputs),
            slots(outputs),
            [],
            [],
            state,
            has_status,
            role=Role(role),
            cycle=cycle,
            value_form=form,
        )
        for name, inputs, outputs, state, has_status, role, cycle, form in data["functions"]
    }
    macros = [Macro(name, Type(*kind), Fraction(number), "") for name, kind, number in data["macros"]]
    return Outline(
        spec,
        Module(data["name"], "", [], {}, macros, slots(data["state"]), functions),
        tuple(
            Input(name, Type(*kind), lsb, Fraction(most), limit)
            for name, kind, lsb, most, limit in data["sensors"]
        ),
        tuple(data["warnings"]),
    )
