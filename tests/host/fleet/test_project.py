from pathlib import Path

import pytest
from esptool.targets import CHIP_DEFS

from barymesh.errors import InputError
from barymesh.fleet.profiles import load_profile, profile_names
from barymesh.fleet.project import load_project

TEXT = """format = 1
channel = 6
rate_mbps = 6
[nodes."Küche 1"]
address = 7
mac = "24-0A-C4-00-00-01"
profile = "esp32c3"
tx_power_dbm = 8.5
calibration = { antenna_delay = 16500 }
"""
TWIN = '[nodes.twin]\naddress = 7\nmac = "240ac4000002"\nprofile = "esp32"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_project_survives_any_editor_and_a_save(encoding):
    Path("barymesh.toml").write_text(TEXT, encoding, newline="\r\n")
    project = load_project()
    node = project.nodes["Küche 1"]
    assert (project.channel, node.mac, node.tx_power_dbm) == (6, "24:0a:c4:00:00:01", 8.5)
    assert project.rate_mbps == 6
    project.save()
    assert load_project() == project


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TEXT.replace("format = 1", "format = 2"), "newer barymesh"),
        (TEXT.replace("channel = 6", "channel = 15"), "`channel` must lie from 1 to 13"),
        (TEXT.replace("mbps = 6", "mbps = 11"), "`rate_mbps` must be 1 or 6"),
        (TEXT.replace("channel", "chanel"), "'chanel' is not one of"),
        (TEXT.replace("= 7", '= "7"'), "Küche 1.*`address` must be a whole number"),
        (TEXT.replace("8.5", "8,5"), "not valid TOML.*line 8"),
        (TEXT.replace("-01", ""), "`mac` must look like"),
        (TEXT.replace("Küche 1", r"\u001b[2J"), "cannot name a board"),
        (TEXT + TWIN, "the same `address`"),
        ("", "`format` is missing"),
    ],
)
def test_a_mistake_in_the_project_is_named(text, complaint):
    Path("barymesh.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=complaint):
        load_project()


def test_a_board_keeps_its_address_and_nobody_takes_its_name():
    project = load_project()
    assert [project.enrol(mac, "esp32") for mac in ("m1", "m2", "m1")] == ["n1", "n2", "n1"]
    project.enrol("m1", "esp32", "door")
    assert {name: node.address for name, node in project.nodes.items()} == {"door": 1, "n2": 2}
    with pytest.raises(InputError, match="belongs to the board m1"):
        project.enrol("m3", "esp32", "door")


def test_a_damaged_key_is_refused_without_being_shown():
    project = load_project()
    key = project.make_key()
    assert project.read_key() == key
    project.key_path.write_text(key.hex()[:-1])
    with pytest.raises(InputError, match="64 hex digits") as refusal:
        project.read_key()
    assert key.hex()[:16] not in str(refusal.value)


@pytest.mark.parametrize("name", profile_names())
def test_each_profile_agrees_with_esptool_about_its_chip(name):
    profile = load_profile(name)
    rom = CHIP_DEFS[profile.chip]
    assert profile.flash_offset == rom.BOOTLOADER_FLASH_OFFSET
    assert profile.chip_id == rom.IMAGE_CHIP_ID


def test_a_new_board_is_a_new_file():
    text = 'format = 1\nchip = "ESP32-C5"\nchip_id = 23\nimage = "C5.bin"\nflash_offset = 0x2000\n'
    Path("mine.toml").write_text(text)
    profile = load_profile("mine.toml")
    assert (profile.chip, profile.flash_offset, profile.uwb_pins) == ("esp32c5", 0x2000, None)
    Path("mine.toml").write_text(text + "uwb_amplifier = 'yes'")
    with pytest.raises(InputError, match="true or false"):
        load_profile("mine.toml")
    Path("mine.toml").write_text(text + "uwb_pins = { sck = 1 }")
    with pytest.raises(InputError, match="`miso` is missing"):
        load_profile("mine.toml")
    with pytest.raises(InputError, match="Choose from esp32, "):
        load_profile("esp8266")


@pytest.mark.parametrize(
    ("address", "name", "left"),
    [(2, None, ["n2"]), (None, "n2", ["n2"]), (1, None, ["door", "n2"])],
)
def test_a_c6_that_was_entered_twice_is_the_entry_that_it_answers_to(address, name, left):
    project, mac = load_project(), "60:55:f9:f7:2c:a2"
    project.nodes[project.enrol(mac, "esp32c6", "door")].calibration = {"rssi_offset_db": 2}
    project.enrol("60:55:f9:ff:fe:f7", "esp32c6", "n2")
    project.complete_mac(mac, address, name)
    assert (list(project.nodes), project.name_of(mac)) == (left, left[0])
    assert project.nodes[left[0]].calibration == {"rssi_offset_db": 2}
