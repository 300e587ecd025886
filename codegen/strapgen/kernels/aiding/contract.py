"""What the header says of the filter."""

from __future__ import annotations

from strapgen.spec.model import Spec


def notes(spec: Spec) -> list[str]:
    if (settings := spec.aiding) is None:
        return []
    name, upper = spec.name, spec.name.upper()
    wheels = " It takes the body to move neither sideways nor through its floor." * (
        settings.vehicle == "wheeled"
    )
    return [
        f"Aiding. Call {name}_init, then {name}_update for each sample, and the fuse functions whenever a "
        "measurement arrives. The filter levels itself in its first second, best at rest. It takes its "
        "position from the first fix, and finds north once the fixes show a change of velocity. "
        f"{name}_get_flags says what is still unknown. The antenna is at {list(settings.lever_arm_m)} m from "
        f"the IMU, in body axes; the getters give the IMU's position and velocity.{wheels}",
        f"Wild measurements. One that is over {settings.gate_sigma:g} sigma from the estimate on any axis is "
        f"left out and returns {upper}_REJECTED, as does any but a position in the first second. Once such "
        f"measurements have agreed with each other for {settings.reset_time_s:g} s, the filter starts again "
        f"from them. A NaN, a sigma of zero or an age out of range returns {upper}_BAD_INPUT, and changes "
        "nothing.",
        "Proofs. No value overflows and every variance stays over zero, for any calls in any order. The "
        "filter's accuracy is tested, not proven.",
    ]
