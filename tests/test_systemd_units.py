import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from cohaul.cli.main import build_app

UNITS = sorted((Path(__file__).parent.parent / "deploy").glob("*.service"))


@pytest.mark.parametrize(
    "unit", [unit for unit in UNITS if "can@" not in unit.name], ids=lambda unit: unit.stem
)
def test_a_units_command_line_is_one_that_cohaul_takes(unit):
    (line,) = re.findall(r"^ExecStart=(.*)$", unit.read_text(), re.MULTILINE)
    _, name, *arguments = line.replace("%i", "ada").replace("$OPTIONS", "").split()
    context = typer.main.get_command(build_app()).commands[name].make_context(name, arguments)
    assert str(context.params["fleet_file"]) == "/etc/cohaul/fleet.yaml"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze: apt install systemd")
@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)
def test_systemd_has_no_complaint(unit, tmp_path):
    copy = tmp_path / unit.name.replace("@", "@ada")
    copy.write_text(re.sub("/opt/cohaul/bin/cohaul|/bin/ip", sys.executable, unit.read_text()))
    answer = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    assert answer.returncode == 0 and copy.name not in answer.stderr, answer.stderr
