"""The Python interface: what each command does, a kernel on NumPy arrays, and your own equations.

This is the only public module.
"""

from strapgen.budget.response import Response
from strapgen.budget.run import Budget
from strapgen.check import Check, CheckResult, check
from strapgen.cost import cost
from strapgen.equations import Equations, Kernel, Results, interpolate, wrap_angle
from strapgen.errors import InputError, SpecError, ToolError
from strapgen.frames.chain import frame_chain
from strapgen.frames.generate import frame_kernel
from strapgen.frames.reader import load_frames
from strapgen.frames.timescales import time_scales
from strapgen.frames.transform import FrameTransform, frame_rotation
from strapgen.generate import Generated, generate
from strapgen.hil.options import BenchOptions
from strapgen.hil.record import BenchRecord
from strapgen.hil.run import hil
from strapgen.integrator import Integrator
from strapgen.ir.errors import ProofError
from strapgen.ir.program import Status
from strapgen.logs.fit import fit_spec
from strapgen.logs.options import LogOptions
from strapgen.logs.summary import LogSummary, inspect_log
from strapgen.replay.result import ReplayResult
from strapgen.report.allan import allan
from strapgen.report.budget import budget
from strapgen.report.derive import derive
from strapgen.report.replay import replay
from strapgen.report.response import response
from strapgen.report.simulation import SimulationResult, simulate
from strapgen.report.study import study
from strapgen.runtime.runner import Track
from strapgen.sensors.allan import AllanResult
from strapgen.sensors.calibrate import CalibrationResult, calibrate
from strapgen.sensors.deviation import AllanCurve, allan_deviation
from strapgen.sensors.vibration import MeasuredVibration, vibration
from strapgen.spec.load import load_spec, preset_names
from strapgen.spec.model import Spec
from strapgen.spec.write import to_toml
from strapgen.study.run import StudyResult
from strapgen.study.tune import Tuned, tune
from strapgen.targets.cost import Cost
from strapgen.truth.ideal import Samples, Truth
from strapgen.truth.reading import scenario_names
from strapgen.truth.scenario import Scenario, load_scenario
from strapgen.truth.tanks import bubbles_escaped, settling_time, slosh_modes

__all__ = [
    "AllanCurve",
    "AllanResult",
    "BenchOptions",
    "BenchRecord",
    "Budget",
    "CalibrationResult",
    "Check",
    "CheckResult",
    "Cost",
    "Equations",
    "FrameTransform",
    "Generated",
    "InputError",
    "Integrator",
    "Kernel",
    "LogOptions",
    "LogSummary",
    "MeasuredVibration",
    "ProofError",
    "ReplayResult",
    "Response",
    "Results",
    "Samples",
    "Scenario",
    "SimulationResult",
    "Spec",
    "SpecError",
    "Status",
    "StudyResult",
    "ToolError",
    "Track",
    "Truth",
    "Tuned",
    "allan",
    "allan_deviation",
    "bubbles_escaped",
    "budget",
    "calibrate",
    "check",
    "cost",
    "derive",
    "fit_spec",
    "frame_chain",
    "frame_kernel",
    "frame_rotation",
    "generate",
    "hil",
    "inspect_log",
    "interpolate",
    "load_frames",
    "load_scenario",
    "load_spec",
    "preset_names",
    "replay",
    "response",
    "scenario_names",
    "settling_time",
    "simulate",
    "slosh_modes",
    "study",
    "time_scales",
    "to_toml",
    "tune",
    "vibration",
    "wrap_angle",
]
