"""The operator page, in Chromium."""

import itertools

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.daemon.page import statuses
from tests.support import program, wait_for


@pytest.fixture
def page():
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        faults = []
        page.on("pageerror", faults.append)
        yield page
        browser.close()
        assert not faults


def test_the_page_follows_a_live_event_and_says_when_the_daemon_is_gone(plant, page):
    plant.broker()
    plant.bench("trips")
    daemon, asked = plant.daemon().wait_ready(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(address := f"http://127.0.0.1:{daemon.port}/")
    expect(page.locator("#state")).to_have_text("Protecting")
    expect(page.locator("#cutsets")).to_contain_text("14-15, 16-17")
    plant.fault()
    expect(page.locator("#state")).to_have_text("Tripped")
    expect(page.locator("#events")).to_contain_text("open 14-15")
    expect(page.locator("#logic-outcome")).to_contain_text("G4, G5, G6, G7. A trip was decided.")
    expect(page.locator("#logic tr", has_text="travel")).to_contain_text("> 45°")
    daemon.kill()
    expect(page.locator("#state")).to_have_text("No contact")
    expect(page.locator("body")).to_have_attribute("data-live", "no")
    assert all(url.startswith(address) for url in asked)


def test_each_state_is_in_words_and_outside_text_stays_text(plant, page):
    daemon, shown, ticks = plant.daemon(), {}, itertools.count()
    wait_for(daemon.status, "the daemon")

    def answer(route):
        now = 1767225600 + next(ticks)
        route.fulfill(json=statuses.status(**shown, now=now, time=now))

    page.route("**/status", answer)
    page.goto(f"http://127.0.0.1:{daemon.port}/")
    hostile = "<img src=x onerror=alert(1)>"
    for state in ("monitor_only", "degraded", "blocked"):
        shown.update(
            state=state, reasons=[f"{hostile} is {state}."], events=[statuses.event(hostile)]
        )
        shown.update(generators=[statuses.left_out(hostile), statuses.generator("<b>G2", 5.0)])
        expect(page.locator("#state")).to_have_text(state.replace("_", " ").capitalize())
        expect(page.locator("#reasons")).to_contain_text(f"{hostile} is {state}.")
    assert page.locator("img").count() == 0
    shown.clear()
    shown["count"] = 1000
    expect(page.locator("#state")).to_have_text("Protecting")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
