import json

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo


@pytest.fixture
def plugged(monkeypatch):
    ports = []
    monkeypatch.setattr(list_ports, "comports", lambda: ports)

    def plug(device, vid=None, pid=None):
        ports.append(ListPortInfo(device, skip_link_detection=True))
        ports[-1].vid, ports[-1].pid = vid, pid

    return plug


def test_only_likely_boards_are_listed_in_natural_order(plugged, run):
    plugged("COM10", 0x10C4, 0xEA60)
    plugged("COM9", 0x303A, 0x80D4)
    plugged("COM1")
    plugged("COM4", 0x2341, 0x0043)
    assert [d["port"] for d in json.loads(run("devices", "--json")[1])["devices"]] == [
        "COM9",
        "COM10",
    ]
    assert len(run("devices", "--all")[1].splitlines()) == 4
    assert run("status") == (2, "barymesh: Choose one of COM9, COM10 with -p.\n")


def test_with_no_board_the_cable_is_suspected(plugged, run):
    code, output = run("flash")
    assert (code, "cable that carries data" in output) == (3, True)
