"""Numbers that remember how they were written, until a schema says whether they are numbers at all."""

from typing import Any


class _Whole(int):
    text: str


class _Real(float):
    text: str


def spelt(value: Any, text: str) -> Any:
    if type(value) not in (int, float):
        return value
    number = _Whole(value) if isinstance(value, int) else _Real(value)
    number.text = text
    return number


def spelling(value: Any) -> str:
    return value.text if isinstance(value, _Whole | _Real) else str(value)


def plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return int(value) if isinstance(value, _Whole) else float(value) if isinstance(value, _Real) else value
