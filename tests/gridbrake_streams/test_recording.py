import io

import pytest

from gridbrake.errors import InputError
from gridbrake_streams.recording import read_lines

LINES = ['{"grid": "Süd 北 \u0a0a"}', "", "{}"]


class Trickle(io.BytesIO):
    def read1(self, _):
        return self.read(1)


@pytest.mark.parametrize("stream", [io.BytesIO, Trickle])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_every_encoding_and_ending_gives_the_same_lines(encoding, mark, ending, stream):
    data = (mark + ending.join(LINES)).encode(encoding)
    assert list(read_lines(stream(data), "f")) == [line.encode() for line in LINES]


def test_damaged_bytes_are_passed_on_unchanged():
    assert list(read_lines(io.BytesIO(b"{}\n\xff\xc3\n{}\n"), "f")) == [b"{}", b"\xff\xc3", b"{}"]


@pytest.mark.parametrize(("grid", "encoding"), [("Süd", "cp1252"), ("华北电网", "gb18030")])
def test_an_event_in_a_code_page(grid, encoding):
    line = f'{{"grid": "{grid}"}}'
    assert list(read_lines(io.BytesIO(line.encode(encoding)), "f")) == [line.encode()]


def test_a_line_with_no_end_is_refused():
    with pytest.raises(InputError, match="f: a line is longer than the limit of 64 MB"):
        list(read_lines(io.BytesIO(b"{" * (65 << 20)), "f"))
