import importlib

import pytest

from benchmarks import __main__ as runner
from benchmarks.harness import ROOT, Setup, share_target
from benchmarks.page import block_names, with_output
from benchmarks.routing_scenes import doors
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.task import Options

PAGE = """# Figures

<!-- begin targets -->
<!-- end targets -->

## First, and best

Prose.

<!-- begin first -->
old first
<!-- end first -->

## Second

<!-- begin second -->
old second
<!-- end second -->
"""
SCRIPTS = sorted(path.stem for path in (ROOT / "benchmarks").glob("*.py"))


def test_output_replaces_its_own_block_and_its_own_targets():
    page = with_output(PAGE, "second", "Target: Speed | 1 | 2 | **no**\n\n| a\\1 |\n")
    page = with_output(page, "first", "stale\n\nTarget: Gone | 1 | 1 | yes\n")
    page = with_output(page, "first", "fresh\n\nTarget: Size | 3 | 3 | yes\n")
    assert page == (
        PAGE.replace("old first", "\nfresh\n")
        .replace("old second", "\n| a\\1 |\n")
        .replace(
            "<!-- end targets",
            "\n| Benchmark | What | Target | Measured | Met |\n|---|---|--:|--:|---|\n"
            "| [first](#first-and-best) | Size | 3 | 3 | yes |\n"
            "| [second](#second) | Speed | 1 | 2 | **no** |\n\n<!-- end targets",
        )
    )


def test_a_failed_benchmark_keeps_its_figures_and_alone_runs_again(tmp_path, monkeypatch):
    scripts, page = tmp_path / "benchmarks", tmp_path / "page.md"
    scripts.mkdir()
    (scripts / "__init__.py").touch()
    page.write_text(PAGE)
    monkeypatch.setattr(runner, "ROOT", tmp_path)

    def run(first, second, redo=False):
        (scripts / "first.py").write_text(first)
        (scripts / "second.py").write_text(second)
        return runner.run(["first", "second"], Setup(), page, tmp_path / "out", 2, redo), page.read_text()

    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    failed, text = run("print('half'); 1 / 0", "print('one')")
    assert failed == ["first"] and "old first" in text and "half" not in text and "\none\n" in text
    failed, text = run("print('whole')", "print('two')")
    assert not failed and "\nwhole\n" in text and "\none\n" in text
    assert "\ntwo\n" in run("print('whole')", "print('two')", redo=True)[1]


@pytest.mark.parametrize(("passes", "met"), [(95, "yes"), (94, "**no**")])
def test_a_share_meets_its_target_from_the_bound_up(capsys, passes, met):
    share_target("Scenes", [index < passes for index in range(100)], 95)
    assert capsys.readouterr().out == f"Target: Scenes | ≥ 95% | {passes}/100 | {met}\n\n"


def test_a_judge_inside_the_process_can_overrule_a_success(tmp_path):
    scene, judge = doors(2, 0), tmp_path / "judge.py"
    result = route_scene(scene, Options())
    judge.write_text(
        "import sys\nif __name__ == '__main__':\n print(open(sys.argv[2]).read()); sys.exit(True)"
    )
    assert Setup().passes(scene, result) and not Setup(judge).passes(scene, result)
    assert Setup(judge).verdict(scene, result.trace)["kind"] == "plan"
    judge.write_text("raise SystemExit(2)")
    with pytest.raises(SystemExit, match="broke with status 2"):
        Setup(judge).passes(scene, result)


def test_missing_outside_data_is_named(tmp_path, capsys):
    (tmp_path / "maps").mkdir()
    assert Setup(data=tmp_path).outside("maps") == tmp_path / "maps"
    assert Setup().outside("maps") is None and "`maps`" in capsys.readouterr().out


def test_the_page_has_a_block_for_every_script():
    sources = {name: (ROOT / f"benchmarks/{name}.py").read_text("utf-8") for name in SCRIPTS}
    runnable = [name for name, text in sources.items() if "\nif __name__" in text and name != "__main__"]
    shown = block_names(runner.PAGE.read_text("utf-8"))
    assert {*runnable, *runner.ALONE, *runner.LONGEST} == set(shown)


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_imports(name):
    try:
        assert importlib.import_module(f"benchmarks.{name}").__doc__
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "onnx", "ompl"):
            raise
        pytest.skip(f"needs {error.name}")
