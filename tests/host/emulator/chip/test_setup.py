"""What `--on qemu` says when its emulator or image is missing or wrong. None is started."""

import importlib.util
import sys
from pathlib import Path

import pytest

from barymesh.emulator.chip import find_setup
from barymesh.fleet.flashing.images import cached_path
from barymesh.fleet.profiles import load_profile

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="emulated chips need Linux")

HAS_EMULATOR, HAS_IMAGE = "github.com/lcgamboa/qemu", "micropython.org/download/ESP32_GENERIC"
commands = pytest.mark.parametrize("command", ["locate ranges.csv", "emulate 1"])


@pytest.fixture(autouse=True)
def candidates(cli, monkeypatch, make_image):
    """Right and wrong files in the current folder, and none named anywhere else."""
    monkeypatch.delenv("ESP32_EMULATOR", raising=False)
    monkeypatch.delenv("ESP32_IMAGE", raising=False)
    monkeypatch.setenv("BARYMESH_CACHE", str(Path("cache").resolve()))
    for name, machine in (("right-qemu", "esp32-picsimlab"), ("other-qemu", "esp32")):
        Path(name).write_text(f'#!/bin/sh\necho {machine}\n[ "$2" = help ]\n')
        Path(name).chmod(0o755)
    Path("right.bin").write_bytes(make_image(0, 0x1000))
    Path("cut.bin").write_bytes(make_image(0, 0x1000)[:-100])
    Path("c3.bin").write_bytes(make_image(5, 0))


@commands
@pytest.mark.parametrize(
    ("flags", "sources", "remedies"),
    [
        ("", [HAS_EMULATOR, HAS_IMAGE], ["$ESP32_EMULATOR", "$ESP32_IMAGE"]),
        ("--image right.bin", [HAS_EMULATOR], ["--qemu"]),
        ("--qemu right-qemu", [HAS_IMAGE], ["--image"]),
    ],
)
def test_what_is_missing_is_named_with_the_project_that_has_it(
    cli, command, flags, sources, remedies
):
    code, out, err = cli(f"{command} --on qemu {flags}")
    assert (code, out) == (2, "")
    assert [source for source in (HAS_EMULATOR, HAS_IMAGE) if source in err] == sources
    assert all(remedy in err for remedy in remedies)


def test_a_missing_package_is_named_too(cli, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *_: name != "littlefs" and find_spec(name, *_)
    )
    code, _, err = cli("emulate 1 --on qemu --qemu right-qemu --image right.bin")
    assert code == 2 and "pip install 'barymesh[emulator]'" in err


@commands
@pytest.mark.parametrize(
    ("qemu", "image", "words"),
    [
        ("absent", "right.bin", ["absent is not an executable", HAS_EMULATOR]),
        ("ranges.csv", "right.bin", ["ranges.csv is not an executable", HAS_EMULATOR]),
        ("other-qemu", "right.bin", ["has no machine esp32-picsimlab", HAS_EMULATOR]),
        ("right-qemu", "absent.bin", ["Cannot read absent.bin"]),
        ("right-qemu", "ranges.csv", ["ranges.csv is not an ESP32 image", "ESP32_GENERIC"]),
        ("right-qemu", "c3.bin", ["is for esp32c3, not for esp32"]),
        ("right-qemu", "cut.bin", ["cut short"]),
    ],
)
def test_a_wrong_program_or_image_is_refused(cli, command, qemu, image, words):
    code, out, err = cli(f"{command} --on qemu --qemu {qemu} --image {image}")
    assert (code, out) == (2, "")
    assert all(word in err for word in words), err


def test_a_program_that_stops_at_once_is_a_device_fault(cli):
    code, _, err = cli("locate ranges.csv --on qemu --chips 1 --qemu right-qemu --image right.bin")
    assert code == 3 and "emulator stopped" in err


def test_arguments_beat_the_environment_which_beats_the_cache(monkeypatch):
    cached = cached_path(load_profile("esp32"))
    cached.parent.mkdir()
    cached.write_bytes(Path("right.bin").read_bytes())
    assert find_setup("right-qemu").image == cached
    monkeypatch.setenv("ESP32_EMULATOR", "right-qemu")
    monkeypatch.setenv("ESP32_IMAGE", "right.bin")
    found = find_setup()
    assert (found.qemu, found.image) == (str(Path("right-qemu").resolve()), Path("right.bin"))
    monkeypatch.setenv("ESP32_EMULATOR", "other-qemu")
    monkeypatch.setenv("ESP32_IMAGE", "cut.bin")
    assert find_setup("right-qemu", "right.bin") == found
