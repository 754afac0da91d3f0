"""Numbers as people type them: with either decimal mark, and with grouped digits."""

import re
from collections.abc import Iterable
from unicodedata import normalize

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_OTHER = {".": ",", ",": "."}


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The mark that a table's numbers show it to use; None where they disagree."""
    marks = {mark for cell in cells if (mark := _own_mark(_tidy(cell)))}
    return default if not marks else marks.pop() if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None) -> float:
    """`mark` settles a number such as 1,234. A ValueError says what is wrong."""
    text = _tidy(cell)
    mark = _own_mark(text) or mark
    if mark is None and any(pattern.fullmatch(text) for pattern in _GROUPED.values()):
        digits = re.sub("[.,]", "", text)
        raise ValueError(f"is ambiguous: write {digits} or, for a fraction, {text}0")
    mark = mark or "."
    whole, point, fraction = text.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[mark], "")
    plain = whole + ("." if point else "") + fraction
    if not _PLAIN.fullmatch(plain):
        raise ValueError("is not a number")
    return float(plain)


def _tidy(cell: str) -> str:
    return _SPACED.sub("", normalize("NFKC", cell).strip().replace("−", "-"))


def _own_mark(text: str) -> str | None:
    if not re.fullmatch(r"[-+]?[\d.,]*[.,]\d*([eE][-+]?\d+)?", text):
        return None
    last = "," if text.rfind(",") > text.rfind(".") else "."
    if not _GROUPED[last].fullmatch(text):
        return last
    return _OTHER[last] if text.count(last) > 1 else None
