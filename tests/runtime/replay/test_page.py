"""The page in a real browser, worked by mouse and keyboard."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageColor

from benchmarks.browser import CHROMIUM, Browser
from cohaul.runtime.replay import write_html
from cohaul.runtime.replay.colours import COLOURS
from cohaul.runtime.scene import Scene, Team, load_scene
from cohaul.runtime.task import Event
from cohaul.runtime.traces.trace import Trace
from tests.conftest import ROOT
from tests.sim.porters import hall

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs a browser: apt install chromium")


@pytest.fixture(scope="module")
def browser():
    with Browser(1000, 700) as browser:
        # Under this preference the page starts paused.
        browser.call(
            "Emulation.setEmulatedMedia", features=[{"name": "prefers-reduced-motion", "value": "reduce"}]
        )
        yield browser


class Page:
    def __init__(self, browser):
        self.browser, self.evaluate = browser, browser.evaluate

    def text(self, selector):
        return self.evaluate(f"document.querySelector({selector!r}).textContent")

    def on_screen(self, place):
        corner = self.evaluate("(({x, y}) => [x, y])(stage.getBoundingClientRect())")
        return np.add(corner, self.evaluate(f"player.stage.toScreen({list(place)})")).tolist()

    def mouse(self, kind, pixel, **more):
        self.browser.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=pixel[0], y=pixel[1], **more)

    def drag(self, start, end):
        for kind, pixel in ("Pressed", start), ("Moved", end), ("Released", end):
            self.mouse(kind, pixel, button="left", clickCount=1)

    def click(self, selector, share=0.5):
        box = self.evaluate(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        pixel = box["x"] + share * box["width"], box["y"] + box["height"] / 2
        self.drag(pixel, pixel)

    def press(self, key):
        self.browser.call("Input.dispatchKeyEvent", type="keyDown", key=key)

    def shows(self, colour, place):
        pixel = self.on_screen(place)
        seen = (
            Image.open(io.BytesIO(self.browser.screenshot()))
            .convert("RGB")
            .getpixel(tuple(map(round, pixel)))
        )
        return seen == ImageColor.getrgb(COLOURS[colour])


@pytest.fixture
def show(browser, tmp_path):
    def show(trace, name="run"):
        write_html(tmp_path / f"{name}.html", trace)
        browser.open(tmp_path / f"{name}.html")
        return Page(browser)

    yield show
    methods = [notice.get("method") for notice in browser.notices]
    assert methods.count("Network.requestWillBeSent") == 1, "the page asked for more than itself"
    assert "Runtime.exceptionThrown" not in methods, browser.notices
    logged = [notice["params"]["entry"] for notice in browser.notices if notice["method"] == "Log.entryAdded"]
    assert not [entry for entry in logged if entry["level"] == "error"]


def test_scrubbing_moves_the_object_and_changes_the_obstacles(show, trace):
    page = show(trace)
    assert page.shows("object", (0.9, 1.15)) and page.shows("obstacle", (2, 2.5))
    page.click("#scrub", 0.625)
    assert page.text("#clock") == "5.0 / 8.0 s"
    assert page.shows("object", (2.4, 1.15)) and page.shows("obstacle", (3.4, 2.4))
    assert not page.shows("object", (0.9, 1.15)) and not page.shows("obstacle", (2, 2.5))


def test_playing_runs_to_the_end_and_stops(show, trace):
    page = show(trace)
    page.evaluate("speed.value = 16")
    page.click("#play")
    page.evaluate("(async () => { while (player.playing) await new Promise(requestAnimationFrame); })()")
    assert (page.text("#clock"), page.text("#play")) == ("8.0 / 8.0 s", "Play")
    page.press("Home")
    assert page.text("#clock") == "0.0 / 8.0 s"


def test_the_wheel_zooms_about_the_pointer_and_dragging_pans(show, trace):
    page = show(trace)
    anchor, other = page.on_screen((1, 1)), page.on_screen((2, 1))
    page.evaluate("void (window.turned = new Promise((done) => stage.addEventListener('wheel', done)))")
    page.mouse("Wheel", anchor, deltaX=0, deltaY=-400)
    page.evaluate("turned.then(() => null)")
    assert page.on_screen((1, 1)) == pytest.approx(anchor, abs=3)
    assert page.on_screen((2, 1))[0] - anchor[0] > 2 * (other[0] - anchor[0])
    page.drag(anchor, (anchor[0] + 50, anchor[1] - 30))
    assert page.on_screen((1, 1)) == pytest.approx((anchor[0] + 50, anchor[1] - 30), abs=4)
    assert page.shows("object", (0.9, 1.15))
    page.click("#fit")
    assert page.on_screen((1, 1)) == pytest.approx(anchor)


def test_every_event_is_listed_and_a_click_goes_there(show, trace):
    page = show(replace(trace, events=(*trace.events, Event("constructor", {"level": 0.5}, 9))))
    kinds = page.evaluate("[...events.querySelectorAll('b')].map((kind) => kind.textContent).join(' ')")
    assert kinds == "path push rejected fault pause resume obstacles takeover replan placed constructor"
    assert (
        page.text("#summary")
        == "Run of 8.0 s · 2 robots · 1 object · 1 push · 1 replan · 1 fault · 1 takeover"
    )
    page.click("#events li:nth-child(5) button")
    assert (page.text("#clock"), page.text(".current span")) == ("3.0 / 8.0 s", "pauseemergency stop")


def test_faults_and_takeovers_are_marked_at_their_times(show, trace):
    page = show(replace(trace, events=(Event("fault", {}, 2), Event("takeover", {}, 6))))
    marked = page.evaluate("""[[2, 0], [6, 1]].map(([time, lane]) => {
        const x = LABEL_WIDTH + (timeline.width - LABEL_WIDTH) * time / 8 + 1.5;
        const { data } = timeline.getContext('2d').getImageData(x, (lane + 0.5) * LANE_HEIGHT, 1, 1);
        return [...data.slice(0, 3)];
    })""")
    assert marked == [list(ImageColor.getrgb(COLOURS[name])) for name in ("fault", "takeover")]


@pytest.mark.parametrize("layer", ["path", "actual", "push", "rejected", "robots", "setpoints", "goals"])
def test_each_layer_draws_something_and_can_be_hidden(show, trace, layer):
    page = show(trace)
    page.click("#scrub", 0.6)
    before = page.evaluate("stage.toDataURL()")
    page.click(f"[name={layer}]")
    assert page.evaluate("stage.toDataURL()") != before


def test_tracking_error_is_the_worst_or_the_chosen_robots(show, trace):
    page = show(trace)
    page.click("#scrub", 0.51)
    assert page.text("#error") == "Worst tracking error: 12.0 mm"
    page.drag(*[page.on_screen((0.5, 2))] * 2)
    assert page.text("#error") == "Robot 1 tracking error: 4.0 mm"


def test_users_text_stays_text(show, trace):
    markup = "</script><!-- <img src=x onerror='window.ran=1'> $script &amp; 北"
    page = show(replace(trace, events=(Event(markup, {"reason": markup}),)), name="<i>é&amp;")
    assert page.text("#title") == "<i>é&amp;"
    assert page.text("#events span") == f"{markup}{markup}"
    assert page.evaluate("[document.images.length, window.ran ?? 0]") == [0, 0]


def test_a_plan_of_1250_robots_is_where_it_should_be(show):
    scene = load_scene(ROOT / "benchmarks/scenes/crowd/crowd-1250.json")
    robots = np.linspace(scene.robots.starts, scene.robots.goals, 101)
    page = show(Trace("plan", np.arange(101.0), robots, np.zeros((101, 0, 3)), scene))
    assert np.abs(page.evaluate("[...player.samples.robots.at(70)]") - robots[70].ravel()).max() < 1e-4
    page.press("End")
    page.press("+")
    assert page.shows("robot", min(scene.robots.goals, key=np.linalg.norm))


def test_an_arm_shows_for_as_long_as_it_holds(show):
    robots, poses = np.array([[(-1.05, 0.0), (1.05, 0.0)]] * 3), np.zeros((3, 1, 3))
    grips = np.array([(-1, -1), (0, -1), (0, -1)])
    page = show(Trace("run", np.arange(3.0), robots, poses, hall(), grips=grips))
    assert not page.shows("ink", (-0.5, 0))
    page.press("End")
    assert page.shows("ink", (-0.5, 0)) and not page.shows("ink", (0.5, 0))


def test_a_robot_with_two_wheels_shows_its_front(show):
    scene = Scene((-1, -1, 1, 1), Team(0.4, ((0.0, 0.0),), drive="differential"))
    headings = np.full((2, 1), np.pi / 2)
    page = show(
        Trace("plan", np.arange(2.0), np.zeros((2, 1, 2)), np.zeros((2, 0, 3)), scene, headings=headings)
    )
    assert page.shows("ink", (0, 0.3)) and page.shows("robot", (0.3, 0))
