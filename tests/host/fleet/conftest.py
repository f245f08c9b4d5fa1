import hashlib
import random
import struct

import pytest

from barymesh.cli import main


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """An empty folder and cache, and a mirror with nothing in it instead of the real server."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BARYMESH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("BARYMESH_MIRROR", (tmp_path / "no-mirror").as_uri())
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def run(capsys):
    """Run a command line. Returns its exit code and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return exit.value.code or 0, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def make_image():
    """A small file laid out like an official image: bootloader, partition table, application."""

    def program(chip_id, content):
        header = struct.pack("<4BI4BH9xB", 0xE9, 1, 2, 0x20, 0x40080000, 0xEE, 0, 0, 0, chip_id, 1)
        header = header[:17] + struct.pack("<H", 0xFFFF) + header[19:]  # any chip revision
        image = header + struct.pack("<II", 0x3FFB0000, len(content)) + content
        checksum = 0xEF
        for byte in content:
            checksum ^= byte
        image += bytes(15 - len(image) % 16) + bytes([checksum])
        return image + hashlib.sha256(image).digest()

    def make_image(chip_id, offset):
        content = random.Random(chip_id).randbytes(4096)
        table = struct.pack("<2sBBII16s4x", b"\xaa\x50", 1, 2, 0x9000, 0x6000, b"nvs")
        table += struct.pack("<2sBBII16s4x", b"\xaa\x50", 0, 0, 0x10000, 0x1F0000, b"factory")
        image = program(chip_id, content).ljust(0x8000 - offset, b"\xff") + table
        image = image.ljust(0x10000 - offset, b"\xff")
        return image + program(chip_id, b"\x32\x54\xcd\xab" + content)

    return make_image
