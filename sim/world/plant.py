"""The physical world: force-limited bases under velocity commands, and objects that are pushed or held."""

import os
import sys
from collections.abc import Sequence
from typing import Protocol

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from cohaul.firmware_bridge.fleet import PERIOD
from cohaul.runtime.arrays import Floats
from cohaul.runtime.errors import CohaulError, InputError
from cohaul.runtime.scene import Obstacle, Scene
from cohaul.runtime.scene.carried import carried_object
from cohaul.sim.world.grippers import JOINTS, Grippers
from cohaul.sim.world.mjcf import STANDING_TYPE, TIMESTEP, scene_to_mjcf
from cohaul.sim.world.wheels import Chassis

_BASE_JOINTS = 3  # x, y and heading
_FREE_JOINT = 7  # numbers: x, y, z, and a quaternion w, x, y, z


class SimulationError(CohaulError):
    """MuJoCo met bad numbers or ran out of room, so its state can no longer be trusted."""


class Viewer(Protocol):
    def sync(self) -> None: ...

    def close(self) -> None: ...


class Plant:
    def __init__(
        self, scene: Scene, later_obstacles: Sequence[Obstacle] = (), chassis: Sequence[Chassis] = ()
    ) -> None:
        """`later_obstacles` are absent until `set_standing` raises them."""
        obstacles = (*scene.obstacles, *later_obstacles)
        try:
            self._model = mujoco.MjModel.from_xml_string(scene_to_mjcf(scene, obstacles, chassis))
        except ValueError as error:
            raise InputError(f"MuJoCo cannot build this scene: {error}") from error
        self._data = mujoco.MjData(self._model)
        self._steps = 0
        self._start_headings = scene.robots.start_headings
        self._differential = scene.robots.differential

        # Views of MuJoCo's arrays, with a row for each robot or object.
        load = carried_object(scene)
        count = len(scene.robots.starts)
        joints_each = _BASE_JOINTS if load is None else _BASE_JOINTS + JOINTS
        motors_each = len(chassis[0].layout.wheels) if chassis else _BASE_JOINTS
        positions = self._data.qpos[: count * joints_each].reshape(count, -1)
        velocities = self._data.qvel[: count * joints_each].reshape(count, -1)
        controls = self._data.ctrl.reshape(count, -1)
        self._robots: Floats = positions[:, :_BASE_JOINTS]
        self._velocities: Floats = velocities[:, :_BASE_JOINTS]
        self._commands: Floats = controls[:, :motors_each]
        self._objects: Floats = self._data.qpos[count * joints_each :].reshape(-1, _FREE_JOINT)
        self.arms: Grippers | None = None
        if load is not None:
            arm_joints = positions[:, _BASE_JOINTS:]
            self.arms = Grippers(self._model, self._data, load, arm_joints, controls[:, motors_each:])
        self._warnings = self._data.warning.number

        self._robots[:, 2] = self._start_headings
        for index in range(len(scene.obstacles), len(obstacles)):
            self.set_standing(index, False)

    @property
    def time(self) -> float:
        return self._steps * TIMESTEP

    @property
    def robots(self) -> Floats:
        """(N, 3): x, y, heading."""
        return self._robots.copy()

    @property
    def robot_twists(self) -> Floats:
        """(N, 3): forward, left and turn, in each robot's frame."""
        return _turned(self._velocities, -self._robots[:, 2])

    @property
    def odometry(self) -> Floats:
        """(N, 3): the twists that the wheels report."""
        return self.robot_twists

    @property
    def objects(self) -> Floats:
        """(M, 3): x, y, heading."""
        poses = self._objects[:, :3].copy()
        w = self._objects[:, 3]
        z = self._objects[:, 6]
        poses[:, 2] = np.arctan2(2 * w * z, w * w - z * z)  # the quaternion's turn about the vertical
        return poses

    def drive(self, twists: ArrayLike) -> None:
        """Command (N, 3) forward, left and turn, in each robot's frame. They hold until the next call."""
        twists = self._drivable(twists)
        # Two wheels follow an arc, whose chord points the way that they face halfway.
        halfway = self._robots[:, 2] + self._differential * twists[:, 2] * PERIOD / 2
        self._commands[:] = _turned(twists, halfway)

    def _drivable(self, twists: ArrayLike) -> Floats:
        drivable = np.array(twists, float)
        drivable[self._differential, 1] = 0.0
        return drivable

    def advance(self, seconds: float) -> None:
        steps = round(seconds / TIMESTEP)
        if self.arms is not None:
            self.arms.before_steps(seconds)
        mujoco.mj_step(self._model, self._data, steps)
        if self.arms is not None:
            self.arms.after_steps(seconds)
        self._steps += steps
        if self._warnings.any():
            kind = mujoco.mjtWarning(int(self._warnings.argmax())).name
            raise SimulationError(f"the simulation failed at {self.time:.2f} s: MuJoCo reports {kind}")

    def restart(self, robots: Floats) -> None:
        """Begin again at rest: the objects at their first poses, the robots at (N, 2) or (N, 3) places."""
        mujoco.mj_resetData(self._model, self._data)
        self._steps = 0
        self._robots[:, 2] = self._start_headings
        self._robots[:, : robots.shape[1]] = robots

    def shove(self, index: int, offset: ArrayLike) -> None:
        """Displace an object at once, as a fault."""
        self._objects[index, :2] += np.asarray(offset, float)
        if self.arms is not None:
            self.arms.drag(np.asarray(offset, float), self._robots[:, 2])

    def turn(self, index: int, pose: Floats) -> None:
        """Put an object at another pose at once, as a fault."""
        self._objects[index, :2] = pose[:2]
        self._objects[index, 3:] = np.cos(pose[2] / 2), 0.0, 0.0, np.sin(pose[2] / 2)

    def set_standing(self, index: int, standing: bool) -> None:
        """Raise or remove an obstacle; the scene's come first, then the later ones."""
        geoms = self._model.geom_user[:, 0] == index
        self._model.geom_contype[geoms] = STANDING_TYPE if standing else 0
        self._model.geom_rgba[geoms, 3] = standing

    def open_viewer(self) -> Viewer:
        if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise InputError("--view needs a display; --html needs neither a display nor MUJOCO_GL")
        from mujoco import viewer

        window: Viewer = viewer.launch_passive(self._model, self._data)
        return window


def _turned(twists: Floats, angles: Floats) -> Floats:
    turned = twists.copy()
    planar = (twists[:, 0] + 1j * twists[:, 1]) * np.exp(1j * angles)
    turned[:, 0] = planar.real
    turned[:, 1] = planar.imag
    return turned
