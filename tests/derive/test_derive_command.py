"""strapgen derive, and the page that is its output."""

import ctypes
import re

import numpy as np
import pytest
from making import ROOT, assert_current, run, tool
from scipy.spatial.transform import Rotation

from strapgen.errors import InputError
from strapgen.report.derivations import TOPICS
from strapgen.report.derive import derive

HEAD = """# Derived equations

`strapgen derive TOPIC` prints these tables as SymPy derives them. `--format latex` and `--format c`
give those forms, `--order` any order up to 12, and `--sequence` any of the 12 Euler sequences.
"""


def test_the_page_is_current():
    parts = [HEAD]
    for topic in TOPICS:
        sequence = "zyx" if topic == "euler" else None
        command = f"strapgen derive {topic}" + " --sequence zyx" * bool(sequence)
        parts.append(
            f"## {topic.capitalize()}\n\n```sh\n{command}\n```\n\n{derive(topic, sequence=sequence)}"
        )
    assert_current(ROOT / "docs/derivations.md", "\n".join(parts))


def test_the_c_compiles_and_agrees_with_scipy(tmp_path):
    (tmp_path / "a.c").write_text("".join(derive(topic, "c") for topic in TOPICS))
    run(
        tool("gcc"),
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-shared",
        "-fPIC",
        tmp_path / "a.c",
        "-lm",
        "-o",
        tmp_path / "a.so",
    )
    library, angles, out = ctypes.CDLL(str(tmp_path / "a.so")), np.array([0.4, 0.9, -2.3]), np.zeros((9, 2))
    library.euler_yzy_dcm(*map(ctypes.c_double, [*np.cos(angles), *np.sin(angles)]), out.ctypes)
    assert out.ravel()[:9] == pytest.approx(Rotation.from_euler("YZY", angles).as_matrix().ravel(), abs=1e-15)
    library.quaternion_series(ctypes.c_double(0.01), out.ctypes)
    assert out[5] == pytest.approx([np.sin(0.05) / 0.1, np.cos(0.05)], abs=2e-12)


@pytest.mark.parametrize("topic", TOPICS)
def test_latex_has_whole_rows(topic):
    for columns, body in re.findall(
        r"\\begin\{array\}\{l\|(l+)\}\n(.*?)\n\\end", derive(topic, "latex"), re.S
    ) or [None]:
        assert {row.count("&") for row in body.splitlines()} == {len(columns)}
        assert body.count("{") == body.count("}")


def test_a_wrong_topic_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean coning"):
        derive("conning")
