"""The machine and its devices."""

import grp
import os
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from cohaul.cli.doctor import Finding

ROOT = Path("/")
_CAN_LINK_TYPE = "280"
_INTERFACE_UP = 0x1


def jetson_release() -> str | None:
    """The release of Jetson Linux, such as 36.4.3; None on any other machine."""
    match = re.search(r"R(\d+).*?REVISION: ([\d.]+)", read_text("etc/nv_tegra_release"))
    return None if match is None else f"{match[1]}.{match[2]}"


def check_board() -> Iterator[Finding]:
    release = jetson_release()
    system = f"{platform.system()}, not a Jetson" if release is None else f"Jetson Linux {release}"
    name = read_text("proc/device-tree/model") or platform.machine()
    yield Finding("ok", "board", f"{name}, {system}, {os.cpu_count()} cores")
    online, present = (read_text(f"sys/devices/system/cpu/{which}") for which in ("online", "present"))
    if release is not None and online != present:
        advice = "`sudo nvpmodel -q` shows the power mode; run the doctor again after changing it"
        yield Finding("note", "board", f"only cores {online} of {present} are online", advice)
    try:
        import_module("cohaul.runtime._native")
    except ImportError as error:
        yield Finding("fail", "cohaul", f"the C++ core does not load: {error}", "reinstall on this machine")
    else:
        yield Finding("ok", "cohaul", f"{version('cohaul')} on Python {platform.python_version()}")


def check_devices() -> Iterator[Finding]:
    """What is plugged in. Without a fleet file nothing is known to be needed, so nothing fails."""
    ports = sorted(port for pattern in ("ttyACM*", "ttyUSB*") for port in (ROOT / "dev").glob(pattern))
    links = sorted(
        path.parent.name for path in ROOT.glob("sys/class/net/*/type") if read_text(path) == _CAN_LINK_TYPE
    )
    if not ports:
        yield Finding("note", "serial", "no USB serial port", "Feetech servos need their adapter plugged in")
    if not links:
        yield Finding("note", "CAN", "no SocketCAN interface", "ODrives need one, or a serial CAN adapter")
    for finding in (*map(check_serial, ports), *map(check_can, links)):
        yield finding._replace(status="note") if finding.status == "fail" else finding


def check_serial(port: Path) -> Finding:
    if not os.path.exists(port):  # noqa: PTH110  (Path.exists raises in a closed folder)
        advice = "plug the adapter in; the names in /dev/serial/by-id stay the same across restarts"
        return Finding("fail", "serial", f"{port} does not exist", advice)
    if not port.is_char_device():
        return Finding("fail", "serial", f"{port} is not a device", "name a port such as /dev/ttyACM0")
    if not os.access(port, os.R_OK | os.W_OK):
        group = "dialout"
        with suppress(KeyError):
            group = grp.getgrgid(port.stat().st_gid).gr_name if port.stat().st_gid else group
        return Finding(
            "fail", "serial", f"no access to {port}", f"sudo usermod -aG {group} $USER; log in again"
        )
    return Finding("ok", "serial", f"{port} can be read and written")


def check_can(interface: str) -> Finding:
    if read_text(f"sys/class/net/{interface}/type") != _CAN_LINK_TYPE:
        advice = "plug the adapter in, or for a Jetson's own controller: sudo modprobe mttcan"
        if jetson_release() is not None and not any(ROOT.glob("lib/modules/*/**/gs_usb.ko*")):
            advice += ". This kernel has no gs_usb module, without which candleLight adapters do not appear"
        return Finding("fail", "CAN", f"there is no CAN interface {interface}", advice)
    if not int(read_text(f"sys/class/net/{interface}/flags") or "0", 16) & _INTERFACE_UP:
        advice = f"sudo ip link set {interface} up type can bitrate 250000 (or your drives' bitrate)"
        return Finding("fail", "CAN", f"{interface} is down", advice)
    return Finding("ok", "CAN", f"{interface} is up")


def check_can_at_boot(interface: str) -> Finding:
    unit = f"cohaul-can@{interface}.service"
    if any(ROOT.glob(f"etc/systemd/system/*.wants/{unit}")):
        return Finding("ok", "CAN", f"{unit} brings {interface} up at boot")
    advice = f"unless something else does: sudo systemctl enable --now {unit}"
    return Finding("note", "CAN", f"cohaul does not bring {interface} up at boot", advice)


def read_text(path: str | Path) -> str:
    try:
        return (ROOT / path).read_text(errors="replace").strip("\0\n ")
    except OSError:
        return ""
