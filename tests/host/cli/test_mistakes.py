import os
import socket
from pathlib import Path

import pytest
import serial

LOCATE = "locate ranges.csv --anchors anchors.csv "


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("locate", 2, "no ranges"),
        ("locate absent.csv", 2, "absent.csv"),
        ("locate - --anchors -", 2, "only once"),
        (LOCATE + "-o ranges.csv", 2, "ranges.csv"),
        (LOCATE + "-o map.csv --report ./map.csv", 2, "same file"),
        (LOCATE + "-o - --json", 2, "standard output"),
        (LOCATE + "--loss nan", 2, "not a number"),
        (LOCATE + "--fail nobody@3", 2, "nobody"),
        (LOCATE + "--fail e", 2, "@"),
        (LOCATE + "--radio ideal --loss 0.1", 2, "ideal"),
        (LOCATE + "--heap 96k", 2, "--heap only applies"),
        (LOCATE + "--chips 1", 2, "--chips only applies with --on qemu"),
        (LOCATE + "--qemu qemu", 2, "--qemu only applies with --on qemu"),
        (LOCATE + "--on micropython --image i.bin", 2, "--image only applies with --on qemu"),
        (LOCATE + "--on qemu --chips 0", 2, "--chips"),
        ("locate --truth truth.csv --ranging rssi --on qemu", 2, "no true signal level"),
        ("emulate 2 --chips 1", 2, "go with --on qemu"),
        ("emulate 2 --qemu qemu", 2, "go with --on qemu"),
        ("emulate 2 --on qemu --heap 96k", 2, "go with --on micropython"),
        (LOCATE + "--save-ranges r.csv", 2, "--save-ranges only applies"),
        (LOCATE + "-p absent --loss 0.1", 2, "--loss only applies"),
        (LOCATE + "-p absent --project absent.toml", 2, "no project file"),
        (LOCATE + "-p absent", 3, "cannot open absent: there is no such port"),
        (LOCATE + "--report truth.csv", 2, "Use .html"),
        (LOCATE + "--columns range=Tape", 2, "'Tape' as range"),
        (LOCATE + "-o map.html", 2, "--report writes"),
        (LOCATE + "-o map.png", 2, "cannot be written as .png"),
        ("locate --truth truth.csv --ranging rssi --save-ranges r.json", 2, "Use .csv"),
        ("locate ranges.csv anchors.csv", 2, "--anchors 'anchors.csv'"),
        ("demo --report ranges.csv", 2, "Use .html"),
        ("plan truth.csv --radius 9 -o - --json", 2, "standard output"),
        ("plan truth.csv --radius 9 -o best.json", 2, "Use .csv"),
        ("plan truth.csv --radius 9 --anchor-count 7", 2, "leaves none"),
        ("emulate 2 --loss nan", 2, "not a number"),
        ("generate -o .", 2, "--force"),
        ("generate --radius 0.001", 2, "--radius"),
        ("generate --nodes 10000", 2, "links"),
    ],
)
def test_mistakes_get_a_message_and_change_nothing(cli, line, status, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = cli(line)
    assert (code, out) == (status, "")
    assert words in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
def test_a_port_that_is_in_use_says_so(cli):
    far, near = os.openpty()
    with open(far), open(near), serial.Serial(os.ttyname(near), exclusive=True) as taken:
        status, _, err = cli(LOCATE + f"-p {taken.port}")
    assert status == 3 and "another program has it" in err


def test_a_broker_is_tried_before_the_survey(cli):
    pytest.importorskip("paho.mqtt")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        status, out, err = cli(LOCATE + f"--mqtt mqtt://127.0.0.1:{unanswered.getsockname()[1]}")
    assert (status, out) == (3, "") and "127.0.0.1" in err
