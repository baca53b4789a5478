"""What a push that is over tells about its object, and when to give the object up."""

from cohaul.runtime.errors import PlanningError
from cohaul.runtime.geometry.se2 import twist_between
from cohaul.runtime.planners.pushing.workspace import PushedObject, PushEnding, Workspace

_SPARE_PUSHES = 150  # per object, beyond what crossing the map a few times takes
_FUTILE_PUSHES = 12
_FUTILE_SHARE = 0.1  # of a push, or of a unit, by which the object must have moved
_HEADWAY = 0.8  # margins; less may be noise
_PROOF_OF_THRUST = 0.5  # units that a push must move the object, to show that its effort will do


def learn_from(workspace: Workspace, ending: PushEnding) -> None:
    """A push that something else cut short says nothing. Raises PlanningError."""
    if ending.kind not in ("done", "stalled"):
        return
    item, push = workspace.objects[ending.object_index], ending.push
    body, efforts = item.body, push.efforts
    reached = int(push.sweep.distances(item.pose).argmin())
    moved = body.sizes_of(push.sweep.twists[:reached]).sum()
    if moved > _PROOF_OF_THRUST * body.unit:
        item.load.moved(float(efforts[:reached].mean()))
    if body.size_of(twist_between(push.sweep.start, item.pose)) > _HEADWAY * body.margin:
        item.load.has_budged()
    if ending.kind == "stalled":
        item.load.stalled(float(efforts[max(0, reached - 1) : reached + 2].max()))
    if (ending.kind == "stalled" or ending.is_off_course) and moved < _FUTILE_SHARE * body.unit:
        item.load.failed.append(push)
    item.pushes.append(push.sweep)
    _bound_the_work(workspace, item)


def _bound_the_work(workspace: Workspace, item: PushedObject) -> None:
    x0, y0, x1, y1 = workspace.scene.bounds
    body, recent = item.body, item.pushes[-_FUTILE_PUSHES:]
    if len(item.pushes) > _SPARE_PUSHES + 3 * (x1 - x0 + y1 - y0) / body.unit:
        reason = f"object {item.index} is not at its goal after {len(item.pushes)} pushes"
        raise PlanningError(reason, cause="no-progress")
    shares = (
        body.size_of(twist_between(sweep.start, item.pose)) / min(sweep.size, body.unit) for sweep in recent
    )
    if len(recent) == _FUTILE_PUSHES and max(shares) < _FUTILE_SHARE:
        reason = f"object {item.index} does not move when pushed; it may be too heavy, or stuck"
        raise PlanningError(reason, cause="too-heavy")
