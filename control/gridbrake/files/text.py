"""The one place where a file's bytes become text."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from gridbrake.errors import InputError

MOST_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "gb18030",
    "cp1250",
    "cp1251",
    "big5",
    "cp932",
    "cp850",
)  # the last fits all
log = logging.getLogger(__name__)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            refuse_oversize(path, path.stat().st_size)
            data = file.read() if path.is_file() else file.read(MOST_BYTES + 1)  # as from a pipe
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    refuse_oversize(path, len(data))
    return data


def read_archive(path: Path) -> bytes:
    """A file that may be a zip, such as an xlsx, and is then held to the limit when unpacked."""
    data, unpacked = read_bytes(path), 0
    with suppress(BadZipFile, ValueError, NotImplementedError), ZipFile(io.BytesIO(data)) as packed:
        unpacked = sum(member.file_size for member in packed.infolist())
    refuse_oversize(path, unpacked)
    return data


def refuse_oversize(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MOST_BYTES >> 20} MB")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, source: str) -> str:
    """The text, with every line ending in a bare line feed. A guessed code page is reported."""
    text, encoding = decode_quietly(data, source)
    if encoding in _CODE_PAGES:
        log.warning("%s: read as %s; if its names look wrong, save it as UTF-8", source, encoding)
    return text


def decode_quietly(data: bytes, source: str) -> tuple[str, str]:
    """The text, and its likeliest encoding."""
    marked = _unicode_encoding(data)
    encoding = marked or next(each for each in _likeliest(data) if _fits(data, each))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}: byte {error.start} is not valid {encoding}; save the file as UTF-8"
        ) from error
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), encoding


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _likeliest(data: bytes) -> Iterator[str]:
    yield "utf-8"
    # Chinese characters are pairs of high bytes; accented Latin letters mostly stand alone.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(len(run) % 2 == 0 for run in runs) > 0.8 * len(runs):
        yield "gb18030"
    yield from _CODE_PAGES


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
