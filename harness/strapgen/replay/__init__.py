"""Runs a recording through the compiled C."""

from strapgen.replay.run import ClockCost, ReplayResult, replay

__all__ = ["ClockCost", "ReplayResult", "replay"]
