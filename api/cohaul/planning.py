"""All that a planner, a push policy or a router of your own needs. See docs/extending.md."""

from cohaul.runtime._native import World
from cohaul.runtime.activity import Activity, Claim, Course, Ending
from cohaul.runtime.errors import NoPathError, OutOfTimeError, PlanningError
from cohaul.runtime.plan import Limits, Plan
from cohaul.runtime.planners.gspi import GspiRouter
from cohaul.runtime.planners.pushing.body import Body
from cohaul.runtime.planners.pushing.policy import Candidates, PushPolicy, PushQuery
from cohaul.runtime.planners.registry import make_task
from cohaul.runtime.planners.router import Router, RouteRequest
from cohaul.runtime.scene import MovableObject, Obstacle, Shape, Team, Tolerance
from cohaul.runtime.task import Arms, CrewTask, FollowPlan, Motion, Observation, Options, Setpoints, Task

__all__ = [
    "Activity",
    "Arms",
    "Body",
    "Candidates",
    "Claim",
    "Course",
    "CrewTask",
    "Ending",
    "FollowPlan",
    "GspiRouter",
    "Limits",
    "Motion",
    "MovableObject",
    "NoPathError",
    "Observation",
    "Obstacle",
    "Options",
    "OutOfTimeError",
    "Plan",
    "PlanningError",
    "PushPolicy",
    "PushQuery",
    "RouteRequest",
    "Router",
    "Setpoints",
    "Shape",
    "Task",
    "Team",
    "Tolerance",
    "World",
    "make_task",
]
