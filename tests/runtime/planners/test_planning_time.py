import pytest

from cohaul.runtime.errors import OutOfTimeError
from cohaul.runtime.planners import planning_time


def test_only_the_time_spent_planning_counts(monkeypatch):
    now = 100.0
    monkeypatch.setattr(planning_time, "perf_counter", lambda: now)
    seconds = planning_time.PlanningTime(5)
    with seconds:
        now += 2
        assert seconds.left() == 3
    now += 60  # driving
    assert seconds.spent == 2
    with pytest.raises(OutOfTimeError, match="the time limit passed while thinking"), seconds:
        now += 3
        seconds.left("while thinking")
    assert seconds.spent == 5
