"""The ways in: a built-in scene, or a JSON or YAML file that names MJCF or URDF models."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms.builtin import BUILT_IN
from cohaul.runtime.planners.arms.scene import Arm, ArmScene, Tip

FORMAT = 1
_MODELS = (".xml", ".urdf")
_TABLE = '<mujoco><worldbody><geom name="table" type="plane" size="1 1 0.1"/></worldbody></mujoco>'
_MOST = 1000  # entries of a list; the workcell has the real limits


def load_arm_scene(name: str | Path, seed: int = 0) -> ArmScene:
    """`seed` draws the starts and goals of `trio` and the crosses. `plan_arms` checks a scene's sense."""
    if isinstance(name, str) and name in BUILT_IN:
        return BUILT_IN[name](seed)
    file = Path(name)
    if not file.suffix and not file.is_file():
        raise InputError(f"{name}: no such file or built-in scene; there are: {', '.join(BUILT_IN)}")
    if file.suffix.lower() in _MODELS:
        raise InputError(f"{file}: this is a model, not a scene; name it in a scene, as `model: {file.name}`")
    root = Field(read_document(file), file)
    root.check_format(FORMAT)
    if "robots" in root:
        root.fail("this is a scene of mobile robots; use `cohaul run` or `cohaul route`")
    root.allow_keys(("format", "model", "normal", "clearance", "arms"))
    arms = [_arm(field, file.parent) for field in root["arms"].items(1, _MOST)]
    on_a_table = "model" not in root and all(arm.model for arm in arms)
    return ArmScene(
        _TABLE if on_a_table else root["model"].file(file.parent, _MODELS),
        arms,
        _numbers(root.get("normal", ArmScene.normal)),
        str(file),
        root.get("clearance", ArmScene.clearance).number(),
    )


def _arm(field: Field, folder: Path) -> Arm:
    field.allow_keys([each.name for each in fields(Arm)])
    if "base" in field and "model" not in field:
        field["base"].fail("only an arm with a `model` of its own can be placed")
    base = field.get("base", Arm.base).items(3, 6)
    return Arm(
        [joint.text() for joint in field["joints"].items(1, _MOST)] if "joints" in field else [],
        field["tip"].text(),
        field["plane"].number(),
        _end(field["start"]),
        _end(field["goal"]),
        _numbers(field["orientation"]) if "orientation" in field else None,
        _limit(field.get("max_speed", Arm.max_speed)),
        _limit(field.get("max_acceleration", Arm.max_acceleration)),
        field.get("spin", Arm.spin).flag(),
        field["name"].text() if "name" in field else None,
        field["model"].file(folder, _MODELS) if "model" in field else None,
        [*(value.number() for value in base[:3]), *(value.angle() for value in base[3:])],
    )


def _limit(field: Field) -> float | list[float]:
    return _numbers(field) if isinstance(field.value, list) else field.number()


def _end(field: Field) -> Any:
    if not isinstance(field.value, dict):
        return [value.angle() for value in field.items(1, _MOST)]
    field.allow_keys(("position", "near"))
    return Tip(_numbers(field["position"]), _end(field["near"]) if "near" in field else None)


def _numbers(field: Field) -> list[float]:
    return [value.number() for value in field.items(1, _MOST)]
