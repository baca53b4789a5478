"""Which joint of the model each value of an arm's bridge belongs to."""

from collections.abc import Sequence

import numpy as np

from cohaul.runtime.arrays import Floats
from cohaul.runtime.planners.arms.limb import lineage
from cohaul.runtime.planners.arms.workcell import Workcell


class JointMap:
    """`names` are each bridge's. The model may put a prefix before them, and may lack a gripper's."""

    def __init__(self, cell: Workcell, names: Sequence[Sequence[str]]) -> None:
        self._rest: Floats = cell.model.qpos0
        self.joints = [_joints(cell, arm, own) for arm, own in enumerate(names)]  # None: not in the model
        found = [
            (arm, column, cell.model.jnt_qposadr[joint])
            for arm, joints in enumerate(self.joints)
            for column, joint in enumerate(joints)
            if joint is not None
        ]
        self._arms, self._columns, self._addresses = np.array(found).T

    def qpos(self, rows: Floats) -> Floats:
        qpos = self._rest.copy()
        qpos[self._addresses] = rows[self._arms, self._columns]
        return qpos

    def rows(self, qpos: Floats, others: Floats) -> Floats:
        """(T, N, joints) from (T, nq). What the model lacks is taken from `others`."""
        rows = np.tile(others, (len(qpos), 1, 1))
        rows[:, self._arms, self._columns] = qpos[:, self._addresses]
        return rows


def _joints(cell: Workcell, arm: int, names: Sequence[str]) -> list[int | None]:
    model = cell.model
    limb = cell.limbs[arm]
    first = model.jnt_bodyid[limb.joints[0]]
    own = [joint for joint in range(model.njnt) if first in lineage(model, model.jnt_bodyid[joint])]

    def named(name: str) -> int | None:
        endings = [joint for joint in own if model.joint(joint).name.endswith(name)]
        return min(endings, key=lambda joint: len(model.joint(joint).name), default=None)

    joints = [named(name) for name in names]
    for joint in limb.joints.tolist():
        if joints.count(joint) != 1:
            cell.fields[arm].fail(
                f"cannot tell which of the motors ({', '.join(names)}) is {model.joint(joint).name!r}"
            )
    return joints
