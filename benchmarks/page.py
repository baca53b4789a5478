"""Rewrites the generated blocks of docs/performance.md. All else on the page stays as it is."""

import re
import textwrap

_WIDTH = 120


def block_names(page: str) -> list[str]:
    """The benchmarks that the page shows, in its order."""
    return re.findall(r"^<!-- begin (\w+) -->$", page, re.M)


def with_output(page: str, name: str, output: str) -> str:
    """Put a benchmark's output into its block."""
    block = re.search(rf"^<!-- begin {name} -->\n(.*?)^<!-- end {name} -->$", page, re.M | re.S)
    if block is None:
        raise SystemExit(f"the page needs the lines <!-- begin {name} --> and <!-- end {name} -->")
    body = re.sub(r"\n{3,}", "\n\n", "\n".join(map(_wrapped, output.splitlines()))).strip()
    begin, end = block.span(1)
    return f"{page[:begin]}\n{body}\n\n{page[end:]}"


def _wrapped(line: str) -> str:
    if line.startswith("|"):
        return line
    return textwrap.fill(line, _WIDTH, break_long_words=False, break_on_hyphens=False)
