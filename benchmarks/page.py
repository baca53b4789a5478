"""Rewrites the generated blocks of docs/performance.md. All else on the page stays as it is."""

import re
import textwrap

from benchmarks.harness import TARGET

_TARGETS = "targets"
_HEAD = "| Benchmark | What | Target | Measured | Met |\n|---|---|--:|--:|---|"
_WIDTH = 120


def block_names(page: str) -> list[str]:
    """The benchmarks that the page shows, in its order."""
    return [name for name in re.findall(r"^<!-- begin (\w+) -->$", page, re.M) if name != _TARGETS]


def with_output(page: str, name: str, output: str) -> str:
    """Put a benchmark's output into its block, and its targets in place of its earlier ones."""
    lines = output.splitlines()
    body = "\n".join(_wrapped(line) for line in lines if not line.startswith(TARGET))
    page = _replaced(page, name, re.sub(r"\n{3,}", "\n\n", body).strip())

    heading = re.findall(r"^#+ (.*)", page[: _block(page, name).start()], re.M)[-1]
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    rows = [row for row in _block(page, _TARGETS)[1].splitlines() if _owner(row) not in (None, name)]
    rows += [f"| [{name}](#{anchor}) | {line[len(TARGET) :]} |" for line in lines if line.startswith(TARGET)]
    rows = [row for owner in block_names(page) for row in rows if _owner(row) == owner]
    return _replaced(page, _TARGETS, "\n".join([_HEAD, *rows]))


def _block(page: str, name: str) -> re.Match[str]:
    if found := re.search(rf"^<!-- begin {name} -->\n(.*?)^<!-- end {name} -->$", page, re.M | re.S):
        return found
    raise SystemExit(f"the page needs the lines <!-- begin {name} --> and <!-- end {name} -->")


def _replaced(page: str, name: str, text: str) -> str:
    begin, end = _block(page, name).span(1)
    return f"{page[:begin]}\n{text}\n\n{page[end:]}"


def _owner(row: str) -> str | None:
    return found[1] if (found := re.match(r"\| \[(\w+)\]", row)) else None


def _wrapped(line: str) -> str:
    if line.startswith("|"):
        return line
    return textwrap.fill(line, _WIDTH, break_long_words=False, break_on_hyphens=False)
