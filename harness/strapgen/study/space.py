"""The designs that `tune` chooses among."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from strapgen.config.values import shown
from strapgen.errors import InputError, SpecError
from strapgen.spec.load import load_spec
from strapgen.spec.model import Spec
from strapgen.study.grid import Grid, Value, grid_of, overrides_of, points_of

#: Of equal costs, the first in this order wins. Cayley-Klein parameters are the quaternion's arithmetic.
DEFAULT: Grid = {
    "attitude.representation": ["quaternion", "dcm"],
    "arithmetic.format": ["float32", "fixed32", "fixed16", "float64"],
    "attitude.coning": ["none", "previous", 2, 3, 4, 5, "running"],
    "arithmetic.rounding": ["carry", "nearest", "chop"],
    "attitude.normalize": ["folded", "first_order", "exact"],
    "attitude.order": [*range(1, 13)],
    "attitude.coefficients": ["taylor", "improved", "minimax"],
}

#: With any of these, `update` can return SINGULAR.
SINGULAR: Grid = {
    "attitude.representation": ["gibbs", "rotation_vector", "euler"],
    "attitude.normalize": ["none"],
}


class Choice(NamedTuple):
    number: int
    representation: str
    format: str
    coning: str | int
    rounding: str
    normalize: str
    order: int
    coefficients: str

    @property
    def values(self) -> dict[str, Value]:
        return dict(zip(DEFAULT, self[1:]))

    def spec(self, base: Spec) -> Spec:
        """A word length that is stated belongs to the base's own format."""
        word = [] if self.format == base.arithmetic.format else ["arithmetic.fraction_bits=none"]
        return load_spec(base, [*overrides_of(self.values), *word])


def choices(base: Spec, vary: Sequence[str] = (), allow_singular: bool = False) -> list[Choice]:
    """Each of `vary`, as "section.key=a,b,c", replaces one key's values."""
    grid = {key: values + SINGULAR.get(key, []) * allow_singular for key, values in DEFAULT.items()}
    for text in vary:
        key, equals, values = text.partition("=")
        given = (
            grid_of({key: [v.strip(" '\"") for v in values.strip("[] ").split(",")]}, "--vary")
            if equals
            else {}
        )
        if not given or not given.keys() <= grid.keys():
            raise InputError(f"--vary {shown(text)}: write KEY=A,B,C, with one of {', '.join(grid)}")
        for dotted, chosen in given.items():
            for value in chosen:  # a slip is an error here, and not a design that fails
                load_spec("m0", overrides_of({dotted: value}))
            known = DEFAULT[dotted] + SINGULAR.get(dotted, [])
            grid[dotted] = [value for value in known if value in chosen] + [
                v for v in chosen if v not in known
            ]
    every = (Choice(number, *values.values()) for number, values in enumerate(points_of(grid)))  # type: ignore[arg-type]
    can_be = cache(lambda choice: _can_be(base, choice))
    # Any order and any coefficients are valid wherever the first are.
    valid = [c for c in every if can_be(c._replace(number=0, order=1, coefficients="taylor"))]
    found = {_effective(choice): choice for choice in reversed(valid)}
    if not found:
        raise InputError("--vary: no combination of these values is a valid spec")
    return sorted(found.values())


def is_redundant(choice: Choice) -> bool:
    return choice.representation in ("quaternion", "cayley_klein", "dcm")


def _can_be(base: Spec, choice: Choice) -> bool:
    try:
        spec = choice.spec(base)
    except SpecError:
        return False
    return not (spec.arithmetic.is_fixed and choice.normalize == "none" and is_redundant(choice))


def _effective(choice: Choice) -> Choice:
    """Return a choice without the keys that make no difference to it."""
    if choice.representation in ("euler", "rotation_vector"):
        choice = choice._replace(order=0, coefficients="")
    if choice.order == 1 or (choice.representation == "gibbs" and choice.coefficients == "improved"):
        choice = choice._replace(coefficients="taylor")
    return choice._replace(number=0, normalize=choice.normalize * is_redundant(choice))
