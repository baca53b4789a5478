import numpy as np
import pytest

from cohaul.runtime.task import Event
from cohaul.runtime.traces.trace import Trace
from cohaul.runtime.traces.validation import validate
from tests.runtime.planners.yard import box, yard

SCENE = yard(box(0, 0), starts=[[-0.4, 0]])
TIMES = np.linspace(0, 2, 101)
TRAVELLING, PUSHING = (Event("contact", {"robots": [0], "objects": objects}) for objects in ([], [0]))


def verdict(robot_x, object_x, *events):
    robots, objects = np.zeros((len(TIMES), 1, 2)), np.zeros((len(TIMES), 1, 3))
    robots[:, 0, 0], objects[:, 0, 0] = robot_x, object_x
    return validate(SCENE, Trace("run", TIMES, robots, objects, events=events))


def ramming(*events):
    robot = -0.4 + 0.2 * TIMES
    return verdict(robot, np.maximum(0, robot + 0.2), *events)


def test_a_robot_that_travels_may_not_touch_the_object():
    assert ramming(TRAVELLING).faults == ("robot 0 touches object 0 at 1.00 s, and is not pushing it",)
    assert ramming(TRAVELLING).cause == "collision"


@pytest.mark.parametrize("events", [(), (PUSHING,)], ids=["undeclared", "declared"])
def test_a_robot_that_pushes_may(events):
    assert ramming(*events).faults == ()


def test_a_robot_may_not_push_on_once_its_push_is_over():
    (fault,) = ramming(PUSHING, Event("contact", TRAVELLING.details, 1.5)).faults
    assert "at 1.5" in fault


def test_an_object_that_slides_against_a_standing_robot_is_no_fault():
    assert verdict(-0.4, np.maximum(-0.2, -0.2 * TIMES), TRAVELLING).faults == ()
