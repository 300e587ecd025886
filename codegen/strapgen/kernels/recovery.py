"""What the header says of the way back from each refusal."""

from __future__ import annotations

from strapgen.spec.model import LONGEST_BACKLOG, Spec


def calls(spec: Spec, *functions: str) -> str:
    """Name these calls; or init, which mends everything, where `output.functions` leaves one out."""
    names = functions if all(map(spec.output.keeps, functions)) else ("init",)
    return " and ".join(f"{spec.name}_{name}" for name in names)


def counters(spec: Spec) -> str:
    upper = spec.name.upper()
    return (
        "Counters. The next reading covers a lost one, and what is too much for one step is spread over the "
        f"next steps. While more than a step is left, update returns {upper}_SATURATED. A count that changes "
        f"by more than its _LIMIT returns {upper}_BAD_INPUT, and only the reading is noted. If the next "
        "reading agrees with the one before, that was a glitch, and nothing is lost. If it agrees with the "
        f"refused one, that was a gap: up to {LONGEST_BACKLOG} of the largest steps are made up, and more "
        f"are dropped. Once the sensor has reset, call {calls(spec, 'restart')}, or the jump may count as a "
        "turn."
    )


def singularity(spec: Spec) -> str:
    upper, way_back = spec.name.upper(), calls(spec, "set_quaternion")
    where = {"euler": "gimbal lock", "gibbs": "a half turn"}.get(spec.attitude.representation)
    if where is None:
        return (
            f"Singularity. Once the norm has doubled or halved, update returns {upper}_SINGULAR and leaves "
            f"the attitude as it was. To go on, call {way_back}."
        )
    return (
        f"Singularity. A step to within {spec.attitude.singular_margin_deg:g} deg of {where} returns "
        f"{upper}_SINGULAR. The attitude stays as it was, the samples of that step are dropped, and a turn "
        f"away is followed again. The lost turn is not made up: to mend that, call {way_back}."
    )


def navigation(spec: Spec) -> str:
    upper = spec.name.upper()
    text = (
        f"Ranges. A step past {float(spec.max_speed):g} m/s on an axis, or past {float(spec.max_height):g} "
        f"m of height, returns {upper}_OUT_OF_RANGE and leaves the state as it was, the attitude too. That "
        f"may last, as may {upper}_SINGULAR by a pole: to go on, call "
        f"{calls(spec, 'set_position', 'set_velocity')}."
    )
    if not spec.aiding and spec.output.keeps("align"):
        text += (
            f" Once align returns {upper}_OUT_OF_RANGE, it goes on only after {calls(spec, 'align_start')}."
        )
    return text
