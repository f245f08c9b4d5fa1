import pytest

from barymesh.fleet.build import bundle
from barymesh.fleet.build.crashes import decode, describe, printed_crash, summary

SOURCE = bundle.sources()["control/node.py"].read_text().splitlines()
LINE = SOURCE.index("    talk = talk_for(view)") + 1
ON_BOARD = {place: line for line, place in bundle.units()["_node"].origins.items()}
INSTALLED_LINE = ON_BOARD["control.node", LINE]
SHORT = {name: short for short, name in bundle.origin("barynode._node", INSTALLED_LINE)[2].items()}
TRACEBACK = f"""\
  File "main.py", line 4, in <module>
  File "barynode._node", line {INSTALLED_LINE}, in {SHORT["_counted"]}
AttributeError: 'Node' object has no attribute '{SHORT["_blink"]}'"""


def test_short_names_become_real_ones():
    assert describe(decode(TRACEBACK, bundle.build_id())) == (
        "AttributeError: 'Node' object has no attribute '_blink', at barynode/control/node.py:"
        f"{LINE} in _counted, called from main.py:4 in <module>."
    )


def test_another_build_is_not_read_against_these_sources():
    exception = decode(TRACEBACK, "00000000")
    assert exception["function"] == SHORT["_counted"]
    assert "_blink" not in describe(exception)
    assert "another build" in summary(exception)
    assert "another build" in describe(exception)


def test_a_source_install_needs_no_mapping():
    exception = decode('  File "/lib/barynode/link/link.py", line 9, in _accept\nKeyError: 3', "")
    assert summary(exception) == "KeyError at barynode/link/link.py:9 in _accept"


@pytest.mark.parametrize("text", ["MemoryError: ", "", "\x1b[2J: \x07\nx", '  File "a", line 1\nE'])
def test_any_text_gives_a_printable_description(text):
    assert describe(decode(text, bundle.build_id())).isprintable()


def test_only_a_whole_report_on_the_console_counts():
    heading = f"\xe0\r\nbarynode [{bundle.build_id()}] crashed. Traceback (most recent call last):"
    console = f"{heading}\n{TRACEBACK}\n\n".replace("\n", "\r\n").encode("latin-1")
    assert f"node.py:{LINE} in _counted" in printed_crash(console + console[:150])
    assert printed_crash(console[:-2]) is None
