"""Values and transfers that were seen to be those of the vendors' own drivers.

docs/ranging.md says how. They are written as on the bus, low byte first, and owe nothing to what
the drivers and the models believe. A DW3000's registers begin as a5, so untouched bits show too.
"""

import pytest

from ranging_rig import FACTORY_TUNED, Bench, driver_for

# file:offset=bytes, after start-up
BOTH_PROFILES = {
    "dw1000": """18:00=3440 1f:00=5500484a 23:04=9b88 23:0c=07a90225 24:00=04 28:0b=d8e03f1e00
        2a:0b=c0 2b:07=1d040008be 2c:0a=00 2e:806=6d 2e:1804=34400706 36:00=0002""",
    "dw3000": """00:10=8505a4a5 01:04=0140 01:0c=fdfdfdfd 03:18=a5e5 03:1c=4002001089a46d1b
        03:38=fdc001003ec40100bec601007ec7010036cf0100b5cf0100f5cf0100 04:0c=00000300
        06:0c=cc355fafa5a5a520 07:18=67070e043411071c 07:48=0000 07:51=14 09:00=3c1f 09:08=8101
        09:10=04e10000 0e:00=01400000 11:04=0002a5a50001""",
}
FAST_AND_UNTUNED = {
    "dw1000": """04:00=00120000 08:01=4016 1e:00=85654525 26:00=00000000
        27:02=01008d0020006b003b31 27:20=8100 27:26=28 2b:0e=70 2e:2804=f428""",
    "dw3000": "01:14=48a9 05:00=00000000 06:00=a4a58100 07:42=a8 09:14=2e 0b:08=0010",
}
LONG_TUNED_AND_AMPLIFIED = {
    "dw1000": """04:00=00124400 08:01=002a 1e:00=85858585 26:00=00400500
        27:02=0a008d00640096023b37 27:20=0108 2b:0e=73 2d:12=02 2e:2804=1e05 36:26=0000""",
    "dw3000": """01:14=4ca9 05:00=00900400 06:00=a6a5f103 07:40=89888a88 09:04=0b0f0000 09:14=13
        0b:08=0000 11:12=1408d200 11:1f=b3""",
}


class Tap:
    """Notes the transfers on their way to a chip. Reads that begin as in `answers` get those."""

    def __init__(self, chip, answers=None):
        self.chip, self.answers, self.written = chip, answers or {}, []
        self.set_fast, self.pause_ms = chip.set_fast, chip.pause_ms
        self.hold_reset = chip.hold_reset

    def transfer(self, header, data=b"", read_length=0):
        if not read_length:
            self.written.append((header + data).hex())
        elif header.hex() in self.answers:
            return bytes.fromhex(self.answers[header.hex()])[:read_length]
        return self.chip.transfer(header, data, read_length)

    def wrote_in_order(self, transfers):
        written = iter(self.written)
        return all(transfer in written for transfer in transfers.split())


def _started(chip, **options):
    tap = Tap(Bench(None, fitted=chip).chips[0])
    driver = driver_for(chip)(tap, False, None, **options)
    driver.start()
    return driver, tap


@pytest.mark.parametrize("chip", BOTH_PROFILES)
@pytest.mark.parametrize("long_range", [False, True])
def test_the_registers_after_start_up(chip, long_range):
    bench = Bench(FACTORY_TUNED if long_range else None, fitted=chip)
    bench.drivers(long_range, amplifier=long_range)
    own = (LONG_TUNED_AND_AMPLIFIED if long_range else FAST_AND_UNTUNED)[chip]
    wanted = dict(entry.split("=") for entry in f"{BOTH_PROFILES[chip]} {own}".split())
    registers = bench.chips[0].registers
    assert wanted == {
        at: registers.fetch(*(int(part, 16) for part in at.split(":")), len(value) // 2).hex()
        for at, value in wanted.items()
    }


def test_a_dw1000s_clock_is_chosen_before_the_byte_above_it_is_written():
    _, tap = _started("dw1000")
    assert tap.wrote_in_order("b601 f60103 ed060080 b600 f60102 8d42")


def test_a_dw1000s_amplifier_pins_are_set_whatever_mode_they_were_in():
    tap = Tap(Bench(None).chips[0], {"26": "ffffffff"})
    driver_for("dw1000")(tap, False, None, amplifier=True).start()
    assert "a6ff7ff5ff" in tap.written


@pytest.mark.parametrize(
    ("chip", "listen", "at_once", "delayed"),
    [
        ("dw1000", "8d40 f603e0 f603f0 8d0001", "89010203 8805401600 8d82", "8a0078563412 8d86"),
        ("dw3000", "81 85", "81 a8010203 99", "c0b078563412 9b"),
    ],
)
def test_the_transfers_that_listen_and_send(chip, listen, at_once, delayed):
    driver, tap = _started(chip)
    driver.listen()
    assert driver.send(b"\1\2\3")
    assert driver.send(b"\1\2\3", 0x1234567800, 7)
    assert tap.wrote_in_order(f"{listen} {at_once} {delayed}")
    turnaround = {"dw1000": (0x1A, 0, 3), "dw3000": (0x01, 0x08, 3)}[chip]
    assert tap.chip.registers.fetch(*turnaround).hex() == "a91a00"


@pytest.mark.parametrize(
    ("chip", "options", "answers", "gap_db"),
    [
        (
            "dw1000",
            {"correct_bias": False},
            "0f=f06f0000 10=05008007 11=010203 15=b5b4b3b2b100002823 12=2800401f581b7017 "
            "17=a5a4a3a2a1",
            6.08,
        ),
        (
            "dw3000",
            {},
            "4110=f06f0000 4130=05008007 24=010203 4190=b5b4b3b2b1 41d0=a5a4a3a2a1 "
            "58b0=3c00000050460000803e0000b0360000",
            4.12,
        ),
    ],
)
def test_what_is_made_of_a_frame(chip, options, answers, gap_db):
    driver, tap = _started(chip, **options)
    tap.answers = dict(entry.split("=") for entry in answers.split())
    assert driver.receive() == (b"\1\2\3", 0xB1B2B3B4B5, pytest.approx(gap_db, abs=0.03))
    assert driver.sent_at() == 0xA1A2A3A4A5
