"""Cost and drift of each attitude method, side by side. Run: python harness/benchmarks/methods.py."""

import math

from strapgen.cost import cost
from strapgen.kernels import build
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import safe_start, worst_error
from strapgen.spec.load import load_spec

SECONDS = 600

#: Each row changes the default in these keys of [attitude].
ROWS = [
    "",
    "order=2",
    "order=2 coefficients=improved",
    "order=4 coefficients=minimax",
    "order=6",
    "normalize=first_order",
    "coning=none",
    "coning=2",
    "coning=4 order=6",
    "coning=running samples_per_step=4 order=6",
    "representation=cayley_klein",
    "representation=dcm",
    "representation=dcm normalize=first_order orthonormalize=cross_product",
    "representation=gibbs",
    "representation=rotation_vector",
    "representation=euler",
    "representation=euler integrator=heun",
    "representation=euler integrator=euler",
]


def drift(preset: str, overrides: list[str]) -> list[str]:
    """Return the worst error on a spin and on a cone, in degrees an hour."""
    spec = load_spec(preset, overrides)
    kernel, (start, axis) = ImuRunner(build(spec, extras=False)), safe_start(spec)
    motions = Spin(math.radians(201), start, axis), Cone(math.radians(1), 40 * math.pi, start)
    errors = (worst_error(kernel, motion, SECONDS * 1000, every=37) for motion in motions)
    return [
        f"{math.degrees(error) * 3600 / SECONDS:.2g}" if error < math.inf else "singular" for error in errors
    ]


def main() -> None:
    print("| Keys of `[attitude]` | `m4f` | Spin | Cone | `m0` | Spin | Cone |\n" + "|---" * 7 + "|")
    for row in ROWS:
        overrides, cells = [f"attitude.{key}" for key in row.split()], []
        for preset in ("m4f", "m0"):
            cells += [f"{cost(preset, overrides=overrides).mean:.0f}", *drift(preset, overrides)]
        print(f"| {f'`{row}`' if row else 'The defaults'} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
