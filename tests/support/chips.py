"""For tests that run the official image on an emulated ESP32."""

import os

import pytest

needs_chip = pytest.mark.skipif(
    not (os.environ.get("ESP32_EMULATOR") and os.environ.get("ESP32_IMAGE")),
    reason="needs an emulated chip: set $ESP32_EMULATOR and $ESP32_IMAGE",
)
