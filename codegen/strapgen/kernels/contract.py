"""The header's words and constants: what a firmware engineer must know to call the module."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from strapgen.ir.program import Macro
from strapgen.ir.types import F64, I32
from strapgen.kernels import recovery
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import gibbs_lsb
from strapgen.kernels.representation import Representation
from strapgen.kernels.sensor import Sensor
from strapgen.kernels.warnings import smallest_rate_dps
from strapgen.spec.model import Imu, Spec


def declare(context: Context, sensors: Sequence[Sensor], extras: bool) -> None:
    """Put the types and the constants that every strapdown module has ahead of the others."""
    triads = {sensor.name: (sensor.type, f"one axis of the {sensor.name}'s sample") for sensor in sensors}
    context.aliases = {"word": context.aliases["word"]} | triads | context.aliases
    context.macros = {macro.name: macro for macro in _macros(context, sensors, extras)} | context.macros


def _macros(context: Context, sensors: Sequence[Sensor], extras: bool) -> list[Macro]:
    spec, word = context.spec, context.format.word
    listed = [
        Macro("ONE", word, 1 / context.unit_lsb, "the word that stands for 1"),
        *(macro for sensor in sensors for macro in _sensor_macros(spec, sensor)),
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


def _sensor_macros(spec: Spec, sensor: Sensor) -> list[Macro]:
    name, what = sensor.name.upper(), "a change" if spec.imu.input == "counter" else "an input"
    what, fate = ("an input", "accepted") if sensor.name == "mag" else (what, "integrated")
    return [
        Macro(f"{name}_LSB", F64, sensor.scale, f"{sensor.unit} per unit of the {sensor.name} input"),
        Macro(f"{name}_LIMIT", sensor.type, sensor.accepted, f"{what} up to this size is {fate}"),
    ]


def update_doc(spec: Spec) -> str:
    imu, samples = spec.imu, spec.attitude.samples
    what = {
        "increment": (f"the angle turned{' and the velocity sensed' * spec.has_accel} since the last one"),
        "rate": f"the rate{' and the specific force' * spec.has_accel}",
        "counter": f"the counters as they read, which wrap at {imu.counter_bits} bits",
    }[imu.input]
    doc = f"Take one sample: {what}. Call this {imu.rate_hz:g} times a second."
    if imu.lead_in:
        doc += " The first sample after init or restart only opens an interval."
    if samples > 1:
        doc += f" The attitude steps once in {samples} samples; the getters give the last whole step."
    return doc


def notes(attitude: Representation, gyro: Sensor) -> list[str]:
    spec = attitude.context.spec
    upper, imu = spec.name.upper(), spec.imu
    limit_dps = math.degrees(gyro.limit) * (1 if imu.input == "rate" else 1 / imu.longest_period)
    marker = f", or the marker {imu.invalid_count}," if gyro.integer and imu.invalid_count is not None else ""
    larger = "Anything larger"
    if gyro.longest:
        larger = f"A vector longer than {float(gyro.longest):.3g} {gyro.unit}"
    listed = [
        _axes(spec),
        f"Bad samples. Up to {upper}_GYRO_LIMIT ({limit_dps:.5g} deg/s) is integrated, on all axes at once. "
        f"{larger}{marker}{'' if gyro.integer else ', a NaN or an infinity'} returns {upper}_BAD_INPUT "
        "and leaves the state as it was. A refused or lost sample is a lost step: to bridge it, pass the "
        "last good sample again.",
    ]
    if imu.input == "counter":
        listed[-1] = recovery.counters(spec)
    if imu.report_saturation:
        listed.append(saturation(spec, gyro))
    if spec.navigation:
        listed += _navigation(spec)
    if gyro.integer and imu.gyro_lsb is None:
        per_count = math.degrees(gyro.lsb) * (1 if imu.input == "rate" else imu.rate_hz)
        listed.append(
            f"Counts. One count a sample is {per_count:.3g} deg/s. When you convert a reading to counts, add "
            "what the rounding dropped to the next reading, or slower turns are lost. With imu.gyro_lsb in "
            "the spec, update takes the sensor's own counts and does that for you."
        )
    if held := invariants(attitude):
        listed.append(f"Norm. {held[0]}")
    elif spec.attitude.representation != "rotation_vector":
        listed.append(recovery.singularity(spec))
    return [*listed, interrupts(spec)]


def saturation(spec: Spec, gyro: Sensor) -> str:
    rail = f"{gyro.rail} counts" if gyro.integer else f"{float(gyro.rating):.6g} {gyro.unit}"
    status = f"{spec.name.upper()}_SATURATED"
    return f"Saturation. From {rail} on a gyro axis, a sample is integrated and returns {status}."


def interrupts(spec: Spec) -> str:
    name = spec.name
    arguments = ", ".join(["gyro", *["accel"] * spec.has_accel, *["dt"] * spec.imu.variable_dt])
    zephyr = " Zephyr keeps no float registers in an interrupt, so under it use a thread."
    getters = {"get_euler": "angles", "get_quaternion": "q", "get_dcm": "c"}
    reader = next(
        (f"\n    {name}_{f}(&copy, {out});" for f, out in getters.items() if spec.output.keeps(f)), ""
    )
    return (
        "Interrupts. The state is plain data, and calls on one state must not overlap. Update it in the "
        f"interrupt, and read a copy in the main loop.{zephyr * (not spec.arithmetic.is_fixed)}\n"
        f"    static {name}_state state;\n"
        f"    void imu_isr(void) {{ (void){name}_update(&state, {arguments}); }}\n"
        "    ...\n"
        f"    disable_interrupts(); {name}_state copy = state; enable_interrupts();{reader}"
    )


def body_frame(imu: Imu) -> str:
    body = "The body frame is the gyro's right-handed x, y and z"
    if imu.mounting != "frd" or imu.mounting_deg:
        more = (
            f", then turned by roll, pitch and yaw {list(imu.mounting_deg)} deg" if imu.mounting_deg else ""
        )
        body = f"The body is forward-right-down. Samples are in the sensor's axes: {imu.mounting}{more}"
    return body


def _axes(spec: Spec) -> str:
    body = body_frame(spec.imu)
    reference = {
        None: "where the body was at init, unless you set it"
        + "; level makes its z point down" * spec.output.keeps("level"),
        "ned": "north, east and down on WGS-84",
        "ecef": "Earth-centred and Earth-fixed",
        "inertial": "Earth-centred and inertial, with z along the pole",
    }[spec.navigation.frame if spec.navigation else None]
    return (
        f"Axes and units. {body}; a positive input turns anticlockwise seen from the tip of its axis. The "
        f"reference frame is {reference}. Quaternions are Hamilton's, scalar first, and matrices are by "
        "rows; both take body to reference. Angles are in radians."
        + " Unaided, the attitude drifts with the gyro's bias."
        * (not spec.aiding)
    )


def _navigation(spec: Spec) -> list[str]:
    navigation, upper = spec.navigation, spec.name.upper()
    assert navigation is not None
    vertical = " Unaided, an error of height grows e-fold every 570 s near the ground." * (not spec.aiding)
    if navigation.hold_altitude:
        vertical = " The height is held as set, with no vertical speed."
    where = "A position is x, y and z in metres. There is nothing special about the poles or the date line."
    if navigation.frame == "ned":
        where = (
            "A position is geodetic latitude and longitude in radians, and height over the ellipsoid in "
            f"metres. Longitude wraps at the date line. Past {navigation.max_latitude_deg:g} deg of "
            f"latitude, update returns {upper}_SINGULAR: use the ecef frame there."
        )
    return [
        "Navigation. The accelerometer gives specific force: level and at rest, it reads -g on a z that "
        f"points down. Up to {upper}_ACCEL_LIMIT on all axes at once is integrated. {where} After init the "
        f"body is at latitude, longitude and height 0, with no velocity.{vertical}",
        recovery.navigation(spec),
    ]


def invariants(attitude: Representation) -> list[str]:
    if not attitude.is_redundant or attitude.normalize == "none":
        return []
    measure = "The spectral norm of C^T C - I" if attitude.kind == "dcm" else "|q.q - 1|"
    if attitude.rest:
        measure = f"Only the getters give the attitude: they add the rest to q and normalise it. {measure}"
    return [f"{measure} is proven to stay under {float(attitude.norm_error) * 1.05:.2g}, for ever."]


def figures(attitude: Representation, gyro: Sensor) -> dict[str, str]:
    spec, slot = attitude.context.spec, attitude.slot
    per_second = 1 if spec.imu.input == "rate" else spec.imu.rate_hz
    listed = {
        "Largest rate, on each axis": f"{float(gyro.most / gyro.rating) * spec.imu.gyro_range_dps:.5g} deg/s"
    }
    if gyro.integer:
        listed["One count, held for each sample"] = f"{math.degrees(gyro.lsb * per_second):.3g} deg/s"
    carries = [slot.carry, *(attitude.context.state.get(f"{name}_carry") for name in ("d", "odd"))]
    low = slot.carry and (
        slot.type.ulp(slot.type.ulp(1) / 2) if slot.type.is_float else 2 * max(c.lsb for c in carries if c)
    )
    low = 2 * attitude.rest.slot.lsb if attitude.rest else low
    smallest = math.degrees(low / spec.step_period) if low else smallest_rate_dps(attitude)
    listed["Smallest steady rate that moves the attitude, in any pose"] = f"{smallest:.2g} deg/s"
    if attitude.series:
        drift = attitude.series.drift(float(spec.imu.rated_increment * spec.attitude.samples))
        listed["Truncation at the gyro's range, as a share of the turn"] = f"{abs(drift):.2g}"
    if attitude.is_redundant:
        listed["Normalisation"] = attitude.normalize.replace("_", " ") + ", in a short step" * bool(
            attitude.rest
        )
    return listed
