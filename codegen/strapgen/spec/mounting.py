"""A sensor's mounting as three letters: where its x, y and z point on a forward-right-down body."""

from __future__ import annotations

from strapgen.errors import SpecError

DIRECTIONS = {
    "f": (1, 0, 0),
    "b": (-1, 0, 0),
    "r": (0, 1, 0),
    "l": (0, -1, 0),
    "d": (0, 0, 1),
    "u": (0, 0, -1),
}


def checked_mounting(letters: str, may_mirror: bool = False) -> str:
    """Return the letters in lower case, if they are one of the 24 right-handed mountings or `may_mirror`."""
    letters, key = letters.strip().lower(), "imu.mag_mounting" if may_mirror else "imu.mounting"
    if len(letters) == 3 and {*letters} <= {*DIRECTIONS}:
        a, b = (DIRECTIONS[letter] for letter in letters[:2])
        normal = tuple(a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3))
        for third, direction in DIRECTIONS.items():
            if direction == normal and may_mirror and DIRECTIONS[letters[2]] == tuple(-n for n in normal):
                return letters
            if direction == normal and third != letters[2]:
                raise SpecError(
                    f'{key}: "{letters}" is not right-handed; did you mean "{letters[:2]}{third}"?'
                )
            if direction == normal:
                return letters
    raise SpecError(
        f"{key}: {letters[:40]!r} is not a mounting; write where the sensor's x, y and z point, with "
        'one of f/b, one of r/l and one of d/u, such as "frd" or "flu"'
    )
