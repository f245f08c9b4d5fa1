import importlib
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from barymesh.simulator.float32 import single_precision

F = np.float32


@pytest.fixture
def load(tmp_path):
    """Imports source text as a module of the single-precision firmware."""

    def load(source):
        (tmp_path / "sample.py").write_text(source)
        importlib.import_module("barynode").__path__.append(str(tmp_path))
        return importlib.import_module("barynode.sample")

    with single_precision():
        yield load


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0.1", F(0.1)),
        ("1.0 + 1e-8 - 1.0", 0.0),
        ("1 / 3", F(1) / F(3)),
        ("2 ** 0.5", np.sqrt(F(2))),
        ("16777217 - 16777216.0", 0.0),
        ("(1 << 40) + 1", 2**40 + 1),
        ("1e30 * 1e30", np.inf),
        ("float(16777217)", 16777216.0),
        ("sum([1.0] + [4e-8] * 100)", 1.0),
        ("sqrt(2)", np.sqrt(F(2))),
        ("math.pi", F(np.pi)),
        ("json.loads('[0.1]')[0]", F(0.1)),
    ],
)
def test_expressions_round_as_on_a_board(load, expression, expected):
    module = load(f"import json, math\nfrom math import sqrt\nvalue = {expression}")
    assert module.value == float(expected)


def test_augmented_assignment_rounds_in_place_and_evaluates_its_target_once(load):
    module = load(
        "class Box: size = 1.0\n"
        "Box.size += 1e-8\n"
        "keys, cells = [0, 1], [1.0, 1.0]\n"
        "alias = cells\n"
        "cells[keys.pop()] /= 3\n"
        "cells += [2]\n"
        "cells[:1] += [5]\n"
    )
    assert module.Box.size == 1.0
    assert module.keys == [0]
    assert module.alias == [1.0, 5, float(F(1) / F(3)), 2]


@given(st.lists(st.floats(-1e3, 1e3, width=32), min_size=6, max_size=6))
def test_firmware_gives_the_bits_of_numpy_float32(numbers):
    a, b = F(numbers[:3]), F(numbers[3:])
    with single_precision():
        from barynode.geometry.vectors import dot

        assert dot(numbers[:3], numbers[3:]) == float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def test_the_ordinary_firmware_comes_back_after_an_error():
    from barynode.geometry import vectors

    with pytest.raises(KeyError), single_precision():
        assert importlib.import_module("barynode.geometry.vectors") is not vectors
        raise KeyError
    assert sys.modules["barynode.geometry.vectors"] is vectors
    assert vectors.dot((0.1, 0, 0), (1, 0, 0)) == 0.1
