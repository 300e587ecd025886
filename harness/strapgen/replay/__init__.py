"""Runs a recording through the compiled C."""

from strapgen.replay.clock_cost import ClockCost
from strapgen.replay.result import ReplayResult
from strapgen.replay.run import replay

__all__ = ["ClockCost", "ReplayResult", "replay"]
