"""Which folder may import which, and what a robot may import at all."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "firmware_bridge": set(),
    "runtime": {"firmware_bridge"},
    "sim": {"runtime", "firmware_bridge"},
    "export": {"sim", "runtime", "firmware_bridge"},
    "api/cohaul": {"sim", "runtime", "firmware_bridge", "_tasks", "_traces"},
}
ONBOARD = ("firmware_bridge", "runtime")
ARMS = ROOT / "runtime/planners/arms"  # checks collisions with MuJoCo, and is no part of the onboard path
WORKSTATION_ONLY = {"torch", "mujoco", "onnx", "onnxscript", "dask", "distributed"}


def imports_of(folder):
    """Every (file, imported module), inside functions too."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path}: a relative import hides its direction"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def loaded_after(script):
    script += "\nimport sys; print(*sys.modules)"
    return {
        name.partition(".")[0]
        for name in subprocess.check_output([sys.executable, "-c", script], text=True).split()
    }


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_the_folders_below_it(folder):
    ours = [
        (path, [*name.split("."), ""][1])
        for path, name in imports_of(folder)
        if name.split(".")[0] == "cohaul" and path.name != "__main__.py"
    ]
    assert ours
    assert [(path, target) for path, target in ours if target not in {folder, *MAY_IMPORT[folder]}] == []


@pytest.mark.parametrize("folder", ONBOARD)
def test_no_onboard_file_names_a_workstation_package(folder):
    named = [(path, name.split(".")[0]) for path, name in imports_of(folder)]
    named = [(path, name) for path, name in named if (path.parent, name) != (ARMS, "mujoco")]
    assert [(path, name) for path, name in named if name in WORKSTATION_ONLY] == []


def test_importing_all_that_runs_onboard_loads_no_workstation_package():
    files = [path.relative_to(ROOT) for folder in ONBOARD for path in (ROOT / folder).rglob("*.py")]
    files = [path for path in files if ROOT / path.parent != ARMS]
    modules = [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in files]
    loaded = loaded_after("import cohaul\n" + "\n".join(f"import cohaul.{module}" for module in modules))
    assert "zmq" in loaded
    assert loaded.isdisjoint(WORKSTATION_ONLY)


def test_gathering_the_commands_loads_nothing_heavy():
    loaded = loaded_after("from cohaul.cli.main import build_app; build_app()")
    assert "typer" in loaded
    assert loaded.isdisjoint({*WORKSTATION_ONLY, "onnxruntime", "scipy", "shapely", "pygame"})
