"""The targets of fuzz/, on their seeds and on what Hypothesis makes of them."""

import runpy
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

fuzz = runpy.run_path(str(Path(__file__).parents[2] / "fuzz" / "targets.py"))
TARGETS, SEEDS = fuzz["TARGETS"], fuzz["SEEDS"]

WORDS = [b"a", b"b", b"range", b"id", b"x", b"y", b"z", b"1", b"-0.5", b"1,5", b"1e999", b"NaN"]
WORDS += [b"time", b"lat", b"lon", b"ft", b"in", b"1/2", b"A-B", b"12:00:01", b"null", b"0"]
MARKS = [bytes([byte]) for byte in b",;\t \n\r\"'#:{}[]&*=\0\x1b\xe9\xff"]


@st.composite
def mutations(draw, target):
    data = draw(st.sampled_from(SEEDS[target]))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        patch = draw(st.sampled_from(WORDS + MARKS) | st.binary(max_size=4))
        data = data[:start] + patch + data[start + draw(st.integers(0, 6)) :]
    return data


@pytest.mark.parametrize("target", TARGETS)
def test_seeds(target):
    if target == "update":
        pytest.importorskip("littlefs")
    for seed in SEEDS[target]:
        TARGETS[target](seed)


@settings(max_examples=400)
@given(mutations("files") | st.lists(st.sampled_from(WORDS + MARKS)).map(b"".join) | st.binary())
def test_files(data):
    TARGETS["files"](data)


@given(mutations("frames") | st.binary(max_size=600))
def test_radio_frames(data):
    TARGETS["frames"](data)


@given(mutations("serial") | st.binary(max_size=600))
def test_serial_lines(data):
    TARGETS["serial"](data)


@settings(max_examples=20)
@given(mutations("update") | st.binary(max_size=600))
def test_updates(data):
    pytest.importorskip("littlefs")
    TARGETS["update"](data)
