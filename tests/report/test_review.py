"""docs/review.md as a reader follows it, from a recording and a PSD to checked C, and its page."""

import base64
import re
import shlex

import pytest
from making import ROOT, in_process
from study.browser import opened

from strapgen import api

pytestmark = pytest.mark.slow

MANUAL = (ROOT / "docs/review.md").read_text("utf-8")
#: Added to a long command, to run less of the same.
SHORTER = {
    "simulate": "--duration 900",
    "tune": "--set environment.duration_s=27 --vary attitude.representation=quaternion "
    "--vary attitude.order=3,4 --vary attitude.normalize=folded --vary attitude.coefficients=taylor --jobs 1",
    "budget": "--runs 10",
}


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The reader's folder, and what each command printed."""
    folder, printed = tmp_path_factory.mktemp("review"), {}
    (folder / "unit.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", MANUAL)[1])
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in re.findall(r"(?m)^strapgen (.*)", MANUAL):
            words = shlex.split(line, comments=True)
            done = in_process(*words, *shlex.split(SHORTER.get(words[0], "")))
            assert done.returncode == 0, (line, done)
            printed[words[0]] = done.stdout
    return folder, printed


def test_the_manual_leads_to_checked_c(followed):
    folder, printed = followed
    spec = api.load_spec(folder / "tuned.toml")
    assert list(printed) == ["simulate", "allan", "tune", "budget", "generate", "check"]
    assert spec.sensor.gyro_instability_dph == pytest.approx(10, rel=0.3)
    assert spec.attitude.samples >= 3  # the previous sample leaves 2.15 deg/h, and the limit is 1.5
    assert printed["budget"].count("PASS") == 2 and "all checks passed" in printed["check"]


def test_the_page_opens_with_the_answer_needs_nothing_and_prints(followed, tmp_path):
    folder, printed = followed
    with opened(folder / "review.html", tmp_path) as page:
        assert [event["request"]["url"][:5] for event in page.seen("Network.requestWillBeSent")] == ["file:"]
        assert page.seen("Runtime.exceptionThrown") == page.seen("Log.entryAdded") == []
        headings = [heading.partition(":")[0] for heading in page.each("h2")]
        assert headings[:5] == [
            "Fly unit as it stands",
            "The trade",
            "The causes",
            "The envelopes",
            "The assumptions",
        ]
        assert "At most 1.5 deg/h of drift" in page.each("#requirement")[0]
        assert page.each("#margins td:last-child") == re.findall(r"a margin of [\d.]+%", printed["budget"])
        assert "coning residue" in page.each("#limit")[0]
        drawn = page.each("figure", "e.querySelectorAll('.trace').length")
        assert len(drawn) == 5 and all(drawn)
        pdf = base64.b64decode(page.send("Page.printToPDF")["data"])
        assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 3


def test_a_study_exits_by_its_requirement_and_names_the_point(tmp_path):
    (tmp_path / "s.toml").write_text("""
base = "m4f"
motions = ["vibration"]
[set]
environment.duration_s = 27
vibration.angular_psd = [[20, 1.05], [400, 1.05]]
[vary]
attitude.coning = ["none", "previous"]
""")

    def studied(limit):
        change = f"requirement.max_drift_dph={limit}"
        done = in_process("study", tmp_path / "s.toml", "-o", tmp_path / "out", "-j", 1, "--set", change)
        return done.returncode, *re.search(r"(recommended|nearest) +point (\d)", done.stdout).groups()

    # They drift 4.72 and 2.15 deg/h.
    assert [studied(3), studied(1)] == [(0, "recommended", "2"), (1, "nearest", "2")]
    assert "No point meets the requirement" in (tmp_path / "out/report.html").read_text("utf-8")
