"""`flash` with real esptool, against a mock of the ROM bootloader."""

import contextlib
import os
import select
import socket
import threading
from pathlib import Path

import pytest
from esp32_mock_bootloader import registers
from esp32_mock_bootloader import server as mock

from barymesh.emulator.process import Emulator
from barymesh.fleet.flashing.bootloader import Bootloader, explain
from barymesh.fleet.flashing.flash import FlashOptions, Target, flash
from barymesh.fleet.project import load_project

OLD_DATA = b"the user's files"
OLD_DATA_AT = 0x200000
SLIP = b"\xc0"


class Chip:
    """A chip on a loopback port. Once erased, it boots the emulated board `boots_into`."""

    def __init__(self, chip, boots_into):
        self.flash = mock.FlashImage()
        self.flash.data[OLD_DATA_AT : OLD_DATA_AT + len(OLD_DATA)] = OLD_DATA
        self._chip, self._boots_into = chip, boots_into
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self.listener.getsockname()[1]}"
        self.stop = threading.Event()

    @property
    def erased(self):
        return self.flash.read(OLD_DATA_AT, len(OLD_DATA)) != OLD_DATA

    def serve(self):
        while not self.stop.is_set():
            if select.select([self.listener], [], [], 0.05)[0]:
                with self.listener.accept()[0] as client, contextlib.suppress(OSError):
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._answer(client)

    def _answer(self, client):
        if client.recv(1, socket.MSG_PEEK) == SLIP:
            connection = mock.BootloaderConnection(sock=client)
            mock.handle_client(connection, self.stop, self._chip, flash=self.flash)
        elif self.erased and self._boots_into:
            with open(self._boots_into, "r+b", 0, opener=not_as_terminal) as board:
                while True:
                    if hasattr(socket, "TCP_QUICKACK"):  # or each small write costs 40 ms
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    if client not in select.select([client, board], [], [])[0]:
                        client.sendall(board.read(4096))
                    elif not board.write(client.recv(4096)):
                        return
        else:
            while client.recv(4096):
                client.sendall(b"invalid header: 0xffffffff\r\n")


def not_as_terminal(path, flags):
    return os.open(path, flags | os.O_NOCTTY)


@pytest.fixture
def plug_in():
    with contextlib.ExitStack() as undo:

        def plug_in(chip, boots_into=None):
            board = Chip(chip, boots_into)
            thread = threading.Thread(target=board.serve, daemon=True)
            thread.start()
            undo.callback(board.listener.close)
            undo.callback(thread.join, 5)
            undo.callback(board.stop.set)
            return board

        yield plug_in


@pytest.fixture
def macs(monkeypatch):
    """The MAC of each kind of chip, for a test to change."""
    chosen, usual = {}, registers.mac_bytes_for_chip

    def mac_of(chip):
        return (
            tuple(bytes.fromhex(chosen[chip].replace(":", ""))) if chip in chosen else usual(chip)
        )

    monkeypatch.setattr(registers, "mac_bytes_for_chip", mac_of)
    monkeypatch.setattr(registers, "rom_profile", registers.rom_profile.__wrapped__)  # uncached
    return chosen


def test_a_c6_is_known_by_its_mac_and_not_by_its_eui64(plug_in, macs):
    macs["esp32c6"] = "60:55:f9:f7:2c:a2"
    assert Bootloader(plug_in("esp32c6").port).identify() == ("esp32c6", "60:55:f9:f7:2c:a2")


def test_a_board_that_takes_anothers_port_is_not_erased(plug_in, make_image, macs):
    Path("s3.bin").write_bytes(make_image(9, 0))
    board, macs["esp32s3"] = plug_in("esp32s3"), "24:0a:c4:00:00:01"

    def swap_and_agree(doomed):
        macs["esp32s3"] = "24:0a:c4:00:00:02"
        return True

    target = Target(board.port)
    flash(load_project(), [target], FlashOptions(image=Path("s3.bin")), swap_and_agree)
    assert "leads to the board 24:0a:c4:00:00:02, not 24:0a:c4:00:00:01" in str(target.error)
    assert not board.erased


def test_a_board_that_takes_anothers_port_does_not_get_its_identity(plug_in, make_image, run):
    Path("s3.bin").write_bytes(make_image(9, 0))
    with Emulator(["other"], {}, blank=True) as emulator:
        board = plug_in("esp32s3", boots_into=emulator.ports["other"])
        code, output = run("flash", "--yes", "--image", "s3.bin", "-p", board.port)
        with emulator.device("other") as device:
            assert not (device.folder / "identity.json").exists()
    assert (code, "leads to the board 02:ba:00:00:00:01" in output) == (3, True)


def test_each_chip_gets_its_image_at_its_offset(plug_in, make_image, run):
    facts = {
        "esp32": ("ESP32_GENERIC", 0, 0x1000),
        "esp32s2": ("ESP32_GENERIC_S2", 2, 0x1000),
        "esp32s3": ("ESP32_GENERIC_S3", 9, 0),
        "esp32c3": ("ESP32_GENERIC_C3", 5, 0),
        "esp32c6": ("ESP32_GENERIC_C6", 13, 0),
    }
    Path("cache").mkdir()
    for prefix, chip_id, offset in facts.values():
        Path("cache", f"{prefix}-20260406-v1.28.0.bin").write_bytes(make_image(chip_id, offset))
    boards = {chip: plug_in(chip) for chip in facts}

    code, output = run("flash", "--yes", *(f"--port={board.port}" for board in boards.values()))

    for chip, (_, chip_id, offset) in facts.items():
        expected = b"\xff" * offset + make_image(chip_id, offset)
        flash_data = bytes(boards[chip].flash.data)
        assert flash_data == expected.ljust(len(flash_data), b"\xff"), output
    # The mock runs nothing, and a good write alone must not count as success.
    assert code == 3
    assert output.count("MicroPython is written but does not answer") == len(facts)


def test_a_blank_chip_becomes_a_node_while_its_neighbours_fail(plug_in, make_image, run, macs):
    macs["esp32"] = "02:ba:00:00:00:01"  # the emulated board's
    Path("esp32.bin").write_bytes(make_image(0, 0x1000))
    with Emulator(["blank"], {}, blank=True) as emulator:
        good = plug_in("esp32", boots_into=emulator.ports["blank"])
        other, unknown = plug_in("esp32c3"), plug_in("esp32c5")
        ports = [f"--port={port}" for port in (other.port, "unplugged", unknown.port, good.port)]
        code, output = run("flash", "--yes", "--image", "esp32.bin", *ports)

    assert code == 3
    assert "ready; wrote MicroPython" in output
    assert "esp32.bin is for esp32, not for esp32c3" in output
    assert "no profile for the esp32c5" in output
    assert "cannot open unplugged: there is no such port" in output
    assert (good.erased, other.erased, unknown.erased) == (True, False, False)
    assert list(load_project().nodes) == ["n1"]


@pytest.mark.parametrize(
    ("arguments", "expected_code", "message"),
    [
        (["--image=s3.bin", "--dry-run", "--yes"], 0, "would erase it, write s3.bin at 0x0"),
        (["--image=s3.bin"], 2, "needs your yes"),
        (["--yes"], 3, "Get ESP32_GENERIC_S3-20260406-v1.28.0.bin"),
        (["--yes", "--board=makerfabs-uwb", "--before=no-reset"], 2, "The chip is esp32s3"),
    ],
)
def test_nothing_is_erased_or_recorded(plug_in, make_image, run, arguments, expected_code, message):
    Path("s3.bin").write_bytes(make_image(9, 0))
    board = plug_in("esp32s3")
    code, output = run("flash", "-p", board.port, *arguments)
    assert message in output
    assert code == expected_code
    assert not board.erased
    assert not list(Path().glob("barymesh.*"))


def test_a_chip_that_misses_its_bootloader_gets_the_buttons_explained():
    advice = explain(
        "A fatal error occurred: Failed to connect to ESP32: Wrong boot mode detected (0x13)!\n"
        "For troubleshooting steps visit: https://docs.espressif.com/\n"
    )
    assert "(0x13)" in advice
    assert "Hold BOOT" in advice
    assert "--before no-reset" in advice


def test_the_error_is_quoted_and_not_the_note_after_it():
    assert "timeout" in explain("A serial exception error occurred: timeout\nNote: This error\n")
