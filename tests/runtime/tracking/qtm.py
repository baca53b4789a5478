"""A stand-in for Qualisys Track Manager."""

import struct
from contextlib import suppress


def _packet(kind, body):
    return struct.pack("<II", 8 + len(body), kind) + body


def serve_qtm(listener, names, poses):
    """Answers each command, and sends a frame after each but the first."""
    connection, number = listener.accept()[0], 0
    with connection, connection.makefile("rb") as stream, suppress(OSError):
        connection.sendall(_packet(1, b"QTM RT Interface connected\0"))
        while header := stream.read(8):
            command = stream.read(struct.unpack("<II", header)[0] - 8).lower()
            if command.startswith(b"version"):
                connection.sendall(_packet(1, b"Version set to 1.19\0"))
                continue
            if command.startswith(b"getparameters"):
                listed = "".join(f"<Body><Name>{name}</Name></Body>" for name in names)
                xml = f"<QTM_Parameters_Ver_1.19><The_6D>{listed}</The_6D></QTM_Parameters_Ver_1.19>\0"
                connection.sendall(_packet(2, xml.encode()))
            number += 1
            rows = b"".join(struct.pack("<12f", *pose) for pose in poses)
            component = _packet(5, struct.pack("<ihh", len(poses), 0, 0) + rows)
            connection.sendall(_packet(3, struct.pack("<qII", 0, number, 1) + component))
