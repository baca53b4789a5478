import importlib

import pytest

from benchmarks import __main__ as runner
from benchmarks.harness import ROOT, Setup, share, table
from benchmarks.page import block_names, with_output
from benchmarks.routing_scenes import doors
from cohaul.runtime.planners.routing import route_scene
from cohaul.runtime.task import Options

PAGE = """# Figures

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


def test_output_replaces_its_own_block():
    page = with_output(with_output(PAGE, "first", "stale"), "second", "| a\\1 |\n")
    expected = PAGE.replace("old first", "\nfresh\n").replace("old second", "\n| a\\1 |\n")
    assert with_output(page, "first", "fresh\n\n") == expected


@pytest.fixture
def run(tmp_path, monkeypatch):
    scripts, page = tmp_path / "benchmarks", tmp_path / "page.md"
    scripts.mkdir()
    (scripts / "__init__.py").touch()
    page.write_text(PAGE)
    monkeypatch.setattr(runner, "ROOT", tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def run(first, second, redo=False):
        (scripts / "first.py").write_text(first)
        (scripts / "second.py").write_text(second)
        failed = runner.run(["first", "second"], Setup(every=3), page, tmp_path / "out", 2, redo)
        return failed, page.read_text()

    return run


def test_a_failed_benchmark_keeps_its_figures_and_alone_runs_again(run):
    failed, text = run("print('| half'); 1 / 0", "print('| one')")
    assert failed == ["first"] and "old first" in text and "half" not in text and "| one" in text
    failed, text = run("print('| whole')", "print('| two')")
    assert not failed and "| whole" in text and "| one" in text
    assert "| two" in run("print('| whole')", "print('| two')", redo=True)[1]


def test_a_benchmark_that_measured_nothing_fails(run):
    failed, text = run("print('Left out.')", "pass")
    assert sorted(failed) == ["first", "second"] and text == PAGE
    for nothing in (lambda: share([]), lambda: table(["Case"], [])):
        with pytest.raises(SystemExit, match="measured nothing"):
            nothing()


def test_a_kept_output_names_its_own_commit_on_a_later_page(run, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_commit", lambda: "earlier")
    run("print('| one')", "print('| two')")
    monkeypatch.setattr(runner, "_commit", lambda: "later")
    (page := tmp_path / "later.md").write_text(PAGE)
    runner.publish(tmp_path / "out/first.md", page)
    assert "first --every 3` at commit earlier" in page.read_text() and "old second" in page.read_text()
    (tmp_path / "second.md").write_text("| cut short")
    with pytest.raises(SystemExit, match="no finished output"):
        runner.publish(tmp_path / "second.md", page)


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
