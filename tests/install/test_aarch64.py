"""The installed package on aarch64: Debian's arm64 Python, run by qemu-user. Slow: it compiles and downloads.

Debian's packages are only unpacked, under build/, and the wheel is cross-compiled. With ccache, the core's
objects are those of `make test-aarch64`.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WORK = ROOT / "build/aarch64-debian"
SYSTEM, SITE = WORK / "system", WORK / "site"
PACKAGES = ("python3", "libpython3-dev", "libstdc++6")
GLIBC_MINORS = range(17, 37)  # of the wheels that Debian 12 and later can load
# ONNX Runtime reads these as it loads, and crashes on an x86 machine's. qemu looks in SYSTEM first.
PROCESSOR = {
    "proc/cpuinfo": "processor\t: 0\nFeatures\t: fp asimd fphp asimdhp asimddp\nCPU implementer\t: 0x41\n"
    "CPU architecture: 8\nCPU variant\t: 0x4\nCPU part\t: 0xd0b\nCPU revision\t: 1\n\n",
    **{f"sys/devices/system/cpu/{name}": "0\n" for name in ("possible", "present", "online")},
}
QEMU = ("qemu-aarch64", "-cpu", "cortex-a76", "-L", SYSTEM)  # an Orin's instruction set

pytestmark = [
    pytest.mark.skipif(
        sys.platform != "linux" or platform.freedesktop_os_release()["ID"] != "debian",
        reason="Debian's arm64 packages come through Debian's apt",
    ),
    pytest.mark.skipif(
        not (shutil.which(QEMU[0]) and shutil.which("aarch64-linux-gnu-g++")),
        reason="needs an emulator and a cross-compiler: apt install qemu-user g++-aarch64-linux-gnu",
    ),
]


def run(*command, cwd=WORK, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "MAKE"))}
    child = subprocess.run(
        list(map(str, command)), cwd=cwd, env=inherited | environment, capture_output=True, text=True
    )
    assert child.returncode == 0, child.stdout + child.stderr
    return child.stdout


def unpack_debian():
    """With a state of its own, apt believes that nothing is installed, and leaves this machine's alone."""
    apt, unpacked = WORK / "apt", WORK / "unpacking"
    for folder in (apt / "lists/partial", apt / "archives/partial"):
        folder.mkdir(parents=True, exist_ok=True)
    (apt / "status").touch()
    (apt / "apt.conf").write_text(
        "#clear APT::Architectures;\n#clear APT::Update::Post-Invoke;\n"
        'APT::Architecture "arm64"; APT::Architectures { "arm64"; };\n'
        f'Dir::State "{apt}"; Dir::State::status "{apt}/status"; Dir::Cache "{apt}";\n'
    )
    run("apt-get", "-c", apt / "apt.conf", "update")
    run(
        "apt-get",
        "-c",
        apt / "apt.conf",
        "install",
        "-y",
        "--download-only",
        "--no-install-recommends",
        *PACKAGES,
    )
    for package in apt.glob("archives/*.deb"):
        run("dpkg-deb", "--extract", package, unpacked)
    # Debian's generic header only includes this one, from a folder that the compiler does not search.
    (settings,) = unpacked.glob("usr/include/aarch64-linux-gnu/python3*/pyconfig.h")
    shutil.copy(settings, unpacked / "usr/include" / settings.parent.name)
    if not (unpacked / "lib").exists():  # from Debian 13 on, all is under /usr
        (unpacked / "lib").symlink_to("usr/lib")
    unpacked.rename(SYSTEM)
    shutil.rmtree(apt)


def cross_compile(version):
    suffix = f".cpython-{version.replace('.', '')}-aarch64-linux-gnu.so"
    definitions = {
        "COHAUL_WERROR": "ON",
        "CMAKE_SYSTEM_NAME": "Linux",
        "CMAKE_SYSTEM_PROCESSOR": "aarch64",
        "CMAKE_CXX_COMPILER": "aarch64-linux-gnu-g++",
        "PYBIND11_USE_CROSSCOMPILING": "ON",
        "PYTHON_MODULE_EXTENSION": suffix,
        "PYTHON_IS_DEBUG": "OFF",
        "Python_INCLUDE_DIR": SYSTEM / f"usr/include/python{version}",
    }
    # As deep as the C++ tests' build folder, so that ccache sees the same relative paths.
    settings = ["build-dir=build/aarch64-wheel", "cmake.python-hints=false", "wheel.py-api=py3"]
    settings += [f"cmake.define.{name}={value}" for name, value in definitions.items()]
    shutil.rmtree(WORK / "dist", ignore_errors=True)
    options = [f"--config-settings={setting}" for setting in settings]
    pip("wheel", "--no-deps", "--wheel-dir=dist", *options, ROOT)
    (wheel,) = (WORK / "dist").glob("*.whl")
    # pip labels it for this machine. Told otherwise, it would fetch build tools that cannot run here.
    return wheel.rename(wheel.with_name(wheel.name.replace(platform.machine(), "aarch64")))


def pip(*arguments):
    run(sys.executable, "-m", "pip", *arguments)


def python(*arguments):
    return run(*QEMU, SYSTEM / "usr/bin/python3", "-s", *arguments, PYTHONPATH=str(SITE))


@pytest.fixture(scope="module", autouse=True)
def installed():
    if not SYSTEM.exists():
        unpack_debian()
    for name, text in PROCESSOR.items():
        (SYSTEM / name).parent.mkdir(parents=True, exist_ok=True)
        (SYSTEM / name).write_text(text)
    version = (SYSTEM / "usr/bin/python3").resolve().name.removeprefix("python")
    wheel = cross_compile(version)
    tags = ["linux", "manylinux2014", *(f"manylinux_2_{minor}" for minor in GLIBC_MINORS)]
    target = [
        f"--python-version={version}",
        "--only-binary=:all:",
        *(f"--platform={tag}_aarch64" for tag in tags),
    ]
    shutil.rmtree(SITE, ignore_errors=True)
    pip("install", "--no-compile", f"--target={SITE}", *target, wheel)


def test_the_extension_loads():
    script = "import platform, cohaul.runtime._native as core; print(platform.machine(), core.__file__)"
    machine, path = python("-c", script).split(maxsplit=1)
    assert machine == "aarch64" and Path(path.strip()).is_relative_to(SITE)


def test_a_shipped_model_agrees_with_torch():
    script = (
        "import json; from cohaul.runtime.inference import load_model\n"
        "print(json.dumps({graph: bool(each.passed) for graph, each in load_model('dc').parity.items()}))"
    )
    graphs = json.loads((ROOT / "runtime/models/dc/manifest.json").read_text())["graphs"]
    assert json.loads(python("-c", script)) == dict.fromkeys(graphs, True)


def test_a_route_is_planned():
    scene = ROOT / "examples/crossing.yaml"
    report = python("-m", "cohaul", "route", scene, "--time-limit=600", "--json")
    assert json.loads(report)["success"]
