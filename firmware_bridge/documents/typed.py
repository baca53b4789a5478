"""From a document's plain values to msgspec structures, with every complaint in the user's words."""

import math
import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as kinds

from cohaul.firmware_bridge.documents.field import Field
from cohaul.firmware_bridge.documents.spelling import plain, spelling
from cohaul.firmware_bridge.errors import InputError

_Wanted = TypeVar("_Wanted")
_MOST_ENTRIES = 100_000

ANGLE = msgspec.Meta(extra={"unit": "rad"})  # marks a float that may also be written as 90deg


def read_as(field: Field, wanted: type[_Wanted]) -> _Wanted:
    """A text with a `pattern` should have a `description`, which errors give in its place."""
    value: _Wanted = _read(field, kinds.type_info(wanted))
    return value


def _read(field: Field, kind: kinds.Type, rule: str = "") -> Any:
    match kind:
        case kinds.Metadata() if kind.extra == ANGLE.extra:
            return _angle(field, kind.type)
        case kinds.Metadata():
            return _read(field, kind.type, (kind.extra_json_schema or {}).get("description", ""))
        case kinds.StructType():
            return _structure(field, kind)
        case kinds.UnionType():
            return _one_of(field, kind)
        case kinds.VarTupleType():
            items = field.items(kind.min_length or 0, kind.max_length or _MOST_ENTRIES)
            return tuple(_read(item, kind.item_type) for item in items)
        case kinds.TupleType():
            parts = field.parts(f"a list of {len(kind.item_types)}", len(kind.item_types))
            return tuple(map(_read, parts, kind.item_types))
        case kinds.DictType():
            return {key: _read(child, kind.value_type) for key, child in field.entries()}
        case kinds.FloatType() | kinds.IntType():
            return _number(field, kind)
        case kinds.StrType():
            return _text(field, kind, rule)
        case kinds.BoolType():
            return field.flag()
        case kinds.LiteralType():
            return _as_text(field).choice(list(map(str, kind.values)))
    return plain(field.value)


def _structure(field: Field, kind: kinds.StructType) -> Any:
    field.allow_keys([*(each.encode_name for each in kind.fields), *filter(None, [kind.tag_field])])
    if kind.tag_field and kind.tag_field in field:
        field[kind.tag_field].choice([str(kind.tag)])
    given = [each for each in kind.fields if each.required or each.encode_name in field.value]
    values = {
        each.name: _read(field[each.encode_name] if each.required else _member(field, each), each.type)
        for each in given
    }
    try:
        return kind.cls(**values)
    except (ValueError, msgspec.ValidationError) as error:
        field.fail(str(error))


def _member(field: Field, member: kinds.Field) -> Field:
    return field.child(member.encode_name, field.value[member.encode_name])


def _one_of(field: Field, union: kinds.UnionType) -> Any:
    if field.value is None and union.includes_none:
        return None
    choices = [kind for kind in union.types if not isinstance(kind, kinds.NoneType)]
    tagged = {str(kind.tag): kind for kind in choices if isinstance(kind, kinds.StructType) and kind.tag}
    if len(tagged) > 1:
        key = next(iter(tagged.values())).tag_field or ""
        if key not in field:
            field.child(key, None).fail(f"missing key; use one of: {', '.join(tagged)}")
        return _structure(field, tagged[field[key].choice(list(tagged))])
    return _read(field, next((kind for kind in choices if _looks_like(field.value, kind)), choices[0]))


def _looks_like(value: Any, kind: kinds.Type) -> bool:
    kind = kind.type if isinstance(kind, kinds.Metadata) else kind
    if isinstance(value, dict):
        return isinstance(kind, kinds.StructType | kinds.DictType)
    if isinstance(value, list):
        return isinstance(kind, kinds.VarTupleType | kinds.TupleType)
    if isinstance(value, str):
        return isinstance(kind, kinds.StrType | kinds.LiteralType)
    return isinstance(kind, kinds.FloatType | kinds.IntType | kinds.BoolType)


def _number(field: Field, kind: kinds.FloatType | kinds.IntType) -> float:
    least = next((bound for bound in (kind.ge, kind.gt) if bound is not None), -math.inf)
    most = next((bound for bound in (kind.le, kind.lt) if bound is not None), math.inf)
    number = field.number(least, most)
    if number in (kind.gt, kind.lt):
        field.fail(f"expected a number {'above' if number == kind.gt else 'below'} {number:g}")
    if isinstance(kind, kinds.IntType):
        return field.whole(int(number) - 1, int(number) + 1)
    return number


def _angle(field: Field, kind: kinds.Type) -> Any:
    if isinstance(field.value, str):
        return _read(Field(field.angle(math.inf), field.source, field.name), kind)
    try:
        return _read(field, kind)
    except InputError as error:
        raise InputError(f"{error}; for degrees write {field.number():g}deg") from None


def _text(field: Field, kind: kinds.StrType, rule: str) -> str:
    text = _as_text(field).text()
    if kind.pattern and not re.search(kind.pattern, text):
        field.fail(f"expected {rule or 'another form'}, found {text[:60]!r}")
    return text


def _as_text(field: Field) -> Field:
    """A name such as 007 is text where text is wanted."""
    is_word = isinstance(field.value, int | float) and not isinstance(field.value, bool)
    return Field(spelling(field.value), field.source, field.name) if is_word else field
