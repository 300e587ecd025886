"""Branch and bound over designs: the laws and the runs so far rule out most, and the rest are run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.standard import Standard
from strapgen.errors import SpecError
from strapgen.kernels import build
from strapgen.runtime.statistics import degrees_an_hour
from strapgen.spec.model import Spec
from strapgen.study.cost_model import contains, least_share, operations
from strapgen.study.point import Outcome, Run, outcome_of, run_along
from strapgen.study.screen import DriftFloor, Screen
from strapgen.study.space import SINGULAR, Choice, is_redundant
from strapgen.study.workers import Mapper
from strapgen.targets.cost import Cost

#: Designs are tried this many at a time on any machine, so that the answer does not depend on its cores.
_BATCH = 4

#: A law must be this many times past the limit to rule a design out, since round-off may cancel some of it.
_MARGIN = 2

#: A design this many times past the limit, by no law, fails for its arithmetic. So will those that share
#: these keys with it. A narrower miss teaches nothing, since round-off differs that much between orders.
_LESSONS = (
    (30, ("format", "rounding")),
    (3, ("format", "rounding", "coning", "representation")),
    (1.5, ("format", "rounding", "coning", "representation", "normalize", "coefficients")),
)

#: In the order that fails a poor design soonest.
USUAL_MOTIONS = ("earth", "spin", "cone", "rest")
_BY_DIGITS = ("float64", "fixed32", "float32", "fixed16")


@dataclass(frozen=True)
class Goal:
    drift_dph: float
    flash_bytes: float = math.inf
    by: str = "mean"
    by_instructions: bool = False  #: even where cycles are modelled
    motions: tuple[Motion, ...] = tuple(map(Standard, USUAL_MOTIONS))

    def price(self, cost: Cost) -> float:
        if self.by_instructions:
            return (cost.instructions if self.by == "mean" else cost.instructions_worst) or math.inf
        return cost.mean if self.by == "mean" else cost.worst

    def drift_is_met(self, outcome: Outcome) -> bool:
        drift = outcome.drift_dph
        return drift is not None and drift <= self.drift_dph and len(outcome.runs) == len(self.motions)

    def is_met(self, outcome: Outcome) -> bool:
        return (
            outcome.cost is not None
            and self.drift_is_met(outcome)
            and outcome.cost.code_bytes <= self.flash_bytes
        )


def try_design(item: tuple[Choice, float], base: Spec, goal: Goal) -> Outcome:
    """Cost a design, and unless it is dearer than the price to beat, run it until a motion fails."""
    choice, to_beat = item
    try:
        compiled = Compiled(choice.spec(base))
        cost, runs = compiled.cost(), []
        attitude = compiled.for_attitude() if goal.price(cost) <= to_beat else None
    except SpecError as error:
        return Outcome(str(error))
    for motion in goal.motions:
        if attitude is None:
            break
        runs.append(run := run_along(attitude, motion, enough_dph=_LESSONS[0][0] * goal.drift_dph))
        if run.drift_dph is None or run.drift_dph > goal.drift_dph:
            break
    return outcome_of(compiled, cost, runs)


def worst_run(spec: Spec, motions: Sequence[Motion]) -> Run:
    """Run a design that `try_design` has built along every motion, to the end."""
    attitude = Compiled(spec).for_attitude()
    return max(
        (run_along(attitude, motion, 0, math.inf) for motion in motions), key=lambda run: run.drift_dph or 0
    )


def worst_estimate(spec: Spec, motions: Sequence[Motion]) -> tuple[float, str]:
    """Return the most that the laws expect of a design that has passed, in deg/h, and on which motion.

    Only a spin or a cone repeats its rounding errors so soon that a design may pass by luck.
    """
    design, found = Compiled(spec).for_attitude().design, [(0.0, "")]
    for motion in (motion for motion in motions if isinstance(motion, Standard)):
        trajectory = motion.trajectory(design.spec)
        angle = trajectory.estimate(design).estimate(trajectory.samples) or 0
        found.append((degrees_an_hour(spec, angle, trajectory.samples), motion.name))
    return max(found)


class Search:
    def __init__(self, base: Spec, choices: Sequence[Choice], goal: Goal, mapper: Mapper) -> None:
        self._base, self._choices, self.goal, self._mapper = base, choices, goal, mapper
        self.tried: dict[Choice, Outcome] = {}
        self.ruled_out: dict[Choice, DriftFloor] = {}  #: by the laws
        self.best: Choice | None = None
        self._rank = math.inf, 0  # the best's price and number
        self._open = dict.fromkeys(choices, 0.0)  # the least that each can cost
        self._fewest = dict.fromkeys(choices, 0.0)  # the fewest operations that each can have
        self._counted: set[Choice] = set()  # those whose own operations are known
        screen = Screen(base, goal.motions)
        self.law = cache(lambda choice: screen.least_drift(choice.spec(base), _MARGIN * goal.drift_dph))

    def exhaustively(self, progress: Callable[[float], None]) -> None:
        for choice, outcome in self._mapper((c, (c, self._rank[0])) for c in self._choices):
            self._record(choice, outcome)
            progress(len(self.tried) / len(self._choices))

    def by_pruning(self, most: int, progress: Callable[[float], None]) -> bool:
        """Return whether it finished within `most` designs."""
        while batch := self._next_batch() or self._neighbours()[:_BATCH]:
            if len(self.tried) >= most:
                return False
            items = [(choice, (choice, self._rank[0])) for choice in batch[: most - len(self.tried)]]
            for choice, outcome in sorted(self._mapper(items), key=lambda pair: pair[0]):
                self._record(choice, outcome)
                self._learn(choice, outcome)
            progress(len(self.tried) / most)
        return True

    def _record(self, choice: Choice, outcome: Outcome) -> None:
        self.tried[choice] = outcome
        if outcome.cost and self.goal.is_met(outcome):
            rank = self.goal.price(outcome.cost), choice.number
            if rank < self._rank:
                self.best, self._rank = choice, rank

    def _learn(self, known: Choice, outcome: Outcome) -> None:
        self._open.pop(known, None)
        if outcome.cost is None:
            return
        self._count(known)
        is_large, fails_too = outcome.cost.code_bytes > self.goal.flash_bytes, self._lesson(known, outcome)
        for choice in list(self._open):
            if fails_too(choice) or (is_large and least_share(known, choice, 0) >= 1):
                del self._open[choice]
            else:
                self._bound(choice, [known])

    def _count(self, known: Choice) -> None:
        """Count a design's operations. That bounds the cost of every design that contains them."""
        if known in self._counted:
            return
        self._counted.add(known)
        try:
            count = getattr(operations(build(known.spec(self._base), False, False)), self.goal.by)
        except SpecError:  # its trial will give the reason
            return
        self._fewest[known] = count
        for choice in list(self._open):
            is_raised = (
                choice not in self._counted and contains(choice, known) and count > self._fewest[choice]
            )
            if is_raised or choice == known:
                self._fewest[choice] = count
                self._bound(choice, self.tried)

    def _bound(self, choice: Choice, measured: Iterable[Choice]) -> None:
        """Raise a design's least cost by the measured ones, and close it if that is too dear."""
        for known in measured:
            cost = self.tried[known].cost
            if cost and known.format == choice.format and known in self._counted:
                share = least_share(known, choice, self._fewest[choice] / self._fewest[known])
                self._open[choice] = max(self._open[choice], self.goal.price(cost) * share)
        if (self._open[choice], choice.number) > self._rank:
            del self._open[choice]

    def _lesson(self, known: Choice, outcome: Outcome) -> Callable[[Choice], bool]:
        """Return the test for the designs that will fail as this one has."""
        if outcome.reason and known.representation in SINGULAR["attitude.representation"]:
            return lambda choice: choice.representation == known.representation
        drift, law = outcome.drift_dph or 0, self.law(known).gross_dph
        shared = next((keys for times, keys in _LESSONS if drift > times * self.goal.drift_dph), None)
        if shared is None or law > drift / 4:
            return lambda choice: False
        # An integrator's error has no law here, so it may be what has failed.
        keys = shared if is_redundant(known) else (*shared, "representation", "coning")
        lowest = known.order if "coefficients" in keys else 0
        return lambda c: c.order >= lowest and all(getattr(c, key) == getattr(known, key) for key in keys)

    def _is_lawful(self, choice: Choice) -> bool:
        if (least := self.law(choice)).dph > _MARGIN * self.goal.drift_dph:
            self.ruled_out[choice] = least
            self._open.pop(choice, None)
        return choice not in self.ruled_out

    def _next_batch(self) -> list[Choice]:
        """The least bound first, and among equals the design whose cost bounds the most others."""
        batch: dict[tuple[str, str | int], Choice] = {}
        for choice in self._safest() if self.best is None else ():
            batch[choice.format, choice.coning] = choice
        for choice in sorted(self._open, key=lambda c: (self._open[c], *_plainness(c))):
            # One run says much about those of its format and coning, so they wait for it.
            if (choice.format, choice.coning) in batch or choice not in self._open:
                continue
            if self._is_lawful(choice):
                self._count(choice)
            if choice in self._open:
                batch[choice.format, choice.coning] = choice
            if len(batch) == _BATCH:
                break
        return list(batch.values())

    def _safest(self) -> Iterator[Choice]:
        """Until one design passes, nothing bounds the search; so try the likeliest to."""
        order = sorted(
            self._open, key=lambda c: (_BY_DIGITS.index(c.format), c.rounding != "carry", *_plainness(c))
        )
        for choice in order:
            if self._is_lawful(choice) and self.law(choice).gross_dph < self.goal.drift_dph / _MARGIN:
                yield choice
                return

    def _neighbours(self) -> list[Choice]:
        """A compiler's counts are a little ragged, so the best is also held against its neighbours."""
        if (best := self.best) is None:
            return []
        near = (c for c in self._choices if sum(a != b for a, b in zip(c[1:], best[1:])) == 1)
        near = (
            c for c in near if abs(c.order - best.order) <= 1 and c[1:3] == best[1:3] and c not in self.tried
        )
        return [choice for choice in near if self._is_lawful(choice)]


def _plainness(choice: Choice) -> tuple[bool | int, ...]:
    return (
        choice.representation != "quaternion",
        choice.normalize not in ("folded", "none"),
        choice.order,
        choice.number,
    )
