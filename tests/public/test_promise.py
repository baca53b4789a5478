"""The public surface may grow, but nothing pinned in this folder may go or change."""

import dis
import inspect
import json
import pkgutil
import re
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

import cohaul
from tests.command_line import call_main
from tests.public.surface import LISTED, MODULES, ROOT, pinned, public_names

SCENES = {
    "routing": "examples/crossing.yaml",
    "pushing": "examples/fleet-scene.yaml",
    "carrying": "example:panel",
    "arms": "examples/two_arms.yaml",
}


def resolve(name):
    module = max((module for module in MODULES if name.startswith(f"{module}.")), key=len)
    top, _, member = name.removeprefix(f"{module}.").partition(".")
    assert top in import_module(module).__all__
    return getattr(import_module(module), top), member


def members(kind):
    """Its methods and fields, those that `__init__` sets among them."""
    made = dis.get_instructions(kind.__init__) if inspect.isfunction(kind.__init__) else ()
    stored = {step.argval for step in made if step.opname == "STORE_ATTR"}
    return {*dir(kind), *getattr(kind, "__annotations__", ()), *stored}


def assert_takes_the_same_calls(function, promised):
    old, new = (
        inspect.signature(eval(f"lambda {promised}: None")).parameters,
        inspect.signature(function).parameters,
    )
    for place, (name, before) in enumerate(old.items()):
        assert name in new
        assert before.default is before.empty or new[name].default == before.default, name
        if before.kind is not before.KEYWORD_ONLY:
            assert (list(new)[place], new[name].kind) == (name, before.kind)
    assert [name for name in new.keys() - old.keys() if new[name].default is new[name].empty] == []


@pytest.mark.parametrize("line", pinned("python"))
def test_a_python_name_is_kept(line):
    name, promised, base = re.fullmatch(r"([\w.]+)(?:\((.*)\))?(?: < (\w+))?", line).groups()
    value, member = resolve(name)
    assert not member or member in members(value)
    if promised is not None:
        assert_takes_the_same_calls(getattr(value, member) if member else value, promised)
    assert base is None or base in [kind.__name__ for kind in value.__mro__]


@pytest.mark.parametrize(
    "name", [name for name in public_names() if getattr(resolve(name)[0], "_is_protocol", 0)]
)
def test_what_users_implement_asks_no_more_of_them(name):
    protocol, _ = resolve(name)
    promised = [line for line in pinned("python") if line.startswith(f"{name}.")]
    asked = {member: value for member, value in vars(protocol).items() if not member.startswith("_")}
    calls = [
        f"{name}.{member}"
        + (f"({', '.join(inspect.signature(value).parameters)})" if callable(value) else "")
        for member, value in asked.items()
    ]
    assert not promised or sorted(calls) == sorted(promised)


@pytest.mark.parametrize("name", LISTED)
def test_every_pinned_line_holds_and_nothing_new_is_required(name):
    old, new = set(pinned(name)), set(LISTED[name]())
    assert sorted(old - new) == []
    owners = {line.partition(":")[0] for line in old}
    assert [
        line for line in new - old if line.endswith(" required") and line.partition(":")[0] in owners
    ] == []


@pytest.mark.parametrize("line", pinned("planners"))
def test_a_planner_keeps_its_name(line, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, kind, *names = line.replace(":", "").split()
    refusal = call_main(capsys, command, SCENES[kind], "--planner", "unheard-of")
    assert refusal.status == 2 and set(names) <= set(re.findall(r"[\w-]+", refusal.err))


@pytest.mark.parametrize("line", pinned("reports"), ids=lambda line: line.partition(":")[0])
def test_a_report_keeps_its_keys_and_their_types(line, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    command, keys = line.split(": ")
    shutil.copy(SCENES["pushing"], tmp_path)
    name, *arguments = command.split()
    words = [name, *((SCENES | {"folder": tmp_path}).get(word, word) for word in arguments)]
    report = json.loads(call_main(capsys, *words, "--json").out)
    for key, kind in (entry.split("=") for entry in keys.split()):
        value = report
        for step in key.split("."):
            value = value[int(step) if step.isdigit() else step]
        assert type(value).__name__ == kind, key


def test_the_manual_lists_every_public_name_and_member():
    text = (ROOT / "docs/api.md").read_text()
    names = {re.match(r"[\w.]+", line)[0].rpartition(".")[2] for line in (*public_names(), *pinned("python"))}
    assert names - set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", text)))) == set()


def test_every_other_module_of_the_package_itself_is_private_by_its_name():
    found = {f"cohaul.{item.name}" for item in pkgutil.iter_modules([str(ROOT / "api/cohaul")])}
    assert {name for name in found if not name.startswith("cohaul._")} == set(MODULES[1:])


@pytest.mark.parametrize("name", ["run", "route", "carry", "arms"])
def test_the_planning_functions_share_their_arguments(name):
    assert_takes_the_same_calls(getattr(cohaul, name), "scene, *, planner=None, seed=0, time_limit=60.0")


def test_the_worlds_queries_take_their_arguments_by_name():
    world = cohaul.load_scene(ROOT / SCENES["routing"]).world()
    assert world.point_clearance(points=[[0.25, 0]], limit=1) == pytest.approx([0.1])
    assert world.segment_clearance(starts=[[-0.5, 0.2]], ends=[[0.5, 0.2]], limit=1) == pytest.approx([0.05])


def test_a_driver_or_a_bus_client_loads_no_planner():
    script = "import sys, cohaul.bus, cohaul.drivers; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert [name for name in loaded if name.startswith(("cohaul.runtime", "numpy", "mujoco"))] == []
