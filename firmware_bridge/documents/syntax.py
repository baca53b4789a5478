"""From the text of a JSON or YAML file to plain lists, dictionaries, numbers and strings."""

import json
import re
from pathlib import Path
from typing import Any

from cohaul.firmware_bridge.documents.text import MEGABYTE, read_text
from cohaul.firmware_bridge.errors import InputError

MOST_BYTES = 32 * MEGABYTE
MOST_DEPTH = 32
TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH} levels"

_STRING = r'"(?:[^"\\\n]|\\.)*"?'
_JSON_COMMENT = re.compile(rf"{_STRING}|((?://|#)[^\n]*|/\*.*?(?:\*/|\Z)|\xa0)", re.DOTALL)
_JSON_LAST_COMMA = re.compile(rf"{_STRING}|(,)(?=\s*[\]}}])")
_NUMBER = r"[-+]?[\d.]+(?:deg)?"
# [1,5, 2] reads as three numbers, yet may mean two. Every other decimal comma gives a wrong length or type.
_AMBIGUOUS_COMMA = re.compile(rf"\[ *(?:(-?\d+,\d+), +{_NUMBER}|{_NUMBER}, +(-?\d+,\d+)) *\]")
_UNSPACED_COLON = re.compile(r"^[ -]*([a-z_]+:[^\s/]\S{0,20})", re.MULTILINE)
_KEY = re.compile(r"(\w+)[\"']?\s*:")


class SyntaxFault(Exception):
    """A fault at a character of the text, or at no known place."""

    def __init__(self, cause: str, index: int | None = None) -> None:
        super().__init__(cause)
        self.index = index


def read_document(path: str | Path, typed: bool = False) -> Any:
    """The content of a JSON or YAML file. Reading builds plain values only, so it never runs code.

    A `typed` one is for `read_as`, whose schema says what is text and how long each list is. So its numbers
    keep their spelling, and [7,8, 9] is not ambiguous.
    """
    file = Path(path)
    text = read_text(file, MOST_BYTES)
    try:
        content = _parse(text, file.suffix.lower() == ".json", typed)
        if not typed:
            _refuse_ambiguous_commas(text)
    except SyntaxFault as fault:
        raise InputError(f"{file}: {_place(text, fault.index)}{fault}") from None
    return content


def _parse(text: str, named_json: bool, typed: bool) -> Any:
    if named_json or text.lstrip().startswith("{"):
        try:
            return _parse_json(text)
        except json.JSONDecodeError as error:
            if named_json and not typed:  # fleet files named .json have always been read as YAML too
                raise SyntaxFault(f"not valid JSON: {error.msg}{hint(text, error.pos)}", error.pos) from None
    from cohaul.firmware_bridge.documents.yaml_values import parse_yaml

    return parse_yaml(text, typed)


def _parse_json(text: str) -> Any:
    try:
        content = _decode_json(text)
    except json.JSONDecodeError:
        content = _decode_json(_JSON_LAST_COMMA.sub(_blank, _JSON_COMMENT.sub(_blank, text)))
    level = [content]
    for _ in range(MOST_DEPTH + 1):
        level = [
            child
            for item in level
            if isinstance(item, dict | list)
            for child in (item.values() if isinstance(item, dict) else item)
        ]
    if level:
        raise SyntaxFault(TOO_DEEP)
    return content


def _decode_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates, parse_int=whole_number)
    except RecursionError:
        raise SyntaxFault(TOO_DEEP) from None


def whole_number(digits: str) -> int | float:
    """Python refuses to read very long integers; as floats they meet the ordinary range checks."""
    return int(digits) if len(digits) < 20 else float(digits)


def _blank(match: re.Match[str]) -> str:
    """Spaces for the captured part, so that positions in errors stay true."""
    return " " * len(match[0]) if match[1] else match[0]


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise SyntaxFault(f"duplicate key {key[:40]!r}; keep one")
        mapping[key] = value
    return mapping


def _refuse_ambiguous_commas(text: str) -> None:
    for match in _AMBIGUOUS_COMMA.finditer(text):
        before = text[max(match.start() - 200, 0) : match.start()].rpartition("\n")[2]
        if not re.search(r"(^|\s)(#|//)", before):
            number = match[1] or match[2]
            raise SyntaxFault(
                f"{number} in {match[0]} may have a decimal comma; "
                f"write {number.replace(',', '.')} for one number or {number.replace(',', ', ')} for two",
                match.start(),
            )


def hint(text: str, index: int) -> str:
    """The likely cause of a syntax error at `index`, to append to the parser's own words."""
    near = text[max(index - 3, 0) : index + 3]
    if text.startswith("```", index):
        return "; remove the Markdown fence"
    if re.search(r"\d,\d", near):
        return "; if that is a decimal comma, write a point"
    if re.search("[\u201c\u201d\u2018\u2019]", near):
        return '; use straight quotes (")'
    if text[index : index + 1] == "\t":
        return "; indent with spaces, not tabs"
    # The parser takes such a line for text, and trips only at the next key.
    unspaced = _UNSPACED_COLON.findall(text, max(index - 400, 0), index)
    return f"; put a space after the colon in {unspaced[-1]!r}" if unspaced else ""


def _place(text: str, index: int | None) -> str:
    if index is None:
        return ""
    line = text.count("\n", 0, index) + 1
    keys = _KEY.findall(text, max(index - 400, 0), index)
    return f"line {line}, after {keys[-1]!r}: " if keys else f"line {line}: "
