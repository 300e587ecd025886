"""Every function of a generated module, as the textbook has it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from strapgen.reference.attitude import Attitude
from strapgen.reference.coning import step_of
from strapgen.reference.conversions import converted
from strapgen.reference.expected import Call, Values
from strapgen.reference.front_end import sample_of
from strapgen.reference.rotations import Number, vector
from strapgen.spec.model import Spec


@dataclass
class Strapdown:
    spec: Spec
    attitude: Attitude
    scales: Mapping[str, Number]  #: what one count of each sensor stands for

    def __call__(self, name: str, call: Call) -> None:
        attitude = self.attitude
        if name == "init":
            call.stores[attitude.field] = attitude.holding(vector(1, 0, 0, 0))
        elif name == "set_quaternion":
            call.stores[attitude.field] = attitude.holding(call.arguments["q"])
        elif name == "update":
            self._update(call)
        elif (output := converted(attitude, name, call)) is not None:
            call.outputs[""] = output
        else:
            raise LookupError(f"the textbook has no {name}")

    def _update(self, call: Call) -> None:
        field = self.attitude.field
        sample = sample_of(self.spec, self.scales, call)
        phi = None if sample is None else step_of(self.spec.attitude, call, sample)
        old = call.state[field]
        call.stores[field] = Values(old) if phi is None else self.attitude.after(old, phi)
