"""The live page: the replay's drawing, with scripts of its own."""

from pathlib import Path

from cohaul.runtime.jobs.order import Site
from cohaul.runtime.replay.colours import COLOURS
from cohaul.runtime.replay.page import assemble, body_of

_ASSETS = Path(__file__).parent
_SCRIPTS = [_ASSETS / name for name in ("floor.js", "gestures.js", "link.js", "panel.js", "console.js")]


def live_page(site: Site, title: str) -> bytes:
    scene = site.scene
    content = {
        "title": title.encode(errors="replace").decode(),
        "colours": COLOURS,
        "bounds": scene.bounds,
        "radius": scene.robots.radius,
        "names": site.robots,
        "goals": [],
        "obstacles": [body_of(item.shape, item.pose) | {"low": item.low} for item in scene.obstacles],
        "objects": [
            body_of(item.shape, item.pose) | {"name": name}
            for item, name in zip(scene.objects, site.objects, strict=True)
        ],
    }
    return assemble(_ASSETS / "page.html", _ASSETS / "page.css", _SCRIPTS, content)
