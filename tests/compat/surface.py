"""What callers see of whichever barymesh is importable, as JSON: for recording and comparing."""

import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
from types import SimpleNamespace
from unittest import mock

import click
import pytest

from barymesh import cli, pytest_plugin

_USB_PORT = SimpleNamespace(device="/dev/ttyUSB0", vid=0x10C4, pid=0xEA60, description="UART")


def run(line):
    """What a command line prints. It has to succeed."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("serial.tools.list_ports.comports", return_value=[_USB_PORT]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as exit,
    ):
        cli.main(line.split())
    assert not exit.value.code, f"barymesh {line}\n{out.getvalue()}{err.getvalue()}"
    return out.getvalue()


def commands():
    """By command, each flag under every spelling, and each argument under its place."""
    root = click.Context(cli.barymesh, **cli.barymesh.context_settings)
    found = {"barymesh": _parameters(root)}
    for name in cli.barymesh.list_commands(root):
        found[name] = _parameters(click.Context(cli.barymesh.get_command(root, name), root))
    return found


def _parameters(context):
    found, place = {}, 0
    for parameter in context.command.get_params(context):
        info = parameter.to_info_dict()
        kind = info["type"]
        facts = {key: info.get(key) for key in ("required", "nargs", "multiple", "is_flag")}
        facts |= {key: kind.get(key) for key in ("choices", "case_sensitive", "exists")}
        facts |= {key: kind.get(key) for key in ("min", "max", "min_open", "max_open")}
        facts |= {"type": kind["name"].removesuffix(" range"), "default": info["default"]}
        facts = {key: fact for key, fact in facts.items() if fact is not None and fact is not False}
        facts = json.loads(json.dumps(facts, default=str))
        if isinstance(parameter, click.Argument):
            place += 1
            found[f"argument {place}"] = facts
        else:
            found |= dict.fromkeys(parameter.opts + parameter.secondary_opts, facts)
    return found


def fields(line):
    """The types at each path, such as `.nodes[].id`, of the JSON that a command line prints."""
    text, found = run(line), {}

    def visit(path, value):
        found.setdefault(path or ".", set()).add(type(value).__name__)
        if isinstance(value, dict) and not path.endswith(".drops"):  # its keys come by chance
            for key, item in value.items():
                visit(f"{path}.{key}", item)
        elif isinstance(value, list):
            for item in value:
                visit(f"{path}[]", item)

    for document in text.splitlines() if "--watch" in line else [text]:
        visit("", json.loads(document))
    return {path: " ".join(sorted(types)) for path, types in found.items()}


def python_name(dotted):
    thing = pkgutil.resolve_name(dotted)
    if isinstance(thing, type) and issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    facts = {}
    if callable(thing):
        facts["parameters"] = [_parameter(p) for p in inspect.signature(thing).parameters.values()]
    if dataclasses.is_dataclass(thing):
        facts["fields"] = [field.name for field in dataclasses.fields(thing)]
        facts["hashable"] = thing.__hash__ is not None
        facts["assignable"] = not thing.__dataclass_params__.frozen
    return facts


def _parameter(parameter):
    facts = {"name": parameter.name, "kind": parameter.kind.name}
    if dataclasses.is_dataclass(parameter.default):  # its fields are recorded under its own name
        facts["default"] = f"{type(parameter.default).__name__}(...)"
    elif parameter.default is not parameter.empty:
        facts["default"] = repr(parameter.default)
    return facts


def plugin():
    """The scope of each fixture of the pytest plugin, and how each of its options is read."""
    parser = mock.Mock()
    pytest_plugin.pytest_addoption(parser)
    found = {
        call.args[0]: {key: value for key, value in call.kwargs.items() if key != "help"}
        for call in parser.getgroup().addoption.call_args_list
    }
    source = inspect.getsource(pytest_plugin)  # pytest has no public way to ask for a scope
    for scope, name in re.findall(r'@pytest.fixture\(scope="(\w+)"\)\ndef (\w+)', source):
        found[name] = {"scope": scope}
    return found
