import numpy as np
import pytest
from msgspec import structs

from cohaul.firmware_bridge.messages import Outline, Poses
from cohaul.runtime.coordinator.obstacles import Obstacles


def frame(*places):
    return Poses(0, 0.0, 0.0, {}, noise=(0.0, 0.0), obstacles_new=tuple(Outline((at,), 0.2) for at in places))


def test_obstacles_keep_their_identity_whatever_their_order():
    obstacles = Obstacles(())
    for tick in range(20):
        places = [(0.02 * tick, 0.0), (1.0, 0.5)]
        obstacles.see(0.02 * tick, frame(*places[:: (-1) ** tick]))
    assert [(each.number, each.velocity) for each in obstacles.reported] == [(0, pytest.approx(1)), (1, 0)]


def test_jitter_and_a_missed_frame_change_nothing():
    obstacles = Obstacles(())
    obstacles.see(0.0, frame((1.0, 1.0)))
    standing = obstacles.standing
    obstacles.see(0.1, frame())
    obstacles.see(0.2, frame((1.002, 0.999)))
    assert obstacles.standing is standing and len(standing) == 1
    obstacles.see(0.5, frame())
    assert obstacles.standing == ()


@pytest.mark.parametrize(("speed", "walks"), [(0.1, False), (0.3, True)])
def test_noise_does_not_make_a_walker_of_a_slow_cart(speed, walks):
    obstacles, random, speeds = Obstacles(()), np.random.default_rng(0), []
    for now in np.arange(0, 10, 0.02):
        poses = frame(tuple(random.normal((speed * now, 0.0), 0.003)))
        obstacles.see(now, structs.replace(poses, noise=(0.003, 0.01)))
        speeds.append(obstacles.reported[0].walking_speed)
    assert any(speeds) == walks
