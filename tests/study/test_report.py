"""The report in headless Chromium, with the network off."""

import shutil
import tomllib

import pytest
from study.browser import opened
from study.small import LSB, MOTION, TITLE, table

from strapgen.spec.load import load_spec


@pytest.fixture(scope="module")
def page(local, tmp_path_factory):
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copy(local[1] / "report.html", alone)
    with opened(alone, tmp_path_factory.mktemp("profile")) as opened_page:
        yield opened_page


@pytest.fixture(scope="module")
def rows(local):
    return table(local[1] / "results.csv")


def test_it_loads_nothing_else_and_without_an_error(page):
    assert [event["request"]["url"][:5] for event in page.seen("Network.requestWillBeSent")] == ["file:"]
    assert page.seen("Runtime.exceptionThrown") == page.seen("Log.entryAdded") == []
    assert page.each("h2")[1:] == [
        *("The trade: error against cycles", "Error against order"),
        *("The causes", "The envelopes", "The assumptions", "Every point"),
    ]


def test_the_users_text_stays_text(page):
    assert page.each("h1") == [TITLE] == [page("document.title")]
    assert MOTION in page.each("figcaption")
    assert MOTION in page.each("th")
    assert LSB in page.each("td")
    assert page("window.ran") is None
    assert page.each("img, h1 *, td i") == []


def traces(page, section, figure=0):
    return page(f"document.querySelectorAll('#trade section:nth-child({section}) .plot')[{figure}].data")


def test_dots_stand_where_their_figures_say(page, rows):
    front, *kinds, _ = traces(page, 1)
    dots = sorted(dot for kind in kinds for dot in zip(kind["customdata"], kind["x"], kind["y"]))
    assert dots == [(int(r["point"]), float(r["cycles_estimate"]), float(r["drift_dph"])) for r in rows[:6]]
    assert sorted(front["y"]) == sorted(float(r["drift_dph"]) for r in rows if r["pareto"] == "true")
    assert len(page.each("#trade section:first-child .scatterlayer .point")) == 6 + 1


def test_the_theorys_line_runs_through_the_measured_dot(page):
    line, dots, *_ = traces(page, 2)
    assert (line["meta"], line["x"], dots["x"]) == ("estimate", [1, 2, 3], [1, 2, 3])
    assert line["y"][0] == pytest.approx(dots["y"][0], rel=0.1)
    page.click("#trade section:nth-child(2) input")
    assert [trace.get("meta") for trace in traces(page, 2)].count("bound") == 2


def test_it_opens_with_the_point_to_fly(page, local, rows):
    least = min(float(row["drift_dph"]) for row in rows[:6])
    near = [row for row in rows[:6] if float(row["drift_dph"]) <= 2 * least]
    best = min(near, key=lambda row: float(row["cycles_estimate"]))["point"]
    assert local[2]["recommended"] == int(best)
    assert f"we would fly point {best}:" in page.each("#answer h2")[0]


def test_nothing_spills_out_of_the_page(page):
    assert page("document.documentElement.scrollWidth <= innerWidth")


def test_the_table_sorts_by_number_with_the_failures_last(page, rows):
    heading = f"#points th:nth-child({page.each('#points th').index('drift') + 1}) button"
    for sign in (1, -1):
        page.click(heading)
        wanted = sorted(rows[:6], key=lambda row: sign * float(row["drift_dph"])) + rows[6:]
        assert page.each("#points td:first-child") == [row["point"] for row in wanted]


def test_the_table_filters(page, rows):
    page.click("#only-front")
    shown = page.each("#points tbody tr:not([hidden]) td:first-child")
    page.click("#only-front")
    assert sorted(shown) == [row["point"] for row in rows if row["pareto"] == "true"]


def test_a_dot_opens_its_spec_to_copy(page):
    page("document.querySelector('#trade .plot').emit('plotly_click', {points: [{customdata: 5}]})")
    page.click("details[open] .copy")
    spec = load_spec(tomllib.loads(page("getSelection().toString()")))
    changes = ["attitude.order=2", "attitude.normalize=first_order", "environment.duration_s=5"]
    assert spec.model_dump() == load_spec("m4f", changes).model_dump()
