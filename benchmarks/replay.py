"""How smoothly the replay page plays small and large teams."""

import tempfile
import time
from pathlib import Path

from benchmarks.browser import CHROMIUM, Browser
from benchmarks.harness import SCENES, say, start, table
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.replay import write_html
from cohaul.runtime.scene import load_scene
from cohaul.runtime.task import Options

FRAME_GAPS = """(async () => {
    const stamps = [];
    while (stamps.length <= 240) {
        if (!player.playing) player.setPlaying(true);
        stamps.push(await new Promise(requestAnimationFrame));
    }
    return stamps.slice(1).map((stamp, index) => stamp - stamps[index]).sort((a, b) => a - b);
})()"""


def main() -> None:
    setup, rows, rates = start(__doc__), [], {}
    if CHROMIUM is None:
        raise SystemExit("this benchmark needs Chromium on PATH")
    with tempfile.TemporaryDirectory() as folder, Browser() as browser:
        page = Path(folder, "plan.html")
        for robots in setup.size((125, 1250, 5000), (1250,)):
            write_html(page, route_scene(load_scene(SCENES / f"crowd/crowd-{robots}.json"), Options()).trace)
            began = time.perf_counter()
            browser.open(page)
            opening = time.perf_counter() - began
            gaps = browser.evaluate(FRAME_GAPS)
            browser.evaluate("player.setPlaying(false)")
            rates[robots], slow = 1000 * len(gaps) / sum(gaps), gaps[len(gaps) * 95 // 100]
            size = page.stat().st_size / 1e6
            rows.append(
                (f"{robots:,}", f"{size:.2f}", f"{opening:.2f}", f"{rates[robots]:.0f}", f"{slow:.0f}")
            )
    table(("Robots", "Page (MB)", "Opening (s)", "Frames a second", "95th percentile frame (ms)"), rows)
    say(
        "GSPI's plans for the crowd scenes, played for 240 frames at 1280 by 800 in headless Chromium "
        "with no GPU. The browser draws at most 60 frames a second; the smallest team is the baseline."
    )


if __name__ == "__main__":
    main()
