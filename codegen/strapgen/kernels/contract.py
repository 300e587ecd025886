"""The header's words and constants: what a firmware engineer must know to call the module."""

from __future__ import annotations

import math
from fractions import Fraction

from strapgen.ir.program import Macro
from strapgen.ir.types import F64, I32, Type
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import gibbs_lsb
from strapgen.kernels.representation import Representation
from strapgen.kernels.sensor import Sensor
from strapgen.spec.model import Spec


def aliases(context: Context, gyro: Sensor) -> dict[str, tuple[Type, str]]:
    return {
        "word": (context.format.word, "one number of an attitude"),
        "gyro": (gyro.type, "one axis of a gyro sample"),
    }


def macros(context: Context, gyro: Sensor, extras: bool) -> list[Macro]:
    spec, word = context.spec, context.format.word
    listed = [
        Macro("ONE", word, 1 / context.unit_lsb, "the word that stands for 1"),
        Macro("GYRO_LSB", F64, gyro.scale, f"{gyro.unit} per unit of the gyro input"),
        Macro("GYRO_LIMIT", gyro.type, gyro.most, "a gyro input up to this size is integrated"),
        Macro("ANGLE_LSB", F64, context.angle_lsb, "rad per unit of an angle"),
        Macro("RATE_HZ", F64, 1 / spec.imu.period, "calls of update a second"),
    ]
    if extras:
        listed.append(Macro("GIBBS_LSB", F64, gibbs_lsb(context), "per unit of a Gibbs vector argument"))
    if spec.attitude.euler_sequence == "zyx":
        names = ("YAW", "PITCH", "ROLL")
        listed += [
            Macro(name, I32, Fraction(i), f"index of the turn about {'zyx'[i]}")
            for i, name in enumerate(names)
        ]
    return listed


def update_doc(spec: Spec) -> str:
    imu, samples = spec.imu, spec.attitude.samples
    what = {"increment": "the angle turned since the last one", "rate": "the rate"}[imu.input]
    doc = f"Take one sample: {what}. Call this {imu.rate_hz:g} times a second."
    if imu.input == "rate" and imu.rate_rule != "rectangle":
        doc += " The first sample after init only opens an interval."
    if samples > 1:
        doc += f" The attitude steps once in {samples} samples; the getters give the last whole step."
    return doc


def notes(attitude: Representation, gyro: Sensor) -> list[str]:
    spec = attitude.context.spec
    name, upper, imu = spec.name, spec.name.upper(), spec.imu
    limit_dps = math.degrees(gyro.limit) * (1 if imu.input == "rate" else imu.rate_hz)
    marker = f", the marker {imu.invalid_count}" if gyro.integer and imu.invalid_count is not None else ""
    larger = "Anything larger"
    if gyro.longest:
        larger = f"A vector longer than {float(gyro.longest):.3g} {gyro.unit}"
    listed = [
        "Axes and units. The body frame is the gyro's right-handed x, y and z; a positive input turns "
        "anticlockwise seen from the tip of its axis. The reference frame is where the body was at init, "
        "unless set_quaternion says otherwise. Quaternions are Hamilton's, scalar first, and matrices are "
        "by rows; both take body to reference. Angles are in radians. Nothing here corrects the attitude, "
        "so it drifts with the gyro's bias.",
        f"Bad samples. Up to {upper}_GYRO_LIMIT ({limit_dps:.5g} deg/s) is integrated, on all axes at once. "
        f"{larger}{marker}{'' if gyro.integer else ', a NaN or an infinity'} returns {upper}_BAD_INPUT "
        "and leaves the state as it was. A refused or lost sample is a lost step: to bridge it, pass the "
        "last good sample again.",
    ]
    if gyro.integer and imu.gyro_lsb is None:
        per_count = math.degrees(gyro.lsb) * (1 if imu.input == "rate" else imu.rate_hz)
        listed.append(
            f"Counts. One count a sample is {per_count:.3g} deg/s. When you convert a reading to counts, add "
            "what the rounding dropped to the next reading, or slower turns are lost. With imu.gyro_lsb in "
            "the spec, update takes the sensor's own counts and does that for you."
        )
    if attitude.is_redundant and attitude.normalize != "none":
        measure = "|C^T C - I|" if attitude.kind == "dcm" else "|q.q - 1|"
        listed.append(
            f"Norm. {measure} is proven to stay under {float(attitude.excess) * 1.05:.2g}, for ever."
        )
    elif spec.attitude.representation != "rotation_vector":
        margin = f"Within {spec.attitude.singular_margin_deg:g} deg of"
        where = {"euler": f"{margin} gimbal lock", "gibbs": f"{margin} a half turn"}
        listed.append(
            f"Singularity. {where.get(spec.attitude.representation, 'Once the norm has doubled or halved')}, "
            f"update returns {upper}_SINGULAR and leaves the state as it was."
        )
    listed.append(
        "Interrupts. The state is plain data, and calls on one state must not overlap. Update it in the "
        "interrupt, and read a copy in the main loop:\n"
        f"    static {name}_state state;\n"
        f"    void gyro_isr(void) {{ {name}_update(&state, read_gyro()); }}\n"
        "    ...\n"
        f"    disable_interrupts(); {name}_state copy = state; enable_interrupts();\n"
        f"    {name}_get_euler(&copy, angles);"
    )
    return listed
