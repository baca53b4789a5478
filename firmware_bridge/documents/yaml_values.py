"""Plain values from YAML's event stream.

PyYAML's own loaders follow YAML 1.1, in which 1e-2 is text and 010 is eight. They also let a repeated key win
silently and expand aliases without bound.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from cohaul.firmware_bridge.documents.spelling import spelt
from cohaul.firmware_bridge.documents.syntax import MOST_DEPTH, TOO_DEEP, SyntaxFault, hint, whole_number

MOST_VALUES = 1_000_000  # with every alias counted at its full size

_INTEGER = re.compile(r"[-+]?[0-9]+")
_OTHER_BASE = re.compile(r"[-+]?0(x[0-9a-fA-F]{1,16}|b[01]{1,64})")  # as CAN ids are often written
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(_[0-9]{3})+(\.[0-9]*)?")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null"), None),
    ".nan": float("nan"),
    ".inf": float("inf"),
    "-.inf": -float("inf"),
}
_PLAIN_KINDS = ("str", "int", "float", "bool", "seq", "map", "opencv-matrix")  # the last is only a mapping
_PLAIN_TAGS = {None} | {f"tag:yaml.org,2002:{name}" for name in _PLAIN_KINDS}
_OPENCV_HEADER = "%YAML:1.0"  # which is not YAML
# Text copied from a web page is indented with no-break spaces.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)


def parse_yaml(text: str, typed: bool) -> Any:
    if text.startswith(_OPENCV_HEADER):
        text = "#" + text[1:]
    if "\xa0" in text:
        text = _PASTED_SPACES.sub(lambda match: " " * len(match[0]), text)
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _Builder(events, typed)
        documents = [
            builder.value(next(events), 0) for event in events if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        index = error.problem_mark.index if error.problem_mark else 0
        raise SyntaxFault(f"not valid YAML: {error.problem}{hint(text, index)}", index) from None
    except (yaml.YAMLError, ValueError) as error:
        raise SyntaxFault(f"not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1:
        raise SyntaxFault(f"the file holds {len(documents)} YAML documents; it needs exactly one")
    return documents[0]


class _Builder:
    def __init__(self, events: Iterator[Any], typed: bool) -> None:
        self._events = events
        self._typed = typed
        self._anchors: dict[str, tuple[Any, int]] = {}  # the value, and how many values it holds
        self._count = 0

    def value(self, event: Any, depth: int) -> Any:
        index = event.start_mark.index
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise SyntaxFault(f"the alias *{event.anchor} has no finished anchor before it", index)
            value, size = self._anchors[event.anchor]
            self._spend(size, index)
            return value
        if event.tag not in _PLAIN_TAGS:
            raise SyntaxFault(f"the tag {event.tag!r} is not allowed; write a plain value", index)
        if depth > MOST_DEPTH:
            raise SyntaxFault(TOO_DEEP, index)
        before = self._count
        self._spend(1, index)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _scalar(self, event: Any) -> Any:
        tag = str(event.tag).rpartition(":")[2]
        if tag == "str" or (event.style and event.tag is None):
            return event.value
        return spelt(_scalar(event.value), event.value) if self._typed else _scalar(event.value)

    def _spend(self, values: int, index: int) -> None:
        self._count += values
        if self._count > MOST_VALUES:
            raise SyntaxFault(f"more than the limit of {MOST_VALUES:,} values, with aliases expanded", index)

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[str, Any] = {}
        names: set[str] = set()
        for key in self._members():
            index = key.start_mark.index
            if not isinstance(key, yaml.ScalarEvent):
                raise SyntaxFault("a key must be a plain name", index)
            name = key.value
            value = self.value(next(self._events), depth)
            if value is None and name.isdigit():
                raise SyntaxFault(f"',{name}' looks like a decimal comma; write a point", index)
            if name in names:
                raise SyntaxFault(f"duplicate key {name[:40]!r}; keep one", index)
            if name != "<<":
                names.add(name)
                is_number = self._typed and isinstance(self._scalar(key), int | float) and name[-1].isdigit()
                own[self._scalar(key) if is_number else name] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise SyntaxFault("'<<' merges mappings only", index)
                merged = source | merged
        return merged | own


def _scalar(text: str) -> Any:
    if _GROUPED.fullmatch(text):
        text = text.replace("_", "")
    if _OTHER_BASE.fullmatch(text):
        return int(text, 0)
    if _INTEGER.fullmatch(text):
        return whole_number(text)
    return float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)
