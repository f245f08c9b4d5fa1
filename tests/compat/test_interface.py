"""Scripts and programs written for a release run unchanged: today's interface only adds to its."""

import json
import math
import runpy
import subprocess
import sys
from types import SimpleNamespace

import pytest

from barymesh.simulator import SimulatedNetwork
from barynode.control.stored import unpack_ranges

from . import surface
from .boards import old_boards


def recorded(release, name):
    return json.loads((release / "interface" / f"{name}.json").read_text(encoding="utf-8"))


def _limits(facts):
    """As keys that grow as the range narrows."""
    low = facts.get("min", -math.inf), facts.get("min_open", False)
    return low, (-facts.get("max", math.inf), facts.get("max_open", False))


def flag_breaks(old, new):
    for key in ("type", "nargs", "multiple", "is_flag", "default"):
        if old.get(key) != new.get(key):
            yield f"{key} was {old.get(key)} and is {new.get(key)}"
    for demand in ("required", "case_sensitive", "exists"):
        if new.get(demand) and not old.get(demand):
            yield f"is now {demand}"
    if lost := [
        choice for choice in old.get("choices", ()) if choice not in new.get("choices", ())
    ]:
        yield f"no longer takes {lost}"
    if any(now > then for then, now in zip(_limits(old), _limits(new), strict=True)):
        yield "takes a narrower range"


def command_breaks(old, new):
    for flag in old.keys() - new.keys():
        yield f"{flag} is gone"
    for flag, facts in new.items():
        if flag in old:
            yield from (f"{flag} {text}" for text in flag_breaks(old[flag], facts))
        elif facts.get("required"):
            yield f"{flag} is new and required"


def field_breaks(old, new):
    for path, types in old.items():
        allowed = set(types.replace("float", "float int").split())
        if path not in new:
            if not (path.endswith("[]") and types == "str"):  # as there may be no warning today
                yield f"{path} is gone"
        elif types != "NoneType" and not set(new[path].split()) <= allowed:
            yield f"{path} was {types} and is {new[path]}"


def name_breaks(old, new):
    for key in ("bases", "fields"):
        yield from (f"lost {name}" for name in old.get(key, ()) if name not in new.get(key, ()))
    for key in ("hashable", "assignable"):
        if old.get(key) and not new.get(key):
            yield f"is no longer {key}"
    before = {p["name"]: (place, p) for place, p in enumerate(old.get("parameters", ()))}
    now = {p["name"]: (place, p) for place, p in enumerate(new.get("parameters", ()))}
    for name in before.keys() - now.keys():
        yield f"{name} is gone"
    for name, (place, parameter) in now.items():
        if name not in before:
            if "default" not in parameter and not parameter["kind"].startswith("VAR_"):
                yield f"{name} is new and required"
            continue
        old_place, was = before[name]
        if parameter["kind"] not in (was["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is now {parameter['kind']}"
        if was["kind"].startswith("POSITIONAL") and place != old_place:
            yield f"{name} has changed its place"
        if "default" in was and parameter.get("default") != was["default"]:
            yield f"{name} defaulted to {was['default']}, and now to {parameter.get('default')}"


def breaks(compare, entries, today):
    return [f"{key}: {text}" for key, old in entries.items() for text in compare(old, today(key))]


def test_commands_and_flags(release):
    assert (
        breaks(command_breaks, recorded(release, "commands"), surface.commands().__getitem__) == []
    )


def test_json_fields(release):
    assert breaks(field_breaks, recorded(release, "json"), surface.fields) == []


def test_json_fields_from_boards(release):
    def today(line):
        return surface.fields(line.replace("PORT", bench.ports["door"]))

    with old_boards() as bench:
        assert breaks(field_breaks, recorded(release, "json-on-boards"), today) == []


def test_python_names_and_signatures(release):
    assert breaks(name_breaks, recorded(release, "python"), surface.python_name) == []


def test_a_star_import_brings_what_it_did(release):
    names = {}
    exec("from barymesh import *", names)
    exported = [name.split(".") for name in recorded(release, "python")]
    assert {parts[1] for parts in exported if len(parts) == 2 and parts[0] == "barymesh"} <= set(
        names
    )


def test_the_pytest_plugins_options_and_scopes(release):
    old, new = recorded(release, "plugin"), surface.plugin()
    assert {name: new.get(name) for name in old} == old


def test_a_users_tests_pass_with_the_plugin():
    command = [sys.executable, "-m", "pytest", "-p", "barymesh.pytest_plugin"]
    with old_boards() as bench:
        command += ["--port", bench.ports["door"], "on_mesh.py", "on_repl.py"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr


def test_a_users_program_finds_the_nodes_members():
    runpy.run_path("members.py")


def test_a_users_ranger_measures(monkeypatch):
    def uart(*arguments, **settings):
        return SimpleNamespace(read=lambda: b"noise\n1,350\n2,350\n", deinit=lambda: None)

    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(UART=uart))
    monkeypatch.setitem(
        sys.modules, "ranger_mine", SimpleNamespace(**runpy.run_path("ranger_mine.py"))
    )
    network = SimulatedNetwork(["a", "b"], {"a": {"b"}, "b": {"a"}})
    address = network.discover()["a"]
    network.call(address, {"do": "measure", "kind": "mine", "duration_ms": 4000})
    network.wait(4.2)
    report = network.call(address, {"do": "measure"})
    assert (report["state"], report["fault"]) == ("done", None)
    assert report["counts"]["garbled"] > 0
    assert unpack_ranges(network.node("a").packed_ranges())[2] == pytest.approx((3.5, 0.15))
