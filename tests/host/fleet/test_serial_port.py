import pytest

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import open_gateway


def test_a_missing_port_is_a_device_error(tmp_path):
    with pytest.raises(DeviceError, match="barymesh devices"):
        open_gateway(str(tmp_path / "ttyUSB0"))


def test_control_lines_are_set_before_opening_and_rts_is_released_first(monkeypatch):
    events = []

    class Recorder:
        read = write = None

        def __setattr__(self, name, value):
            events.append((name, value))

        def open(self):
            events.append("open")

        def close(self):
            events.append("close")

    monkeypatch.setattr("serial.serial_for_url", lambda *_, **__: Recorder())
    open_gateway("COM3", dtr=True).close()
    assert events[1:] == [("dtr", True), "open", ("rts", False), ("dtr", False), "close"]
