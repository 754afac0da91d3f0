"""Splitting MATLAB text into statements."""

import re
from collections.abc import Iterator

from gridbrake.errors import InputError

# A quote straight after a value transposes it; any other opens a string.
STRING = r"""'(?<![\w\])}.']')(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_NOISE = re.compile(rf"{STRING}|%.*|#.*|\.\.\..*\n")
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_OUTSIDE = re.compile(rf"{STRING}|[\[\](){{}};,\n]")
_INSIDE = re.compile(rf"{STRING}|\[|\]|\(|\)|\{{|\}}")
# Stands for a continued line: white space to the parser, a line to the line count.
_CONTINUED = "\v"


def split_statements(text: str, source: str) -> Iterator[tuple[int, str]]:
    """Each statement, without comments, after the number of its first line."""
    text = _NOISE.sub(_without_noise, _without_blocks(text) + "\n")
    line, start, position, depth = 1, 0, 0, 0
    while mark := (_INSIDE if depth else _OUTSIDE).search(text, position):
        position = mark.end()
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth -= 1
            if depth < 0:
                raise InputError(f"{source}, line {line}: {mark[0]} closes nothing")
        elif mark[0] in ";,\n":
            if statement := text[start : mark.start()].strip():
                yield line, statement
            line += count_lines(text[start:position])
            start = position
    if depth:
        raise InputError(f"{source}, line {line}: a bracket is never closed; is the file cut off?")


def count_lines(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _without_noise(match: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": _CONTINUED}.get(match[0][0], match[0])


def _without_blocks(text: str) -> str:
    if "%{" not in text:
        return text
    lines, depth = [], 0
    for line in text.split("\n"):
        if mark := _BLOCK_MARK.match(line):
            depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        lines.append("" if depth else line)
    return "\n".join(lines)
