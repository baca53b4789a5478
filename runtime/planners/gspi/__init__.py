"""Goal Swapping with Priority Inheritance, from the GCo paper. The search itself is in native/routing."""

from dataclasses import dataclass

from cohaul.runtime import _native
from cohaul.runtime.errors import InputError
from cohaul.runtime.plan import Plan
from cohaul.runtime.planners.router import RouteRequest
from cohaul.runtime.scene import Scene
from cohaul.runtime.task import Options

__all__ = ["GspiRouter", "router_for"]

_RULES = {
    "gspi": _native.Rule.GSPI,
    "gspi-paper": _native.Rule.GSPI_PAPER,
    "pibt": _native.Rule.PIBT,
    "tswap": _native.Rule.TSWAP,
}


@dataclass(frozen=True)
class GspiRouter:
    """Routes a team of equal discs. It keeps no state, so threads may share one."""

    rule: _native.Rule = _native.Rule.GSPI  # the others are the paper's own rule, and its baselines
    auction: bool = True  # otherwise interchangeable robots set out for the goals in the order given

    def route(self, request: RouteRequest) -> Plan:
        times, robots = _native.route(
            request.world,
            request.starts,
            request.goals,
            request.radius,
            request.margin,
            request.interchangeable,
            request.limits.speed,
            request.limits.acceleration,
            self.rule,
            request.seed % 2**64,
            request.effort,
            request.time_limit,
            self.auction,
        )
        return Plan(times, robots)


def router_for(scene: Scene, options: Options) -> GspiRouter:
    if options.planner == "tswap" and not scene.interchangeable:
        raise InputError("--planner: tswap works by swapping goals, so it needs `interchangeable: true`")
    return GspiRouter(_RULES[options.planner or "gspi"])
