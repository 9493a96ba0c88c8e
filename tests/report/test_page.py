import os
import shutil

import pytest

from gpudsp import report
from tests.report.conftest import NAMES

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, shift, tmp_path):
    """Fails the test on any console message, error or request."""
    (path,) = report(shift.instance, shift.plan, tmp_path / "a.html")
    page, noise = browser.new_page(viewport={"width": 1200, "height": 900}), []
    for event in ("console", "pageerror"):
        page.on(event, noise.append)
    page.on("request", lambda request: request.url == path.as_uri() or noise.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert noise == []


def on_screen(page, place):
    script = """([x, y]) => {
        const box = byId("map").getBoundingClientRect(), point = map.latLngToContainerPoint([y, x]);
        return [box.left + 1 + point.x, box.top + 1 + point.y];
    }"""
    return page.evaluate(script, list(place))


def position(shift, visit):
    return next(vessel for vessel in shift.instance.vessels if vessel.id == visit.vessel).position(visit.start_min)


def test_the_slider_moves_the_drones_to_the_plans_positions(page, shift):
    for index, route in enumerate(shift.plan.drones):
        for visit in (sortie.visits[-1] for sortie in route.sorties):
            page.fill("#time", f"{visit.start_min:g}")
            box = page.locator(".flyer").nth(index).bounding_box()
            centre = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
            assert centre == pytest.approx(on_screen(page, position(shift, visit)), abs=1.5)
            assert "Inspecting" in page.locator(".doing").nth(index).inner_text()


def test_a_click_on_a_ship_selects_its_visit(page, shift):
    route = shift.plan.drones[1]
    visit = max((v for s in route.sorties for v in s.visits), key=lambda v: v.start_min)
    vessel = next(vessel for vessel in shift.instance.vessels if vessel.id == visit.vessel)
    minute = max(0, round(vessel.windows()[0][0] + 1))
    page.fill("#time", str(minute))
    page.evaluate("([x, y]) => { map.setView([y, x], 8); }", list(vessel.position(minute)))
    page.mouse.click(*on_screen(page, vessel.position(minute)))
    assert f"Planned for {route.id} at {visit.time:%H:%M} UTC" in page.inner_text("#selection")
    assert page.input_value("#time") == f"{visit.start_min:g}"
    assert page.inner_text(".lane.selected button") == route.id
    assert page.inner_text("tr.selected button") == visit.vessel


def test_the_table_by_keyboard(page, shift):
    page.fill("#search", "left out")
    assert page.inner_text("#count").endswith(f"of {shift.statistics.ships - shift.statistics.inspected_ships}")
    page.fill("#search", "")
    for expected in (min, max):
        page.get_by_role("button", name="Weight").press("Enter")
        assert float(page.inner_text("tbody td:nth-child(4)")) == expected(v.weight for v in shift.instance.vessels)
    page.locator("tbody button").first.press("Enter")
    assert page.locator("tbody button").first.inner_text() in page.inner_text("#selection")


def test_names_stay_text(page):
    assert page.inner_text("h1") == page.locator(".pad").first.text_content() == " ".join(NAMES)
    assert set(page.locator("#ships tbody td:nth-child(2)").all_inner_texts()) == set(NAMES)


def test_play_theme_and_print(page, shift):
    page.click("#play")
    page.locator("#clock").filter(has_not_text="minute 0").wait_for()
    page.click("#theme")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(17, 22, 28)"
    assert page.pdf().count(b"/Type /Page\n") >= len(shift.plan.drones)
    assert page.locator(".sheet").count() == len(shift.plan.drones)


def test_the_page_shows_wind_zones_types_and_a_moving_boat(browser, real_sky, tmp_path):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto(report(real_sky.instance, real_sky.plan, tmp_path / "a.html")[0].as_uri())
    boat, places = page.locator(".pad", has_text="Patrol"), []
    for minute, wind in ((0, "10 kn from 220°"), (240, "24 kn from 250°")):
        page.evaluate(f"update({{ time: {minute} }})")
        assert wind in page.locator(".wind").inner_text()
        places.append(boat.bounding_box()["y"])
    assert places[1] > places[0] + 50
    assert page.locator("path.zone").count() == len(real_sky.instance.no_fly)
    assert "long-range" in page.locator("#timeline").inner_text()
    page.evaluate("makeSheets()")
    assert "Turn" in page.locator("#sheets").text_content()
    assert errors == []
