"""What the user is told when boards cannot measure."""

import struct

import pytest

from barymesh.errors import DeviceError, InputError
from barymesh.model.site import Site
from barymesh.survey.diagnosis import diagnose
from barymesh.survey.measuring import measure
from barynode.ranging.uwb import UwbRanger
from ranging_rig import TRIANGLE, Room


def _no_pins(room, monkeypatch):
    room.network.boards["b"].uwb = lambda: None


def _long_wires(room, monkeypatch):
    chip = room.chip("b")
    chip.set_fast = lambda fast: fast and setattr(chip, "transfer", lambda *_: b"\x12\x34\x56\x78")


def _never_sends(room, monkeypatch):
    room.chip("b")._transmit = lambda *_: None


def _always_late(room, monkeypatch):
    for name in TRIANGLE:
        chip = room.chip(name)
        transfer = chip.transfer
        chip.transfer = lambda header, data=b"", length=0, transfer=transfer: transfer(
            header, bytes(5) if header == b"\x8a" else data, length
        )


def _no_timestamps(room, monkeypatch):
    monkeypatch.setattr(UwbRanger, "handle", lambda *_: None)


def _with(**changes):
    return lambda room, monkeypatch: room.chip("b", **changes)


@pytest.mark.parametrize(
    ("damage", "step", "words"),
    [
        (_no_pins, "pins", "--ranging rssi"),
        (_with(device_id=0xFFFFFFFF), "identify", "no UWB chip answers"),
        (_with(device_id=0x1234), "identify", "00001234"),
        (_long_wires, "configure", "SPI wires"),
        (_never_sends, "transmit", "supply"),
        (_with(loss=1.0), "receive", "dw1000-long"),
        (_always_late, "respond", "exchange"),
        (_no_timestamps, "timestamps", "ESP-NOW"),
        (_with(antenna_delay=14000), "range", "calibrate"),
    ],
)
def test_the_step_that_failed_is_named(monkeypatch, damage, step, words):
    room = Room("dw1000", TRIANGLE)
    damage(room, monkeypatch)
    failure = diagnose(room.take().reports["b"])
    assert failure.step == step
    assert words in failure.advice


def test_one_bad_board_is_a_warning_and_all_are_an_error():
    room = Room("dw1000", TRIANGLE)
    room.chip("a", device_id=0)
    site = measure(room.network, Site([], []), "dw1000")
    assert [(link.a, link.b) for link in site.links] == [("b", "c")]
    assert [text[:40] for text in site.warnings] == ["'a' measured no range (step 'identify'):"]
    room.chip("b", device_id=0)
    with pytest.raises(DeviceError, match=r"no two boards.*'a', 'b'.*identify.*'c'.*receive"):
        measure(room.network, Site([], []), "dw1000")


def test_a_board_that_dies_meanwhile_is_named():
    room = Room("dw1000", TRIANGLE)
    site = measure(room.network, Site([], []), "dw1000", lambda _: room.network.switch_off("c"))
    assert len(site.links) == 1
    assert "'c' measured no range (step 'answer')" in site.warnings[0]


def test_a_second_board_with_the_same_address_is_noticed():
    room = Room("dw1000", TRIANGLE)
    chip = room.chip("c")
    transfer = chip.transfer

    def posing_as_a(header, data=b"", length=0):
        if header == b"\x89":
            data = data[:3] + struct.pack("<H", room.addresses["a"]) + data[5:]
        return transfer(header, data, length)

    chip.transfer = posing_as_a
    site = measure(room.network, Site([], []), "dw1000")
    assert any("'a' heard another board use the same address" in text for text in site.warnings)
    assert max(map(abs, room.errors_m(site.links))) < 0.2


def test_pieces_out_of_each_others_reach_all_measure():
    truth = TRIANGLE | {name * 2: (x + 100, y, z) for name, (x, y, z) in TRIANGLE.items()}
    assert len(Room("dw1000", truth, 10).take().links()) == 6


def test_ranges_are_collected_though_asking_the_boards_outlasts_the_measurement(monkeypatch):
    room = Room("dw1000", TRIANGLE)
    call = room.network.call

    def slow_call(address, command):
        if command == {"do": "measure"}:
            room.network.wait(15)
        return call(address, command)

    monkeypatch.setattr(room.network, "call", slow_call)
    assert len(room.take().links()) == 3


def test_unknown_kinds_are_explained():
    room = Room("rssi", TRIANGLE)
    with pytest.raises(DeviceError, match=r"has no ranger_sonar\.py"):
        measure(room.network, Site([], []), "sonar")
    with pytest.raises(InputError, match="cannot name a way of ranging"):
        measure(room.network, Site([], []), "os; import x")
