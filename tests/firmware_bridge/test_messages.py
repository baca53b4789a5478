import json
import math
import random
import re
from collections import Counter
from pathlib import Path
from typing import get_args

import msgpack
import msgspec
import pytest

from cohaul.firmware_bridge.messages import BadMessageError, Message, decode, encode

SAMPLES = Path(__file__).parent / "samples"
FIRST = json.loads((SAMPLES / "messages-v1.json").read_text())
ADDED = json.loads((SAMPLES / "messages-v1-additions.json").read_text())
STORED = FIRST + ADDED
FRAMES = [msgpack.packb(message) for message in STORED]


def numbers_in(value):
    if isinstance(value, dict | list | tuple):
        return [
            x for item in (value.values() if isinstance(value, dict) else value) for x in numbers_in(item)
        ]
    return [value] if isinstance(value, float) else []


def test_every_stored_message_of_version_1_is_read_and_written_as_plain_msgpack():
    assert {type(decode(frame)) for frame in FRAMES} == set(get_args(Message))
    for frame, stored in zip(FRAMES, STORED, strict=True):
        assert msgpack.unpackb(encode(decode(frame))).items() >= stored.items()


def test_the_protocol_page_names_every_message_and_field():
    quoted = set(re.findall(r"`(\w+)`", (Path(__file__).parents[2] / "docs/protocol.md").read_text()))
    assert {word for message in STORED for word in (message["type"], *message)} <= quoted


@pytest.mark.parametrize("message", [{"v": 2, "type": "hello"}, {"v": 2, "type": "dance"}])
def test_a_newer_version_is_refused_by_name(message):
    with pytest.raises(BadMessageError, match="protocol version 2; this cohaul speaks 1"):
        decode(msgpack.packb(message))


def test_unknown_keys_are_ignored():
    assert decode(msgpack.packb(STORED[0] | {"colour": "red"})) == decode(FRAMES[0])


@pytest.mark.parametrize(
    "frame",
    [
        b"",
        FRAMES[0] + b"\x00",
        b"\xdd\xff\xff\xff\xff",
        b"\x81\x01\x02",
        b"\x81\xa1x" + b"\x91" * 5000 + b"\x00",
    ],
    ids=["empty", "trailing", "huge array", "integer key", "deep"],
)
def test_awkward_frames_are_malformed(frame):
    with pytest.raises(BadMessageError):
        decode(frame)


def test_damaged_frames_are_refused_or_hold_only_finite_numbers():
    rng, outcomes = random.Random(0), Counter()
    for _ in range(40_000):
        frame = bytearray(rng.choice(FRAMES))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(frame) + 1)
            piece = rng.choice([b"", rng.randbytes(1), rng.randbytes(5), b"\x7f\xf8", b"\xff\xf0"])
            frame[at : at + rng.choice([0, len(piece), 1])] = piece
        try:
            message = decode(bytes(frame))
        except BadMessageError as error:
            outcomes[error.reason] += 1
        else:
            outcomes["read"] += 1
            assert all(map(math.isfinite, numbers_in(msgspec.to_builtins(message))))
    assert outcomes.keys() == {"malformed", "version", "read"}
