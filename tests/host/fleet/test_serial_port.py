"""The order of line changes, through pyserial, against a model of a board's reset circuit."""

import fcntl
import itertools
import os
import socket
import struct
import termios
import threading
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217
from serial.tools import list_ports
from serial.urlhandler import protocol_loop

from barymesh.errors import DeviceError
from barymesh.fleet import serial_port
from barymesh.fleet.flashing.repl import Lines, Repl
from barymesh.fleet.gateway import open_gateway

CHOICES = [(None, None), (True, True), (False, False), (None, False)]
OPENERS = pytest.mark.parametrize(
    "opener",
    [open_gateway, lambda port, *lines: Repl(port, Lines(*lines))],
    ids=["gateway", "repl"],
)


class Circuit:
    """Two cross-coupled transistors: EN is low while RTS is on and DTR is off."""

    def __init__(self):
        self.dtr = self.rts = False
        self.resets = 0

    def drive(self, **lines):
        held = self.rts and not self.dtr
        vars(self).update(lines)
        self.resets += self.rts and not self.dtr and not held


def check(circuit, opener, port):
    for dtr, rts in itertools.chain(*itertools.product(CHOICES[1:3], CHOICES)):
        opened = opener(port, dtr, rts)
        assert (circuit.dtr, circuit.rts) == (dtr is not False, rts is not False)
        opened.close()
        assert (circuit.dtr, circuit.rts, circuit.resets) == (False, False, 0)


@pytest.fixture
def tty(monkeypatch):
    """A pty that is given modem lines. As on Linux and macOS, opening it turns both on."""
    circuit, (master, slave) = Circuit(), os.openpty()
    path, real_open, real_ioctl = os.ttyname(slave), os.open, fcntl.ioctl

    def open_(name, *rest, **options):
        if name == path:
            circuit.drive(dtr=True, rts=True)
        return real_open(name, *rest, **options)

    def ioctl(descriptor, request, *rest):
        if request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return real_ioctl(descriptor, request, *rest)
        line = {termios.TIOCM_DTR: "dtr", termios.TIOCM_RTS: "rts"}[struct.unpack("I", *rest)[0]]
        return circuit.drive(**{line: request == termios.TIOCMBIS})

    monkeypatch.setattr(os, "open", open_)
    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    yield circuit, path
    os.close(master)
    os.close(slave)


@OPENERS
def test_a_posix_port_opens_and_closes_with_no_reset(tty, opener):
    circuit, path = tty
    check(circuit, opener, path)


def test_the_circuit_is_reset_by_pyserials_own_way_of_turning_both_off(tty):
    circuit, path = tty
    stream = serial.serial_for_url(path, do_not_open=True)
    stream.dtr = stream.rts = False
    stream.open()
    stream.close()
    assert circuit.resets == 1


class Wired(protocol_loop.Serial):
    """A port whose lines lead to a circuit."""

    circuit = None

    def _update_dtr_state(self):
        self.circuit.drive(dtr=self.dtr)

    def _update_rts_state(self):
        self.circuit.drive(rts=self.rts)


@OPENERS
@pytest.mark.parametrize("vendor", [0x10C4, 0x1A86], ids=["CP210x", "CH340"])
def test_a_windows_port_opens_and_closes_with_no_reset(monkeypatch, opener, vendor):
    class Driver(Wired):
        circuit = Circuit()

        def open(self):
            self.is_open = True
            if vendor == 0x10C4:
                self.circuit.drive(rts=self.rts)
            self.circuit.drive(dtr=self.dtr, rts=self.rts)

        def close(self):
            if self.is_open:
                self.circuit.drive(dtr=False)  # Windows drops this one first
                self.circuit.drive(rts=False)
            self.is_open = False

    monkeypatch.setattr(serial_port, "_WINDOWS", True)
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: Driver())
    monkeypatch.setattr(
        list_ports, "comports", lambda: [SimpleNamespace(device="COM3", vid=vendor)]
    )
    check(Driver.circuit, opener, "COM3")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's, about its thread
@pytest.mark.parametrize("level", [None, False])
def test_a_port_on_the_network_carries_data_with_no_reset(level):
    class Remote(Wired):
        circuit = Circuit()

    def serve():
        with listener.accept()[0] as client, Remote("loop://") as remote:
            Remote.circuit.drive(dtr=False, rts=False)
            manager = serial.rfc2217.PortManager(remote, SimpleNamespace(write=client.sendall))
            while data := client.recv(1024):
                client.sendall(b"".join(manager.filter(data)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = threading.Thread(target=serve, daemon=True)
        server.start()
        url = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        port = serial_port.open_port(url, level, level, read_timeout_s=10)
        assert Remote.circuit.dtr == Remote.circuit.rts == (level is None)
        port.write(b"echo")
        assert port.read(4) == b"echo"
        port.close()
        server.join()
    assert Remote.circuit.resets == 0


def test_a_missing_port_is_a_device_error(tmp_path):
    with pytest.raises(DeviceError, match="barymesh devices"):
        open_gateway(str(tmp_path / "ttyUSB0"))
