import hashlib
import json
import random
import struct

import pytest

from barymesh.cli import main
from small_networks import write_site


class CommandLine:
    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line):
        """Its status, standard output and standard error."""
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code or 0, *self._capsys.readouterr()

    def json(self, line):
        status, out, err = self(line + " --json")
        assert status == 0, err
        return json.loads(out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs command lines in a folder that holds ranges.csv, anchors.csv and truth.csv."""
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path)
    return CommandLine(capsys)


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
