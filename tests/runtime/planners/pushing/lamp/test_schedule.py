from cohaul.runtime.planners.pushing.lamp.schedule import Free, Haul, next_hauls
from cohaul.runtime.scene import scene_from_dict
from cohaul.sim.runs.simulation import simulate


def haul(start, end):
    return Haul(start, end, abs(end - start))


SHORT, OTHER_SHORT, LONG = haul(1, 2), haul(1j, 2j), haul(-2, -12)


def test_a_long_haul_is_not_left_for_last():
    assert 2 in next_hauls([0, 0], [], [SHORT, OTHER_SHORT, LONG])


def test_a_haul_is_left_to_a_busy_crew_that_will_end_beside_it():
    assert next_hauls([0], [Free(1.0, -2)], [haul(-1.5, -2.5), haul(3, 4)]) == [1]


def test_the_nearest_haul_comes_first_if_the_order_hardly_matters():
    assert next_hauls([0], [Free(100.0, 0)], [LONG, SHORT]) == [1]


def test_two_crews_begin_with_the_far_object_that_has_furthest_to_go():
    ways = [([-0.6, 0], [-0.6, 0.6]), ([0.2, 0], [0.2, 0.6]), ([1.2, 0], [1.2, 3.5])]
    objects = [{"shape": "box", "size": [0.3, 0.3], "pose": [*at, 0], "goal": [*to, 0]} for at, to in ways]
    robots = {"radius": 0.05, "starts": [[x, -0.8] for x in (-0.7, -0.5, 0.1, 0.3)]}
    result = simulate(scene_from_dict({"bounds": [-2, -1.5, 2, 4.5], "robots": robots, "objects": objects}))
    planned = [event.details["object"] for event in result.trace.events if event.kind == "path"]
    assert result.success and 2 in planned[:2]
