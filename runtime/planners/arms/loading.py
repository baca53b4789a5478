"""The ways in: a built-in scene, or a JSON or YAML file that names an MJCF model."""

from pathlib import Path
from typing import Any

from cohaul.firmware_bridge.documents import Field, read_document
from cohaul.runtime.errors import InputError
from cohaul.runtime.planners.arms.builtin import BUILT_IN
from cohaul.runtime.planners.arms.scene import Arm, ArmScene, Tip

FORMAT = 1
_MOST = 1000  # entries of a list; the workcell has the real limits


def load_arm_scene(name: str | Path, seed: int = 0) -> ArmScene:
    """`seed` draws the starts and goals of `trio` and the crosses. `plan_arms` checks a scene's sense."""
    if isinstance(name, str) and name in BUILT_IN:
        return BUILT_IN[name](seed)
    file = Path(name)
    if not file.suffix and not file.is_file():
        raise InputError(f"{name}: no such file or built-in scene; there are: {', '.join(BUILT_IN)}")
    if file.suffix.lower() == ".xml":
        raise InputError(f"{file}: this is a model, not a scene; name it in a scene, as `model: {file.name}`")
    root = Field(read_document(file), file)
    root.check_format(FORMAT)
    if "robots" in root:
        root.fail("this is a scene of mobile robots; use `cohaul run` or `cohaul route`")
    root.allow_keys(("format", "model", "normal", "arms"))
    return ArmScene(
        root["model"].file(file.parent, (".xml",)),
        [_arm(field) for field in root["arms"].items(1, _MOST)],
        _numbers(root.get("normal", ArmScene.normal)),
        str(file),
    )


def _arm(field: Field) -> Arm:
    field.allow_keys(("joints", "tip", "plane", "start", "goal", "orientation", "max_speed"))
    speed = field.get("max_speed", Arm.max_speed)
    return Arm(
        [joint.text() for joint in field["joints"].items(1, _MOST)],
        field["tip"].text(),
        field["plane"].number(),
        _end(field["start"]),
        _end(field["goal"]),
        _numbers(field["orientation"]) if "orientation" in field else None,
        _numbers(speed) if isinstance(speed.value, list) else speed.number(),
    )


def _end(field: Field) -> Any:
    if not isinstance(field.value, dict):
        return [value.angle() for value in field.items(1, _MOST)]
    field.allow_keys(("position", "near"))
    return Tip(_numbers(field["position"]), _end(field["near"]) if "near" in field else None)


def _numbers(field: Field) -> list[float]:
    return [value.number() for value in field.items(1, _MOST)]
