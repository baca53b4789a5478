"""A value that knows where it came from, so that every complaint names the file and the field."""

import difflib
import logging
import math
import re
import reprlib
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NoReturn

from cohaul.firmware_bridge.documents.spelling import plain, spelling
from cohaul.firmware_bridge.errors import InputError

_log = logging.getLogger(__name__)
_LARGEST = 1e7  # room for UTM coordinates
_ALIKE = 0.7  # difflib's ratio, from which one word is taken for a slip of another
_ROUNDED_ANGLE = 0.02  # rad; 6.3 is a full turn
_ANGLE = re.compile(r"(.{1,40}?) ?(degrees|deg|°|rad)", re.IGNORECASE)


class Field:
    __slots__ = ("name", "source", "value")

    def __init__(self, value: Any, source: str | Path, name: str = "") -> None:
        self.value = value
        self.source = source
        self.name = name

    def describe(self, cause: str) -> str:
        return f"{self.source}: {self.name}: {cause}" if self.name else f"{self.source}: {cause}"

    def fail(self, cause: str) -> NoReturn:
        raise InputError(self.describe(cause))

    def warn(self, cause: str) -> None:
        _log.warning("warning: %s", self.describe(cause))

    def _expected(self, wanted: str, advice: str = "") -> NoReturn:
        found = "nothing" if self.value is None else reprlib.repr(plain(self.value))
        self.fail(f"expected {wanted}, found {found}{advice}")

    def _mapping(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            self._expected("keys with values")
        return self.value

    def child(self, key: str, value: Any) -> "Field":
        """`value`, named as a part of this field."""
        return Field(value, self.source, f"{self.name}.{key}" if self.name else key)

    def __contains__(self, key: str) -> bool:
        return self._mapping().get(key) is not None

    def __getitem__(self, key: str) -> "Field":
        """A key that must be there."""
        child = self.child(key, self._mapping().get(key))
        if child.value is None:
            child.fail("has no value" if key in self.value else "missing key")
        return child

    def get(self, key: str, default: Any) -> "Field":
        return self[key] if key in self else self.child(key, default)

    def entries(self) -> list[tuple[str, "Field"]]:
        """The keys and values of a mapping whose keys are the user's own."""
        return [(spelling(key), self.child(spelling(key), value)) for key, value in self._mapping().items()]

    def allow_keys(self, known: Collection[str]) -> None:
        for field in self._other_keys(known):
            field.fail(f"unknown key; {_suggestion(field.value, known)}")

    def warn_of_other_keys(self, known: Collection[str]) -> None:
        """Let foreign keys pass, except for a likely misspelling of a known key that is absent."""
        absent = [key for key in known if key not in self]
        for field in self._other_keys(known):
            if difflib.get_close_matches(field.value.lower(), absent, 1, _ALIKE):
                field.fail(f"unknown key; {_suggestion(field.value, absent)}")
            field.warn("unknown key, ignored")

    def _other_keys(self, known: Collection[str]) -> Iterator["Field"]:
        names = (str(key)[:60] for key in self._mapping() if key not in known)
        return (self.child(name if name.isprintable() else repr(name), name) for name in names)

    def check_format(self, newest: int) -> None:
        """Refuse a `format` that this release cannot know. A file without one is the first."""
        field = self.get("format", 1)
        version = field.number()
        if version > newest:
            field.fail(f"{version:g} is newer than this cohaul, which reads up to {newest}; upgrade cohaul")
        if version not in range(1, newest + 1):
            field._expected(str(newest))

    def items(self, least: int, most: int) -> list["Field"]:
        if not isinstance(self.value, list | tuple):
            self._expected("a list")
        if len(self.value) > most:
            self.fail(f"{len(self.value):,} entries are more than the limit of {most:,}")
        if len(self.value) < least:
            self.fail(f"needs at least {least}, found {len(self.value)}")
        return [Field(item, self.source, f"{self.name}[{index}]") for index, item in enumerate(self.value)]

    def parts(self, form: str, *lengths: int) -> list["Field"]:
        """The members of a short list of fixed length; `form` shows it to the user, as in "[x, y]"."""
        if not isinstance(self.value, list | tuple):
            self._expected(form)
        if len(self.value) not in lengths:
            split = len(self.value) > max(lengths) and sum(map(_is_whole, self.value)) > 1
            self._expected(form, "; if there is a decimal comma, write a point" if split else "")
        return self.items(0, max(lengths))

    def number(self, least: float = -_LARGEST, most: float = _LARGEST) -> float:
        value = self.value
        if isinstance(value, str):
            if re.fullmatch(r"[-+]?\d+,\d+", value):
                self.fail(f"{value} has a decimal comma; write {value.replace(',', '.')}")
            try:
                value = float(value.replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                self._expected("a number")
        if isinstance(value, bool) or not isinstance(value, int | float):
            self._expected("a number")
        if isinstance(value, float) and not math.isfinite(value):
            what = "NaN" if math.isnan(value) else "infinity"
            self.fail(f"{what} is not a finite number" + ("; write 0 if none is meant" if least < 0 else ""))
        if not least <= value <= most:
            self._expected(f"a number from {least:g} to {most:g}")
        return float(value)

    def whole(self, least: int = 0, most: int = int(_LARGEST)) -> int:
        number = self.number(least, most)
        if not number.is_integer():
            self._expected("a whole number")
        return int(number)

    def angle(self, usual: float = math.tau) -> float:
        """Radians, from a number or text such as "90deg". A bare number beyond `usual` draws a warning."""
        if isinstance(self.value, str) and (match := _ANGLE.fullmatch(self.value.strip())):
            amount = Field(match[1], self.source, self.name).number()
            return amount if match[2].lower() == "rad" else math.radians(amount)
        angle = self.number()
        if abs(angle) > usual + _ROUNDED_ANGLE:
            self.warn(f"{angle:g} looks like degrees but is read as radians; for degrees write {angle:g}deg")
        return angle

    def flag(self) -> bool:
        word = str(self.value).lower() if isinstance(self.value, int | float | str) else ""
        if word not in ("true", "false", "1", "0", "1.0", "0.0"):
            self._expected("true or false")
        return word in ("true", "1", "1.0")

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            self._expected("text")
        if "\ufffd" in self.value:
            self.fail("is not valid UTF-8; save the file as UTF-8")
        return self.value.strip()

    def choice(self, options: Sequence[str]) -> str:
        word = self.text().lower()
        if word not in options:
            self.fail(f"{reprlib.repr(self.value)} is not known; {_suggestion(word, options)}")
        return word

    def file(self, folder: Path, suffixes: Collection[str]) -> Path:
        """The file named here, relative to `folder`. If it is absent, suggest one with such a suffix."""
        name = self.text()
        try:
            # Windows writes backslashes, and macOS stores accents apart from their letters.
            for form in (name, name.replace("\\", "/")):
                for written in (form, *(unicodedata.normalize(norm, form) for norm in ("NFC", "NFD"))):
                    if (folder / written).is_file():
                        return folder / written
            near = (folder / name).parent if (folder / name).parent.is_dir() else folder
            there = sorted(path.name for path in near.iterdir() if path.suffix.lower() in suffixes)
        except (OSError, ValueError) as error:
            self.fail(f"cannot look for {reprlib.repr(name)}: {getattr(error, 'strerror', None) or error}")
        likely = _likely_file(PureWindowsPath(name).stem, Path(self.source), there)
        advice = f"; did you mean {near / likely}?" if likely else ""
        raise InputError(self.describe(f"there is no file {folder / name}{advice}"))


def _is_whole(value: Any) -> bool:
    return type(plain(value)) is int


def _likely_file(stem: str, source: Path, there: list[str]) -> str | None:
    """The same name but for case or suffix, else the namesake of `source`, else a slip of the keys."""
    by_stem = {Path(other).stem.lower(): other for other in reversed(there) if other != source.name}
    guesses = stem.lower(), source.stem.lower(), *difflib.get_close_matches(stem.lower(), by_stem, 1, _ALIKE)
    return next((by_stem[guess] for guess in guesses if guess in by_stem), None)


def _suggestion(word: str, known: Collection[str]) -> str:
    if ":" in word and word.partition(":")[0] in known:
        return "put a space after the colon"
    close = difflib.get_close_matches(word[:60].lower(), known, 1)
    return f"did you mean {close[0]!r}?" if close else f"use one of: {', '.join(known)}"
