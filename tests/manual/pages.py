"""Reads the README and docs/: their fenced blocks, and the shell commands in those.

A word in a comment says that a command is checked but not run. On a block's first line, in a comment that
stands alone, it covers the whole block.

    slow           takes minutes
    until Ctrl-C   does not end by itself
    hardware       needs a robot, a display, another machine or root
    fragment       Python that is only a part of a program
"""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)

_MARK = re.compile(r"(?:^|\s)# .*\b(slow|until Ctrl-C|hardware|fragment)\b")


class Block(NamedTuple):
    page: Path
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page.name}:{self.line}"

    @property
    def marked(self):
        return bool(_MARK.match(self.text))

    @property
    def file(self):
        """A block that begins with a comment such as `# scene.yaml` is that file for the rest of its page."""
        match = re.match(r"# ([\w-]+\.\w+)\n", self.text)
        return match and match[1]

    def lines(self):
        """(shell line, whether it is marked). In a `console` block, only those after a prompt."""
        lines = self.text.replace("\\\n", " ").splitlines()
        if self.language == "console":
            lines = [line[2:] for line in lines if line.startswith("$ ")]
        return [(line, self.marked or bool(_MARK.search(line))) for line in lines if commands_in(line)]


def blocks_of(page, *languages):
    text = page.read_text()
    found = [Block(page, text.count("\n", 0, m.start()) + 1, m[1], m[2]) for m in FENCE.finditer(text)]
    return [block for block in found if not languages or block.language in languages]


def every_block(*languages):
    return [block for page in PAGES for block in blocks_of(page, *languages)]


def commands_in(line):
    """The words of each simple command, without the loop around it or the variables set before it."""
    lexer = shlex.shlex(line.replace("$(jobs -p)", "OWN_JOBS"), posix=True, punctuation_chars=";&|")
    lexer.whitespace_split = True
    commands = [[]]
    for word in lexer:
        if set(word) <= set(";&|"):
            commands.append([])
        elif commands[-1] or not re.fullmatch(r"do|done|[A-Z_]+=.*", word):
            commands[-1].append(word)
    return [words for words in commands if words and words[0] != "for"]
