"""A scene's model twice over: as the native planner's hulls, and in MuJoCo, which has the last word."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.arms.limb import Limb, direction, find_limb, lineage
from cohaul.runtime.planners.arms.model import colliding_pairs, compile_model, geom_name, hull, model_text
from cohaul.runtime.planners.arms.scene import ArmScene

_CHECK_STEP = 0.005  # rad
_PLANE_TOLERANCE = 0.002  # m


class Workcell:
    """Joints of no arm stay at the model's `qpos0`."""

    def __init__(self, scene: ArmScene) -> None:
        self.text = model_text(scene.model)
        self.model = model = compile_model(self.text, scene.source)
        # A model that switches contacts off would pass every check.
        model.opt.disableflags &= ~(
            int(mujoco.mjtDisableBit.mjDSBL_CONTACT) | int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
        )
        self.data = mujoco.MjData(model)
        self.normal = direction(Field(scene.normal, scene.source, "normal"), 3)
        if not scene.arms:
            Field(None, scene.source, "arms").fail("needs at least 1, found 0")
        self.fields = [Field(arm, scene.source, f"arms[{index}]") for index, arm in enumerate(scene.arms)]
        self.limbs = [find_limb(model, field.value, field) for field in self.fields]

        places = self._places()
        self.arm_of_geom = [places[body][0] for body in model.geom_bodyid]
        pairs = [
            (a, b)
            for a, b in colliding_pairs(model).tolist()
            if places[model.geom_bodyid[a]] != places[model.geom_bodyid[b]]
        ]
        self._pairs = set(pairs)
        solid_of = {
            geom: index for index, geom in enumerate(sorted({geom for pair in pairs for geom in pair}))
        }
        mujoco.mj_kinematics(model, self.data)
        self.native = _native.ArmCell(
            [self._chain(limb) for limb in self.limbs],
            [(*places[int(model.geom_bodyid[geom])], *hull(model, self.data, geom)) for geom in solid_of],
            [(solid_of[a], solid_of[b]) for a, b in pairs],
        )

    def _places(self) -> list[tuple[int, int]]:
        """For each body, the arm and the last of its joints that move it; (-1, -1) if none does."""
        model = self.model
        owners: dict[int, tuple[int, int]] = {}
        for arm, limb in enumerate(self.limbs):
            for other, earlier in enumerate(self.limbs[:arm]):
                for one, two in ((limb, earlier), (earlier, limb)):
                    if model.jnt_bodyid[one.joints[0]] in lineage(model, model.site_bodyid[two.site]):
                        self.fields[arm].fail(f"shares a moving joint with arms[{other}]")
            owners |= {model.jnt_bodyid[joint]: (arm, link) for link, joint in enumerate(limb.joints)}
        places = [(-1, -1)]
        for body in range(1, model.nbody):
            places.append(owners.get(body, places[model.body_parentid[body]]))
        return places

    def _chain(self, limb: Limb) -> tuple[Any, ...]:
        model, data = self.model, self.data
        slides = model.jnt_type == int(mujoco.mjtJoint.mjJNT_SLIDE)
        joints = [
            (data.xanchor[joint], data.xaxis[joint], bool(slides[joint]), model.qpos0[address], *limits)
            for joint, address, limits in zip(limb.joints, limb.addresses, limb.limits, strict=True)
        ]
        axes = data.site_xmat[limb.site].reshape(3, 3).T
        return joints, data.site_xpos[limb.site], axes, self.normal, limb.plane, limb.axes

    def qpos(self, team: Sequence[Floats]) -> Floats:
        """The whole model's positions, with the first arms at these joint values."""
        qpos: Floats = self.model.qpos0.copy()
        for limb, values in zip(self.limbs, team, strict=False):
            qpos[limb.addresses] = values
        return qpos

    def stand(self, qpos: Floats) -> None:
        self.data.qpos[:] = qpos
        mujoco.mj_kinematics(self.model, self.data)

    def off_plane(self, limb: Limb) -> float:
        return float(self.data.site_xpos[limb.site] @ self.normal - limb.plane)

    def contacts(self) -> list[tuple[int, int]]:
        """Where the arms touch anything as they stand."""
        mujoco.mj_collision(self.model, self.data)
        if not self.data.ncon:
            return []
        touching = np.sort(self.data.contact.geom[self.data.contact.dist <= 0], axis=1).tolist()
        return [(a, b) for a, b in touching if (a, b) in self._pairs]

    def describe(self, contact: tuple[int, int]) -> str:
        return " touches ".join(geom_name(self.model, geom) for geom in contact)

    def fault(self, times: Floats, samples: Floats) -> str | None:
        """MuJoCo's first objection to a plan."""
        sites, planes = [limb.site for limb in self.limbs], np.array([limb.plane for limb in self.limbs])
        for time, here, there in zip(times, samples, samples[1:], strict=False):
            steps = int(np.abs(there - here).max() / _CHECK_STEP) + 1
            for step in range(1, steps + 1):
                self.stand(here + (there - here) * (step / steps))
                if contacts := self.contacts():
                    return f"{self.describe(contacts[0])} at {time:.2f} s"
                if np.abs(self.data.site_xpos[sites] @ self.normal - planes).max() > _PLANE_TOLERANCE:
                    return f"a tip leaves its plane at {time:.2f} s"
        return None
