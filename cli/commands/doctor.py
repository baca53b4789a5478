"""`cohaul doctor`."""

import json
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from cohaul.cli import process


def command(
    fleet: Annotated[Path | None, typer.Option(help="Check what this fleet file's services need.")] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(
            help="With --fleet: a part that runs on this machine, such as a robot. May be repeated."
        ),
    ] = None,
    model: Annotated[
        list[str] | None, typer.Option(help="A model to check instead of the shipped ones. May be repeated.")
    ] = None,
    backend: Annotated[str, typer.Option(help="Require this back end; auto checks all present.")] = "auto",
    as_json: process.AsJson = False,
) -> None:
    """Check this machine: back ends, models, serial and CAN access, keys. Exits 1 if anything fails."""
    from cohaul.cli.doctor.board import check_board, check_devices
    from cohaul.cli.doctor.fleet import check_curve, check_fleet
    from cohaul.cli.doctor.models import check_models
    from cohaul.firmware_bridge.errors import InputError
    from cohaul.firmware_bridge.fleet import load_fleet
    from cohaul.runtime.inference.folder import shipped_models

    if name and fleet is None:
        raise InputError("--name needs --fleet")
    needs = [*check_devices(), check_curve()] if fleet is None else check_fleet(load_fleet(fleet), name or ())
    # A bridge loads no model, so a back end that is missing on its board is no failure.
    uses_models = not name or "coordinator" in name or model or backend != "auto"
    models = check_models(model or shipped_models(), backend) if uses_models else ()
    findings = []
    for finding in chain(check_board(), needs, models):
        findings.append(finding)
        if not as_json:
            status = "FAIL" if finding.status == "fail" else finding.status
            advice = f"\n{'':16}-> {finding.advice}" * bool(finding.advice)
            print(f"{status:6}{finding.subject:10}{finding.detail}{advice}", flush=True)
    failures = sum(finding.status == "fail" for finding in findings)
    if as_json:
        print(json.dumps({"format": 1, "success": not failures, "findings": [f._asdict() for f in findings]}))
    else:
        print(f"\n{failures} failed" if failures else "\nnothing failed")
    raise typer.Exit(int(failures > 0))
