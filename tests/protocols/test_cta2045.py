"""The CTA-2045 codec. tests/fuzz has its parser's fuzzing."""

import subprocess
import sys
from pathlib import Path

import pytest

from wattgram_protocols import cta2045

SCRIPT = Path(__file__).with_name("check_cta2045.py")
SHED = cta2045.pair(cta2045.BASIC, cta2045.SHED, 30)


def read(stream):
    reader = cta2045.Reader()
    return [found for byte in stream if (found := reader.feed(byte))], reader.end()


def test_other_implementations_frames_on_cpython(data):
    command = sys.executable, SCRIPT, data / "cta2045/vectors.tsv"
    assert subprocess.check_output(command, text=True) == "31\n"


def test_other_implementations_frames_on_micropython(data, micropython):
    assert micropython(SCRIPT, data / "cta2045/vectors.tsv") == "31\n"


@pytest.mark.parametrize(
    ("seconds", "code"), [(-5, 1), (0, 1), (2, 1), (3, 2), (648, 18), (649, 19), (10**9, 254)]
)
def test_a_duration_is_always_finite(seconds, code):
    assert cta2045.duration_code(seconds) == code


def test_stray_bytes_between_frames_are_passed_over():
    stream = b"\xff\0\x06\0\0" + SHED + b"\x06\x15\x03\x06" + SHED + b"\xfe"
    assert read(stream) == ([0x0600, 0x0801, 0x1503, 0x0801], 0)


def test_a_frame_that_is_cut_short_or_too_long_is_refused():
    assert read(SHED[:-1]) == ([], cta2045.CUT_SHORT)
    assert read(cta2045.frame(cta2045.INTERMEDIATE, bytes(256))) == ([cta2045.INTERMEDIATE], 0)
    assert read(cta2045.frame(cta2045.INTERMEDIATE, bytes(257))) == ([], cta2045.BAD_LENGTH)


def test_commodities_are_read_whether_measured_or_estimated_but_not_after_a_failure():
    record = b"\x87" + bytes(10) + b"\x01\x02"
    assert cta2045.commodities(b"\x06\x80\0" + record) == {cta2045.TAKE: (0, 258)}
    assert cta2045.commodities(b"\x06\x80\1" + record) == {}
    assert cta2045.commodities(b"\x06\x80\0" + record[:-1]) == {}
