"""strapgen derive, and the page that is its output."""

import ctypes

import numpy as np
import pytest
from making import ROOT, assert_current, run, tool
from scipy.spatial.transform import Rotation

from strapgen.derive.euler import SEQUENCES
from strapgen.errors import InputError
from strapgen.report.derivations import TOPICS
from strapgen.report.derive import derive, tables

HEAD = """# Derived equations

`strapgen derive TOPIC` prints these tables as SymPy derives them. `--format latex` and `--format c`
give those forms; the LaTeX needs `amsmath`. `--order` takes any order up to 12,
and `--sequence` any of the 12 Euler sequences.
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


def test_the_latex_compiles_and_fits_the_page(tmp_path):
    body = "".join(derive(topic, "latex") for topic in TOPICS)
    start = r"\documentclass{article}\usepackage{amsmath}\usepackage[margin=2cm]{geometry}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{start}\n{body}\\end{{document}}\n")
    run(
        tool("pdflatex"),
        "-halt-on-error",
        "-no-shell-escape",
        "-output-directory",
        tmp_path,
        tmp_path / "a.tex",
    )
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert r"Overfull \hbox" not in (tmp_path / "a.log").read_text()


def numbers(topic, name, sequence=None, **values):
    (table,) = (table for table in tables(topic, sequence) if table.name == name)
    rows = table.rows.values()
    return np.array(
        [[e.subs({s: values[s.name] for s in e.free_symbols}) for e in row] for row in rows], float
    )


def named(prefix, vector, first=1):
    return {f"{prefix}{n}": value for n, value in enumerate(vector, first)}


def wxyz(rotation):
    return rotation.as_quat(scalar_first=True)


@pytest.mark.parametrize(
    ("name", "parts", "symbols"),
    [
        ("quaternion", wxyz, "q0 q1 q2 q3"),
        ("cayley_klein", wxyz, "ar ai br bi"),
        ("dcm", lambda r: r.as_matrix().ravel(), "C11 C12 C13 C21 C22 C23 C31 C32 C33"),
        ("rotation_vector", Rotation.as_rotvec, "phi1 phi2 phi3"),
        ("gibbs", lambda r: wxyz(r)[1:] / wxyz(r)[0], "g1 g2 g3"),
    ],
)
def test_the_kinematics_are_the_derivatives_of_scipys_rotations(name, parts, symbols):
    at, w = Rotation.from_rotvec([0.4, -0.9, 0.7]), np.array([0.3, 0.5, -0.8])
    slope = (parts(at * Rotation.from_rotvec(1e-5 * w)) - parts(at * Rotation.from_rotvec(-1e-5 * w))) / 2e-5
    (exact,), (series,) = numbers("kinematics", "bortz_coefficient", x=at.magnitude() ** 2)
    assert series == pytest.approx(exact, rel=1e-5)
    rates = numbers("kinematics", f"{name}_rates", D=exact, **dict(zip(symbols.split(), parts(at))))
    assert rates @ w == pytest.approx(slope, abs=1e-9)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_the_angles_from_the_bodys_axes(sequence):
    x, y, z = Rotation.from_euler(sequence.upper(), [0.4, 0.9, -2.3]).apply(np.eye(3))
    values = named("X", x) | named("Y", y) | named("Z", z)
    assert numbers("euler", f"euler_{sequence}_of_axes", sequence, **values).ravel() == pytest.approx(
        [0.4, 0.9, -2.3]
    )


def test_the_running_sums_are_savages():
    alpha, p, t, nu, u, v = vectors = np.random.default_rng(0).standard_normal((6, 3))
    values = {
        k: x
        for name, vector in zip(("alpha", "p", "t", "nu", "u", "v"), vectors)
        for k, x in named(name, vector).items()
    }
    assert numbers("coning", "running_coning", **values).ravel() == pytest.approx(
        np.cross(alpha + p / 6, t) / 2
    )
    sculling = (np.cross(alpha + p / 6, v) + np.cross(nu + u / 6, t)) / 2
    assert numbers("sculling", "running_sculling", **values).ravel() == pytest.approx(sculling)


def test_the_laws_of_rounding_match_a_simulation():
    signal = np.random.default_rng(0).uniform(-50, 50, (4000, 100))
    pulses = np.diff(np.floor(signal.cumsum(axis=1)), axis=1) - signal[:, 1:]
    nearest, chop = (rounding(signal[:, 1:]) - signal[:, 1:] for rounding in (np.rint, np.floor))
    found = [[e.mean(), e.var(), e.sum(axis=1).mean(), e.sum(axis=1).std()] for e in (pulses, nearest)]
    assert numbers("quantization", "quantization", P=1, n=99) == pytest.approx(
        np.array(found), rel=0.04, abs=0.1
    )
    found = [[e.mean(), e.var(), 2 * e.mean(), 2 * e.sum(axis=1).std()] for e in (chop, nearest)]
    laws = numbers("quantization", "word_length", LSB=1, n=99, h=1)
    assert laws[:2, :4] == pytest.approx(np.array(found), rel=0.04, abs=0.003)


def test_a_wrong_topic_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean coning"):
        derive("conning")
