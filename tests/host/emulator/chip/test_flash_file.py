import random
import sys

import pytest

if sys.platform != "linux":
    pytest.skip("emulated chips need Linux", allow_module_level=True)

from barymesh.emulator.chip import Setup
from barymesh.emulator.chip.flash_file import FlashFile
from barymesh.fleet.profiles import load_profile

FILES = {
    "main.py": b"print(1)\n",
    "empty": b"",
    "lib/deep/er/Küche.mpy": random.Random(0).randbytes(20_000),  # several blocks
}


@pytest.fixture
def image(tmp_path, make_image):
    (tmp_path / "image.bin").write_bytes(make_image(0, 0x1000))
    return tmp_path / "image.bin"


@pytest.fixture
def flash(tmp_path, image):
    return FlashFile(tmp_path / "flash", Setup("unused", image, load_profile("esp32")))


def test_it_starts_blank(flash):
    assert set(flash.path.read_bytes()) == {0xFF}
    assert not flash.has_image() and flash.read_files() == {}


def test_files_come_back_as_written_and_can_be_replaced(flash):
    flash.write_files(FILES)
    assert flash.read_files() == FILES
    changes = {"main.py": b"", "lib/new.py": b"x = 1\n"}
    flash.write_files(changes)
    assert flash.read_files() == FILES | changes


def test_the_image_and_the_files_leave_each_other_whole(flash, image):
    flash.write_files(FILES)
    assert not flash.has_image()
    flash.write_image()
    assert flash.has_image() and flash.read_files() == FILES
    content = flash.path.read_bytes()
    assert len(content) == 4 << 20 and content[0x1000:].startswith(image.read_bytes())


def test_the_read_cache_replaces_no_boot_file(flash):
    flash.add_read_cache()
    assert list(flash.read_files()) == ["boot.py"]
    flash.write_files({"boot.py": b"# mine\n"})
    flash.add_read_cache()
    assert flash.read_files() == {"boot.py": b"# mine\n"}
