"""The port uses nothing of the platform that the contract in tests/hil leaves untried."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[3]
MODULES = {"espnow", "gc", "machine", "network", "os", "select", "time"}


def nodes_in(folder):
    sources = (path.read_text("utf-8") for path in (ROOT / folder).glob("*.py"))
    return [node for source in sources for node in ast.walk(ast.parse(source))]


def members_of_objects():
    """What the stand-ins' public classes offer. Anything else already fails on them."""
    classes = [
        n for n in nodes_in("host/barymesh/emulator/process/board") if isinstance(n, ast.ClassDef)
    ]
    for member in (member for each in classes if each.name[0] != "_" for member in each.body):
        if isinstance(member, ast.FunctionDef):
            yield member.name
        elif isinstance(member, ast.Assign):
            yield from map(ast.unparse, member.targets)


def test_the_contract_names_every_member_that_the_port_uses():
    offered, used = set(members_of_objects()), set()
    for node in nodes_in("firmware/barynode/port"):
        if isinstance(node, ast.ImportFrom) and node.module in MODULES:
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in MODULES:
            used.add(ast.unparse(node))
        elif isinstance(node, ast.Attribute) and node.attr in offered:
            used.add("." + node.attr)
    contract = "".join(p.read_text("utf-8") for p in (ROOT / "tests/hil").glob("test_contract*.py"))
    assert {".recvinto", "gc.threshold", "SPI"} <= used
    assert [name for name in used if not re.search(re.escape(name) + r"\b", contract)] == []
