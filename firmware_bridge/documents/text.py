"""Text from a user's file, bounded in size."""

import codecs
from pathlib import Path

from cohaul.firmware_bridge.errors import InputError

MEGABYTE = 2**20
_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def _read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size until it is read.
            size = path.stat().st_size
            data = file.read((size or most_bytes) + 1) if size <= most_bytes else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', None) or error}") from error
    if max(size, len(data)) > most_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {most_bytes // MEGABYTE} MB")
    return data


def read_text(path: Path, most_bytes: int) -> str:
    """Text with plain line ends. Bytes of a legacy code page become U+FFFD, harmless in comments."""
    data = _read_bytes(path, most_bytes)
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return encoding
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if data[:1] == b"\0" else "utf-8"
