"""The report in headless Chromium, with the network off."""

import math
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
    assert page.each("h2") == ["Error against cycles", "Error against order", "Every point"]


def test_the_users_text_stays_text(page):
    assert page.each("h1") == [TITLE] == [page("document.title")]
    assert MOTION in page.each("figcaption")
    assert MOTION in page.each("th")
    assert LSB in page.each("td")
    assert page("window.ran") is None
    assert page.each("img, h1 *, td i") == []


def test_dots_stand_where_their_figures_say(page, rows):
    place = "[e.dataset.number, e.cx.baseVal.value, e.cy.baseVal.value, e.classList.contains('front')]"
    dots = sorted(page.each("section:first-child circle", place))
    assert [(number, is_front) for number, _, _, is_front in dots] == [
        (row["point"], row["pareto"] == "true") for row in rows[:6]
    ]
    for index, values, sign in (
        (1, [float(row["cycles_estimate"]) for row in rows[:6]], 1),
        (2, [math.log(float(row["drift_dph"])) for row in rows[:6]], -1),
    ):
        slope = (dots[5][index] - dots[0][index]) / (values[5] - values[0])
        assert sign * slope > 0
        assert [dot[index] for dot in dots] == pytest.approx(
            [dots[0][index] + slope * (v - values[0]) for v in values], abs=0.1
        )


def test_the_theorys_line_runs_through_the_measured_dot(page):
    chart = "section:nth-child(2) figure:first-child"
    lines = page.each(f"{chart} .estimate", "[e.points[0].x, e.points[0].y, e.points.length]")
    (dot,) = page.each(
        f"{chart} [data-number='1']", "[e.cx.baseVal.value, e.cy.baseVal.value, e.r.baseVal.value]"
    )
    assert [line[2] for line in lines] == [3, 3]
    assert math.dist(lines[0][:2], dot[:2]) < dot[2]
    assert page.each(f"{chart} .bound") == []
    page.click("section:nth-child(2) input")
    assert len(page.each(f"{chart} .bound")) == 2


def test_nothing_spills_out_of_the_page_or_a_chart(page):
    assert page("document.documentElement.scrollWidth <= innerWidth")
    inside = (
        "((a, b) => Math.min(a.left - b.left, b.right - a.right, a.top - b.top, b.bottom - a.bottom) > -1)"
    )
    fits = page.each(
        "svg text, svg circle",
        f"{inside}(e.getBoundingClientRect(), e.closest('svg').getBoundingClientRect())",
    )
    assert len(fits) > 30
    assert all(fits)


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
    page.click("circle[data-number='5']")
    page.click("details[open] .copy")
    spec = load_spec(tomllib.loads(page("getSelection().toString()")))
    changes = ["attitude.order=2", "attitude.normalize=first_order", "environment.duration_s=5"]
    assert spec.model_dump() == load_spec("m4f", changes).model_dump()
