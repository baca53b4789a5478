"""The checks of `cohaul doctor`. None of them opens a motor's port or sends a command."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    status: Literal["ok", "note", "fail"]
    subject: str
    detail: str
    advice: str = ""
