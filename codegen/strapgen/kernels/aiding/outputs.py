"""What firmware reads of the filter itself: its flags and its sigmas."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from strapgen.builder.flags import read_flags
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Role, SlotRole
from strapgen.kernels.aiding.parts import HEADING, POSITION, Parts
from strapgen.kernels.transition import add_indices
from strapgen.lower import roots
from strapgen.lower.elementary import PI, pick, rational


def flags(parts: Parts) -> Function:
    w = parts.function()
    return read_flags(
        parts.context,
        w,
        {
            "STARTING": (parts.lacks(w, "level"), "the first second: the tilt is not yet known"),
            "AT_REST": (parts.is_at_rest(w), "the body is at rest, and the gyro's bias is being measured"),
            "NO_POSITION": (parts.lacks(w, "position"), "there has been no fix, or none for far too long"),
            "NO_HEADING": (
                parts.lacks(w, "heading"),
                "north has not been found, so the heading is arbitrary",
            ),
        },
    )


def get_sigma(parts: Parts) -> Function:
    w, covariance = parts.function(), parts.covariance
    ranges = [covariance.range(i, i) for i in range(covariance.size)]
    reach = Interval.of(min(part.lo for part in ranges), 2 * max(part.hi for part in ranges))
    (variance,) = parts.parameter(w, "variance", 1, "over zero", "", reach)
    parts.result(w, "sigma", "its square root", "", [roots.root(w, "root", variance)])
    root = w.build("root", Role.SUBROUTINE, "Give a standard deviation.", callable=True)

    w = parts.function()
    variances, is_unknown = parts.variances(w), w.test("has_no_heading", parts.lacks(w, "heading"))
    variances[HEADING] = pick(is_unknown, rational(PI**2 / 3), variances[HEADING])
    lever2 = sum((part**2 for part in parts.tuning.lever_arm), Fraction(0))
    for i in POSITION[:2] if lever2 else ():
        variances[i] += pick(is_unknown, rational(lever2), 0)
    doc = "of the errors: attitude about north, east and down, velocity, position, and the two biases"
    slot = replace(parts.context.words("sigma", covariance.size, doc), role=SlotRole.SIGMA)
    w.result(slot, [w.call(root, [variance])[0][0] for variance in variances])
    add_indices(parts.context)
    doc = "Read the filter's doubt, in rad, m/s, m, rad/s and m/s^2. An unknown heading has a blind guess's."
    return w.build("get_sigma", Role.READ, doc)
