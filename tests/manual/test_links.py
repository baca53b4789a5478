"""Links, anchors and the files that the manual names all exist."""

import re

import pytest

from tests.manual.pages import FENCE, PAGES, ROOT
from tests.public.surface import MODULES

FOLDERS = "api|benchmarks|cli|deploy|docs|examples|export|firmware_bridge|native|runtime|sim|tests"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCE.sub("", page.read_text())


def links(page):
    """(file, anchor) for each link that stays in the project."""
    targets = re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page))
    parts = [target.partition("#") for target in targets if "://" not in target]
    return [((page.parent / name).resolve() if name else page, anchor) for name, _, anchor in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_every_link_leads_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [
        (file.name, anchor) for file, anchor in links(page) if anchor and anchor not in anchors(file)
    ] == []


@each_page
def test_every_file_named_exists(page):
    named = re.findall(rf"`((?:{FOLDERS})/[\w./*-]*)`", prose(page))
    assert [name for name in named if not any(ROOT.glob(name))] == []


@each_page
def test_no_private_module_is_named(page):
    if page.name not in ("api.md", "architecture.md"):
        named = re.findall(
            r"\bcohaul\.(?:runtime|sim|export|firmware_bridge|cli|_\w+)\b[\w.]*", page.read_text()
        )
        assert named == [], f"only {', '.join(MODULES)} are public"


def test_the_readme_links_every_page():
    assert set(PAGES[1:]) <= {file for file, _ in links(PAGES[0])}
