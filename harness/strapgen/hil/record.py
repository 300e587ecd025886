"""What a bench run found, and its JSON."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field

from strapgen.hil.client import Greeting, Traffic

VERSION = 1

Spread = dict[str, float] | None


@dataclass(frozen=True)
class Failure:
    stage: str  #: greeting, bits, link or interrupted; or a limit: refused, error, cycles or deadlines
    message: str


@dataclass(frozen=True)
class BenchRecord:
    version: int  #: of this record's format
    protocol: int
    passed: bool
    frames: int  #: calls of `update` whose replies were compared
    mismatches: int  #: 0 or 1, since the run stops at the first
    failure: Failure | None
    started: str  #: UTC
    module: str
    hash: str
    target: str
    emulated: bool
    compiler: str | None  #: where the bench built the firmware
    greeting: Greeting | None
    source: str
    faults: tuple[str, ...]
    rate_hz: float
    batch: int
    realtime: bool
    elapsed_s: float
    frames_per_s: float | None
    statuses: dict[str, int]  #: of the frames that matched
    errors: dict[str, dict[str, float]]  #: against the truth: the worst and the final
    error_history: list[dict[str, float]]  #: the worst in each second
    latency_ms: Spread  #: from a request to its answer
    update_cycles: Spread  #: by the target's counter
    update_instructions: Spread  #: likewise, where it is emulated
    missed_deadlines: int | None  #: None where nothing had one
    missed_frames: tuple[int, ...]  #: the first hundred
    max_missed: int | None
    link: Traffic
    warnings: tuple[str, ...]
    calls: dict[str, int] = field(default_factory=dict)  #: whose replies were compared, by function
    #: The statuses of the stream's other calls, by function.
    measurements: dict[str, dict[str, int]] = field(default_factory=dict)
    max_error_deg: float | None = None
    max_refused: int | None = None
    max_cycles: int | None = None
    exceeded: dict[str, str] = field(default_factory=dict)  #: what went past each limit, by its stage


def as_json(record: BenchRecord) -> str:
    return json.dumps(asdict(record), indent=2) + "\n"
