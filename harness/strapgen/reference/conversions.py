"""The getters and the conversions."""

from __future__ import annotations

from strapgen.reference import rotations as r
from strapgen.reference.attitude import Attitude
from strapgen.reference.expected import Call, Expected, Rotation, Values, either_sign


def converted(attitude: Attitude, name: str, call: Call) -> Expected | None:
    """Return the one output of the function of this name, if it is one of these."""
    x = call.state[attitude.field]
    given = next(iter(call.arguments.values()), x)
    match name:
        case "get_quaternion":
            return attitude.quaternion(x)
        case "get_dcm":
            return Values(attitude.matrix(x))
        case "get_euler":
            return Rotation(attitude.quaternions(x), attitude.of_angles)
        case "rotate_to_reference":
            return Values(attitude.matrix(x) @ given)
        case "rotate_to_body":
            return Values(attitude.matrix(x).T @ given)
        case "quaternion_to_dcm":
            return Values(r.matrix(given))
        case "dcm_to_quaternion":
            return either_sign(*r.of_matrix(given.reshape(3, 3), attitude.tie))
        case "quaternion_to_euler":
            return Rotation([given], attitude.of_angles)
        case "euler_to_quaternion":
            return Values(attitude.of_angles(given))
        case "quaternion_to_rotation_vector":
            return Rotation([given], r.exp)
        case "rotation_vector_to_quaternion":
            return Values(r.exp(given))
        case "quaternion_to_gibbs":
            return Values(given[1:] / given[0])
        case "gibbs_to_quaternion":
            return Values(r.unit(r.vector(1, *given)))
        case "quaternion_to_cayley_klein" | "cayley_klein_to_quaternion":
            return Values(given)
    return None
