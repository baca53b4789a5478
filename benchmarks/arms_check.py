"""Re-checks an arms trace with MuJoCo alone. It shares no code with the planner."""

from dataclasses import dataclass
from itertools import pairwise

import mujoco
import numpy as np

STEP = 0.005  # rad


@dataclass(frozen=True)
class Findings:
    contacts: int  # checked poses with any
    off_plane: float  # m, at worst
    beyond_limits: float  # rad, at worst
    speeds: np.ndarray  # each joint's highest
    accelerations: np.ndarray  # likewise, with the start from rest and the end at rest

    @property
    def passed(self) -> bool:
        return self.contacts == 0 and self.off_plane <= 0.002 and self.beyond_limits <= 0


def recheck(mjcf: str, times: np.ndarray, qpos: np.ndarray, tips: list[str], normal: np.ndarray) -> Findings:
    model = mujoco.MjModel.from_xml_string(mjcf)
    data = mujoco.MjData(model)
    poses = [qpos[:1]]
    for here, there in pairwise(qpos):
        poses.append(np.linspace(here, there, int(np.linalg.norm(there - here) / STEP) + 2)[1:])
    sites, contacts, heights = [model.site(tip).id for tip in tips], 0, []
    for pose in np.concatenate(poses):
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        contacts += data.ncon > 0
        heights.append(data.site_xpos[sites] @ normal)
    limited = model.jnt_limited.astype(bool)
    values, (lower, upper) = qpos[:, model.jnt_qposadr[limited]], model.jnt_range[limited].T
    velocities = np.diff(qpos, axis=0) / np.diff(times)[:, None]
    changes = np.diff(velocities, axis=0, prepend=0, append=0)
    periods = np.convolve(np.diff(times), [0.5, 0.5]) if len(times) > 1 else np.ones(1)
    return Findings(
        contacts,
        float(np.abs(np.array(heights) - heights[0]).max()),
        float(np.maximum(lower - values, values - upper).max(initial=0)),
        np.abs(velocities).max(axis=0, initial=0),
        np.abs(changes / periods[:, None]).max(axis=0, initial=0),
    )
