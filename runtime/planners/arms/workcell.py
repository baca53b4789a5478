"""A scene's model twice over: as the native planner's hulls, and in MuJoCo, which has the last word."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np

from cohaul.firmware_bridge.documents import Field
from cohaul.runtime import _native
from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.arms.assembly import assemble
from cohaul.runtime.planners.arms.limb import Limb, direction, find_limb, lineage
from cohaul.runtime.planners.arms.model import Hulls, colliding_pairs, geom_name
from cohaul.runtime.planners.arms.scene import ArmScene
from cohaul.runtime.planners.arms.trace import ArmTrace

_CHECK_STEP = 0.005  # rad
_CLEARANCES = (0.005, 0.05)  # m
_PLANE_TOLERANCE = 0.002  # m


class Workcell:
    """Joints of no arm stay at the model's `qpos0`, until `rest_at` moves them."""

    def __init__(self, scene: ArmScene) -> None:
        self.text, self.model = assemble(scene)
        model = self.model
        # A model that switches contacts off would pass every check.
        model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
        model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
        self.data = mujoco.MjData(model)
        self.normal = direction(Field(scene.normal, scene.source, "normal"), 3)
        if not scene.arms:
            Field(None, scene.source, "arms").fail("needs at least 1, found 0")
        self.fields = [Field(arm, scene.source, f"arms[{index}]") for index, arm in enumerate(scene.arms)]
        self.limbs = [find_limb(model, field.value, field) for field in self.fields]
        self._clearance = Field(scene.clearance, scene.source, "clearance").number(*_CLEARANCES)

        places = self._places()
        self._place_of_geom: list[tuple[int, int]] = [places[body] for body in model.geom_bodyid]
        self.arm_of_geom = [arm for arm, _ in self._place_of_geom]
        self.pairs = {
            (a, b)
            for a, b in colliding_pairs(model).tolist()
            if self._place_of_geom[a] != self._place_of_geom[b]
        }
        self._hulls = Hulls(model)
        self.rest_at(model.qpos0)

    def rest_at(self, qpos: Floats) -> None:
        """Sets where the joints of no arm stay."""
        self._resting: Floats = qpos.copy()
        self.stand(qpos)
        pairs = sorted(self.pairs)
        geoms: list[int] = sorted({geom for pair in pairs for geom in pair})
        solid_of = {geom: index for index, geom in enumerate(geoms)}
        self.native = _native.ArmCell(
            [self._chain(limb) for limb in self.limbs],
            [(*self._place_of_geom[geom], *self._hulls.of(geom, self.data)) for geom in geoms],
            [(solid_of[a], solid_of[b]) for a, b in pairs],
            self._clearance,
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
        model = self.model
        data = self.data
        slides = model.jnt_type == int(mujoco.mjtJoint.mjJNT_SLIDE)
        joints = [
            (data.xanchor[joint], data.xaxis[joint], bool(slides[joint]), data.qpos[address], *limits)
            for joint, address, limits in zip(limb.joints, limb.addresses, limb.limits, strict=True)
        ]
        axes = data.site_xmat[limb.site].reshape(3, 3).T
        return joints, data.site_xpos[limb.site], axes, self.normal, limb.plane, limb.axes, limb.spins

    def qpos(self, team: Sequence[Floats]) -> Floats:
        """The whole model's positions, with the first arms at these joint values."""
        qpos: Floats = self._resting.copy()
        for limb, values in zip(self.limbs, team, strict=False):
            qpos[limb.addresses] = values
        return qpos

    def trace(self, times: Floats, qpos: Floats) -> ArmTrace:
        tips = tuple(self.model.site(limb.site).name for limb in self.limbs)
        return ArmTrace(self.text, times, qpos, tips, self.normal)

    def stand(self, qpos: Floats) -> None:
        self.data.qpos[:] = qpos
        mujoco.mj_kinematics(self.model, self.data)

    def off_plane(self, limb: Limb) -> float:
        return float(self.data.site_xpos[limb.site] @ self.normal - limb.plane)

    def contacts(self) -> list[tuple[int, int]]:
        """Where the arms touch anything as they stand."""
        mujoco.mj_collision(self.model, self.data)
        return self.contacts_in(self.data) if self.data.ncon else []

    def contacts_in(self, data: Any) -> list[tuple[int, int]]:
        touching = np.sort(data.contact.geom[data.contact.dist <= 0], axis=1).tolist()
        return [(a, b) for a, b in touching if (a, b) in self.pairs]

    def describe(self, contact: tuple[int, int]) -> str:
        return " touches ".join(geom_name(self.model, geom) for geom in contact)

    def fault(self, times: Floats, samples: Floats, in_planes: bool = True) -> str | None:
        """MuJoCo's first objection to a plan."""
        sites = [limb.site for limb in self.limbs]
        planes = np.array([limb.plane for limb in self.limbs])
        for time, here, there in zip(times, samples, samples[1:], strict=False):
            steps = int(np.abs(there - here).max() / _CHECK_STEP) + 1
            for step in range(1, steps + 1):
                self.stand(here + (there - here) * (step / steps))
                if contacts := self.contacts():
                    return f"{self.describe(contacts[0])} at {time:.2f} s"
                off = np.abs(self.data.site_xpos[sites] @ self.normal - planes).max()
                if in_planes and off > _PLANE_TOLERANCE:
                    return f"a tip leaves its plane at {time:.2f} s"
        return None
