"""GIF and PNG pictures of a trace or a scene."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor

from cohaul.runtime.arrays import Floats
from cohaul.runtime.files import atomic_writer
from cohaul.runtime.geometry.se2 import wrapped
from cohaul.runtime.replay.canvas import Canvas, tint
from cohaul.runtime.replay.colours import COLOURS
from cohaul.runtime.replay.story import Story, tell
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.scene.carried import carried_object, placed
from cohaul.runtime.scene.maps.extent import open_part
from cohaul.runtime.scene.shape import Point
from cohaul.runtime.traces.trace import Trace

_GIF_SIDE = 600  # pixels of floor along the longer side
_PNG_SIDE = 1000
_FRAME_MS = 50
_LAST_FRAME_MS = 1500
_MOST_FRAMES = 280
_FEW_ROBOTS = 40  # larger teams get no trails or numbers, which would hide them
_TRAIL_FRAMES = 10
_GHOSTS = 9  # faint outlines along an object's way
_BLENDS = 110  # colours of a GIF, besides the theme's
_SAME_COLOUR = 8  # levels of 255 by which a blend must differ from the theme's colours
_TICK_SPACING = 50  # pixels, at least
_WORTH_ZOOMING = 0.3  # share of the floor, below which only the part with the action is shown


def write_gif(path: str | Path, trace: Trace) -> None:
    """An animation in real time, or sped up to last 14 seconds."""
    story = tell(trace)
    first, last = float(trace.times[0]), float(trace.times[-1])
    count = min(math.ceil((last - first) * 1000 / _FRAME_MS) + 1, _MOST_FRAMES)
    times, step = np.linspace(first, last, max(count, 2), retstep=True)
    backdrop = _draw_backdrop(story, Canvas(_view_of_action(story), _GIF_SIDE, (10, 10, 10, 40)))
    speed = step * 1000 / _FRAME_MS

    def frame(time: float) -> Image.Image:
        canvas = backdrop.copy()
        _draw_moment(canvas, story, time, time - _TRAIL_FRAMES * step)
        _draw_walls(canvas, story.scene)
        left, _, right, bottom = canvas.frame
        done = (time - first) / (last - first) if last > first else 1
        canvas.panel((left, bottom + 9, right, bottom + 12), COLOURS["grid"])
        canvas.panel((left, bottom + 9, left + (right - left) * done, bottom + 12), COLOURS["robot"])
        clock = f"{time - first:.0f} s" + (f"   ({speed:.2g}x)" if 1.05 < speed < 99 else "")
        canvas.text((left, bottom + 26), clock, COLOURS["faint"], "lm")
        canvas.text((right, bottom + 26), _tally(story, time), COLOURS["faint"], "rm")
        return canvas.finish()

    # One palette for all frames and no dithering, so that each frame stores only what moved.
    palette = _palette([frame(time) for time in np.linspace(first, last, 5)])
    frames = [frame(time).quantize(palette=palette, dither=Image.Dither.NONE) for time in times]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    with atomic_writer(path) as file:
        frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)


def write_png(path: str | Path, trace: Trace) -> None:
    """The last moment, with the ways that led to it."""
    story = tell(trace)
    canvas = _draw_backdrop(story, _chart(_view_of_action(story)))
    for index, item in enumerate(story.scene.objects):
        poses = trace.objects[:, index]
        travelled = np.r_[0, np.linalg.norm(np.diff(poses[:, :2], axis=0), axis=1).cumsum()]
        for sample in travelled.searchsorted(np.linspace(0, travelled[-1], _GHOSTS, endpoint=False)):
            canvas.body(
                item.shape, poses[sample], tint(COLOURS["object"], 0.18), tint(COLOURS["trail"], 0.35)
            )
    _draw_moment(canvas, story, float(trace.times[-1]), float(trace.times[0]))
    _save_chart(path, canvas, story.scene)


def write_scene_png(path: str | Path, scene: Scene, faults: Sequence[Point] = ()) -> None:
    """The scene at its start, with bodies numbered as in its file and faults ringed."""
    starts = np.array(scene.robots.starts).reshape(-1, 2)
    poses = np.array([item.pose for item in scene.objects]).reshape(-1, 3)
    story = tell(Trace("plan", np.zeros(1), starts[None], poses[None], scene))
    canvas = _draw_backdrop(story, _chart(_known_part(scene, faults)))
    _draw_moment(canvas, story, 0, 0)
    radius = scene.robots.radius * canvas.scale
    if len(starts) <= _FEW_ROBOTS:
        for places, colour in ((scene.robots.starts, "ink"), (scene.robots.goals, "faint")):
            for index, pixel in enumerate(canvas.pixels(places)):
                canvas.text((pixel[0] + radius + 3, pixel[1]), str(index), COLOURS[colour], "lm")
    for index, item in enumerate(scene.objects):
        for place, colour in ((item.pose, "ink"), (item.goal, "goal")):
            if place is not None:
                canvas.text(canvas.pixels(place[:2])[0], str(index), COLOURS[colour], "rd")
    for ring in (12, 13, 14):
        canvas.discs(faults, radius + ring, None, COLOURS["fault"])
    _save_chart(path, canvas, scene)


def _known_part(scene: Scene, faults: Sequence[Point]) -> Sequence[float]:
    """Without the solid canvas around a map, except where a body has strayed into it."""
    corners = np.reshape(open_part(scene.bounds, scene.obstacles), (2, 2))
    room = 0.05 * np.ptp(corners, axis=0).max()
    strays = np.reshape(faults, (-1, 2))
    points = np.vstack([corners, strays - room, strays + room]).clip(*np.reshape(scene.bounds, (2, 2)))
    return [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()]


def _palette(samples: Sequence[Image.Image]) -> Image.Image:
    """The theme's own colours exactly, and blends from the samples for the smooth edges between them."""
    palette = Image.fromarray(np.vstack([np.asarray(sample) for sample in samples]))
    palette = palette.quantize(_BLENDS, Image.Quantize.MAXCOVERAGE)
    blends = np.array(palette.getpalette()).reshape(-1, 3)
    exact = np.array([ImageColor.getrgb(colour) for colour in COLOURS.values()])
    apart = np.abs(blends[:, None] - exact).max(axis=2).min(axis=1) > _SAME_COLOUR
    palette.putpalette(np.vstack([exact, blends[apart]]).ravel().tolist())
    return palette


def _view_of_action(story: Story) -> Sequence[float]:
    """The known floor, or just the part in which things happen if that is small."""
    scene = story.scene
    trace = story.trace
    goals = [*scene.robots.goals, *(item.goal[:2] for item in scene.objects if item.goal)]
    extremes = [trace.robots.min(axis=0), trace.robots.max(axis=0), trace.objects[..., :2].reshape(-1, 2)]
    points = np.vstack([*extremes, np.reshape(goals, (-1, 2))])
    size = max([scene.robots.radius] + [item.shape.reach for item in scene.objects])
    room = 3 * size + 0.15 * np.ptp(points, axis=0).max()
    known = open_part(scene.bounds, scene.obstacles)
    corners = np.reshape(known, (2, 2))
    view = np.array([points.min(axis=0) - room, points.max(axis=0) + room]).clip(*corners)
    share = np.ptp(view, axis=0).prod() / np.ptp(corners, axis=0).prod()
    return view.ravel().tolist() if 0 < share < _WORTH_ZOOMING else known


def _chart(view: Sequence[float]) -> Canvas:
    return Canvas(view, _PNG_SIDE, (64, 16, 24, 32))


def _ticks(canvas: Canvas, axis: int) -> Floats:
    """Round coordinates: multiples of 1, 2 or 5 times a power of ten."""
    decade = 10 ** math.floor(math.log10(_TICK_SPACING / canvas.scale))
    step = next(
        decade * factor for factor in (1, 2, 5, 10) if decade * factor * canvas.scale >= _TICK_SPACING
    )
    ticks: Floats = np.arange(math.ceil(canvas.view[axis] / step), canvas.view[axis + 2] / step + 1e-6) * step
    return ticks


def _draw_backdrop(story: Story, canvas: Canvas) -> Canvas:
    """Draw all that never moves."""
    x0, y0, x1, y1 = canvas.view
    for x in _ticks(canvas, 0):
        canvas.line([x, y0, x, y1], COLOURS["grid"], 1)
    for y in _ticks(canvas, 1):
        canvas.line([x0, y, x1, y], COLOURS["grid"], 1)
    for obstacle in story.fixed:
        _draw_obstacle(canvas, obstacle)
    scene = story.scene
    colours = story.team_colours
    goals = np.reshape(scene.robots.goals, (-1, 2))
    for index, colour in enumerate(colours):
        canvas.discs(goals[index :: len(colours)], _robot_pixels(canvas, scene), None, tint(colour, 0.6))
    for item in scene.objects:
        if item.goal is not None:
            pose = (*item.goal, item.pose[2])[:3]
            canvas.body(item.shape, pose, tint(COLOURS["goal"], 0.16))
            if len(item.goal) == 3 and item.shape.kind != "circle":
                _draw_heading(canvas, pose, item.shape.size[0] / 2, COLOURS["goal"])
    return canvas


def _draw_moment(canvas: Canvas, story: Story, time: float, trails_from: float) -> None:
    """Later layers cover earlier ones."""
    trace = story.trace
    robots = _between(trace.times, trace.robots, trails_from, time)
    objects = _between(trace.times, trace.objects, float(trace.times[0]), time, headings=True)
    for visit in story.visits:
        if visit.start <= time < visit.end:
            _draw_obstacle(canvas, visit.obstacle)
    _draw_trails(canvas, robots, story.team_colours)
    _draw_overlays(canvas, story, time)
    _draw_objects(canvas, story.scene, objects)
    _draw_robots(canvas, story, time, robots[-1], objects[-1])


def _draw_trails(canvas: Canvas, ways: Floats, colours: Sequence[str]) -> None:
    if ways.shape[1] <= _FEW_ROBOTS:
        for index in range(ways.shape[1]):
            canvas.line(ways[:, index], tint(colours[index % len(colours)], 0.35), 1.5)


def _draw_overlays(canvas: Canvas, story: Story, time: float) -> None:
    for overlay in story.overlays:
        if overlay.start <= time < overlay.end:
            for edge in overlay.edges:
                canvas.line(edge, tint(COLOURS["fault"], 0.6), 1.5)
            if overlay.poses:
                canvas.dotted(np.array(overlay.poses)[:, :2], COLOURS["planned"], 1.5)
            if overlay.target:
                shape = story.scene.objects[overlay.object].shape
                canvas.body(shape, overlay.target, None, tint(COLOURS["planned"], 0.5))


def _draw_objects(canvas: Canvas, scene: Scene, objects: Floats) -> None:
    """`objects` is (T, M, 3): their ways so far."""
    for index in range(len(scene.objects)):
        canvas.line(objects[:, index, :2], COLOURS["trail"], 2)
    for item, pose in zip(scene.objects, objects[-1], strict=True):
        canvas.body(item.shape, pose, COLOURS["object"], COLOURS["trail"])
        if item.shape.kind != "circle":
            _draw_heading(canvas, pose, item.shape.size[0] / 2, COLOURS["trail"])
    for item in scene.objects:
        if item.goal is not None:  # on top, to show how well a placed object fits
            canvas.body(item.shape, (*item.goal, item.pose[2])[:3], None, COLOURS["goal"])


def _draw_robots(canvas: Canvas, story: Story, time: float, robots: Floats, objects: Floats) -> None:
    colours = story.team_colours
    radius = _robot_pixels(canvas, story.scene)
    for index, colour in enumerate(colours):
        canvas.discs(robots[index :: len(colours)], radius, colour)
    for hold in story.holds:
        if hold.start <= time < hold.end:
            gripper = placed([hold.point], objects[0])[0]
            canvas.line([robots[hold.robot], gripper], COLOURS["ink"], 3)
            canvas.discs(gripper, 3.5, COLOURS["ink"])
    if radius > 5:
        canvas.discs(robots, radius * 0.3, COLOURS["paper"])
    if story.noses is not None:
        canvas.discs(_between(story.trace.times, story.noses, time, time)[-1], radius / 5, COLOURS["ink"])


def _between(times: Floats, samples: Floats, start: float, end: float, headings: bool = False) -> Floats:
    """The samples from `start` on, ending with the state at exactly `end`."""
    before = max(int(times.searchsorted(end, side="right")) - 1, 0)
    after = min(before + 1, len(times) - 1)
    change = samples[after] - samples[before]
    if headings:
        change[:, 2] = wrapped(change[:, 2])
    share = (end - times[before]) / (times[after] - times[before]) if after > before else 0
    return np.concatenate(
        [samples[times.searchsorted(start) : before + 1], [samples[before] + share * change]]
    )


def _robot_pixels(canvas: Canvas, scene: Scene) -> float:
    return max(scene.robots.radius * canvas.scale, 1.5)


def _draw_obstacle(canvas: Canvas, obstacle: Obstacle) -> None:
    canvas.body(obstacle.shape, obstacle.pose, COLOURS["low" if obstacle.low else "obstacle"])


def _draw_heading(canvas: Canvas, pose: Sequence[float] | Floats, length: float, colour: str) -> None:
    x, y, heading = pose
    canvas.line(
        [x, y, x + 0.7 * length * math.cos(heading), y + 0.7 * length * math.sin(heading)], colour, 1.4
    )


def _draw_walls(canvas: Canvas, scene: Scene) -> None:
    """The boundary, and clean margins around the view."""
    x0, y0, x1, y1 = scene.bounds
    canvas.line([x0, y0, x1, y0, x1, y1, x0, y1, x0, y0], COLOURS["obstacle"], 4)
    left, top, right, bottom = canvas.frame
    width, height = canvas.size
    for margin in (
        (0, 0, left, height),
        (0, 0, width, top),
        (right, 0, width, height),
        (0, bottom, width, height),
    ):
        canvas.panel(margin, COLOURS["paper"])


def _save_chart(path: str | Path, canvas: Canvas, scene: Scene) -> None:
    _draw_walls(canvas, scene)
    left, _, _, bottom = canvas.frame
    for x in _ticks(canvas, 0):
        canvas.text((canvas.pixels([x, 0])[0, 0], bottom + 8), f"{x:.8g}", COLOURS["faint"], "mt")
    for y in _ticks(canvas, 1):
        canvas.text((left - 8, canvas.pixels([0, y])[0, 1]), f"{y:.8g}", COLOURS["faint"], "rm")
    with atomic_writer(path) as file:
        canvas.finish().save(file, "PNG")


def _tally(story: Story, time: float) -> str:
    kinds = [mark.kind for mark in story.marks if mark.time <= time]
    if not story.scene.objects:
        return f"robots: {len(story.scene.robots.starts):,}"
    if carried_object(story.scene) is not None:
        return f"replans: {kinds.count('replan')}"
    return f"pushes: {kinds.count('push')}    replans: {kinds.count('replan')}"
