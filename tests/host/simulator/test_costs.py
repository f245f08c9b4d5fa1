"""What source costs on a simulated processor."""

import ast

import pytest

from barymesh.simulator.processor import Esp32, Tally

SOURCE = """
def loop(count):
    total = 0.5
    for k in range(count):
        total += k * 0.5
    return total

def comprehension(count):
    return sum(k * 0.5 for k in range(count) if k >= 0)

def callback(count):
    return max(range(count), key=lambda k: -k * 0.5)

def generator(count):
    def steps(k):
        while k:
            k -= 1
            yield k
    return list(steps(count))

def branch(taken):
    if taken:
        return 2 * taken + 1

def load():
    from .auto import pipeline

def unload():
    release("methods.auto")
"""


class Program:
    """`SOURCE` as a module of the firmware."""

    def __init__(self, package="methods"):
        self.tally = Tally()
        rewrite = self.tally.rewrite()
        tree = ast.fix_missing_locations(rewrite.transform(ast.parse(SOURCE), f"{package}.toy"))
        self.names = {**rewrite.builtins, "__package__": f"barynode.{package}"}
        exec(compile(tree, "toy.py", "exec"), self.names)
        self.processor = self.board()

    def board(self, peers=0):
        return Esp32(self.tally, peers)

    def time_us(self, function, *arguments, on=None):
        processor = on or self.processor
        processor.begin()
        idle_us = processor.elapsed_us()
        self.names[function](*arguments)
        return processor.end() - idle_us


@pytest.mark.parametrize("function", ["loop", "comprehension", "callback", "generator"])
def test_ten_times_the_work_takes_ten_times_as_long_and_gives_the_same_answer(function):
    program, plain = Program(), {}
    little_us, much_us = (program.time_us(function, count) for count in (100, 1000))
    assert little_us > 0 and much_us == pytest.approx(10 * little_us, rel=0.1)
    exec(SOURCE, plain)
    assert program.names[function](7) == plain[function](7)


def test_a_branch_costs_only_when_it_is_taken():
    program = Program()
    assert program.time_us("branch", 0) < program.time_us("branch", 1)


def test_floats_cost_more_than_integers_and_more_again_on_a_fuller_heap():
    floats, integers = Program("methods"), Program("link")
    crowded_us = floats.time_us("loop", 100, on=floats.board(peers=20))
    assert integers.time_us("loop", 100) < floats.time_us("loop", 100) < crowded_us


def test_an_import_is_charged_once_and_again_after_its_release():
    program = Program()
    first_us, second_us = program.time_us("load"), program.time_us("load")
    assert first_us > 100 * second_us > 0
    program.time_us("unload")
    assert first_us > program.time_us("load") > 10 * second_us  # what it imported stays


def test_each_board_imports_for_itself_and_again_after_a_boot():
    program = Program()
    first_us = program.time_us("load")
    assert program.time_us("load", on=program.board()) == first_us
    program.processor.boot()
    assert program.processor.end() > first_us / 3
    assert program.time_us("load") > first_us / 3
