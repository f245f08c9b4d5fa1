import subprocess
import sys

import pytest

from barymesh.cli import barymesh
from barymesh.cli.locate import command
from checkout import ROOT


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-c", "from barymesh.cli import main; main(['-h'])"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "click" in imported and not imported & {"numpy", "rich", "serial", "barynode"}


def test_a_plain_run_loads_no_library_of_a_format_that_it_does_not_write(cli):
    run = "main('locate ranges.csv --anchors anchors.csv --radio ideal -o map.csv'.split())"
    line = [sys.executable, "-X", "importtime", "-c", f"from barymesh.cli import main; {run}"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"ezdxf", "PIL", "plotly", "matplotlib", "openpyxl", "scipy", "pyproj"}


def test_no_commands_summary_is_cut_short(cli):
    assert "..." not in cli("--help")[1].partition("Commands:")[2]


@pytest.mark.parametrize("name", barymesh.list_commands(None))
def test_every_commands_help_has_an_example(cli, name):
    status, out, _ = cli(f"{name} --help")
    assert status == 0 and f"barymesh {name}" in out.partition("Example")[2]


def test_the_manual_lists_every_option():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    options = [parameter.opts for parameter in command.params[1:]]
    assert [names for names in options if not any(f"`{name}" in page for name in names)] == []
