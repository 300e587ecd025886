"""The C reader gives Python's own floats, or leaves the piece to another reader."""

import random

import numpy as np
import pytest

from strapgen.logs.faults import Faults
from strapgen.logs.reader import open_log
from strapgen.logs.table import Request
from strapgen.logs.text import plain
from strapgen.logs.text.dialect import sniff


def read(text, sample="1,0.5,0.5,0.5"):
    return plain.read_plain(text.encode(), 1, sniff([sample] * 5), Request(0, (3, 1), Faults()))


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_short_numbers_are_read_to_the_last_bit(separator, mark):
    draw = random.Random(1)

    def number():
        digits = str(draw.randrange(10 ** draw.randint(1, 15)))
        point = draw.randint(0, len(digits))
        exponent = draw.choice(["", f"e{draw.randint(-7, 22)}", f"E+0{draw.randint(0, 9)}"])
        return f"{draw.choice(['', '-'])}{digits[:point]}.{digits[point:]}{exponent}"

    rows = [[str(draw.randrange(-(2**63) + 1, 2**63)), number(), number(), number()] for _ in range(5000)]
    text = "".join(separator.join(row).replace(".", mark) + "\n" for row in rows)
    block = read(text, separator.join(["1", *[f"0{mark}5"] * 3]))
    assert block.stamps.tolist() == [int(row[0]) for row in rows]
    assert block.values.tobytes() == np.array([[float(row[3]), float(row[1])] for row in rows]).tobytes()


@pytest.mark.parametrize(
    "line",
    [
        *(f"1,{cell},2,3\n" for cell in ("", "-", ".", "1e", "1e23", "1e-23", "nan", "1.2.3", "1-", '"1"')),
        *(f"1,{cell},2,3\n" for cell in (2**53 + 1, 2**64 + 1, "1e18446744073709551617")),
        *(f"{stamp},1,2,3\n" for stamp in ("1.5", 2**63, 2**64 + 1, "")),
        *("1,2,3\n", "1,2,3,4,5\n", "1,2,3\n4,5,6,7,8\n", "\n", "1,2,#,4\n", "1,2,3,4"),
        pytest.param(f"1,2,{'3' * 70_000},4\n", id="long"),
    ],
)
def test_anything_else_is_left(line):
    assert read("1,2,3,4\n") is not None
    assert read("1,2,3,4\n" + line) is None


def test_a_log_is_read_without_a_compiler(tmp_path, monkeypatch):
    (tmp_path / "log.csv").write_text("t (s),gx (rad/s),gy (rad/s),gz (rad/s)\n0,1,2,3\n1,4,5,6\n")
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setattr(plain, "_library", plain._library.__wrapped__)
    with open_log(tmp_path / "log.csv") as log:
        assert np.vstack([chunk.gyro for chunk in log.chunks()]).tolist() == [[1, 2, 3], [4, 5, 6]]
