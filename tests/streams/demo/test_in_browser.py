"""The running demo, used as a newcomer would."""

import signal

import pytest
from playwright.sync_api import expect

from tests.support.browser import open_page, pixel_of
from tests.support.programs import Demo

pytestmark = pytest.mark.system

STREET, OFF_THE_MAP = (60.1675, 24.9476), (60.176, 24.931)


@pytest.fixture(scope="module")
def demo():
    with Demo("exec dispatcher demo --port 0") as running:
        yield running.wait_ready()


@pytest.fixture(scope="module")
def page(demo):
    expect.set_options(timeout=60_000)
    with open_page(demo.url) as opened:
        yield opened


def use(page, tool, place):
    page.keyboard.press("Escape")
    page.get_by_role("button", name=tool).click()
    page.mouse.click(*pixel_of(page, *place))


def test_a_click_places_an_order_which_gets_a_vehicle(page):
    use(page, "Place an order", STREET)
    expect(page.locator("#details-title")).to_contain_text("click-")
    page.locator("#links").get_by_role("option", name="van").click()
    expect(page.locator("#facts")).to_contain_text("km/h, cap")


def test_an_order_far_from_any_road_shows_why_it_is_refused(page):
    use(page, "Place an order", OFF_THE_MAP)
    expect(page.locator("#facts")).to_contain_text("off_network")


def test_a_click_closes_a_road_and_another_opens_it(page):
    for notice, is_closed in (("Closed the road.", True), ("Opened the road.", False)):
        use(page, "Close or open a road", STREET)
        expect(page.locator("#notice")).to_have_text(notice)
        page.wait_for_function("(isClosed) => viewer.model.roads.caps.includes(0) === isClosed", arg=is_closed)


def test_the_page_says_when_the_worker_does_not_answer_and_then_recovers(demo, page):
    demo.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#mode")).to_have_text("Not connected")
    demo.process.send_signal(signal.SIGCONT)
    expect(page.locator("#mode")).to_contain_text("Live")
