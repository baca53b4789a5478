from types import SimpleNamespace

from cohaul.sim.runs import wall_clock


def test_a_simulator_that_falls_behind_says_so_once(monkeypatch, caplog):
    moments = iter([0.0, 0.1, 0.6, 0.7])
    monkeypatch.setattr(wall_clock, "time", SimpleNamespace(monotonic=moments.__next__, sleep=lambda _: None))
    clock = wall_clock.WallClock(SimpleNamespace(plant=SimpleNamespace(time=0.0), advance=lambda _: None))
    for _ in range(3):
        clock.step()
    (message,) = caplog.messages
    assert message.startswith("sim: 0.6 s behind")
