import subprocess
import sys

import pytest

from barymesh import files
from barymesh.cli.emulate_orders import obey
from barymesh.emulator.process import Emulator
from barymesh.fleet.gateway import open_gateway
from barymesh.survey.measuring import take


def test_a_board_that_is_moved_measures_its_new_range(tmp_path):
    files.write_points({"a": (0, 0, 0), "the cart": (3, 0, 0)}, tmp_path / "truth.csv")
    command = [sys.executable, "-c", "from barymesh.cli import main; main()", "emulate"]
    command += ["--truth", tmp_path / "truth.csv", "--radius", "20"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:

        def order(line):
            print(line, file=process.stdin, flush=True)
            return next(filter(lambda said: said.startswith("the cart"), process.stderr))

        try:
            with open_gateway(process.stdout.readline().split()[1]) as gateway:
                gateway.expected = {"a", "the cart"}
                assert order("move the cart 0 6 8") == "the cart is at 0, 6, 8.\n"
                process.stdin.close()  # which does not stop the boards
                (link,) = take(gateway, gateway.discover(), "dw1000").links()
                assert link.range_m == pytest.approx(10, abs=0.5)
        finally:
            process.terminate()
    assert process.returncode == 0


def test_a_board_is_switched_off_and_boots_when_switched_on():
    with Emulator(["a"], {}) as bench:
        assert obey("off a", bench) == "a is off."
        with bench.device("a") as device:
            assert not device.up
        assert obey("on a", bench) == "a is on."
        with open_gateway(bench.ports["a"]) as gateway:
            assert (gateway.hello()["name"], device.boots) == ("a", 2)


def test_a_mistaken_order_is_explained_and_changes_nothing():
    with Emulator(["a"], {}, blank=True) as bench:
        for line, words in (
            ("dance a", "is no order"),
            ("off", "is no order"),
            ("off b", "no board is named 'b'"),
            ("move a 1 2", "three numbers"),
            ("move a 1 2 nan", "three numbers"),
            ("move a 1 2 3", "--truth"),
            ("on a", "a is on"),
        ):
            assert words in obey(line, bench)
        with bench.device("a") as device:
            assert device.up and device.boots == 1
