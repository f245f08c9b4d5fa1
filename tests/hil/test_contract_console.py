"""What the firmware assumes of the console, and what a running node makes of Ctrl-C."""

import contextlib
import subprocess
import sys
import time

import pytest
import serial

from barymesh.fleet.flashing.repl import Lines, Repl

PATIENCE_S = 120
QUESTION = b"or the node restarts"

# Says that it is ready, and then in hex what it reads, up to a full stop.
READER = """
import select, sys
console, byte, heard = select.poll(), bytearray(1), b""
console.register(sys.stdin, select.POLLIN)
def read():
    global heard
    sys.stdout.buffer.write(b"<\\n\\xff>")
    try:
        while not heard.endswith(b"."):
            if list(console.ipoll(1000)):  # a pending Ctrl-C is raised at a branch
                sys.stdin.buffer.readinto(byte)
                heard += byte
    except KeyboardInterrupt:
        heard += b"!" + sys.stdin.buffer.read(1)
    print("heard", heard.hex(), "end")
"""
# What main.py does, after a line that shows it.
NODE = "import barynode; node = barynode.start(); print('serv' + 'ing'); node.serve()"


@pytest.fixture
def repl(boards):
    """Anew for each test, as most end in a reboot."""
    session = Repl(boards.ports[0], Lines(), appear_s=15)
    try:
        assert session.enter(PATIENCE_S)
        yield session
        with contextlib.suppress(OSError):  # the port may have gone with a reboot
            session._port.write(b"\x04")  # at the friendly REPL, this starts main.py
    finally:
        session.close()


class Terminal:
    """A person at the friendly REPL."""

    def __init__(self, repl):
        self.line = repl._port
        repl._entered = False
        self.line.write(b"\x02")
        self.expect(b">>> ")

    def type(self, keys):
        self.line.write(keys)

    def expect(self, text):
        heard, deadline_s = b"", time.monotonic() + PATIENCE_S
        while not heard.endswith(text):
            assert time.monotonic() < deadline_s, heard
            heard += self.line.read(1)
        return heard

    def expect_reboot(self):
        try:
            self.expect(b"rst:")  # from the ROM
        except serial.SerialException:
            return  # a native USB port vanishes instead


def serving(repl):
    terminal = Terminal(repl)
    terminal.type(NODE.encode() + b"\r")
    terminal.expect(b"serving")
    time.sleep(0.5)
    return terminal


@pytest.mark.parametrize(
    ("typed", "heard"),
    [(b"a\r\n\x00\x04\xff.", b"a\r\n\x00\x04\xff."), (b"\x03\r", b"!\r")],
    ids=["bytes pass unchanged", "Ctrl-C raises and spares the next byte"],
)
def test_reading_and_writing(repl, typed, heard):
    repl.run(READER)
    terminal = Terminal(repl)
    terminal.type(b"read()\r")
    terminal.expect(b"<\n\xff>")
    terminal.type(typed)
    assert terminal.expect(b" end").split()[-2] == heard.hex().encode()


@pytest.mark.parametrize("statement", ["machine.reset()", "machine.WDT(timeout=200)"])
def test_what_reboots_a_board(repl, statement):
    terminal = Terminal(repl)
    terminal.type(f"import machine; {statement}\r".encode())
    terminal.expect_reboot()


@pytest.mark.parametrize("noise", [b"", b"x"], ids=["silence", "more noise"])
def test_a_node_restarts_after_a_stray_ctrl_c(repl, noise):
    terminal = serving(repl)
    terminal.type(b"\x03" + noise)
    terminal.expect(QUESTION)
    terminal.expect_reboot()


@pytest.mark.parametrize("key", [b"\r", b"\x03"], ids=["Enter", "Ctrl-C"])
def test_a_person_who_confirms_gets_the_repl(repl, key):
    terminal = serving(repl)
    terminal.type(b"\x03")
    terminal.expect(QUESTION)
    terminal.type(key)
    terminal.expect(b">>> ")
    terminal.type(b"print(type(node))\r")
    assert b"<class 'Node'>" in terminal.expect(b">>> ")


def test_mpremote_gets_in_at_its_one_attempt(boards, repl):
    serving(repl)
    repl._port.close()
    command = [sys.executable, "-m", "mpremote", "connect", boards.ports[0]]
    # No soft reset follows the entry, as an emulated chip can need more than mpremote's 10 s.
    command += ["resume", "exec", "print(6 * 7)", "+", "reset"]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE_S)
    assert done.stdout.split()[:1] == [b"42"], done.stderr
