"""What the firmware assumes of `machine`, `select`, `os`, `gc` and `time`.

No pin is driven, and the only files touched are those that the tests make.
"""

import zlib

import pytest

from barymesh.errors import DeviceError

PRELUDE = """
import gc, machine, os, select, sys, time
from machine import SPI, Pin
console = select.poll()
console.register(sys.stdin, select.POLLIN)
def took_us(action, repeats):
    began = time.ticks_us()
    for _ in range(repeats):
        action()
    return time.ticks_diff(time.ticks_us(), began)
def unwired(host):
    return SPI(host, 2_000_000, sck=None, mosi=None, miso=None)
"""
HOUR_MS = 3_600_000


@pytest.fixture(scope="module")
def board(repl):
    repl.run(PRELUDE)
    return repl


def test_ticks_wrap_at_2_to_the_30_and_differences_do_not_notice(board):
    assert board.evaluate("time.ticks_add(0, -1)") == 2**30 - 1
    assert 0 <= board.evaluate("time.ticks_ms()") < 2**30
    assert board.evaluate("time.ticks_diff(5, 2**30 - 5)") == 10


def test_sleeps_are_not_cut_short(board):
    assert board.evaluate("took_us(lambda: time.sleep_ms(2), 10)") >= 19_000
    assert board.evaluate("took_us(lambda: time.sleep_us(100), 10)") >= 900


def test_a_poll_that_sleeps_ends_on_the_10_ms_tick(board):
    assert board.evaluate("took_us(lambda: console.ipoll(1), 21)") >= 150_000


def test_a_poll_of_no_time_allocates_nothing(board):
    board.run("""
def garbage_bytes():
    console.ipoll(0)
    gc.collect()
    before = gc.mem_alloc()
    for _ in range(100):
        for _ in console.ipoll(0):
            pass
    return gc.mem_alloc() - before
""")
    assert board.evaluate("garbage_bytes()") == 0


def test_the_heap_counts_what_is_held(board):
    weigh = "gc.collect() and None, gc.mem_alloc(), gc.mem_free()"
    _, used_bytes, free_bytes = board.evaluate(weigh)
    board.run("held = bytearray(8000)")
    _, now_used_bytes, now_free_bytes = board.evaluate(weigh)
    board.run("del held")
    assert now_used_bytes - used_bytes == pytest.approx(8000, abs=2000)
    assert now_free_bytes < free_bytes


def test_the_threshold_bounds_the_garbage(board):
    board.run("""
def most_garbage_bytes():
    gc.collect()
    before = gc.mem_alloc()
    gc.threshold(2000)
    most = max(len(bytes(200)) and gc.mem_alloc() for _ in range(100))
    gc.threshold(-1)
    return most - before
""")
    assert 1000 < board.evaluate("most_garbage_bytes()") < 4000


def test_random_bytes_do_not_repeat(board):
    draws = board.evaluate("[os.urandom(4) for _ in range(8)]")
    assert [len(draw) for draw in set(draws)] == [4] * 8


def test_a_rename_replaces_a_file_and_a_missing_one_is_an_oserror(board):
    old, new = "barymesh-contract.old", "barymesh-contract.new"
    assert not {old, new} & set(board.evaluate("os.listdir()"))
    board.run(f"for name in {old, new}:\n with open(name, 'wb') as file: file.write(name)")
    board.run(f"os.rename({new!r}, {old!r})\nwith open({old!r}, 'rb') as file: held = file.read()")
    board.run(f"os.remove({old!r})")
    assert board.evaluate("held") == new.encode()
    with pytest.raises(DeviceError, match="ENOENT"):
        board.run(f"open({new!r}, 'rb')")


def test_a_folder_hides_a_module_of_its_name_until_it_is_renamed(board):
    board.run("""
os.mkdir("contract_probe")
for path, text in (("contract_probe/__init__.py", "x = 1"), ("contract_probe.py", "x = 2")):
    with open(path, "ab") as file:
        file.write(text)
facts = [os.stat("contract_probe")[0] & 0x4000, os.stat("contract_probe.py")[6]]
facts.append(__import__("contract_probe").x)
del sys.modules["contract_probe"]
os.rename("contract_probe", "contract_probe.old")
facts += [__import__("contract_probe").x, os.listdir("contract_probe.old")]
os.remove("contract_probe.old/__init__.py")
os.rmdir("contract_probe.old")
os.remove("contract_probe.py")
""")
    assert board.evaluate("facts") == [0x4000, 5, 1, 2, ["__init__.py"]]


def test_deflate_reads_a_raw_stream_and_refuses_a_bad_or_short_one(board):
    packed = zlib.compress(b"abc" * 9, wbits=-12)
    board.run("import deflate, io")
    read = "deflate.DeflateIO(io.BytesIO({!r}), deflate.RAW, 12).read(99)".format
    assert board.evaluate(read(packed)) == b"abc" * 9
    for flawed, error in ((b"\xff" * 9, "EINVAL"), (packed[:3], "EOFError")):
        with pytest.raises(DeviceError, match=error):
            board.run(read(flawed))


def test_a_watchdog_is_kept_off_by_feeding_or_by_making_it_anew(board):
    board.run(f"""
watchdog = machine.WDT(timeout=1500)
for _ in range(18):
    time.sleep_ms(100)
    watchdog.feed()
machine.WDT(timeout={HOUR_MS})
time.sleep_ms(1800)
""")
    assert board.evaluate("'watchdog' in globals()")


def test_a_pin_changes_mode_and_takes_a_level(board):
    # Pin 0 is the boot button or unconnected. As an input, it drives nothing.
    board.run("pin = Pin(0, Pin.IN, value=1); pin.init(Pin.IN, value=0)")
    assert board.evaluate("pin.value(True)") is None
    assert board.evaluate("Pin.OUT != Pin.IN")


def test_spi_host_1_can_be_made_twice_and_change_speed(board):
    board.run("unwired(1); spi = unwired(1); spi.init(baudrate=16_000_000); spi.write(b'ab')")
    assert board.evaluate("len(spi.read(3)), len(spi.read(9))") == (3, 9)


@pytest.mark.parametrize(
    "statement",
    [
        "machine.WDT(30_000)",  # the first argument is an id
        "machine.WDT(timeout=0)",
        "Pin(24)",  # none of the five chips has it
        "machine.Pin(63)",
        "Pin('no name')",
        "unwired(0)",
        "unwired(1).write(b'')",
        "unwired(1).read(0)",
    ],
)
def test_what_is_a_value_error(board, statement):
    with pytest.raises(DeviceError, match="ValueError"):
        board.run(statement)
