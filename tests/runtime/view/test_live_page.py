"""The page in a real browser. Its screenshots are left in each test's temporary folder."""

import math

import pytest

from benchmarks.browser import CHROMIUM, Browser
from tests.waiting import wait_until

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs a browser: apt install chromium")

PATIENCE = 120  # s
ALWAYS_IN_SIGHT = """["stop", "reset", "cancel"].every((id) => {
  const {x, y, width, height, right, bottom} = byId(id).getBoundingClientRect();
  const onTop = document.elementFromPoint(x + width / 2, y + height / 2) === byId(id);
  return onTop && x >= 0 && right <= innerWidth && bottom <= innerHeight && Math.min(width, height) >= 44;
}) && document.documentElement.scrollWidth <= innerWidth"""


class Page:
    def __init__(self, browser):
        self.browser = browser

    def text(self, name):
        return self.browser.evaluate(f"byId({name!r}).innerText")

    def expect(self, name, words, after=lambda: None):
        wait_until(lambda: words in self.text(name) or after(), PATIENCE)

    def press(self, button, name, words):
        """Again if need be: a page that is seconds behind is told to repeat what would move robots."""
        self.expect(name, words, lambda: self.browser.tap(button))

    def pixel(self, place):
        x, y = self.browser.evaluate(f"live.floor.toScreen({place})")
        return x, y + self.browser.evaluate("byId('stage').getBoundingClientRect().top")

    def drag(self, start, end):
        first, last = self.pixel(start), self.pixel(end)
        self.browser.drag(first, [(a + b) / 2 for a, b in zip(first, last, strict=True)], last)

    def submit(self, number, *drags):
        for _ in range(5):
            for start, end in drags:
                self.drag(start, end)
            self.browser.evaluate("byId('notice').textContent = ''")
            self.browser.tap("#send")
            wait_until(lambda: self.browser.evaluate("byId('notice').textContent"), PATIENCE)
            if self.browser.evaluate("byId('notice').textContent").startswith(f"Job {number}"):
                return
        raise AssertionError(self.text("notice"))


@pytest.fixture(scope="module")
def browser():
    with Browser() as browser:
        yield browser


@pytest.mark.parametrize("size", [(1280, 800, False), (360, 700, True)], ids=["desktop", "phone"])
def test_drag_a_goal_watch_it_finish_stop_the_team_and_reset_it(size, browser, served, tmp_path):
    def look(name):
        assert browser.evaluate(ALWAYS_IN_SIGHT)
        (tmp_path / f"{name}.png").write_bytes(browser.screenshot())

    browser.resize(*size)
    browser.visit(served.address)
    page = Page(browser)
    page.expect("hint", "Drag an object")
    page.expect("robots", "at rest")

    turned = "placed([0.4, 0.07], live.floor.draft.pose)"
    drags = ([-0.4, 0], [-0.1, 0.1]), ("live.floor.handleOf(live.floor.draft)", turned)
    for start, end in drags:
        page.drag(start, end)
    look("draft")
    assert page.text("draft-text").endswith("to (-0.10, 0.10), 10°")
    browser.tap("#discard")
    assert served.jobs() == []
    page.submit(1, *drags)
    wait_until(lambda: browser.evaluate("live.floor.panel.service?.ways.length") or served.jobs()[0].is_over)
    look("running")
    page.expect("jobs", "1 done")
    assert served.fleet.objects[0] == pytest.approx([-0.1, 0.1, math.radians(10)], abs=0.1)

    with served.lock:
        served.fleet.jobs.submit(robots={"robot-0": (1.0, 0.8)})
        served.fleet.jobs.submit(robots={"robot-0": (-1.0, 0.8)})
        browser.tap("#stop")
    page.expect("summary", "Stopped: 3 of 3 robots")
    page.expect("jobs", "3 held")
    page.expect("troubles", "emergency stop")
    look("stopped")
    page.press("#reset", "robots", "at rest")
    assert browser.evaluate("!byId('resume').hidden")
    wait_until(lambda: browser.evaluate("byId('waiting').hidden"), PATIENCE)  # it moves the jobs as it goes
    browser.evaluate("byId('jobs').children[1].scrollIntoView()")
    browser.tap("#jobs li:nth-child(2) button")
    page.expect("jobs", "3 cancelled")
    page.expect("cancel", "Cancel job 2")
    browser.tap("#cancel")
    page.expect("jobs", "2 cancelled")

    assert "<img src=x" in page.text("jobs") and page.text("title") == "<b>lab</b>"
    assert browser.evaluate("document.querySelectorAll('img, #title b').length") == 0
    kinds = [notice.get("method") for notice in browser.notices]
    assert "Runtime.exceptionThrown" not in kinds and "Log.entryAdded" not in kinds
    asked = [each["params"] for each in browser.notices if each.get("method") == "Network.requestWillBeSent"]
    assert {each["request"]["url"] for each in asked} <= {served.address, "data:,"}

    served.end_server()
    page.expect("alarm", "Link lost")
    browser.tap("#stop")
    page.expect("alarm", "YOUR STOP MAY NOT HAVE ARRIVED")
    assert browser.evaluate("!byId('alarm').hidden")
    look("lost")
    browser.visit("about:blank")
